use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
}

#[derive(Model)]
enum Body {
    Rocky(Planet),
    Gas(Planet),
}

fn main() {}
