// Written by `orbit generate`, which replaces this file only while it is unedited. 011752e4
//! The models of Planets, and its dialect.

#![cfg_attr(rustfmt, rustfmt::skip)]
#![allow(dead_code, missing_docs, clippy::approx_constant, clippy::enum_variant_names)]
#![allow(clippy::large_enum_variant, clippy::type_complexity)]

use orbit_core::adapt::loose_time;
use orbit_core::prelude::*;

/// Every model, for `Store::builder().schema(&…)` and `check_dialect`.
pub fn schema() -> orbit_core::Result<orbit_core::Schema> {
    orbit_core::Schema::builder()
        .model::<Moon>()
        .model::<Planet>()
        .model::<Star>()
        .model::<Tag>()
        .model::<WorkOrder>()
        .build()
}

/// A record at `/moons`.
#[derive(Model, Debug, Clone, PartialEq)]
pub struct Moon {
    pub id: Id<Moon>,
    #[attr(max_len = 100)]
    pub name: String,
    #[has_one]
    pub planet: HasOne<Planet>,
}

/// A record at `/planets`.
#[derive(Model, Debug, Clone, PartialEq)]
pub struct Planet {
    pub id: Id<Planet>,
    #[attr(max_len = 30)]
    pub classification: Option<String>,
    #[attr]
    pub details: Option<serde_json::Value>,
    #[attr(with = loose_time)]
    pub discovered_at: Option<jiff::Timestamp>,
    #[attr]
    pub habitable: Option<bool>,
    #[attr(min = 0.0)]
    pub mass_kg: Option<f64>,
    #[attr(max_len = 100)]
    pub name: String,
    #[attr]
    pub sun: Option<i64>,
    #[has_many(inverse = planets)]
    pub tags: HasMany<Tag>,
    /// The records that lie below it.
    #[has_many(inverse = planet)]
    pub work_orders: HasMany<WorkOrder>,
}

/// A record at `/stars`.
#[derive(Model, Debug, Clone, PartialEq)]
pub struct Star {
    pub id: Id<Star>,
    #[attr(max_len = 100)]
    pub name: String,
}

/// A record at `/tags`.
#[derive(Model, Debug, Clone, PartialEq)]
#[model(ids = client)]
pub struct Tag {
    pub id: Id<Tag>,
    #[attr(max_len = 100)]
    pub name: String,
    #[has_many(inverse = tags)]
    pub planets: HasMany<Planet>,
}

/// A record at `/planets/{id}/work-orders`.
#[derive(Model, Debug, Clone, PartialEq)]
pub struct WorkOrder {
    pub id: Id<WorkOrder>,
    #[attr(max_len = 100)]
    pub title: String,
    #[attr(max_len = 30)]
    pub r#type: Option<String>,
    /// The record that it lies below.
    #[has_one(inverse = work_orders)]
    pub planet: HasOne<Planet>,
}

/// The server, as its document shows it. `check_dialect` tries this on the real one.
///
/// The base URL is the site's root.
pub fn dialect() -> orbit_jsonapi::rest::RestDialect {
    use orbit_jsonapi::{rest::*, *};
    RestDialect::bare()
        .members(Case::Snake)
        .envelope("results")
        .numeric_ids(true)
        .updates(Updates::Patch)
        .never_sent("planet", "work_orders")
        .never_sent("work_order", "planet")
        .paging(paging())
        .filters(filters())
        .sorting(sorting())
        .trailing_slash(true)
        .model_path("moon", "moons")
        .model_path("planet", "planets")
        .model_path("star", "stars")
        .model_path("tag", "tags")
        .model_path("work_order", "planets/{planet}/work-orders")
}

/// The paging of [`dialect`].
pub fn paging() -> orbit_jsonapi::Paging {
    orbit_jsonapi::Paging::offset("offset", "limit").total("meta.count")
}

/// The filters of [`dialect`].
pub fn filters() -> orbit_jsonapi::Filters {
    use orbit_jsonapi::{Operator::*, *};
    Filters::none()
        .with(Contains, "{field}__contains")
        .with(ContainsIgnoreCase, "{field}__icontains")
        .with(EndsWith, "{field}__endswith")
        .with(EndsWithIgnoreCase, "{field}__iendswith")
        .with(Equal, "{field}")
        .with(EqualIgnoreCase, "{field}__iexact")
        .with(Gt, "{field}__gt")
        .with(Gte, "{field}__gte")
        .with(In, "{field}__in")
        .with(IsEmpty, "{field}__isnull=true")
        .with(IsNotEmpty, "{field}__isnull=false")
        .with(IsNotNull, "{field}__isnull=false")
        .with(IsNull, "{field}__isnull=true")
        .with(Lt, "{field}__lt")
        .with(Lte, "{field}__lte")
        .with(StartsWith, "{field}__startswith")
        .with(StartsWithIgnoreCase, "{field}__istartswith")
        .negation_skips_null(true)
        .matches_ignore_case(true)
        .only(
            [
                Contains,
                ContainsIgnoreCase,
                EndsWith,
                EndsWithIgnoreCase,
                Equal,
                EqualIgnoreCase,
                Gt,
                Gte,
                In,
                IsNotNull,
                IsNull,
                Lt,
                Lte,
                StartsWith,
                StartsWithIgnoreCase,
            ],
            [
                "moon.name",
                "planet.classification",
                "planet.name",
                "star.name",
                "tag.name",
            ],
        )
        .only([Equal], ["planet.habitable"])
        .only(
            [Equal, Gt, Gte, In, IsNotNull, IsNull, Lt, Lte],
            [
                "moon.id",
                "planet.discovered_at",
                "planet.id",
                "planet.mass_kg",
                "star.id",
                "tag.id",
            ],
        )
        .only([Equal, In, IsNotNull, IsNull], ["moon.planet", "planet.sun"])
        .only([Equal, IsEmpty, IsNotEmpty], ["planet.tags", "tag.planets"])
}

/// The sorts of [`dialect`].
pub fn sorting() -> orbit_jsonapi::Sorting {
    orbit_jsonapi::Sorting::by("ordering")
        .ties_by_id(true)
        .only([
            "moon.id",
            "moon.name",
            "planet.classification",
            "planet.discovered_at",
            "planet.habitable",
            "planet.id",
            "planet.mass_kg",
            "planet.name",
            "planet.sun",
            "star.id",
            "star.name",
            "tag.id",
            "tag.name",
            "work_order.id",
            "work_order.title",
            "work_order.type",
        ])
}

// What is left out or assumed

// Left out, as these parameters are no known test of a field. A query's `param` sends them:
//     FIELD__in, FIELD__name, FIELD__name__contains, FIELD__name__endswith, FIELD__name__gt,
//     FIELD__name__gte, FIELD__name__icontains, FIELD__name__iendswith, FIELD__name__iexact,
//     FIELD__name__in, FIELD__name__isnull, FIELD__name__istartswith, FIELD__name__lt,
//     FIELD__name__lte, FIELD__name__startswith, moons, planets

// Left out, as these paths are no model's list or record. `store.call` reaches them:
//     /schema/

// Null is assumed to sort last, and text by its bytes. `check_dialect` finds out:
//     ordering

// Sorted last by id, so that no page misses a record. A list with no sort comes by id:
//     ordering

// Taken for relationships by their names, as the document shows only ids or URLs:
//     moon.planet, planet.tags, tag.planets

// Taken to test for equality, by their names alone. `check_dialect` finds out:
//     {field}

// The document lists no fields to sort by, so those that look like columns are assumed for:
//     ordering

// The largest page is not in the document. `check_dialect` finds it, for `Paging::max_size`:
//     limit
