use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[has_one] twin: HasOne<Option<Planet>>,
}

fn main() {}
