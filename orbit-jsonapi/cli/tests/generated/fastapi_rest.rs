// Written by `orbit generate`, which replaces this file only while it is unedited. d64fc1df
//! The models of Planets, and its dialect.

#![cfg_attr(rustfmt, rustfmt::skip)]
#![allow(dead_code, missing_docs, clippy::approx_constant, clippy::enum_variant_names)]
#![allow(clippy::large_enum_variant, clippy::type_complexity)]

use orbit_core::adapt::loose_time;
use orbit_core::prelude::*;
use serde::{Deserialize, Serialize};

/// Every model, for `Store::builder().schema(&…)` and `check_dialect`.
pub fn schema() -> orbit_core::Result<orbit_core::Schema> {
    orbit_core::Schema::builder().model::<Planet>().model::<Star>().build()
}

/// A record at `/planets`.
#[derive(Model, Debug, Clone, PartialEq)]
pub struct Planet {
    pub id: Id<Planet>,
    #[attr]
    pub classification: Option<Classification>,
    #[attr(read_only, with = loose_time)]
    pub discovered_at: Option<jiff::Timestamp>,
    #[attr]
    pub mass_kg: Option<rust_decimal::Decimal>,
    /// What the catalog calls it.
    #[attr(min_len = 1, max_len = 100)]
    pub name: String,
    #[attr]
    pub orbit: Option<Orbit>,
    #[has_one]
    pub star: HasOne<Star>,
}

/// A record at `/stars`.
#[derive(Model, Debug, Clone, PartialEq)]
pub struct Star {
    pub id: Id<Star>,
    #[attr(read_only)]
    pub name: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Classification {
    #[serde(rename = "gas giant")]
    GasGiant,
    #[serde(rename = "ice giant")]
    IceGiant,
    Terrestrial,
    /// One that the document does not list.
    #[serde(untagged)]
    Other(String),
}

/// The path around a star.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Orbit {
    pub days: f64,
    pub measured_on: Option<jiff::civil::Date>,
    /// The members that the document does not have, so that a write keeps them.
    #[serde(flatten)]
    pub other: serde_json::Map<String, serde_json::Value>,
}

/// The server, as its document shows it. `check_dialect` tries this on the real one.
///
/// The base URL is the site's root.
pub fn dialect() -> orbit_jsonapi::rest::RestDialect {
    use orbit_jsonapi::{rest::*, *};
    RestDialect::bare()
        .members(Case::Snake)
        .numeric_ids(true)
        .updates(Updates::Patch)
        .id_suffixes(true)
        .coalesces_finds(false)
        .paging(paging())
        .filters(filters())
        .trailing_slash(false)
        .model_path("planet", "planets")
        .model_trailing_slash("planet", true, false)
        .model_path("star", "stars")
        .model_trailing_slash("star", true, false)
}

/// The paging of [`dialect`].
pub fn paging() -> orbit_jsonapi::Paging {
    orbit_jsonapi::Paging::offset("offset", "limit").max_size(20).server_size(10)
}

/// The filters of [`dialect`].
pub fn filters() -> orbit_jsonapi::Filters {
    use orbit_jsonapi::{Operator::*, *};
    Filters::none().with(Equal, "{field}").only([Equal], ["planet.classification"])
}

// What is left out or assumed

// Taken to test for equality, by their names alone. `check_dialect` finds out:
//     {field}
