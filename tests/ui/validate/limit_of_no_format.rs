use orbit_core::prelude::*;

struct Few;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(max = Few)] moons: u32,
}

fn main() {}
