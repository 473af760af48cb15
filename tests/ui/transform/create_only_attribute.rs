use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(create_only)] order: u8,
}

fn main() {
    let _ = Transform::new().set(Planet::by_id("4"), Planet::ORDER, 4);
}
