//! Records, transforms and queries in Orbit.js's JSON.

use orbit_core::cache::Queryable;
use orbit_core::prelude::*;
use orbit_core::query::RawQuery;
use orbit_core::record::{Record, RecordId, Value};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value as Json, json};

use super::helpers::{id, payload, state};
use super::solar::{names, system};
use crate::support::*;

#[track_caller]
fn assert_round_trip<T: Serialize + DeserializeOwned>(shape: &Json) {
    assert_eq!(json!(serde_json::from_str::<T>(&shape.to_string()).unwrap()), *shape);
}

#[track_caller]
fn assert_unreadable<T: DeserializeOwned + std::fmt::Debug>(shape: Json, message: &str) {
    assert_eq!(serde_json::from_value::<T>(shape).unwrap_err().to_string(), message);
}

#[test]
fn ids_have_three_shapes() {
    assert_eq!(json!(RecordId::new("moon", "1")), id("moon", "1"));
    assert_eq!(json!(RecordId::from_lid("moon", "a")), json!({ "type": "moon", "lid": "a" }));
    assert_round_trip::<RecordId>(&json!({ "type": "moon", "key": "slug", "value": "io" }));
    assert_unreadable::<RecordId>(json!({ "type": "moon" }), "a moon needs an `id`, a `lid`, or a `key` and a `value`");
}

#[test]
fn a_record_tells_absent_null_and_empty_apart() {
    assert_round_trip::<Record>(&json!({
        "type": "planet", "id": "1", "keys": { "slug": null },
        "attributes": { "mass_kg": null, "tags": [1, { "a": 2.5 }] },
        "relationships": {
            "null": { "data": null },
            "empty": { "data": [] },
            "absent": { "links": { "related": "/x" }, "meta": { "count": 3 } },
            "page": { "data": [{ "type": "moon", "lid": "a", "meta": { "role": "x" } }, id("moon", "2")], "partial": true },
        },
        "links": { "self": "/1" }, "meta": { "etag": "7" },
    }));
    let broken = json!({ "type": "moon", "id": "1", "relationships": { "planet": { "data": "5" } } });
    assert_unreadable::<Record>(broken, "`data` must be null, a record's `{type, id}`, or a list of those");
}

#[test]
fn every_operation_keeps_its_shape() {
    let (record, moon) = (id("planet", "1"), id("moon", "2"));
    assert_round_trip::<Transform>(&json!({
        "id": "t1",
        "options": { "label": "All", "sources": { "api": { "timeout": 5 } } },
        "operations": [
            { "op": "addRecord", "record": record },
            { "op": "updateRecord", "record": record },
            { "op": "replaceRecord", "record": record },
            { "op": "removeRecord", "record": record },
            { "op": "replaceKey", "record": record, "key": "slug", "value": null },
            { "op": "replaceAttribute", "record": record, "attribute": "mass_kg", "value": u64::MAX },
            { "op": "addToRelatedRecords", "record": record, "relationship": "moons", "relatedRecord": moon },
            { "op": "removeFromRelatedRecords", "record": record, "relationship": "moons", "relatedRecord": moon },
            { "op": "replaceRelatedRecord", "record": moon, "relationship": "planet", "relatedRecord": null },
            { "op": "replaceRelatedRecords", "record": record, "relationship": "moons", "relatedRecords": [moon] },
        ],
    }));
}

#[test]
fn a_broken_transform_is_an_error_that_names_the_fault() {
    let misspelt =
        json!({ "op": "replaceRelatedRecord", "record": id("moon", "1"), "relationship": "planet", "related": null });
    let valueless = json!({ "op": "replaceAttribute", "record": id("moon", "1"), "attribute": "name" });
    let cases = [
        (json!({ "operations": misspelt }).to_string(), "missing field `relatedRecord`"),
        (json!({ "operations": valueless }).to_string(), "missing field `value`"),
        (json!({ "operations": [{ "op": "explode" }] }).to_string(), "unknown variant `explode`"),
        (format!(r#"{{"operations": {}"#, "[".repeat(100_000)), "recursion limit exceeded"),
    ];
    for (text, fault) in cases {
        let error = Transform::from_json(&text).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Malformed);
        assert!(error.to_string().starts_with(&format!("cannot read the transform: {fault}")), "{error}");
    }
}

#[test]
fn an_integer_in_a_transform_is_never_rounded() {
    let setting = |value: &str| {
        let record = id("planet", "1");
        let operation =
            format!(r#"{{"op": "replaceAttribute", "record": {record}, "attribute": "mass", "value": {value}}}"#);
        Transform::from_json(&format!(r#"{{"operations": [{operation}]}}"#))
    };
    let skipped = format!(r#"{{"operations": [], "unknown": {}{}}}"#, "[".repeat(20_000), "]".repeat(20_000));
    assert!(Transform::from_json(&skipped).unwrap().is_empty());
    // The last is how JavaScript writes 1.25e20.
    for exact in ["18446744073709551615", r#""18446744073709551617""#, "125000000000000000000"] {
        assert!(setting(exact).is_ok(), "{exact}");
    }
    for wide in ["18446744073709551617", r#"{"parts": [-18446744073709551617]}"#] {
        assert_says(&setting(wide).unwrap_err(), "18446744073709551617 is wider than 64 bits");
    }
}

#[test]
fn every_query_keeps_its_shape() {
    let (record, heavy) =
        (id("planet", "1"), json!({ "kind": "attribute", "attribute": "mass_kg", "op": "gt", "value": 1 }));
    let queries = [
        json!({ "op": "findRecord", "record": record, "include": [["moons", "planet"]], "policy": "cacheOnly" }),
        json!({ "op": "findRelatedRecord", "record": record, "relationship": "star" }),
        json!({ "op": "findRelatedRecords", "record": record, "relationship": "moons" }),
        json!({ "op": "findRecords", "type": ["moon", "planet"], "records": [record] }),
        json!({
            "op": "findRecords", "type": "planet",
            "filter": [
                { "kind": "relatedRecord", "relation": "star", "op": "equal", "record": [null, record] },
                { "kind": "relatedRecords", "relation": "moons", "op": "some", "records": [record] },
                { "kind": "related", "relation": "moons", "op": "none", "filter": { "kind": "not", "filter": heavy } },
                { "kind": "or", "filters": [heavy, { "kind": "and", "filters": [] }] },
            ],
            "sort": [{ "kind": "attribute", "path": ["star"], "attribute": "mass_kg", "order": "descending" }],
            "page": { "kind": "offsetLimit", "offset": 1, "limit": 2 },
        }),
    ];
    queries.iter().for_each(assert_round_trip::<RawQuery>);
    assert_unreadable::<RawQuery>(json!({ "op": "findRecords" }), "missing field `type`");
    assert_unreadable::<RawQuery>(
        json!({ "op": "findRelatedRecord", "record": record }),
        "missing field `relationship`",
    );
    assert!(serde_json::to_string(&Planet::all().filter(Filter::local(|_| true)).into_raw()).is_err());
}

#[test]
fn typed_writes_and_queries_replay_under_a_schema_read_from_json() {
    let mut typed = system();
    let mut untyped = Cache::new(Schema::from_json(&json!(typed.schema()).to_string()).unwrap());
    untyped.ingest(&payload(json!(state(&typed).into_values().collect::<Vec<_>>()))).unwrap();

    let europa = Moon::builder().name("Europa").planet(planet("jupiter")).build();
    let edits = add(&europa).remove(planet("mars"));
    untyped.apply(serde_json::from_value(json!(edits)).unwrap()).unwrap();
    typed.apply(edits).unwrap();
    assert_eq!(state(&untyped), state(&typed));

    let query = Moon::all().filter(Moon::PLANET.then(Planet::MASS_KG).gt(2.0)).sort(Moon::NAME.asc()).into_raw();
    assert_eq!(names(&untyped, serde_json::from_value::<RawQuery>(json!(query)).unwrap()), ["Europa", "Io"]);
    assert_eq!(untyped.apply(rename(planet("earth"), "")).unwrap_err().kind(), ErrorKind::Invalid);
}

#[test]
fn values_compare_as_json_and_keep_every_digit() {
    let value = |text| Value::from_json(text).unwrap();
    assert_eq!(value(r#"{"a": [1.0], "b": "\u0041"}"#), value(r#"{"b":"A","a":[1]}"#));
    assert_ne!(value("9007199254740993"), value("9007199254740992.0"));
    assert_eq!(value("340282366920938463463374607431768211455").decode::<u128>().unwrap(), u128::MAX);
    assert_eq!(Value::from_json("[1,").unwrap_err().kind(), ErrorKind::Malformed);
}
