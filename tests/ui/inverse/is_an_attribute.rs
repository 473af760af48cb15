use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[has_many(inverse = name)] moons: HasMany<Moon>,
}

#[derive(Model)]
struct Moon {
    id: Id<Moon>,
    #[attr] name: String,
    #[has_one(inverse = moons)] planet: HasOne<Planet>,
}

fn main() {}
