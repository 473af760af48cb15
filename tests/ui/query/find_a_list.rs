use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
}

fn main() {
    let cache = Cache::new(Schema::of::<Planet>().unwrap());
    let _ = cache.find(Planet::all());
}
