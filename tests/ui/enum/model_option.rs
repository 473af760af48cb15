use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
}

#[derive(Model)]
#[model(type = "bodies")]
enum Body {
    Planet(Planet),
}

fn main() {}
