use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr] neighbours: HasMany<Planet>,
}

fn main() {}
