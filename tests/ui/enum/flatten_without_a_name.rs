use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
}

#[derive(Model)]
#[flatten]
enum Body {
    Planet(Planet),
}

fn main() {}
