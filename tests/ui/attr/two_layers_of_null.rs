use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr] mass: Option<Option<f64>>,
}

fn main() {}
