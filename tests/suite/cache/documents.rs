//! JSON:API bytes into the cache and out again, held against serde_json's reading of the same bytes.

use orbit_core::prelude::*;
use orbit_jsonapi::{Codec, Dialect};
use serde::de::IgnoredAny;
use serde_json::{Value as Json, json};

use super::helpers::{id, state};
use super::solar::empty;
use crate::support::*;

fn codec() -> Codec {
    Codec::new(empty().schema(), Dialect::standard()).unwrap()
}

const DOCUMENT: &str = concat!(
    r#"{"data":[{"type":"planets","id":"1","attributes":{"name":"Märs \"red\"\n","massKg":-1.5e2,"rings":[{}]},"#,
    r#""relationships":{"moons":{"data":[{"type":"moons","id":"2"},{"id":3,"t\u0079pe":"moons","meta":{"a":1}}],"#,
    r#""links":{"self":"/m"}}},"meta":{"b":true}}],"included":[{"attributes":{"name":"a name of some length"},"#,
    r#""relationships":{"planet":{"data":null}},"type":"moons","id":"4"},{"type":"moons","id":"5","attributes":[]}]}"#,
);

#[test]
fn spacing_order_and_escapes_make_no_difference() {
    let (codec, tree) = (codec(), serde_json::from_str::<Json>(DOCUMENT).unwrap());
    let payload = codec.read(DOCUMENT.as_bytes()).unwrap();
    assert_eq!(codec.read(format!("\r\n\t{tree:#} ").as_bytes()).unwrap(), payload);

    let moons = json!({ "data": [id("moon", "2"), { "type": "moon", "id": "3", "meta": { "a": 1 } }], "links": { "self": "/m" } });
    let mars = json!({
        "type": "planet", "id": "1", "attributes": { "name": "Märs \"red\"\n", "mass_kg": -150.0 },
        "relationships": { "moons": moons }, "meta": { "b": true },
    });
    assert_eq!((json!(payload.records[0]), payload.records.len()), (mars, 3));
}

#[test]
fn a_damaged_document_is_read_only_if_it_is_still_json() {
    let (codec, mut read) = (codec(), 0);
    for at in 0..DOCUMENT.len() {
        let (before, after) = DOCUMENT.as_bytes().split_at(at);
        let insertions = b"\"\\,:{}[]0-n \x01".iter().map(|byte| [before, &[*byte], after].concat());
        for bytes in insertions.chain([before.to_vec(), [before, &after[1..]].concat()]) {
            let is_json = str::from_utf8(&bytes).is_ok_and(|text| serde_json::from_str::<IgnoredAny>(text).is_ok());
            let shown = String::from_utf8_lossy(&bytes);
            match codec.read(&bytes) {
                Ok(_) if is_json => read += 1,
                Ok(_) => panic!("read what is not JSON: {shown}"),
                Err(error) => assert!(!is_json || !error.to_string().contains("not JSON"), "{error}: {shown}"),
            }
        }
    }
    assert!(read > 1_000, "harmless damage must pass, but only {read} did");
}

#[test]
fn a_fault_is_reported_with_its_place_and_changes_nothing() {
    let (codec, mut cache) = (codec(), empty());
    let good = r#"{"type":"moons","id":"1"},"#.repeat(40);
    let cases = [
        ("\n7", "in `/data/40`: expected a resource object, but found `7` at line 2 column 1"),
        ("\n{\"id\":true}", "in `/data/40`: an `id` must be text or a number at line 2 column 10"),
        ("\n{\"id\" 1}", "in `/data/40`: it is not JSON: expected `:` at line 2 column 7"),
        (
            "\n{\"id\":\"\\ud800\"}",
            "in `/data/40`: a name, `type` or `id` has half of a surrogate pair at line 2 column 14",
        ),
    ];
    for (bad, message) in cases {
        let error = codec.ingest(format!(r#"{{"data":[{good}{bad}]}}"#).as_bytes(), &mut cache).unwrap_err();
        assert_eq!((error.to_string().as_str(), cache.len()), (message, 0));
    }
}

#[test]
fn any_text_survives_writing_and_reading_at_any_offset() {
    let (codec, mut written, mut read) = (codec(), empty(), empty());
    for (padding, special) in (0..20).flat_map(|padding| "\"\\\n\u{1f} \u{7f}é🌍".chars().map(move |c| (padding, c)))
    {
        let text = format!("{}{special}z", "a".repeat(padding));
        written.apply(Transform::new().set(moon(&text), Moon::NAME, text.as_str())).unwrap();
    }
    let bytes = codec.list(written.all_rows()).to_bytes().unwrap();
    let tree: Json = serde_json::from_slice(&bytes).unwrap();
    assert_eq!(tree["data"][1]["attributes"]["name"], "\\z");
    codec.ingest(&bytes, &mut read).unwrap();
    assert_eq!((read.len(), state(&read)), (160, state(&written)));
}
