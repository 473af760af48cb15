use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(rename = "id")] number: u32,
}

fn main() {}
