//! The extension's documents, from both sides.

use orbit_core::prelude::*;
use orbit_core::record::{Record, RecordId, Relationship};
use orbit_core::source::Action;
use orbit_jsonapi::{Codec, Dialect, ErrorKind as Kind};
use serde_json::{Value, json};

use crate::support::*;

fn codec() -> Codec {
    Codec::new(&Schema::of::<Planet>().unwrap(), Dialect::django()).unwrap()
}

fn read(operations: Value) -> orbit_jsonapi::Result<Vec<Action>> {
    codec().read_operations(json!({"atomic:operations": operations}).to_string().as_bytes())
}

fn every_action() -> Vec<Action> {
    let (new, old) = (RecordId::from_lid("planet", "a\"b"), RecordId::new("moon", "1/2"));
    vec![
        Action::Create(Record::new(new.clone()).with_attribute("mass_kg", 9_007_199_254_740_993_i64)),
        Action::Delete(RecordId::new("moon", "3")),
        Action::Update(Record::new(old.clone()).with_relationship("planet", Relationship::one(new.clone()))),
        Action::add_members(RecordId::new("star", "1"), "planets", vec![new.clone()], Vec::new()),
        Action::remove_members(new, "moons", vec![old]),
    ]
}

#[test]
fn every_action_is_written_as_the_extension_says_and_read_back() {
    let body = codec().write_operations(&every_action()).unwrap();
    let (new, old) = (json!({"type": "planets", "lid": "a\"b"}), json!({"type": "moons", "id": "1/2"}));
    let expected = json!({"atomic:operations": [
        {"op": "add", "data": {"type": "planets", "lid": "a\"b", "attributes": {"mass-kg": 9_007_199_254_740_993_i64}}},
        {"op": "remove", "ref": {"type": "moons", "id": "3"}},
        {"op": "update", "data": {"type": "moons", "id": "1/2", "attributes": {}, "relationships": {"planet": {"data": new}}}},
        {"op": "add", "ref": {"type": "stars", "id": "1", "relationship": "planets"}, "data": [new]},
        {"op": "remove", "ref": {"type": "planets", "lid": "a\"b", "relationship": "moons"}, "data": [old]},
    ]});
    assert_eq!(serde_json::from_slice::<Value>(&body).unwrap(), expected);
    assert_eq!(codec().read_operations(&body).unwrap(), every_action());
}

#[test]
fn a_local_id_that_the_batch_does_not_create_is_never_sent() {
    assert_eq!(codec().write_operations(&every_action()[1..]).unwrap_err().kind(), Kind::Unsupported);
}

#[test]
fn a_server_reads_hrefs_and_replacements_of_a_relationship() {
    let actions = read(json!([
        {"op": "add", "href": "/moons", "data": {"type": "moons", "lid": "m"}},
        {"op": "update", "ref": {"type": "moons", "lid": "m", "relationship": "planet"}, "data": null},
        {"op": "update", "href": "/planets/1/relationships/moons", "data": [{"type": "moons", "lid": "m"}]},
        {"op": "remove", "href": "/planets/2"},
    ]));
    let (moon, planet) = (RecordId::from_lid("moon", "m"), |id| RecordId::new("planet", id));
    let expected = [
        Action::Create(Record::new(moon.clone())),
        Action::Update(Record::new(moon.clone()).with_relationship("planet", Relationship::one(None))),
        Action::Update(Record::new(planet("1")).with_relationship("moons", Relationship::many([moon]))),
        Action::Delete(planet("2")),
    ];
    assert_eq!(actions.unwrap(), expected);
}

#[test]
fn a_server_says_what_is_wrong_with_an_operation_and_where() {
    let first = json!({"op": "add", "data": {"type": "moons", "lid": "m"}});
    let cases = [
        (json!({"op": "merge"}), "unknown variant `merge`"),
        (json!({"op": "add"}), "it has no `data`"),
        (json!({"op": "add", "data": []}), "must be one resource object"),
        (json!({"op": "add", "data": {"type": "comets"}}), "there is no type `comets`"),
        (json!({"op": "add", "data": {"type": "moons", "attributes": {"size": 1}}}), "`size`"),
        (json!({"op": "add", "href": "/planets", "data": {"type": "moons"}}), "its target is not"),
        (first.clone(), "`m` must be added once"),
        (json!({"op": "remove"}), "needs a `ref` or an `href`"),
        (json!({"op": "remove", "href": "/moons"}), "does not suit its `op`"),
        (json!({"op": "remove", "ref": {"type": "moons", "id": ""}}), "not empty"),
        (json!({"op": "remove", "ref": {"type": "moons", "lid": "x"}}), "`x` must be added once"),
        (json!({"op": "remove", "href": "/moons/1", "ref": {"type": "moons", "id": "1"}}), "both `ref` and `href`"),
        (
            json!({"op": "add", "ref": {"type": "moons", "id": "1", "relationship": "planet"}, "data": []}),
            "does not suit",
        ),
        (json!({"op": "update", "ref": {"type": "moons", "id": "1", "relationship": "planet"}}), "it has no `data`"),
    ];
    for (operation, words) in cases {
        let error = read(json!([first, operation])).unwrap_err().to_string();
        assert!(error.starts_with("in `/atomic:operations/1`") && error.contains(words), "{operation}: {error}");
    }
    assert_eq!(read(json!([])).unwrap_err().to_string(), "`atomic:operations` is empty");
}

#[test]
fn results_go_by_position_however_those_of_removes_are_written() {
    let (planet, moon) =
        (json!({"data": {"type": "planets", "id": "7"}}), json!({"data": {"type": "moons", "id": "1/2"}}));
    let none = json!({"data": null, "meta": null});
    for results in [json!([planet, {}, moon, {}, {}]), json!([planet, none, moon, none, none]), json!([planet, moon])] {
        let answers = codec().read_results(json!({"atomic:results": results}).to_string().as_bytes(), &every_action());
        let answers = answers.unwrap();
        let ids = Vec::from_iter(answers.iter().map(|answer| answer.primary.first().and_then(RecordId::remote)));
        assert_eq!(ids, [Some("7"), None, Some("1/2"), None, None], "{results}");
    }
}

#[test]
fn a_result_for_another_record_than_the_one_updated_is_refused() {
    let body = json!({"atomic:results": [{}, {"data": {"type": "moons", "id": "9"}}]}).to_string();
    let error = codec().read_results(body.as_bytes(), &every_action()).unwrap_err();
    assert_eq!(error.to_string(), "in the result of operation 2: it holds moon `9`, not moon `1/2`");
}

#[test]
fn a_server_s_refusal_is_read_back_onto_the_same_record_and_field() {
    let actions = every_action();
    let reason = FieldError::from("is too much").on("mass_kg").with_record(RecordId::new("planet", "7"));
    let invalid = orbit_core::Error::new(ErrorKind::Invalid, "invalid").with_fields(reason);
    let missing = orbit_core::Error::new(ErrorKind::NotFound, "missing");
    for (position, error, field) in
        [(0, &invalid, Some("mass_kg")), (1, &missing, None), (3, &missing, Some("planets"))]
    {
        let (_, body) = codec().write_operation_errors(position, error);
        let reasons = codec().read_operation_errors(&body, &actions);
        let reason = reasons.iter().next().unwrap();
        assert_eq!((reason.record(), reason.field()), (Some(actions[position].record()), field));
    }
}
