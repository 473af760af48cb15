//! Stars, their planets, and the planets' moons and tags. The client and the server use the same structs.

use chrono::{DateTime, Utc};
use orbit_core::prelude::*;

/// A star.
#[derive(Model, Debug, Clone, PartialEq)]
pub struct Star {
    /// The handle.
    pub id: Id<Star>,
    /// The name.
    #[attr]
    pub name: String,
    /// The planets that go round it.
    #[has_many(inverse = sun)]
    pub planets: HasMany<Planet>,
}

/// A planet. The server makes its id.
#[derive(Model, Debug, Clone, PartialEq)]
pub struct Planet {
    /// The handle.
    pub id: Id<Planet>,
    /// The server's id, once there is one.
    #[key]
    pub remote_id: Option<String>,
    /// The name, which the server keeps unique.
    #[attr]
    pub name: String,
    /// Such as `gas giant`.
    #[attr]
    pub classification: Option<String>,
    /// The mass.
    #[attr]
    pub mass_kg: Option<f64>,
    /// Whether one could live there.
    #[attr(default)]
    pub habitable: bool,
    /// When it was first seen.
    #[attr]
    pub discovered_at: Option<DateTime<Utc>>,
    /// Anything else, as free JSON.
    #[attr]
    pub details: Option<serde_json::Value>,
    /// The star that it goes round.
    #[has_one(inverse = planets)]
    pub sun: HasOne<Star>,
    /// Its moons, which are removed with it.
    #[has_many(inverse = planet, dependent = remove)]
    pub moons: HasMany<Moon>,
    /// Its tags.
    #[has_many(inverse = planets)]
    pub tags: HasMany<Tag>,
}

/// A moon.
#[derive(Model, Debug, Clone, PartialEq)]
pub struct Moon {
    /// The handle.
    pub id: Id<Moon>,
    /// The name.
    #[attr]
    pub name: String,
    /// The planet that it goes round.
    #[has_one(inverse = moons)]
    pub planet: HasOne<Planet>,
}

/// A label for planets. The client makes its id, so a create that got no answer is safe to repeat.
#[derive(Model, Debug, Clone, PartialEq)]
#[model(ids = client)]
pub struct Tag {
    /// The handle.
    pub id: Id<Tag>,
    /// The name.
    #[attr]
    pub name: String,
    /// The planets that have it.
    #[has_many(inverse = tags)]
    pub planets: HasMany<Planet>,
}
