//! The models that the tests and the test programs share.
//!
//! Nearly every field is optional, and a `None` is not sent, so a test sees only the fields that it sets.
//! [`Star`], [`Planet`], [`Moon`] and [`Tag`] also fit the demo server.

#![expect(missing_docs, reason = "a field's name and attribute say all that there is to say")]

use chrono::{DateTime, Utc};
use orbit_core::prelude::*;

/// Every model here.
pub fn schema() -> Schema {
    let models = Schema::builder().model::<SpaceProbe>().model::<Rocket>().model::<Note>().model::<Animal>();
    models.build().expect("the models fit together")
}

#[derive(Model, Debug, Clone, PartialEq)]
pub struct Star {
    pub id: Id<Star>,
    #[key]
    pub remote_id: Option<String>,
    #[attr]
    pub name: String,
    #[has_many(inverse = sun)]
    pub planets: HasMany<Planet>,
}

#[derive(Model, Debug, Clone, PartialEq)]
pub struct Planet {
    pub id: Id<Planet>,
    #[key]
    pub slug: Option<String>,
    #[attr(min_len = 1)]
    pub name: String,
    #[attr(min = 0)]
    pub mass_kg: Option<f64>,
    #[attr]
    pub order: Option<u8>,
    #[attr]
    pub classification: Option<String>,
    #[attr]
    pub habitable: Option<bool>,
    #[attr]
    pub discovered_at: Option<DateTime<Utc>>,
    #[attr]
    pub details: Option<serde_json::Value>,
    #[attr(read_only)]
    pub revision: Option<u32>,
    #[has_one(inverse = planets)]
    pub sun: HasOne<Star>,
    #[has_many(inverse = planet, dependent = remove)]
    pub moons: HasMany<Moon>,
    #[has_many(inverse = planets)]
    pub tags: HasMany<Tag>,
}

#[derive(Model, Debug, Clone, PartialEq)]
pub struct Moon {
    pub id: Id<Moon>,
    #[attr]
    pub name: String,
    #[attr]
    pub radius: Option<u32>,
    #[has_one(inverse = moons)]
    pub planet: HasOne<Planet>,
    #[has_many(inverse = moon)]
    pub craters: HasMany<Crater>,
}

#[derive(Model, Debug, Clone, PartialEq)]
pub struct Crater {
    pub id: Id<Crater>,
    #[attr]
    pub name: String,
    #[has_one(inverse = craters)]
    pub moon: HasOne<Moon>,
}

/// One side of a many-to-many. The client makes its id.
#[derive(Model, Debug, Clone, PartialEq)]
#[model(ids = client)]
pub struct Tag {
    pub id: Id<Tag>,
    #[attr]
    pub name: String,
    #[has_many(inverse = tags)]
    pub planets: HasMany<Planet>,
}

#[derive(Model, Debug, Clone, PartialEq)]
pub enum Body {
    Planet(Planet),
    Moon(Moon),
}

/// Its links have no inverse. They are polymorphic, or can form a cycle.
#[derive(Model, Debug, Clone, PartialEq)]
pub struct SpaceProbe {
    pub id: Id<SpaceProbe>,
    #[attr]
    pub name: Option<String>,
    #[has_one(dependent = remove)]
    pub relay: HasOne<SpaceProbe>,
    #[has_one]
    pub target: HasOne<Body>,
    #[has_many]
    pub flybys: HasMany<Body>,
}

/// It has a rule for a key, for an attribute and for the whole record, and a default.
#[derive(Model, Debug, Clone, PartialEq)]
#[model(validate = has_room)]
pub struct Rocket {
    pub id: Id<Rocket>,
    #[key(min_len = 2)]
    pub code: String,
    #[attr(max = 9)]
    pub crew: u32,
    #[attr]
    pub seats: u32,
    #[attr(default)]
    pub reusable: bool,
}

fn has_room(rocket: &Rocket) -> Result<(), FieldError> {
    if rocket.crew > rocket.seats { Err(FieldError::new("full", "has too few seats")) } else { Ok(()) }
}

/// It has no links. The client makes its id, so a create is safe to repeat.
#[derive(Model, Debug, Clone, PartialEq)]
#[model(ids = client)]
pub struct Note {
    pub id: Id<Note>,
    #[attr]
    pub text: String,
}

/// It links to terms by their names, and to files that are uploaded.
#[derive(Model, Debug, Clone, PartialEq)]
pub struct Animal {
    pub id: Id<Animal>,
    #[attr]
    pub name: String,
    #[has_one]
    pub kind: HasOne<Term>,
    #[has_many]
    pub tags: HasMany<Term>,
    #[has_one]
    pub portrait: HasOne<File>,
    #[has_many]
    pub photos: HasMany<File>,
}

#[derive(Model, Debug, Clone, PartialEq)]
pub struct Term {
    pub id: Id<Term>,
    #[attr]
    pub name: String,
}

#[derive(Model, Debug, Clone, PartialEq)]
pub struct File {
    pub id: Id<File>,
    #[attr(read_only)]
    pub filename: Option<String>,
}
