use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[has_one(read_only)] twin: HasOne<Planet>,
}

fn main() {
    let _ = Transform::new().link(Planet::by_id("2"), Planet::TWIN, Planet::by_id("3"));
}
