use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[key] remote_id: Option<String>,
    #[key(remote)] uid: Option<String>,
}

fn main() {}
