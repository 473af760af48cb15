use orbit_core::prelude::*;

#[derive(Model)]
#[model(rename = "worlds")]
struct Planet {
    id: Id<Planet>,
}

fn main() {}
