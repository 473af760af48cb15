use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(local)] pinned: bool,
}

fn main() {}
