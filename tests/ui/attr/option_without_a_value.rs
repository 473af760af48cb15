use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(rename)] name: String,
}

fn main() {}
