use orbit_core::prelude::*;

#[derive(Model)]
#[allow(non_snake_case)]
struct Planet {
    id: Id<Planet>,
    #[attr] ph: f64,
    #[attr] pH: f64,
}

fn main() {}
