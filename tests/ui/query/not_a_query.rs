use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr] name: String,
}

fn main() {
    let cache = Cache::new(Schema::of::<Planet>().unwrap());
    let _ = cache.count(Planet::NAME.eq("Mars"));
}
