use orbit_core::prelude::*;

struct Orbit;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr] orbit: Option<Orbit>,
}

fn main() {}
