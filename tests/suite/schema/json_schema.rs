//! JSON Schema for a model's resource object.

use orbit_core::prelude::*;
use orbit_core::schema::{ModelSchema, SchemaNames, Spelling};
use serde_json::json;

use super::introspection::schema;

#[test]
fn it_has_the_fields_on_the_wire_with_their_rules_and_docs() {
    let expected = json!({
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "dark_nebula",
        "description": "A cloud in space.\n\nStars form here.",
        "type": "object",
        "required": ["type", "attributes"],
        "properties": {
            "type": {"const": "deep-sky--nebula"},
            "id": {"type": "string"},
            "attributes": {"type": "object", "required": ["title"], "properties": {
                "barnard": {"type": ["string", "null"], "description": "Its number in Barnard's list."},
                "title": {"type": "string", "minLength": 1, "maxLength": 40, "description": "What it is known as."},
                "opacity": {"type": ["integer", "null"], "minimum": 1, "maximum": 6},
                "tags": {"type": "array", "maxItems": 2},
                "seen_at": {"type": ["string", "null"], "format": "date-time", "readOnly": true},
            }},
            "relationships": {"type": "object", "properties": {
                "contents": {"type": "object", "description": "What lies inside.", "properties": {
                    "data": {"type": "array", "items": {
                        "type": "object",
                        "required": ["type", "id"],
                        "properties": {"type": {"enum": ["star", "globule"]}, "id": {"type": "string"}},
                    }},
                }},
            }},
            "links": {"type": "object"},
            "meta": {"type": "object"},
        },
    });
    assert_eq!(json!(schema().json_schema("dark_nebula", &SchemaNames).unwrap()), expected);
}

struct Shouting;

impl Spelling for Shouting {
    fn type_name(&self, model: &ModelSchema) -> String {
        model.name().to_uppercase()
    }

    fn member_name(&self, field: &str) -> String {
        field.to_uppercase()
    }
}

#[test]
fn a_spelling_applies_where_no_name_is_exact() {
    let star = json!(schema().json_schema("star", &Shouting).unwrap());
    assert_eq!((&star["properties"]["type"]["const"], &star["required"]), (&json!("STAR"), &json!(["type"])));

    let nebula = &star["properties"]["relationships"]["properties"]["NEBULA"];
    let choices = &nebula["properties"]["data"]["oneOf"];
    assert_eq!(choices[0]["properties"]["type"]["enum"], json!(["deep-sky--nebula"]));
    assert_eq!((&choices[1], &nebula["readOnly"]), (&json!({"type": "null"}), &json!(true)));
}

#[test]
fn an_unknown_model_is_an_error() {
    assert_eq!(schema().json_schema("comet", &SchemaNames).unwrap_err().kind(), ErrorKind::Schema);
}
