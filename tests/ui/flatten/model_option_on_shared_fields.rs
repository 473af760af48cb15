use orbit_core::prelude::*;

#[derive(Fields)]
#[model(type = "named")]
struct Named {
    #[attr] name: String,
}

fn main() {}
