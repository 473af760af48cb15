use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[skip(default = 3)] zoom: u32,
}

fn main() {}
