//! What a schema says about one model.

use std::fmt;
use std::sync::Arc;

use super::{AttributeSchema, Collation, NameIndex, RelationshipSchema};
use crate::error::{Error, FieldErrors, Result, suggest};
use crate::record::{FieldSource, Name};

/// Who gives a new record its id.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum IdPolicy {
    /// The server, when it accepts the record.
    #[default]
    Server,
    /// The app: the record's local id, a UUID, is sent as its id.
    Client,
}

pub(crate) type Validator = Arc<dyn Fn(&dyn FieldSource) -> Result<(), FieldErrors> + Send + Sync>;

/// A model: its attributes, keys and relationships.
///
/// A model that has no struct can be defined in code, with the same rules.
///
/// ```
/// use orbit_core::record::{Record, RecordId};
/// use orbit_core::schema::{AttributeSchema, Kind, ModelSchema, Rules};
/// use orbit_core::{Cache, Schema, Transform, transform::Operation};
///
/// let name = AttributeSchema::new("name", Kind::Text).with_rules(Rules::default().with_max_len(5));
/// let mut cache = Cache::new(Schema::builder().define(ModelSchema::new("comet").with_attribute(name)).build()?);
///
/// let record = Record::new(RecordId::generate("comet")).with_attribute("name", "Hale-Bopp");
/// let refusal = cache.apply(Transform::new().operation(Operation::AddRecord { record })).unwrap_err();
/// assert_eq!(refusal.kind(), orbit_core::ErrorKind::Invalid);
/// # Ok::<(), orbit_core::Error>(())
/// ```
#[derive(Clone)]
pub struct ModelSchema {
    pub(crate) name: Name,
    pub(crate) wire_type: Option<Name>,
    pub(crate) plural: Option<Name>,
    pub(crate) docs: Name,
    pub(crate) ids: IdPolicy,
    /// Attributes and keys together, as both are cells of a row.
    pub(crate) values: Vec<AttributeSchema>,
    pub(crate) relationships: Vec<RelationshipSchema>,
    pub(crate) validator: Option<Validator>,
    /// That of its server, in the schema of a store.
    pub(crate) collation: Collation,
    value_index: NameIndex,
    relationship_index: NameIndex,
}

impl ModelSchema {
    /// A model with no fields.
    pub fn new(name: impl Into<Name>) -> Self {
        Self {
            name: name.into(),
            wire_type: None,
            plural: None,
            docs: Name::default(),
            ids: IdPolicy::Server,
            values: Vec::new(),
            relationships: Vec::new(),
            validator: None,
            collation: Collation::default(),
            value_index: NameIndex::default(),
            relationship_index: NameIndex::default(),
        }
    }

    /// Adds an attribute or a key.
    #[must_use]
    pub fn with_attribute(mut self, attribute: AttributeSchema) -> Self {
        self.value_index.push(attribute.name.clone());
        self.values.push(attribute);
        self
    }

    /// Adds a relationship.
    #[must_use]
    pub fn with_relationship(mut self, relationship: RelationshipSchema) -> Self {
        self.relationship_index.push(relationship.name.clone());
        self.relationships.push(relationship);
        self
    }

    /// Sets the exact `type` on the wire.
    #[must_use]
    pub fn with_wire_type(self, wire_type: impl Into<Name>) -> Self {
        Self { wire_type: Some(wire_type.into()), ..self }
    }

    /// Sets the plural of the name, for a word that sources would inflect wrongly.
    #[must_use]
    pub fn with_plural(self, plural: impl Into<Name>) -> Self {
        Self { plural: Some(plural.into()), ..self }
    }

    /// Sets the description.
    #[must_use]
    pub fn with_docs(self, docs: impl Into<Name>) -> Self {
        Self { docs: docs.into(), ..self }
    }

    /// Sets who gives a new record its id.
    #[must_use]
    pub fn with_id_policy(self, ids: IdPolicy) -> Self {
        Self { ids, ..self }
    }

    /// The schema name: for a derived model, the struct's name in snake case.
    #[inline]
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// The exact `type` on the wire, if one overrides the source's spelling.
    pub fn wire_type(&self) -> Option<&str> {
        self.wire_type.as_deref()
    }

    /// The plural of the name, if one overrides the source's inflection.
    pub fn plural(&self) -> Option<&str> {
        self.plural.as_deref()
    }

    /// The doc comment or description.
    pub fn docs(&self) -> &str {
        &self.docs
    }

    /// Who gives a new record its id.
    pub fn id_policy(&self) -> IdPolicy {
        self.ids
    }

    /// The attributes and the keys, in the order declared.
    pub fn attributes_and_keys(&self) -> &[AttributeSchema] {
        &self.values
    }

    /// The attributes that are not keys, in the order declared.
    pub fn attributes(&self) -> impl Iterator<Item = &AttributeSchema> {
        self.values.iter().filter(|attribute| !attribute.is_key())
    }

    /// The keys, in the order declared.
    pub fn keys(&self) -> impl Iterator<Item = &AttributeSchema> {
        self.values.iter().filter(|attribute| attribute.is_key())
    }

    /// The relationships, in the order declared.
    pub fn relationships(&self) -> &[RelationshipSchema] {
        &self.relationships
    }

    /// One attribute or key.
    pub fn attribute(&self, name: &str) -> Option<&AttributeSchema> {
        self.find_cell(name).map(|cell| &self.values[cell])
    }

    /// One relationship.
    pub fn relationship(&self, name: &str) -> Option<&RelationshipSchema> {
        self.find_end(name).map(|end| &self.relationships[end])
    }

    #[inline]
    pub(crate) fn find_cell(&self, name: &str) -> Option<usize> {
        self.value_index.get(name)
    }

    #[inline]
    pub(crate) fn find_end(&self, name: &str) -> Option<usize> {
        self.relationship_index.get(name)
    }

    #[inline]
    pub(crate) fn cell(&self, name: &str) -> Result<usize> {
        self.find_cell(name).ok_or_else(|| self.lacks("attribute", name))
    }

    #[inline]
    pub(crate) fn end(&self, name: &str) -> Result<usize> {
        self.find_end(name).ok_or_else(|| self.lacks("relationship", name))
    }

    pub(crate) fn key_cell(&self, name: &str) -> Result<usize> {
        let cell = self.find_cell(name).filter(|&cell| self.values[cell].is_key());
        cell.ok_or_else(|| self.lacks("key", name))
    }

    /// The relationship `name`, which must be a to-many or a to-one as `many` says.
    #[inline]
    pub(crate) fn end_of_kind(&self, name: &str, many: bool) -> Result<usize> {
        let end = self.end(name)?;
        if self.relationships[end].many == many {
            return Ok(end);
        }
        let [is, wanted] = if many { ["to-one", "to-many"] } else { ["to-many", "to-one"] };
        Err(Error::schema(format!("`{}.{name}` is a {is}, but was used as a {wanted}", self.name)))
    }

    #[cold]
    pub(crate) fn lacks(&self, sort: &str, name: &str) -> Error {
        let values = self.values.iter().map(|a| (if a.is_key() { "key" } else { "attribute" }, &a.name));
        let fields = values.chain(self.relationships.iter().map(|r| ("relationship", &r.name)));
        let hint = match fields.clone().find(|(_, known)| *known == name) {
            Some(("attribute", _)) => format!("; `{name}` is an attribute"),
            Some((actual, _)) => format!("; `{name}` is a {actual}"),
            None => suggest(name, fields.filter(|f| f.0 == sort).map(|(_, known)| known.as_str())),
        };
        Error::schema(format!("the model `{}` has no {sort} `{name}`{hint}", self.name))
    }
}

impl fmt::Debug for ModelSchema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ModelSchema")
            .field("name", &self.name)
            .field("ids", &self.ids)
            .field("attributes", &self.values)
            .field("relationships", &self.relationships)
            .finish_non_exhaustive()
    }
}
