use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    name: String,
}

fn main() {
    let _ = Planet::all().filter(Planet::NAME.eq("Mars"));
    let _ = Planet::builder().name("Mars").build();
}
