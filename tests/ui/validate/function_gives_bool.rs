use orbit_core::prelude::*;

fn check_name(name: &str) -> bool {
    !name.is_empty()
}

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(validate = check_name)] name: Option<String>,
}

fn main() {}
