use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(remote)] number: Option<String>,
}

fn main() {}
