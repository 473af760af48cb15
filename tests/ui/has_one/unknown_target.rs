use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[has_one(inverse = planets)] sun: HasOne<Star>,
}

fn main() {}
