// Written by `orbit generate`, which replaces this file only while it is unedited. e7706752
//! The models of FastAPI, and its dialect.

#![cfg_attr(rustfmt, rustfmt::skip)]
#![allow(dead_code, missing_docs, clippy::approx_constant, clippy::enum_variant_names)]
#![allow(clippy::large_enum_variant, clippy::type_complexity)]

use std::collections::BTreeMap;

use orbit_core::adapt::loose_time;
use orbit_core::prelude::*;

/// Every model, for `Store::builder().schema(&…)` and `check_dialect`.
pub fn schema() -> orbit_core::Result<orbit_core::Schema> {
    orbit_core::Schema::builder()
        .model::<Moon>()
        .model::<Planet>()
        .model::<Star>()
        .model::<Tag>()
        .build()
}

/// A record at `/moons`.
#[derive(Model, Debug, Clone, PartialEq)]
#[model(type = "moon")]
pub struct Moon {
    pub id: Id<Moon>,
    #[attr]
    pub name: String,
    #[has_one(inverse = moons)]
    pub planet: HasOne<Planet>,
}

/// A record at `/planets`.
#[derive(Model, Debug, Clone, PartialEq)]
#[model(type = "planet")]
pub struct Planet {
    pub id: Id<Planet>,
    #[attr]
    pub classification: Option<String>,
    #[attr]
    pub details: Option<BTreeMap<String, serde_json::Value>>,
    #[attr(with = loose_time)]
    pub discovered_at: Option<jiff::Timestamp>,
    #[attr]
    pub habitable: Option<bool>,
    #[attr]
    pub mass_kg: Option<f64>,
    #[attr]
    pub name: String,
    #[has_many(inverse = planet)]
    pub moons: HasMany<Moon>,
    #[has_one]
    pub sun: HasOne<Star>,
    #[has_many(inverse = planets)]
    pub tags: HasMany<Tag>,
}

/// A record at `/stars`.
#[derive(Model, Debug, Clone, PartialEq)]
#[model(type = "star")]
pub struct Star {
    pub id: Id<Star>,
    #[attr]
    pub name: String,
    #[has_many]
    pub planets: HasMany<Planet>,
}

/// A record at `/tags`.
#[derive(Model, Debug, Clone, PartialEq)]
#[model(type = "tag")]
pub struct Tag {
    pub id: Id<Tag>,
    #[attr]
    pub name: String,
    #[has_many(inverse = tags)]
    pub planets: HasMany<Planet>,
}

/// The server, as its document shows it. `check_dialect` tries this on the real one.
///
/// The base URL is the site's root.
pub fn dialect() -> orbit_jsonapi::Dialect {
    use orbit_jsonapi::*;
    Dialect::fastapi()
        .members(Case::Snake)
        .trailing_slash(true)
        .model_path("moon", "moons")
        .model_path("planet", "planets")
        .model_path("star", "stars")
        .model_path("tag", "tags")
}

// What is left out or assumed

// Given no inverse, as the names do not show that the way back is the same link:
//     star.planets

// Left out, as these paths are no model's list or record. `store.call` reaches them:
//     /operations

// Recognised by its document, and given its preset:
//     FastAPI-JSONAPI
