use orbit_core::prelude::*;

struct Star;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[has_one(inverse = planets)] sun: HasOne<Star>,
}

fn main() {
    let _ = Planet::all().include(Planet::SUN);
    let _ = Planet::builder().build();
}
