//! An answer that cannot be used gives an error that says why, and changes nothing.

use orbit_core::prelude::*;
use orbit_core::{ErrorKind, Result};
use orbit_jsonapi::rest::{RestCodec, RestDialect, ValueTransform};
use serde_json::json;

use super::rest;
use crate::support::*;

#[test]
fn each_fault_is_named_with_its_place() {
    let good = r#"{"id": 1, "name": "Mercury"}"#;
    let after_a_good_one = |bad: &str| format!(r#"{{"planets": [{good}, {bad}]}}"#);
    let chain = r#"{"id": 1, "sun": {"id": 1, "planets": ["#.repeat(5000) + &"]}}".repeat(5000);
    let cases = [
        (String::new(), "it is empty"),
        ("<html>".to_owned(), r#"it is not JSON: expected value at line 1 column 1; it starts with "<html>""#),
        (format!(r#"{{"planets": [{good}"#), "it is not JSON"),
        (format!("[{good}]"), "set the dialect's `root_keys`"),
        (format!(r#"{{"worlds": [{good}]}}"#), "it has no `planets`, but `worlds`"),
        (after_a_good_one("7"), "in `/planets/1`: expected a record"),
        (after_a_good_one(r#"{"_id": 2}"#), "the planet has no `id`"),
        (after_a_good_one(r#"{"id": true}"#), "an `id` must be text or a number"),
        (after_a_good_one(r#"{"id": 2, "moons": 3}"#), "in `/planets/1/moons`: expected an array"),
        (after_a_good_one(r#"{"id": 2, "sun": [3]}"#), "it is a to-one, but holds an array"),
        (after_a_good_one(r#"{"id": 2, "moons": [{"name": "Io"}]}"#), "belongs in an `#[attr]`"),
        (
            after_a_good_one(r#"{"id": 2, "habitable": "MAYBE"}"#),
            r#"`habitable` is unreadable: it is none of "YES", "NO""#,
        ),
        (format!(r#"{{"planets": [{good}], "spaceProbes": [{{"id": 1, "target": 1}}]}}"#), "and has no type"),
        (after_a_good_one(&chain), "nested more than 64 levels deep"),
        (after_a_good_one(&format!(r#"{{"id": 2, "x": {}}}"#, "[".repeat(100_000))), "nested more than 64 levels deep"),
        (after_a_good_one(&format!(r#"{{"id": 2, "name": "{}"}}"#, "x".repeat(1 << 20))), "max_body_size"),
    ];
    let yes_or_no = ValueTransform::table([(true, "YES"), (false, "NO")]);
    let rig = rest(RestDialect::ember().field_transform("planet", "habitable", yes_or_no));
    for (body, problem) in cases {
        rig.on("GET /planets", body);
        let error = rig.run(rig.store.query(Planet::all())).unwrap_err();
        assert!(error.to_string().contains(problem), "{error} should say {problem}");
        assert_eq!((error.kind(), rig.view().len()), (ErrorKind::Malformed, 0), "{error}");
    }
}

#[test]
fn an_id_stays_text_in_a_path_and_in_a_list() -> Result<()> {
    let rig = rest(RestDialect::ember());
    rig.on("GET /planets/a%2Fb%3F", json!({"planet": {"id": "a/b?", "name": "Odd", "moons": ["1,2", "x&y=z"]}}));
    rig.on("GET /moons?ids[]=1,2&ids[]=x%26y%3Dz", json!({"moons": []}));
    rig.run(rig.store.find(planet("a/b?").include(Planet::MOONS)))?;
    assert_eq!(rig.sent().len(), 2);
    assert_eq!(rig.run(rig.store.find(planet(".."))).unwrap_err().kind(), ErrorKind::Unsupported);
    assert_eq!(rig.sent(), NONE);
    Ok(())
}

/// Whatever the codec lets through, the cache must take.
#[test]
fn no_mangled_document_panics_or_is_half_read() -> Result<()> {
    let moon = json!({"id": 8, "name": "Phöbos", "craters": [{"id": 1, "name": "S"}], "planet_id": 4});
    let planet = json!({"id": 4, "name": "Mars", "sun_id": 1, "moons": [moon], "links": {"tags": "tags"}});
    let probe = json!({"id": 1, "target_id": 8, "target_type": "Moon", "flybys": [{"type": "Planet", "id": 4}]});
    let document = json!({"planet": planet, "space_probes": [probe], "meta": {"n": 1}, "errors": []}).to_string();
    let pieces = ["null", "[]", "{}", "\"\"", "1e999", "\"\\ud800\"", "[", "{", "\"", ",", "é", "-", "0"];
    let (schema, mut random, mut read) = (Schema::of::<SpaceProbe>()?, fastrand::Rng::with_seed(7), 0);
    let rails = RestDialect::active_model;
    for dialect in [rails(), rails().envelope("planet").omits_empty_values(true)] {
        let codec = RestCodec::new(&schema, dialect)?;
        for _ in 0..3000 {
            let (mut bytes, start) = (document.clone().into_bytes(), random.usize(..document.len()));
            let end = document.len().min(start + random.usize(..9));
            bytes.splice(start..end, pieces[random.usize(..pieces.len())].bytes());
            if let Ok(payload) = codec.read_as("planet", &bytes) {
                Cache::new(schema.clone()).ingest(&payload)?;
                read += 1;
            }
        }
    }
    assert!((300..5700).contains(&read), "{read} of 6,000 were read");
    Ok(())
}
