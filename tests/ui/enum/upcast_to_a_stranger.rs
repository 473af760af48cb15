use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
}

#[derive(Model)]
struct Moon {
    id: Id<Moon>,
}

#[derive(Model)]
enum Body {
    Planet(Planet),
}

fn main() {
    let _ = Moon::by_id("1").upcast::<Body>();
}
