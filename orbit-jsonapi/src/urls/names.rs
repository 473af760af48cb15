//! The wire name of every model and field, worked out once.

use std::collections::HashMap;

use orbit_core::Schema;
use orbit_core::record::Name;
use orbit_core::schema::{Kind, ModelSchema};

use super::route::Route;
use crate::dialect::{Case, CommonDialect};
use crate::error::{Error, Result};
use crate::json::quoted;
use crate::time::Times;

/// Gives a field of a model an exact name, ahead of its `rename`. The id is asked for as the field `id`.
pub(crate) type ExactNames<'a> = dyn Fn(&str, &str) -> Option<String> + 'a;

/// A schema as one server spells it. URLs and documents are both written from it.
#[derive(Debug)]
pub(crate) struct WireSchema {
    schema: Schema,
    dialect: CommonDialect,
    models: Vec<WireModel>,
}

#[derive(Debug)]
pub(crate) struct WireModel {
    pub(crate) name: Name,
    pub(crate) wire_type: String,
    /// `{"type":"planets"`, with which each resource and identifier starts.
    pub(crate) opening: String,
    pub(crate) collection: Route,
    /// What stands before the id in a record's path.
    pub(crate) resource: Route,
    /// What a query string calls the id.
    pub(crate) id_word: String,
    /// One for each of the model's attributes and keys, in its order.
    pub(crate) attributes: Vec<WireField>,
    pub(crate) relationships: Vec<WireField>,
}

#[derive(Debug)]
pub(crate) struct WireField {
    pub(crate) name: Name,
    pub(crate) wire: String,
    /// `"massKg":`
    pub(crate) label: String,
    /// The name in each [`QueryPart`], by its discriminant.
    words: [String; 4],
    /// The name in a URL's path.
    pub(crate) segment: String,
    pub(crate) role: Role,
    pub(crate) kind: Kind,
    /// `AsGiven` unless it holds instants.
    pub(crate) times: Times,
    pub(crate) not_null: bool,
}

impl WireField {
    pub(crate) fn word(&self, part: QueryPart) -> &str {
        &self.words[part as usize]
    }
}

/// The parts of a query string that name fields.
#[derive(Clone, Copy)]
pub(crate) enum QueryPart {
    Fields,
    Include,
    Sort,
    Filter,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Attribute,
    Key,
    /// A local attribute, or the key that shows the id.
    OffWire,
    ToOne,
    ToMany,
}

impl WireSchema {
    pub(crate) fn new(schema: &Schema, dialect: CommonDialect, exact: &ExactNames<'_>) -> Result<Self> {
        dialect.check(schema)?;
        let models = schema.models().iter().map(|model| WireModel::new(schema, model, &dialect, exact));
        let models = models.collect::<Result<Vec<_>>>()?;
        let mut types = HashMap::new();
        for WireModel { name, wire_type, .. } in &models {
            if let Some(other) = types.insert(wire_type, name) {
                return Err(Error::config(format!(
                    "the models `{other}` and `{name}` both have the type `{wire_type}`"
                )));
            }
        }
        Ok(Self { schema: schema.clone(), dialect, models })
    }

    pub(crate) fn schema(&self) -> &Schema {
        &self.schema
    }

    #[inline]
    pub(crate) fn dialect(&self) -> &CommonDialect {
        &self.dialect
    }

    pub(crate) fn models(&self) -> &[WireModel] {
        &self.models
    }

    #[inline]
    pub(crate) fn by_type(&self, wire_type: &str) -> Option<&WireModel> {
        self.models.iter().find(|model| model.wire_type == wire_type)
    }

    #[inline]
    pub(crate) fn find(&self, name: &str) -> Option<&WireModel> {
        self.models.iter().find(|model| model.name == name)
    }

    /// The models whose records are in the same list as this one's, itself included.
    pub(crate) fn subtypes(&self, name: &str) -> impl Iterator<Item = &Name> {
        let own = self.find(name).map(|model| &model.collection);
        self.models.iter().filter(move |model| Some(&model.collection) == own).map(|model| &model.name)
    }

    /// The models, grouped by the list that they are in.
    pub(crate) fn collections(&self, models: &[Name]) -> Vec<Vec<Name>> {
        let mut groups: Vec<Vec<Name>> = Vec::new();
        for model in models {
            match groups.iter_mut().find(|group| self.subtypes(&group[0]).any(|other| other == model)) {
                Some(group) => group.push(model.clone()),
                None => groups.push(vec![model.clone()]),
            }
        }
        groups
    }

    /// The model itself, or for a nested one the outermost that it lies below, whose list needs no id.
    pub(crate) fn outermost<'a>(&'a self, name: &'a str) -> &'a str {
        let parent = |name: &&str| Some(self.find(name)?.collection.parents().next()?.last()?.target.as_str());
        std::iter::successors(Some(name), parent).take(self.models.len()).last().unwrap_or(name)
    }

    pub(crate) fn model(&self, name: &str) -> Result<&WireModel> {
        self.find(name).ok_or_else(|| Error::schema(format_args!("the codec's schema has no model `{name}`")))
    }
}

impl WireModel {
    fn new(schema: &Schema, model: &ModelSchema, dialect: &CommonDialect, exact_name: &ExactNames<'_>) -> Result<Self> {
        let naming = &dialect.naming;
        let field = |name: &Name, rename: Option<&str>, usual: Case, role| {
            let given = exact_name(model.name(), name);
            let exact = given.as_deref().or(rename);
            let spell = |case: Option<Case>| exact.map_or_else(|| case.unwrap_or(usual).apply(name), str::to_owned);
            let words = [naming.in_fields, naming.in_include, naming.in_sort, naming.in_filter].map(spell);
            let (wire, segment) = (spell(None), spell(naming.paths));
            let label = format!("{}:", quoted(&wire));
            WireField {
                name: name.clone(),
                wire,
                label,
                words,
                segment,
                role,
                kind: Kind::Any,
                times: Times::AS_GIVEN,
                not_null: false,
            }
        };
        let attributes = model.attributes_and_keys().iter().map(|attribute| {
            let role = if attribute.is_key() { Role::Key } else { Role::Attribute };
            let role = if attribute.is_on_wire() { role } else { Role::OffWire };
            let named = field(attribute.name(), attribute.wire_name(), naming.members, role);
            let times = if attribute.kind() == Kind::DateTime { dialect.times } else { Times::AS_GIVEN };
            WireField { kind: attribute.kind(), times, not_null: !attribute.rules().allows_null(), ..named }
        });
        let relationships = model.relationships().iter().map(|relationship| {
            let role = if relationship.is_many() { Role::ToMany } else { Role::ToOne };
            field(relationship.name(), relationship.wire_name(), naming.relationship_case(), role)
        });
        let wire_type = naming.wire_type(model);
        Ok(Self {
            name: model.name().clone(),
            opening: format!("{{\"type\":{}", quoted(&wire_type)),
            wire_type,
            collection: Route::parse(schema, model, &naming.path(model))?,
            resource: Route::parse(schema, model, &naming.record_path(model))?,
            id_word: exact_name(model.name(), "id").unwrap_or_else(|| "id".to_owned()),
            attributes: attributes.collect(),
            relationships: relationships.collect(),
        })
    }

    /// Whether it takes more than an id to find a record.
    pub(crate) fn is_nested(&self) -> bool {
        self.collection.is_nested() || self.resource.is_nested()
    }

    /// The fields that are sent and received.
    pub(crate) fn fields(&self) -> impl Iterator<Item = &WireField> {
        self.attributes.iter().chain(&self.relationships).filter(|field| field.role != Role::OffWire)
    }

    /// A field by its schema name, even a local one.
    pub(crate) fn field(&self, name: &str) -> Result<&WireField> {
        let found = self.attributes.iter().chain(&self.relationships).find(|field| field.name == name);
        found.ok_or_else(|| Error::schema(format_args!("the model `{}` has no field `{name}`", self.name)))
    }

    #[inline]
    pub(crate) fn attribute_called(&self, wire: &str) -> Option<&WireField> {
        self.attributes.iter().find(|field| field.wire == wire && field.role != Role::OffWire)
    }

    #[inline]
    pub(crate) fn relationship_called(&self, wire: &str) -> Option<&WireField> {
        self.relationships.iter().find(|field| field.wire == wire)
    }

    pub(crate) fn lacks(&self, what: &str, wire: &str) -> Error {
        Error::malformed(format!("`{}` has no {what} `{wire}`", self.wire_type))
    }
}
