use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(readonly)] age: Option<u32>,
}

fn main() {}
