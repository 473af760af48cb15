use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[belongs_to] neighbours: HasMany<Planet>,
}

fn main() {}
