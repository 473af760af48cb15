use orbit_core::prelude::*;

#[derive(Fields)]
struct Named {
    #[attr] name: String,
}

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(rename = "name")] title: String,
    #[flatten] named: Named,
}

fn main() {}
