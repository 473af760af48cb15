use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[has_one(default)] twin: HasOne<Planet>,
}

fn main() {}
