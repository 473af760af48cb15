//! Schemas in Orbit.js's JSON, with a few members of our own for what Orbit.js cannot say.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Not;

use serde::de::{Error as _, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Access, AttributeSchema, IdPolicy, Kind, ModelSchema, RelationshipSchema, Role, Rules, Schema};
use crate::error::{Error, Result};
use crate::record::{Name, Value};

/// Each kind as Orbit.js's `type` and, where that is too coarse, our `format`.
const KINDS: [(Kind, &str, Option<&str>); 9] = [
    (Kind::Integer, "number", Some("integer")),
    (Kind::Decimal, "string", Some("decimal")),
    (Kind::DateTime, "datetime", None),
    (Kind::Date, "date", None),
    (Kind::Text, "string", None),
    (Kind::Number, "number", None),
    (Kind::Boolean, "boolean", None),
    (Kind::Array, "array", None),
    (Kind::Object, "object", None),
];

impl Schema {
    /// Reads Orbit.js's `{"models": {…}}`. An attribute of a `type` that is not known holds any JSON.
    ///
    /// # Errors
    /// [`Schema`](crate::ErrorKind::Schema) if the text is not of that shape, or the models do not
    /// fit together.
    pub fn from_json(json: &str) -> Result<Self> {
        let unreadable = |error| Error::schema(format!("cannot read the schema: {error}"));
        serde_json::from_str::<SchemaShape>(json).map_err(unreadable)?.into_schema()
    }
}

impl Serialize for Schema {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let models = self.models().iter().map(|model| (model.name.clone(), model.into()));
        SchemaShape { models: Entries(models.collect()) }.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Schema {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        SchemaShape::deserialize(deserializer)?.into_schema().map_err(D::Error::custom)
    }
}

#[derive(Serialize, Deserialize)]
struct SchemaShape {
    models: Entries<ModelShape>,
}

impl SchemaShape {
    fn into_schema(self) -> Result<Schema> {
        let names: Vec<Name> = self.models.0.iter().map(|(name, _)| name.clone()).collect();
        let models = self.models.0.into_iter().map(|(name, shape)| shape.into_model(name, &names));
        models.fold(Schema::builder(), |builder, model| builder.define(model)).build()
    }
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct ModelShape {
    #[serde(skip_serializing_if = "is_default")]
    description: Name,
    #[serde(skip_serializing_if = "is_default")]
    wire_type: Option<Name>,
    #[serde(skip_serializing_if = "is_default")]
    plural: Option<Name>,
    #[serde(skip_serializing_if = "is_default")]
    ids: IdPolicy,
    #[serde(skip_serializing_if = "Entries::is_empty")]
    keys: Entries<AttributeShape>,
    attributes: Entries<AttributeShape>,
    relationships: Entries<RelationshipShape>,
}

impl From<&ModelSchema> for ModelShape {
    fn from(model: &ModelSchema) -> Self {
        let value = |attribute: &AttributeSchema| (attribute.name.clone(), attribute.into());
        let relationships = model.relationships.iter().map(|r| (r.name.clone(), r.into()));
        Self {
            description: model.docs.clone(),
            wire_type: model.wire_type.clone(),
            plural: model.plural.clone(),
            ids: model.ids,
            keys: Entries(model.keys().map(value).collect()),
            attributes: Entries(model.attributes().map(value).collect()),
            relationships: Entries(relationships.collect()),
        }
    }
}

impl ModelShape {
    fn into_model(self, name: Name, all_models: &[Name]) -> ModelSchema {
        let mut model = ModelSchema::new(name).with_docs(self.description).with_id_policy(self.ids);
        (model.wire_type, model.plural) = (self.wire_type, self.plural);
        for (name, shape) in self.keys.0 {
            let remote = shape.remote || name == "remote_id";
            let role = if remote { Role::RemoteKey } else { Role::Key };
            model = model.with_attribute(shape.into_attribute(name, Kind::Text).into_role(role));
        }
        for (name, shape) in self.attributes.0 {
            model = model.with_attribute(shape.into_attribute(name, Kind::Any));
        }
        for (name, shape) in self.relationships.0 {
            model = model.with_relationship(shape.into_relationship(name, all_models));
        }
        model
    }
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct AttributeShape {
    #[serde(rename = "type", skip_serializing_if = "is_default")]
    kind: Option<Name>,
    #[serde(skip_serializing_if = "is_default")]
    format: Option<Name>,
    #[serde(skip_serializing_if = "is_default")]
    validation: RulesShape,
    #[serde(skip_serializing_if = "is_default")]
    description: Name,
    #[serde(skip_serializing_if = "is_default")]
    wire_name: Option<Name>,
    #[serde(skip_serializing_if = "is_default")]
    access: Access,
    #[serde(skip_serializing_if = "Not::not")]
    remote: bool,
    #[serde(skip_serializing_if = "Not::not")]
    index: bool,
}

impl From<&AttributeSchema> for AttributeShape {
    fn from(attribute: &AttributeSchema) -> Self {
        let known = KINDS.iter().find(|(kind, ..)| *kind == attribute.kind);
        let untyped = attribute.is_key().then_some("unknown");
        Self {
            kind: known.map(|(_, name, _)| *name).or(untyped).map(Name::from),
            format: known.and_then(|(.., format)| format.map(Name::from)),
            validation: attribute.into(),
            description: attribute.docs.clone(),
            wire_name: attribute.rename.clone(),
            access: attribute.access,
            remote: attribute.is_remote_key(),
            index: attribute.is_indexed,
        }
    }
}

impl AttributeShape {
    fn into_attribute(self, name: Name, unsaid: Kind) -> AttributeSchema {
        let named = |word: &Name| {
            let word = if word == "date-time" { "datetime" } else { word.as_str() };
            KINDS.iter().find(|(_, name, format)| format.unwrap_or(name) == word).map(|known| known.0)
        };
        let by_type = self.kind.as_ref().map_or(unsaid, |word| named(word).unwrap_or(Kind::Any));
        let kind = self.format.as_ref().and_then(named).unwrap_or(by_type);
        let attribute =
            AttributeSchema { rename: self.wire_name, is_indexed: self.index, ..AttributeSchema::new(name, kind) };
        attribute.with_docs(self.description).with_access(self.access).with_rules(self.validation.rules)
    }
}

/// Orbit.js has other words for the length of an array than for that of text.
#[derive(Default, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
struct RulesShape {
    #[serde(flatten)]
    rules: Rules,
    #[serde(skip_serializing_if = "is_default")]
    min_items: Option<usize>,
    #[serde(skip_serializing_if = "is_default")]
    max_items: Option<usize>,
}

impl From<&AttributeSchema> for RulesShape {
    fn from(attribute: &AttributeSchema) -> Self {
        // A limit that only the Rust type can be compared with could not be read back.
        let untyped = AttributeSchema::new(attribute.name.clone(), attribute.kind);
        let portable = |limit: &Option<Value>| limit.clone().filter(|limit| untyped.can_compare_with(limit));
        let Rules { min, max, .. } = &attribute.rules;
        let mut rules = Rules { min: portable(min), max: portable(max), ..attribute.rules.clone() };
        match attribute.kind {
            Kind::Array => Self { min_items: rules.min_len.take(), max_items: rules.max_len.take(), rules },
            _ => Self { rules, ..Self::default() },
        }
    }
}

/// [`Rules`] reads both spellings.
impl<'de> Deserialize<'de> for RulesShape {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Rules::deserialize(deserializer).map(|rules| Self { rules, ..Self::default() })
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct RelationshipShape {
    kind: Cardinality,
    #[serde(rename = "type")]
    targets: Option<Targets>,
    #[serde(skip_serializing_if = "Option::is_none")]
    inverse: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    dependent: Option<Dependent>,
    #[serde(default, skip_serializing_if = "is_default")]
    description: Name,
    #[serde(skip_serializing_if = "Option::is_none")]
    wire_name: Option<Name>,
    #[serde(default, skip_serializing_if = "is_default")]
    access: Access,
}

#[derive(PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
enum Cardinality {
    HasOne,
    HasMany,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
enum Dependent {
    Remove,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged, expecting = "a relationship's `type` must be a model's name or a list of names")]
enum Targets {
    One(Name),
    Several(Vec<Name>),
}

impl From<&RelationshipSchema> for RelationshipShape {
    fn from(relationship: &RelationshipSchema) -> Self {
        Self {
            kind: if relationship.many { Cardinality::HasMany } else { Cardinality::HasOne },
            targets: Some(match relationship.targets() {
                [only] => Targets::One(only.clone()),
                several => Targets::Several(several.to_vec()),
            }),
            inverse: relationship.inverse.clone(),
            dependent: relationship.dependent.then_some(Dependent::Remove),
            description: relationship.docs.clone(),
            wire_name: relationship.rename.clone(),
            access: if relationship.read_only { Access::ReadOnly } else { Access::Writable },
        }
    }
}

impl RelationshipShape {
    fn into_relationship(self, name: Name, all_models: &[Name]) -> RelationshipSchema {
        RelationshipSchema {
            name,
            rename: self.wire_name,
            docs: self.description,
            many: self.kind == Cardinality::HasMany,
            targets: match self.targets {
                Some(Targets::One(only)) => vec![only],
                Some(Targets::Several(several)) => several,
                None => all_models.to_vec(),
            },
            inverse: self.inverse,
            dependent: self.dependent.is_some(),
            read_only: self.access == Access::ReadOnly,
        }
    }
}

/// A JSON object whose members keep their order, and their repeats for the schema's check to refuse.
struct Entries<T>(Vec<(Name, T)>);

impl<T> Entries<T> {
    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl<T> Default for Entries<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Serialize> Serialize for Entries<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, item)| (name, item)))
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Entries<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct InOrder<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de>> Visitor<'de> for InOrder<T> {
            type Value = Entries<T>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object of definitions by name")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
                std::iter::from_fn(|| map.next_entry().transpose()).collect::<Result<_, _>>().map(Entries)
            }
        }

        deserializer.deserialize_map(InOrder(PhantomData))
    }
}
