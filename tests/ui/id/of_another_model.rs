use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
}

#[derive(Model)]
struct Moon {
    id: Id<Planet>,
}

fn main() {}
