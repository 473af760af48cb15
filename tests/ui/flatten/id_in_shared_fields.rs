use orbit_core::prelude::*;

#[derive(Fields)]
struct Named {
    id: String,
}

fn main() {}
