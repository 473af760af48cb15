use orbit_core::prelude::*;

#[derive(Fields)]
struct Named {
    #[attr] name: String,
}

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[flatten(prefix = "the_")] named: Named,
}

fn main() {
    let _ = Planet::all().sort(Planet::NAME.asc());
}
