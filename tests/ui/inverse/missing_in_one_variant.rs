use orbit_core::prelude::*;

#[derive(Model)]
struct Photo {
    id: Id<Photo>,
    #[has_one(inverse = photos)] subject: HasOne<Body>,
}

#[derive(Model)]
enum Body {
    Planet(Planet),
    Moon(Moon),
}

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[has_many(inverse = subject)] photos: HasMany<Photo>,
}

#[derive(Model)]
struct Moon {
    id: Id<Moon>,
    #[attr] name: String,
}

fn main() {}
