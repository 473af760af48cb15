use orbit_core::prelude::*;

#[derive(Model)]
#[model(type = "worlds")]
#[model(type = "planets")]
struct Planet {
    id: Id<Planet>,
}

fn main() {}
