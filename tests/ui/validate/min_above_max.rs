use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(min = 10, max = 1)] moons: u32,
}

fn main() {}
