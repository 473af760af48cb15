use orbit_core::prelude::*;

#[derive(Model)]
struct Planet;

fn main() {}
