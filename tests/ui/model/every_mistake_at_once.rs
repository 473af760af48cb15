use orbit_core::prelude::*;

#[derive(Model)]
#[model(plurl = "planets")]
struct Planet {
    id: String,
    name: String,
    #[attr(defualt)] habitable: bool,
    #[attr] orbit: Orbit,
    #[has_many] rings: Vec<Moon>,
    #[has_many(inverse = plant)] moons: HasMany<Moon>,
}

struct Orbit;

#[derive(Model)]
struct Moon {
    id: Id<Moon>,
    #[has_one(inverse = moons)] planet: HasOne<Planet>,
}

fn main() {}
