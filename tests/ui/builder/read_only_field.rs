use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(read_only)] age: Option<u32>,
}

fn main() {
    let _ = Planet::builder().age(4).build();
}
