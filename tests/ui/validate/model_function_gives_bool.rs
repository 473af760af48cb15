use orbit_core::prelude::*;

fn check_planet(_: &Planet) -> bool {
    true
}

#[derive(Model)]
#[model(validate = check_planet)]
struct Planet {
    id: Id<Planet>,
}

fn main() {}
