use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(read_only, min = 0)] age: Option<i64>,
}

fn main() {}
