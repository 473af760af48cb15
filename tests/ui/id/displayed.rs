use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
}

fn main() {
    let mars = Planet::builder().build();
    println!("/planets/{}", mars.id);
}
