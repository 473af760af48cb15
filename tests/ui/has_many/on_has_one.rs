use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[has_many] twin: HasOne<Planet>,
}

fn main() {}
