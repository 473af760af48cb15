use orbit_core::prelude::*;

#[derive(Fields)]
struct Named {
    #[attr] name: String,
}

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr] name: String,
    #[flatten] named: Named,
}

fn main() {}
