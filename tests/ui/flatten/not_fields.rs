use orbit_core::prelude::*;

struct Named {
    name: String,
}

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[flatten] named: Named,
}

fn main() {}
