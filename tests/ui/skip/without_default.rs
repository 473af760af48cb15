use orbit_core::prelude::*;

struct Texture;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[skip] texture: Texture,
}

fn main() {
    let _ = Planet::builder().build();
}
