use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr] mass_kg: Option<f64>,
}

fn main() {
    let _ = Planet::MASS_KG.gt("heavy");
}
