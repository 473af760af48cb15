use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    #[attr] name: String,
}

fn main() {
    let _ = Transform::new().add(&Planet::builder().name("Mars").build());
}
