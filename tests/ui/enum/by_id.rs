use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
}

#[derive(Model)]
enum Body {
    Planet(Planet),
}

fn main() {
    let _ = Body::by_id("4");
}
