use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: String,
}

fn main() {}
