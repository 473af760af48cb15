use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(with = seconds)] age: u32,
}

fn main() {}
