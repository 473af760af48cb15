use orbit_core::prelude::*;

#[derive(Model)]
#[model(crate = orbit)]
struct Planet {
    id: Id<Planet>,
    #[attr] name: String,
    #[has_many] neighbours: HasMany<Planet>,
}

fn main() {}
