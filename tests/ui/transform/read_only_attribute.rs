use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(read_only)] age: Option<u32>,
}

fn main() {
    let _ = Transform::new().set(Planet::by_id("4"), Planet::AGE, 4);
}
