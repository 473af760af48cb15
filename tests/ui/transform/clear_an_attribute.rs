use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr] name: Option<String>,
}

fn main() {
    let _ = Transform::new().clear(Planet::by_id("4"), Planet::NAME);
}
