use orbit_core::prelude::*;

#[derive(Model)]
#[model(ids = uuid)]
struct Planet {
    id: Id<Planet>,
}

fn main() {}
