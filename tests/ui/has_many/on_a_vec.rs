use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[has_many] neighbours: Vec<Planet>,
}

fn main() {}
