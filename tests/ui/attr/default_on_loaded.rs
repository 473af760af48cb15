use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(default)] age: Loaded<u32>,
}

fn main() {}
