//! Models described as data: derived from structs, built by hand, or read from Orbit.js's JSON.

mod attribute;
mod builder;
mod json;
mod json_schema;
mod layout;
mod model;
mod name_index;
mod order;
mod relationship;
mod rules;
mod supplement;

use std::any::TypeId;
use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

pub(crate) use attribute::Role;
pub use attribute::{Access, AttributeSchema, Kind};
pub use builder::SchemaBuilder;
pub use json_schema::{SchemaNames, Spelling};
pub(crate) use layout::{EndLayout, Layout, Note};
pub use model::{IdPolicy, ModelSchema};
use name_index::NameIndex;
pub use order::{Collation, fold_case};
pub(crate) use order::{Order, SortKey, instant};
pub use relationship::RelationshipSchema;
pub use rules::Rules;
pub(crate) use supplement::letters;

use crate::error::{Error, Result, suggest};

/// A checked set of models. It is cheap to clone.
///
/// With serde it reads and writes a superset of Orbit.js's schema JSON.
///
/// ```
/// use orbit_core::Schema;
///
/// let schema = Schema::from_json(r#"{"models": {
///     "planet": {"relationships": {"moons": {"kind": "hasMany", "type": "moon", "inverse": "planet"}}},
///     "moon": {"relationships": {"planet": {"kind": "hasOne", "type": "planet"}}}
/// }}"#)?;
/// let planet = schema.model("moon")?.relationship("planet");
/// assert_eq!(planet.and_then(|planet| planet.inverse()), Some("moons"));
/// # Ok::<(), orbit_core::Error>(())
/// ```
///
/// It describes each model at run time, with its rules and its doc comments.
///
/// ```
/// use orbit_core::prelude::*;
/// use orbit_core::schema::{Kind, SchemaNames};
///
/// #[derive(Model)]
/// struct Planet {
///     id: Id<Planet>,
///     /// Its place from the sun.
///     #[attr(min = 1)] order: u8,
///     #[has_many(inverse = planet)] moons: HasMany<Moon>,
/// }
/// # #[derive(Model)] struct Moon { id: Id<Moon>, #[has_one(inverse = moons)] planet: HasOne<Planet> }
///
/// let schema = Schema::of::<Planet>()?;
/// let planet = schema.model("planet")?;
/// let order = planet.attributes().next().unwrap();
/// assert_eq!((order.kind(), order.docs()), (Kind::Integer, "Its place from the sun."));
///
/// let (target, inverse) = schema.related(&planet.relationships()[0]).next().unwrap();
/// assert_eq!((target.name().as_str(), inverse.unwrap().name().as_str()), ("moon", "planet"));
///
/// // Orbit.js's schema JSON, both ways.
/// let read_back = Schema::from_json(&serde_json::to_string(&schema)?)?;
/// assert_eq!(read_back.model("planet")?.attribute("order").unwrap().rules(), order.rules());
///
/// // JSON Schema (2020-12) for the JSON:API resource object.
/// let resource = serde_json::to_value(schema.json_schema("planet", &SchemaNames)?)?;
/// assert_eq!(resource["properties"]["attributes"]["properties"]["order"]["minimum"], 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// The schema's JSON adds `description`, `wireType`, `wireName`, `plural`, `ids`, `format`, `access`, `index` and
/// `remote` to Orbit.js's members. It leaves out what needs Rust code: defaults, validators, and limits on types other
/// than numbers, decimals, dates and times. Orbit.js's `validation` on a relationship is ignored. JSON Schema does not
/// describe the inside of a nested struct or an enum.
#[derive(Clone)]
pub struct Schema(Arc<Definition>);

struct Definition {
    models: Vec<ModelSchema>,
    index: NameIndex,
    layouts: Vec<Layout>,
    derived: HashSet<TypeId>,
}

impl Schema {
    /// Starts a schema with no models.
    pub fn builder() -> SchemaBuilder {
        SchemaBuilder::default()
    }

    /// Every model, in the order added.
    #[inline]
    pub fn models(&self) -> &[ModelSchema] {
        &self.0.models
    }

    /// One model, by its schema name.
    ///
    /// # Errors
    /// [`Schema`](crate::ErrorKind::Schema) if there is none, with the nearest name.
    pub fn model(&self, name: &str) -> Result<&ModelSchema> {
        self.index_of(name).map(|model| &self.0.models[model])
    }

    /// Each model that a relationship may hold, with the relationship of it that points back.
    pub fn related<'a>(
        &'a self,
        relationship: &'a RelationshipSchema,
    ) -> impl Iterator<Item = (&'a ModelSchema, Option<&'a RelationshipSchema>)> {
        let targets = relationship.targets.iter().filter_map(|name| self.model(name).ok());
        targets.map(|target| (target, relationship.inverse().and_then(|name| target.relationship(name))))
    }

    /// The same models, each with the collation that `of_model` gives for its name.
    pub(crate) fn collated(&self, of_model: impl Fn(&str) -> Collation) -> Self {
        let (mut models, index) = (self.0.models.clone(), self.0.index.clone());
        models.iter_mut().for_each(|model| model.collation = of_model(&model.name));
        let layouts = layout::lay_out(&models, &index);
        Self(Arc::new(Definition { models, index, layouts, derived: self.0.derived.clone() }))
    }

    #[inline]
    pub(crate) fn find(&self, name: &str) -> Option<usize> {
        self.0.index.get(name)
    }

    #[inline]
    pub(crate) fn index_of(&self, name: &str) -> Result<usize> {
        self.find(name).ok_or_else(|| self.lacks(name))
    }

    #[cold]
    fn lacks(&self, name: &str) -> Error {
        let hint = suggest(name, self.models().iter().map(|model| model.name.as_str()));
        Error::schema(format!("the schema has no model `{name}`{hint}"))
    }

    #[inline]
    pub(crate) fn layouts(&self) -> &[Layout] {
        &self.0.layouts
    }

    /// The table of records that are linked to, but whose type the relationship does not declare.
    #[inline]
    pub(crate) fn foreign(&self) -> usize {
        self.0.models.len()
    }
}

impl fmt::Debug for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.models()).finish()
    }
}
