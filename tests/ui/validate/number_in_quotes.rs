use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(max = "100")] moons: u32,
}

fn main() {}
