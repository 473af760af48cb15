use orbit_core::prelude::*;

#[derive(Fields)]
struct Named {
    #[attr] name: String,
}

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
}

#[derive(Model)]
#[flatten(Named)]
enum Body {
    Planet(Planet),
}

fn main() {}
