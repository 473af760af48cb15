use orbit_core::prelude::*;

#[derive(Model)]
struct Planet<'a> {
    id: Id<Planet<'a>>,
    #[skip] name: &'a str,
}

fn main() {}
