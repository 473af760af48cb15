use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(max_len = -1)] name: String,
}

fn main() {}
