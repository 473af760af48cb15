use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(default, default = true)] habitable: bool,
}

fn main() {}
