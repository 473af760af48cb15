use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(validate = |order| *order > 0)] order: u8,
}

fn main() {}
