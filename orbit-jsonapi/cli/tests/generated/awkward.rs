// Written by `orbit generate`, which replaces this file only while it is unedited. 167af9c9
//! The models of Odd */ things \`\`\` panic!() \`\`\`, and its dialect.

#![cfg_attr(rustfmt, rustfmt::skip)]
#![allow(dead_code, missing_docs, clippy::approx_constant, clippy::enum_variant_names)]
#![allow(clippy::large_enum_variant, clippy::type_complexity)]

use std::collections::BTreeMap;

use orbit_core::adapt::loose_time;
use orbit_core::prelude::*;
use serde::{Deserialize, Serialize};

/// Every model, for `Store::builder().schema(&…)` and `check_dialect`.
pub fn schema() -> orbit_core::Result<orbit_core::Schema> {
    orbit_core::Schema::builder()
        .model::<Cat>()
        .model::<Dog>()
        .model::<OptionRecord>()
        .model::<SelfRecord>()
        .build()
}

/// A record at `/pets`.
#[derive(Model, Debug, Clone, PartialEq)]
pub struct Cat {
    pub id: Id<Cat>,
    #[attr(read_only)]
    pub lives: Option<i32>,
}

/// A record at `/pets`.
#[derive(Model, Debug, Clone, PartialEq)]
pub struct Dog {
    pub id: Id<Dog>,
    #[attr(read_only)]
    pub chip: Option<uuid::Uuid>,
}

/// \# Examples
///
/// \`\`\` compile_error!("this is no doctest"); \`\`\`
///
/// panic!("nor is this");
///
/// \~~~rust panic!("nor this"); ~~~ 1. See `https://example.com`, \[Missing\] and \<T>.
#[derive(Model, Debug, Clone, PartialEq)]
pub struct OptionRecord {
    pub id: Id<OptionRecord>,
    #[attr(rename = "2fa", min = 1, max = 9)]
    pub n2fa: Option<i64>,
    #[attr(rename = "a\"b\\c")]
    pub a_b_c: Option<rust_decimal::Decimal>,
    #[attr(max = 6.283185307179586)]
    pub angle: Option<f64>,
    #[attr]
    pub build: Option<jiff::civil::Date>,
    #[attr]
    pub either: Option<serde_json::Value>,
    #[attr]
    pub r#gen: Option<bool>,
    #[attr(rename = "größe")]
    pub grosse: Option<f64>,
    #[attr]
    pub level: Option<OptionRecordLevel>,
    #[attr]
    pub maps: Option<
        BTreeMap<
            String,
            BTreeMap<
                String,
                BTreeMap<String, BTreeMap<String, BTreeMap<String, serde_json::Value>>>,
            >,
        >,
    >,
    #[attr(rename = "self")]
    pub self_field: Option<String>,
    #[attr]
    pub shape: Option<Shape>,
    #[attr]
    pub state: Option<OptionRecordState>,
    #[attr]
    pub tree: Option<VecValue>,
    /// Says "hi" \\ and #\[cfg(any())\] \<b>\[link\]\</b>
    #[attr(min_len = 1)]
    pub r#type: String,
    #[attr(rename = "userName")]
    pub user_name_2: Option<String>,
    #[attr]
    pub user_name: Option<String>,
    #[has_one]
    pub owner: HasOne<SelfRecord>,
    #[has_many(rename = "pets", read_only)]
    pub pets: HasMany<Pet>,
}

/// A record at `/selves`.
#[derive(Model, Debug, Clone, PartialEq)]
pub struct SelfRecord {
    pub id: Id<SelfRecord>,
    #[attr(read_only)]
    pub motto: Option<String>,
}

/// A record of any of these models.
#[derive(Model, Debug, Clone, PartialEq)]
pub enum Pet {
    Cat(Cat),
    Dog(Dog),
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum OptionRecordLevel {
    High,
    Low,
    /// One that the document does not list.
    #[serde(untagged)]
    Other(String),
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum OptionRecordState {
    #[serde(rename = "")]
    Blank,
    #[serde(rename = "+")]
    Unnamed,
    #[serde(rename = "-")]
    UnnamedValue,
    #[serde(rename = "1st")]
    N1st,
    #[serde(rename = "Self")]
    SelfValue,
    #[serde(rename = "a-b")]
    Ab,
    #[serde(rename = "a_b")]
    AbValue,
    No,
    Other,
    /// One that the document does not list.
    #[serde(untagged)]
    OtherValue(String),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind")]
pub enum Shape {
    #[serde(rename = "circle")]
    Circle(ShapeCircle),
    #[serde(rename = "group")]
    Group(ShapeGroup),
    /// One that the document does not list.
    #[serde(untagged)]
    Other(serde_json::Value),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ShapeCircle {
    pub radius: f64,
    /// The members that the document does not have, so that a write keeps them.
    #[serde(flatten)]
    pub other: serde_json::Map<String, serde_json::Value>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct ShapeGroup {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first: Option<Box<Shape>>,
    /// The members that the document does not have, so that a write keeps them.
    #[serde(flatten)]
    pub other: serde_json::Map<String, serde_json::Value>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct VecValue {
    #[serde(default, with = "loose_time", skip_serializing_if = "Option::is_none")]
    pub at: Option<jiff::Timestamp>,
    pub r#box: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub left: Option<Box<VecValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub more: Option<Vec<VecValue>>,
    /// The members that the document does not have, so that a write keeps them.
    #[serde(flatten)]
    pub other: serde_json::Map<String, serde_json::Value>,
}

/// The server, as its document shows it. `check_dialect` tries this on the real one.
///
/// The base URL is `https://example.com/v1`.
pub fn dialect() -> orbit_jsonapi::rest::RestDialect {
    use orbit_jsonapi::{rest::*, *};
    RestDialect::bare()
        .members(Case::Snake)
        .envelope("data")
        .request_envelope("data")
        .model_envelope("self_record", "selves")
        .type_key("species")
        .model_type("cat", "Cat")
        .model_type("dog", "Dog")
        .model_primary_key("self_record", "slug")
        .updates(Updates::Patch)
        .id_suffixes(true)
        .embeds_summaries(true)
        .field_transform("option_record", "level", labelled())
        .paging(paging())
        .filters(filters())
        .sorting(sorting())
        .trailing_slash(false)
        .model_path("cat", "pets")
        .model_path("dog", "pets")
        .model_path("option_record", "options")
        .model_path("self_record", "selves")
}

/// A choice is read as an object with a `value` and a `label`, and is written as the value alone.
fn labelled() -> orbit_jsonapi::rest::ValueTransform {
    orbit_jsonapi::rest::ValueTransform::new(
        |given| given.get("value").ok_or("it has no `value`"),
        |ours| Ok(ours.clone()),
    )
}

/// The paging of [`dialect`].
pub fn paging() -> orbit_jsonapi::Paging {
    orbit_jsonapi::Paging::number("page", "per_page")
        .first_number(0)
        .max_size(50)
        .total("meta.total_count")
}

/// The filters of [`dialect`].
pub fn filters() -> orbit_jsonapi::Filters {
    use orbit_jsonapi::{Operator::*, *};
    Filters::none()
        .with(Equal, "{field}")
        .with(Gte, "{field}__gte")
        .only([Equal], ["option_record.type"])
        .only([Gte], ["option_record.n2fa"])
}

/// The sorts of [`dialect`].
pub fn sorting() -> orbit_jsonapi::Sorting {
    orbit_jsonapi::Sorting::keys("sort={field}:asc", "sort={field}:desc")
        .only(["option_record.type"])
}

// What is left out or assumed

// Given the paging that most lists have, though the document shows another or none:
//     cat, dog, self_record

// Kept as JSON where they are nested too deeply for a type:
//     option_record.maps

// Kept as JSON, whole or in part, as no tag says which of several forms a value has:
//     option_record.either

// Left out, as these parameters are no known test of a field. A query's `param` sends them:
//     q

// Left out, as these paths are no model's list or record. `store.call` reaches them:
//     /status

// Not set, as some models have ids of text. Ids that are numbers are sent as text too:
//     numeric_ids

// Null is assumed to sort last, and text by its bytes. `check_dialect` finds out:
//     sort

// Taken to test for equality, by their names alone. `check_dialect` finds out:
//     {field}

// These models have a member with no name, which is left out:
//     option_record
