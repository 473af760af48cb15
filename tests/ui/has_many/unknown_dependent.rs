use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[has_many(dependent = destroy)] fragments: HasMany<Planet>,
}

fn main() {}
