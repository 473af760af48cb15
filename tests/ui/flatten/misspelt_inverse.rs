use orbit_core::prelude::*;

#[derive(Fields)]
struct Orbiting {
    #[has_one(inverse = planet)] sun: HasOne<Star>,
}

#[derive(Model)]
struct Star {
    id: Id<Star>,
    #[has_many(inverse = sun)] planets: HasMany<Planet>,
}

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[flatten] orbiting: Orbiting,
}

fn main() {}
