use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr] extra: serde_json::Value,
}

fn main() {
    let _ = Planet::EXTRA.asc();
}
