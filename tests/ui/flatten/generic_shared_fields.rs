use orbit_core::prelude::*;

#[derive(Fields)]
struct Named<T> {
    #[attr] name: T,
}

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[flatten] named: Named<String>,
}

fn main() {
    let _ = Planet::all().sort(Planet::NAME.asc());
}
