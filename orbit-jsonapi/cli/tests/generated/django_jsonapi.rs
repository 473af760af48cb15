// Written by `orbit generate`, which replaces this file only while it is unedited. df92ab1b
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
#[model(type = "Moon")]
pub struct Moon {
    pub id: Id<Moon>,
    #[attr(min_len = 1, max_len = 100)]
    pub name: String,
    /// The identifier of the related object.
    #[has_one(inverse = moons)]
    pub planet: HasOne<Planet>,
}

/// A record at `/planets`.
#[derive(Model, Debug, Clone, PartialEq)]
#[model(type = "Planet")]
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
    #[attr(min_len = 1, max_len = 100)]
    pub name: String,
    /// A related resource object from type Moon
    #[has_many(inverse = planet)]
    pub moons: HasMany<Moon>,
    /// The identifier of the related object.
    #[has_one]
    pub sun: HasOne<Star>,
    /// A related resource object from type Tag
    #[has_many(inverse = planets)]
    pub tags: HasMany<Tag>,
}

/// A record at `/stars`.
#[derive(Model, Debug, Clone, PartialEq)]
#[model(type = "Star")]
pub struct Star {
    pub id: Id<Star>,
    #[attr(min_len = 1, max_len = 100)]
    pub name: String,
    /// A related resource object from type Planet
    #[has_many]
    pub planets: HasMany<Planet>,
}

/// A record at `/tags`.
#[derive(Model, Debug, Clone, PartialEq)]
#[model(type = "Tag", ids = client)]
pub struct Tag {
    pub id: Id<Tag>,
    #[attr(min_len = 1, max_len = 100)]
    pub name: String,
    /// A related resource object from type Planet
    #[has_many(inverse = tags)]
    pub planets: HasMany<Planet>,
}

/// A record at `/planets/{id}/work-orders`.
#[derive(Model, Debug, Clone, PartialEq)]
#[model(type = "WorkOrder")]
pub struct WorkOrder {
    pub id: Id<WorkOrder>,
    #[attr(min_len = 1, max_len = 100)]
    pub title: String,
    /// The record that it lies below.
    #[has_one]
    pub planet: HasOne<Planet>,
}

/// The server, as its document shows it. `check_dialect` tries this on the real one.
///
/// The base URL is the site's root.
pub fn dialect() -> orbit_jsonapi::Dialect {
    use orbit_jsonapi::*;
    Dialect::standard()
        .members(Case::Snake)
        .fields_case(Case::Snake)
        .related_reads(RelatedReads::Include)
        .narrows_related(false)
        .relationship_writes(RelationshipWrites::Resource)
        .paging(paging())
        .filters(filters())
        .sorting(Sorting::none())
        .trailing_slash(true)
        .model_path("moon", "moons")
        .model_path("planet", "planets")
        .model_path("star", "stars")
        .model_path("tag", "tags")
        .model_path("work_order", "planets/{planet}/work-orders")
}

/// The paging of [`dialect`].
pub fn paging() -> orbit_jsonapi::Paging {
    orbit_jsonapi::Paging::number("page[number]", "page[size]")
        .max_size(100)
        .total("meta.pagination.count")
}

/// The filters of [`dialect`].
pub fn filters() -> orbit_jsonapi::Filters {
    use orbit_jsonapi::{Operator::*, *};
    Filters::none()
        .with(Contains, "filter[{field}__contains]")
        .with(ContainsIgnoreCase, "filter[{field}__icontains]")
        .with(EndsWith, "filter[{field}__endswith]")
        .with(EndsWithIgnoreCase, "filter[{field}__iendswith]")
        .with(Equal, "filter[{field}]")
        .with(EqualIgnoreCase, "filter[{field}__iexact]")
        .with(Gt, "filter[{field}__gt]")
        .with(Gte, "filter[{field}__gte]")
        .with(In, "filter[{field}__in]")
        .with(IsEmpty, "filter[{field}__isnull]=true")
        .with(IsNotEmpty, "filter[{field}__isnull]=false")
        .with(IsNotNull, "filter[{field}__isnull]=false")
        .with(IsNull, "filter[{field}__isnull]=true")
        .with(Lt, "filter[{field}__lt]")
        .with(Lte, "filter[{field}__lte]")
        .with(StartsWith, "filter[{field}__startswith]")
        .with(StartsWithIgnoreCase, "filter[{field}__istartswith]")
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
        .only(
            [Equal, IsEmpty, IsNotEmpty],
            ["planet.moons", "planet.tags", "star.planets", "tag.planets"],
        )
}

// What is left out or assumed

// Given no inverse, as the names do not show that the way back is the same link:
//     star.planets

// Left out, as these parameters are no known test of a field. A query's `param` sends them:
//     filter[FIELD__in], filter[FIELD__name], filter[FIELD__name__contains],
//     filter[FIELD__name__endswith], filter[FIELD__name__gt], filter[FIELD__name__gte],
//     filter[FIELD__name__icontains], filter[FIELD__name__iendswith], filter[FIELD__name__iexact],
//     filter[FIELD__name__in], filter[FIELD__name__isnull], filter[FIELD__name__istartswith],
//     filter[FIELD__name__lt], filter[FIELD__name__lte], filter[FIELD__name__startswith]

// Left out, as these paths are no model's list or record. `store.call` reaches them:
//     /schema/

// Taken to test for equality, by their names alone. `check_dialect` finds out:
//     filter[{field}]

// The document shows no `include` for these lists, so one may be refused:
//     work_order
