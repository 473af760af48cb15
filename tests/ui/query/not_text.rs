use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr] order: Option<u8>,
}

fn main() {
    let _ = Planet::ORDER.starts_with("4");
}
