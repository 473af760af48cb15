use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[key(remote, rename = "uid")] uid: Option<String>,
}

fn main() {}
