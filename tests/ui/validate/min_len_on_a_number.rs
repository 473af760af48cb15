use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(min_len = 1)] moons: u32,
}

fn main() {}
