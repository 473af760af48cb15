use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr] name: String,
    #[attr] order: u8,
}

fn main() {
    let _ = Planet::builder().order(4).build();
}
