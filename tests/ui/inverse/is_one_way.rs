use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[has_many(inverse = planet)] moons: HasMany<Moon>,
}

#[derive(Model)]
struct Moon {
    id: Id<Moon>,
    #[has_one] planet: HasOne<Planet>,
}

fn main() {}
