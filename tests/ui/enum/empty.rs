use orbit_core::prelude::*;

#[derive(Model)]
enum Body {}

fn main() {}
