//! The types of the site that was recorded.

use chrono::{DateTime, FixedOffset, Utc};
use orbit_core::prelude::*;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

#[derive(Fields, Debug, Clone, PartialEq)]
pub struct Base {
    #[key(read_only, rename = "drupal_internal__nid")]
    pub nid: Option<u64>,
    #[attr]
    pub title: String,
}

#[derive(Model, Debug, Clone, PartialEq)]
#[flatten(Base)]
#[allow(clippy::large_enum_variant, reason = "a variant is a model, not a box")]
pub enum Asset {
    Animal(Animal),
    Equipment(Equipment),
    Land(Land),
}

#[derive(Model, Debug, Clone, PartialEq)]
#[model(type = "node--animal", ids = client)]
pub struct Animal {
    pub id: Id<Animal>,
    #[flatten]
    pub base: Base,
    #[attr]
    pub sex: Option<String>,
    #[attr]
    pub weight_kg: Option<f64>,
    #[attr]
    pub litters: Option<i32>,
    #[attr]
    pub is_castrated: Option<bool>,
    #[attr]
    pub sticky: Option<bool>,
    #[attr]
    pub birthdate: Option<DateTime<FixedOffset>>,
    #[attr]
    pub weaned: Option<DateTime<Utc>>,
    #[attr]
    pub changed: Option<DateTime<Utc>>,
    #[attr]
    pub price: Option<Decimal>,
    #[attr]
    pub nickname: Option<Vec<String>>,
    #[attr]
    pub notes: Option<Text>,
    #[has_one]
    pub animal_type: HasOne<AnimalType>,
    #[has_many]
    pub parent: HasMany<Animal>,
    #[has_many]
    pub image: HasMany<File>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Text {
    pub value: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub format: Option<String>,
}

#[derive(Model, Debug, Clone, PartialEq)]
#[model(type = "node--equipment", ids = client)]
pub struct Equipment {
    pub id: Id<Equipment>,
    #[flatten]
    pub base: Base,
    #[has_one]
    pub manual: HasOne<File>,
}

#[derive(Model, Debug, Clone, PartialEq)]
#[model(type = "node--land", ids = client)]
pub struct Land {
    pub id: Id<Land>,
    #[flatten]
    pub base: Base,
}

#[derive(Model, Debug, Clone, PartialEq)]
#[model(type = "node--activity", ids = client)]
pub struct Activity {
    pub id: Id<Activity>,
    #[attr]
    pub title: String,
    #[has_many]
    pub asset: HasMany<Asset>,
    #[has_many]
    pub category: HasMany<Category>,
}

#[derive(Model, Debug, Clone, PartialEq)]
#[model(type = "taxonomy_term--animal_type", ids = client)]
pub struct AnimalType {
    pub id: Id<AnimalType>,
    #[attr]
    pub name: String,
    #[has_many]
    pub parent: HasMany<AnimalType>,
}

#[derive(Model, Debug, Clone, PartialEq)]
#[model(type = "taxonomy_term--log_category", ids = client)]
pub struct Category {
    pub id: Id<Category>,
    #[attr]
    pub name: String,
}

#[derive(Model, Debug, Clone, PartialEq)]
#[model(type = "file--file")]
pub struct File {
    pub id: Id<File>,
    #[attr]
    pub filename: String,
    #[attr(read_only)]
    pub filesize: Option<u64>,
    #[attr(read_only)]
    pub status: Option<bool>,
}

#[derive(Model, Debug, Clone, PartialEq)]
#[model(type = "node_type--node_type")]
pub struct NodeType {
    pub id: Id<NodeType>,
    #[attr]
    pub name: String,
    #[attr(read_only, rename = "drupal_internal__type")]
    pub bundle: Option<String>,
}

#[derive(Model, Debug, Clone, PartialEq)]
#[model(type = "user--user")]
pub struct User {
    pub id: Id<User>,
    #[attr]
    pub display_name: String,
    #[attr]
    pub mail: Loaded<String>,
}

pub fn base(title: &str) -> Base {
    Base::builder().title(title).build()
}

pub fn null<M: Model>() -> HasOne<M> {
    let mut null = HasOne::not_loaded();
    null.clear();
    null
}
