use orbit_core::prelude::*;

#[derive(Model)]
#[attr]
struct Planet {
    id: Id<Planet>,
}

fn main() {}
