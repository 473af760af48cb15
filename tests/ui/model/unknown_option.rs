use orbit_core::prelude::*;

#[derive(Model)]
#[model(plurals = "nebulae")]
struct Nebula {
    id: Id<Nebula>,
}

fn main() {}
