use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[has_many] neighbours: HasMany<Planet>,
}

fn main() {
    let _ = Planet::all().group_by(Planet::NEIGHBOURS);
}
