use orbit_core::prelude::*;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[attr(with = time::serde::rfc3339, min = 1610)] seen: time::OffsetDateTime,
}

fn main() {}
