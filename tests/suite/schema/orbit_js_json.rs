//! Schemas in Orbit.js's JSON.

use orbit_core::prelude::*;
use orbit_core::record::{Record, RecordId};
use orbit_core::schema::Kind;
use orbit_core::transform::Operation;
use serde_json::json;

use super::introspection::schema;
use crate::support::caches::refusal_codes;

fn read_back(schema: &Schema) -> Schema {
    Schema::from_json(&serde_json::to_string(schema).unwrap()).unwrap()
}

#[test]
fn a_derived_schema_is_written_in_orbit_js_words() {
    let expected = json!({
        "description": "A cloud in space.\n\nStars form here.",
        "wireType": "deep-sky--nebula",
        "plural": "nebulae",
        "ids": "client",
        "keys": {
            "remote_id": {"type": "string", "access": "readOnly", "remote": true},
            "barnard": {"type": "string", "access": "createOnly", "description": "Its number in Barnard's list."},
        },
        "attributes": {
            "name": {
                "type": "string", "wireName": "title", "description": "What it is known as.",
                "validation": {"required": true, "notNull": true, "minLength": 1, "maxLength": 40},
            },
            "opacity": {"type": "number", "format": "integer", "validation": {"minimum": 1, "maximum": 6}},
            "tags": {"type": "array", "validation": {"notNull": true, "maxItems": 2}},
            "seen_at": {"type": "datetime", "access": "readOnly"},
            "pinned": {"type": "boolean", "access": "local", "validation": {"notNull": true}},
        },
        "relationships": {
            "bodies": {
                "kind": "hasMany", "type": ["star", "globule"], "inverse": "nebula", "dependent": "remove",
                "wireName": "contents", "description": "What lies inside.",
            },
        },
    });
    assert_eq!(json!(schema())["models"]["dark_nebula"], expected);
}

#[test]
fn what_is_read_back_is_the_same_and_keeps_the_rules() {
    let read = read_back(&schema());
    assert_eq!(json!(read), json!(schema()));

    let record = Record::new(RecordId::generate("dark_nebula"))
        .with_attribute("opacity", 7)
        .with_attribute("tags", json!(["a", "b", "c"]));
    let add = Transform::new().operation(Operation::AddRecord { record });
    assert_eq!(refusal_codes(&mut Cache::new(read), add), ["opacity max", "tags max_len", "name required"]);
}

#[test]
fn a_limit_that_only_rust_can_compare_is_left_out() {
    #[derive(Model)]
    struct Exposure {
        id: Id<Exposure>,
        #[attr(max = "PT1H")]
        length: Option<jiff::SignedDuration>,
        #[attr(min = "1840-03-23")]
        day: Option<jiff::civil::Date>,
    }
    let expected =
        json!({"length": {"type": "string"}, "day": {"type": "date", "validation": {"minimum": "1840-03-23"}}});
    assert_eq!(json!(read_back(&Schema::of::<Exposure>().unwrap()))["models"]["exposure"]["attributes"], expected);
}

#[test]
fn what_orbit_js_leaves_unsaid_is_filled_in() {
    let schema: Schema = serde_json::from_value(json!({"version": 2, "models": {
        "planet": {
            "keys": {"remoteId": {}},
            "attributes": {"found": {"type": "date-time"}, "shape": {"type": "polygon"}},
            "relationships": {"moons": {"kind": "hasMany", "type": "moon", "inverse": "planet"}, "near": {"kind": "hasOne"}},
        },
        "moon": {"relationships": {"planet": {"kind": "hasOne", "type": "planet"}}},
    }}))
    .unwrap();
    let planet = schema.model("planet").unwrap();
    let kinds = ["remoteId", "found", "shape"].map(|name| planet.attribute(name).unwrap().kind());
    assert_eq!(kinds, [Kind::Text, Kind::DateTime, Kind::Any]);
    assert_eq!(planet.relationship("near").unwrap().targets().len(), 2);
    assert_eq!(schema.model("moon").unwrap().relationship("planet").unwrap().inverse(), Some("moons"));
}

#[test]
fn a_wrong_schema_is_refused_with_the_reason() {
    let refusal = |planet: &str| {
        let error = Schema::from_json(&format!(r#"{{"models": {{"moon": {{}}, "planet": {planet}}}}}"#)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Schema);
        error.to_string()
    };
    assert_eq!(
        refusal(r#"{"relationships": {"moons": {"kind": "hasMany", "type": "mon"}}}"#),
        "`planet.moons` holds `mon`, but the schema has no such model; did you mean `moon`?"
    );
    assert_eq!(
        refusal(r#"{"relationships": {"moons": {"kind": "hasMany", "type": "moon", "inverse": "planet"}}}"#),
        "`planet.moons` names an inverse, but the model `moon` has no relationship `planet`"
    );
    assert_eq!(refusal(r#"{"attributes": {"a": {}, "a": {}}}"#), "the model `planet` has two fields called `a`");
    assert_eq!(
        refusal(r#"{"attributes": {"a": {"type": "number", "validation": {"minimum": 2, "maximum": 1}}}}"#),
        "the model `planet` has a rule on `a` that cannot work: its lower limit is above its upper limit"
    );
    let misspelt = refusal(r#"{"attributes": {"a": {"validation": {"minimun": 2}}}}"#);
    assert!(misspelt.starts_with("cannot read the schema: unknown field `minimun`"), "{misspelt}");
}
