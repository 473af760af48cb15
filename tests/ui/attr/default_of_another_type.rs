use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(default = "none")] moons: u32,
}

fn main() {}
