use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr] build: u32,
    #[attr] set_build: u32,
}

fn main() {}
