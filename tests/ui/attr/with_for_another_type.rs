use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(with = time::serde::rfc3339)] seen: Option<time::OffsetDateTime>,
}

fn main() {}
