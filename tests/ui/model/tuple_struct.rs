use orbit_core::prelude::*;

#[derive(Model)]
struct Planet(Id<Planet>, String);

#[derive(Model)]
struct Moon {
    id: Id<Moon>,
    #[has_one(inverse = moons)] planet: HasOne<Planet>,
}

fn main() {
    let _ = Planet::all();
    let _ = Planet::builder().name("Mars").build();
}
