use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    #[attr] id: String,
}

fn main() {}
