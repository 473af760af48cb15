use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr] twin: Option<HasOne<Planet>>,
}

fn main() {}
