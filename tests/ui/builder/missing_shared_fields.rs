use orbit_core::prelude::*;

#[derive(Fields)]
struct Named {
    #[attr] name: String,
}

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[flatten] named: Named,
}

fn main() {
    let _ = Planet::builder().build();
}
