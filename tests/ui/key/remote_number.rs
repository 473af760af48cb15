use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[key(remote)] number: Option<u64>,
}

fn main() {}
