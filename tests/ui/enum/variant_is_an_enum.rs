use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
}

#[derive(Model)]
enum World {
    Planet(Planet),
}

#[derive(Model)]
enum Body {
    World(World),
}

fn main() {}
