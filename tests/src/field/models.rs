//! The one set of models that serves every case.

use chrono::{DateTime, Utc};
use orbit_core::adapt::{loose_number, loose_time};
use orbit_core::prelude::*;

#[derive(Model)]
pub(super) struct Star {
    id: Id<Star>,
    #[attr]
    name: String,
    #[has_many(inverse = sun)]
    planets: HasMany<Planet>,
}

#[derive(Model)]
pub(super) struct Planet {
    pub id: Id<Planet>,
    #[attr]
    pub name: String,
    #[attr]
    classification: Option<String>,
    #[attr(with = loose_number)]
    pub mass_kg: Option<f64>,
    #[attr]
    pub habitable: bool,
    #[attr(with = loose_time)]
    pub discovered_at: Option<DateTime<Utc>>,
    #[attr]
    details: Option<serde_json::Value>,
    #[has_one(inverse = planets)]
    sun: HasOne<Star>,
    #[has_many(inverse = planet)]
    moons: HasMany<Moon>,
    #[has_many(inverse = planets)]
    tags: HasMany<Tag>,
}

#[derive(Model)]
pub(super) struct Moon {
    id: Id<Moon>,
    #[attr]
    name: String,
    #[has_one(inverse = moons)]
    planet: HasOne<Planet>,
}

#[derive(Model)]
pub(super) struct Tag {
    id: Id<Tag>,
    #[attr]
    name: String,
    #[has_many(inverse = tags)]
    planets: HasMany<Planet>,
}
