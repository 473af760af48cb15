use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    twin: HasOne<Planet>,
}

fn main() {}
