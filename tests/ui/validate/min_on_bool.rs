use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(min = 1)] habitable: bool,
}

fn main() {}
