use orbit_core::prelude::*;

#[derive(Fields)]
struct Stored {
    #[key] remote_id: Option<String>,
}

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[key(remote)] uid: Option<String>,
    #[flatten] stored: Stored,
}

fn main() {}
