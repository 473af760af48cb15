use orbit_core::prelude::*;

#[derive(Model)]
union Planet {
    mass: f64,
}

fn main() {}
