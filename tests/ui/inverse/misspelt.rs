use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[has_many(inverse = plant)] moons: HasMany<Moon>,
}

#[derive(Model)]
struct Moon {
    id: Id<Moon>,
    #[has_one(inverse = moons)] planet: HasOne<Planet>,
}

fn main() {}
