use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[has_many(inverse = twin)] moons: HasMany<Moon>,
}

#[derive(Model)]
struct Moon {
    id: Id<Moon>,
    #[has_one(inverse = twin)] twin: HasOne<Moon>,
}

fn main() {}
