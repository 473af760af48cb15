//! JSON Schema for a model's resource object.

use serde_json::{Map, Value as Json, json};

use super::{Access, AttributeSchema, Kind, ModelSchema, RelationshipSchema, Schema};
use crate::error::Result;
use crate::record::Value;

/// How a server spells the names of a schema. Exact overrides in the schema come before it.
pub trait Spelling {
    /// The `type` of a model that has no exact one.
    fn type_name(&self, model: &ModelSchema) -> String;

    /// The name of a field that has no exact one.
    fn member_name(&self, field: &str) -> String;

    /// The same for a relationship, where those are spelt otherwise than attributes.
    fn relationship_name(&self, field: &str) -> String {
        self.member_name(field)
    }
}

/// The spelling that leaves schema names as they are.
#[derive(Debug, Clone, Copy)]
pub struct SchemaNames;

impl Spelling for SchemaNames {
    fn type_name(&self, model: &ModelSchema) -> String {
        model.name.to_string()
    }

    fn member_name(&self, field: &str) -> String {
        field.to_owned()
    }
}

impl Schema {
    /// JSON Schema (2020-12) for a model's JSON:API resource object, as a create would send it.
    ///
    /// It holds the declarative rules and the doc comments. The inside of a nested struct is not
    /// described. Pass [`SchemaNames`], or a source's dialect, as `spelling`.
    ///
    /// # Errors
    /// [`Schema`](crate::ErrorKind::Schema) if there is no such model.
    pub fn json_schema(&self, model: &str, spelling: &dyn Spelling) -> Result<Value> {
        let model = self.model(model)?;
        let member = |name: &str, exact: Option<&str>| exact.map_or_else(|| spelling.member_name(name), str::to_owned);
        let sent = || model.values.iter().filter(|attribute| attribute.is_on_wire());
        let attributes: Map<String, Json> = sent().map(|a| (member(&a.name, a.wire_name()), attribute(a))).collect();
        let required: Vec<String> =
            sent().filter(|a| a.rules.required).map(|a| member(&a.name, a.wire_name())).collect();
        let related =
            |r: &RelationshipSchema| r.wire_name().map_or_else(|| spelling.relationship_name(&r.name), str::to_owned);
        let relationships: Map<String, Json> =
            model.relationships.iter().map(|r| (related(r), self.relationship(r, spelling))).collect();
        let mut resource = json!({
            "$schema": "https://json-schema.org/draft/2020-12/schema",
            "title": model.name,
            "type": "object",
            "required": if required.is_empty() { &["type"][..] } else { &["type", "attributes"] },
            "properties": {
                "type": {"const": type_name(model, spelling)},
                "id": {"type": "string"},
                "attributes": {"type": "object", "properties": attributes, "required": required},
                "relationships": {"type": "object", "properties": relationships},
                "links": {"type": "object"},
                "meta": {"type": "object"},
            },
        });
        annotate(&mut resource, &model.docs, false);
        Ok(resource.into())
    }

    fn relationship(&self, relationship: &RelationshipSchema, spelling: &dyn Spelling) -> Json {
        let types: Vec<String> = self.related(relationship).map(|(target, _)| type_name(target, spelling)).collect();
        let identifier = json!({
            "type": "object",
            "required": ["type", "id"],
            "properties": {"type": {"enum": types}, "id": {"type": "string"}},
        });
        let data = match relationship.many {
            true => json!({"type": "array", "items": identifier}),
            false => json!({"oneOf": [identifier, {"type": "null"}]}),
        };
        let mut object = json!({"type": "object", "properties": {"data": data}});
        annotate(&mut object, &relationship.docs, relationship.read_only);
        object
    }
}

fn type_name(model: &ModelSchema, spelling: &dyn Spelling) -> String {
    model.wire_type().map_or_else(|| spelling.type_name(model), str::to_owned)
}

fn attribute(attribute: &AttributeSchema) -> Json {
    let rules = &attribute.rules;
    let (types, format): (&[&str], _) = match attribute.kind {
        Kind::Any => (&[], None),
        Kind::Text => (&["string"], None),
        Kind::Number => (&["number"], None),
        Kind::Integer => (&["integer"], None),
        Kind::Boolean => (&["boolean"], None),
        Kind::Array => (&["array"], None),
        Kind::Object => (&["object"], None),
        Kind::Date => (&["string"], Some("date")),
        Kind::DateTime => (&["string"], Some("date-time")),
        Kind::Decimal => (&["string", "number"], None),
    };
    let mut schema = json!({});
    match (types, rules.not_null) {
        ([], true) => schema["not"] = json!({"type": "null"}),
        ([], false) => {}
        ([only], true) => schema["type"] = json!(only),
        (types, true) => schema["type"] = json!(types),
        (types, false) => schema["type"] = json!([types, &["null"]].concat()),
    }
    let lengths = match attribute.kind {
        Kind::Array => ["minItems", "maxItems"],
        Kind::Object => ["minProperties", "maxProperties"],
        _ => ["minLength", "maxLength"],
    };
    let number = |limit: &Option<Value>| json!(limit.as_ref().filter(|limit| limit.as_f64().is_some()));
    let keywords = [
        ("format", json!(format)),
        ("minimum", number(&rules.min)),
        ("maximum", number(&rules.max)),
        (lengths[0], json!(rules.min_len)),
        (lengths[1], json!(rules.max_len)),
    ];
    for (keyword, value) in keywords.into_iter().filter(|(_, value)| !value.is_null()) {
        schema[keyword] = value;
    }
    annotate(&mut schema, &attribute.docs, attribute.access == Access::ReadOnly);
    schema
}

fn annotate(schema: &mut Json, docs: &str, read_only: bool) {
    if !docs.is_empty() {
        schema["description"] = json!(docs);
    }
    if read_only {
        schema["readOnly"] = json!(true);
    }
}
