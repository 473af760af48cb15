//! The wire name of every model and field, worked out once.

use std::collections::HashMap;

use orbit_core::Schema;
use orbit_core::record::Name;
use orbit_core::schema::{Kind, ModelSchema};

use crate::dialect::{Case, Dialect};
use crate::error::{Error, Result};
use crate::json::quoted;

/// Gives a field of a model an exact name, ahead of its `rename`. The id is asked for as the field `id`.
pub(crate) type ExactNames<'a> = dyn Fn(&str, &str) -> Option<String> + 'a;

pub(super) struct Names {
    models: Vec<WireModel>,
}

pub(super) struct WireModel {
    pub(super) name: Name,
    pub(super) wire_type: String,
    /// `{"type":"planets"`, with which each resource and identifier starts.
    pub(super) opening: String,
    pub(super) path: String,
    /// What a query string calls the id.
    pub(super) id_word: String,
    /// One for each of the model's attributes and keys, in its order.
    pub(super) attributes: Vec<WireField>,
    pub(super) relationships: Vec<WireField>,
}

pub(super) struct WireField {
    pub(super) name: Name,
    pub(super) wire: String,
    /// `"massKg":`
    pub(super) label: String,
    /// The name in each [`Place`].
    words: [String; 4],
    /// The name in a URL's path.
    pub(super) segment: String,
    pub(super) role: Role,
    pub(super) kind: Kind,
    pub(super) not_null: bool,
}

impl WireField {
    pub(super) fn word(&self, place: Place) -> &str {
        &self.words[place as usize]
    }
}

/// The parts of a query string that name fields.
#[derive(Clone, Copy)]
pub(super) enum Place {
    Fields,
    Include,
    Sort,
    Filter,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Attribute,
    Key,
    /// A local attribute, or the key that shows the id.
    OffWire,
    ToOne,
    ToMany,
}

impl Names {
    pub(super) fn new(schema: &Schema, dialect: &Dialect, exact: &ExactNames<'_>) -> Result<Self> {
        for model in dialect.naming.named_models() {
            schema.model(model).map_err(|error| Error::config(format!("the dialect names a model, but {error}")))?;
        }
        dialect.filters.check(schema).map_err(Error::config)?;
        dialect.paging.check().map_err(Error::config)?;
        let models = Vec::from_iter(schema.models().iter().map(|model| WireModel::new(model, dialect, exact)));
        let mut types = HashMap::new();
        for WireModel { name, wire_type, .. } in &models {
            if let Some(other) = types.insert(wire_type, name) {
                return Err(Error::config(format!(
                    "the models `{other}` and `{name}` both have the type `{wire_type}`"
                )));
            }
        }
        Ok(Self { models })
    }

    /// Fails if two members of a resource object would be spelt alike.
    pub(super) fn check_members(&self) -> Result<()> {
        self.models.iter().try_for_each(WireModel::check_members)
    }

    pub(super) fn all(&self) -> &[WireModel] {
        &self.models
    }

    #[inline]
    pub(super) fn by_type(&self, wire_type: &str) -> Option<&WireModel> {
        self.models.iter().find(|model| model.wire_type == wire_type)
    }

    #[inline]
    pub(super) fn find(&self, name: &str) -> Option<&WireModel> {
        self.models.iter().find(|model| model.name == name)
    }

    pub(super) fn model(&self, name: &str) -> Result<&WireModel> {
        self.find(name).ok_or_else(|| Error::schema(format_args!("the codec's schema has no model `{name}`")))
    }
}

impl WireModel {
    fn new(model: &ModelSchema, dialect: &Dialect, exact_name: &ExactNames<'_>) -> Self {
        let naming = &dialect.naming;
        let field = |name: &Name, rename: Option<&str>, usual: Case, role| {
            let given = exact_name(model.name(), name);
            let exact = given.as_deref().or(rename);
            let spell = |case: Option<Case>| exact.map_or_else(|| case.unwrap_or(usual).apply(name), str::to_owned);
            let words = [naming.in_fields, naming.in_include, naming.in_sort, naming.in_filter].map(spell);
            let (wire, segment) = (spell(None), spell(naming.paths));
            let label = format!("{}:", quoted(&wire));
            WireField { name: name.clone(), wire, label, words, segment, role, kind: Kind::Any, not_null: false }
        };
        let attributes = model.attributes_and_keys().iter().map(|attribute| {
            let role = if attribute.is_key() { Role::Key } else { Role::Attribute };
            let role = if attribute.is_on_wire() { role } else { Role::OffWire };
            let named = field(attribute.name(), attribute.wire_name(), naming.members, role);
            WireField { kind: attribute.kind(), not_null: !attribute.rules().allows_null(), ..named }
        });
        let relationships = model.relationships().iter().map(|relationship| {
            let role = if relationship.is_many() { Role::ToMany } else { Role::ToOne };
            field(relationship.name(), relationship.wire_name(), naming.relationship_case(), role)
        });
        let wire_type = dialect.wire_type(model);
        Self {
            name: model.name().clone(),
            opening: format!("{{\"type\":{}", quoted(&wire_type)),
            wire_type,
            path: dialect.path(model),
            id_word: exact_name(model.name(), "id").unwrap_or_else(|| "id".to_owned()),
            attributes: attributes.collect(),
            relationships: relationships.collect(),
        }
    }

    fn check_members(&self) -> Result<()> {
        let mut seen =
            HashMap::from([("id", "the resource's id".to_owned()), ("type", "the resource's type".to_owned())]);
        for WireField { name, wire, .. } in self.fields() {
            let this = format!("`{}.{name}`", self.name);
            if let Some(other) = seen.insert(wire, this.clone()) {
                return Err(Error::config(format!("{this} and {other} are both `{wire}` on the wire; use `rename`")));
            }
        }
        Ok(())
    }

    /// The fields that travel.
    pub(super) fn fields(&self) -> impl Iterator<Item = &WireField> {
        self.attributes.iter().chain(&self.relationships).filter(|field| field.role != Role::OffWire)
    }

    /// A field by its schema name, whether or not it travels.
    pub(super) fn field(&self, name: &str) -> Result<&WireField> {
        let found = self.attributes.iter().chain(&self.relationships).find(|field| field.name == name);
        found.ok_or_else(|| Error::schema(format_args!("the model `{}` has no field `{name}`", self.name)))
    }

    #[inline]
    pub(super) fn attribute_called(&self, wire: &str) -> Option<&WireField> {
        self.attributes.iter().find(|field| field.wire == wire && field.role != Role::OffWire)
    }

    #[inline]
    pub(super) fn relationship_called(&self, wire: &str) -> Option<&WireField> {
        self.relationships.iter().find(|field| field.wire == wire)
    }

    pub(super) fn lacks(&self, what: &str, wire: &str) -> Error {
        Error::malformed(format!("`{}` has no {what} `{wire}`", self.wire_type))
    }
}
