use orbit_core::prelude::*;

#[derive(Fields)]
struct Named {
    #[attr] name: String,
}

#[derive(Fields)]
struct Described {
    #[flatten] named: Named,
}

fn main() {}
