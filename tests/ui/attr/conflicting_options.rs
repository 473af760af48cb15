use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(read_only, create_only)] age: Option<u32>,
}

fn main() {}
