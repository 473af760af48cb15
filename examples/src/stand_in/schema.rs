//! The JSON Schema that farmOS publishes, cut down to the fields that the stand-in has.

use serde_json::{Value as Json, json};

pub(super) const ANIMAL: &str = "asset--animal";
pub(super) const TERM: &str = "taxonomy_term--animal_type";
pub(super) const FILE: &str = "file--file";
pub(super) const TYPES: [&str; 5] = [ANIMAL, "asset--equipment", "asset--land", TERM, FILE];

pub(super) fn path(kind: &str) -> String {
    kind.replace("--", "/")
}

pub(super) fn entry(api: &str) -> Json {
    let links = TYPES.map(|kind| json!({ "targetSchema": format!("{api}/{}/collection/schema", path(kind)) }));
    json!({ "$id": format!("{api}/schema"), "allOf": [{ "type": "object", "links": links }] })
}

pub(super) fn collection(api: &str, kind: &str) -> Json {
    json!({
        "allOf": [{ "properties": { "data": { "$ref": "#/definitions/data" } } }],
        "definitions": { "data": { "type": "array", "items": { "$ref": format!("{api}/{}/resource/schema", path(kind)) } } },
    })
}

pub(super) fn resource(kind: &str) -> Json {
    let (text, integer) = (json!({ "type": "string" }), json!({ "type": "integer" }));
    let identifier = |kind: &str| json!({ "type": "object", "properties": { "type": { "enum": [kind] } } });
    let attributes = match kind {
        TERM => json!({ "name": text }),
        FILE => json!({ "filename": text, "filesize": integer, "status": { "type": "boolean" } }),
        _ => json!({ "name": text, "drupal_internal__id": integer }),
    };
    let mut relationships = json!({});
    if kind.starts_with("asset--") {
        relationships["image"] = json!({ "properties": { "data": { "type": "array", "items": identifier(FILE) } } });
    }
    if kind == ANIMAL {
        relationships["animal_type"] = json!({ "properties": { "data": identifier(TERM) } });
    }
    let defined = |name: &str| json!({ "$ref": format!("#/definitions/{name}") });
    json!({
        "allOf": [{
            "properties": { "type": defined("type"), "attributes": defined("attributes"), "relationships": defined("relationships") },
        }],
        "definitions": {
            "type": { "const": kind },
            "attributes": { "properties": attributes },
            "relationships": { "properties": relationships },
        },
    })
}
