use orbit_core::prelude::*;

#[derive(serde::Serialize, serde::Deserialize)]
enum Class {
    Rocky,
}

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(default)] class: Class,
}

fn main() {}
