use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[model(rename = "title")] name: String,
}

fn main() {}
