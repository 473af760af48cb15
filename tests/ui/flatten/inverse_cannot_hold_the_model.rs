use orbit_core::prelude::*;

#[derive(Fields)]
struct Orbiting {
    #[has_one(inverse = planets)] sun: HasOne<Star>,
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

#[derive(Model)]
struct Comet {
    id: Id<Comet>,
    #[flatten] orbiting: Orbiting,
}

fn main() {}
