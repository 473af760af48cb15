use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(local, default, rename = "isPinned")] pinned: bool,
}

fn main() {}
