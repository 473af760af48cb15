use orbit_core::prelude::*;

fn check_name(_: &str) -> Result<(), std::fmt::Error> {
    Ok(())
}

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(validate = check_name)] name: String,
}

fn main() {}
