#![no_implicit_prelude]

#[derive(::orbit_core::Model)]
#[model(crate = ::orbit_core)]
struct Planet {
    id: ::orbit_core::Id<Planet>,
    #[attr] order: u8,
}

fn main() {
    let _ = Planet::builder().build();
}
