use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr] name: String,
    #[has_many(inverse = planet)] moons: HasMany<Moon>,
}

#[derive(Model)]
struct Moon {
    id: Id<Moon>,
    #[attr] name: String,
    #[has_one(inverse = moons)] planet: HasOne<Planet>,
}

fn main() {
    let _ = Planet::MOONS.then(Moon::NAME);
}
