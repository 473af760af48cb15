use orbit_core::prelude::*;

#[derive(Model)]
#[model(type = worlds)]
struct Planet {
    id: Id<Planet>,
}

fn main() {}
