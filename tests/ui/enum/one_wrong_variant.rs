use orbit_core::prelude::*;

#[derive(Model)]
enum Body {
    Planet(Planet),
    Comet { name: String },
}

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[has_many(inverse = subject)] photos: HasMany<Photo>,
}

#[derive(Model)]
struct Photo {
    id: Id<Photo>,
    #[has_one(inverse = photos)] subject: HasOne<Body>,
}

fn main() {
    let _ = Photo::builder().subject(Planet::by_id("4")).build();
}
