use orbit_core::prelude::*;

#[derive(Model)]
enum Class {
    Rocky,
    Gas,
}

fn main() {}
