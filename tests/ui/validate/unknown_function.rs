use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(validate = check_name)] name: String,
}

fn main() {}
