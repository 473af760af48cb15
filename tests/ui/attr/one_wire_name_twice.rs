use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr] name: String,
    #[attr(rename = "name")] title: String,
}

fn main() {}
