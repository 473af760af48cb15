use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr] name: String,
}

fn main() {
    let _ = Planet::all().sum(Planet::NAME);
}
