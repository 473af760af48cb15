use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    #[key] id: Id<Planet>,
}

fn main() {}
