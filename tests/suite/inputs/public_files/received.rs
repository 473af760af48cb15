//! The official response documents are read, reported or refused.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use orbit_core::prelude::*;
use orbit_core::query::RawQuery;
use orbit_core::record::RecordId;
use orbit_jsonapi::{Codec, Dialect, ErrorKind as Refusal};
use serde_json::{Value as Json, json};

use super::{documents, load, public};

const TYPES: [&str; 3] = ["article", "articles", "people"];

/// The documents disagree on whether `author` and `comments` are to-many, so each gets the schema that it implies.
fn codec_for(document: &Json) -> Codec {
    let relationship = |name: &str| {
        let is_many = resources(document).iter().any(|resource| resource["relationships"][name]["data"].is_array());
        json!({"kind": if is_many { "hasMany" } else { "hasOne" }, "type": "people"})
    };
    let model = |wire_type| {
        let relationships = json!({"author": relationship("author"), "comments": relationship("comments")});
        let attributes = json!({"title": {}, "first_name": {}, "something": {}});
        (wire_type, json!({"wireType": wire_type, "attributes": attributes, "relationships": relationships}))
    };
    let schema = Schema::from_json(&json!({"models": Json::from_iter(TYPES.map(model))}).to_string()).unwrap();
    Codec::new(&schema, Dialect::standard()).unwrap()
}

fn members(part: &Json) -> Vec<&Json> {
    part.as_array().map_or_else(|| Vec::from_iter(Some(part).filter(|part| part.is_object())), Vec::from_iter)
}

fn resources(document: &Json) -> Vec<&Json> {
    [members(&document["data"]), members(&document["included"])].concat()
}

fn identity(resource: &Json) -> RecordId {
    let id = resource["id"].as_str().map_or_else(|| resource["id"].to_string(), str::to_owned);
    RecordId::new(resource["type"].as_str().unwrap(), id)
}

/// Checks that the cache holds what the document says, as far as the schema knows its names.
fn assert_is_read(file: &Path) {
    let (document, name) = (load(file), file.display());
    let codec = codec_for(&document);
    let mut cache = Cache::new(codec.schema().clone());
    let payload = codec.ingest(&fs::read(file).unwrap(), &mut cache).unwrap_or_else(|error| panic!("{name}: {error}"));
    assert_eq!(payload.primary, Vec::from_iter(members(&document["data"]).into_iter().map(identity)), "{name}");
    assert_eq!(json!(payload.meta), json!(document["meta"].as_object()), "{name}");
    assert_eq!(json!(payload.links), json!(document["links"].as_object()), "{name}");
    for resource in resources(&document).into_iter().filter(|resource| TYPES.contains(&identity(resource).model())) {
        let row = cache.rows(RawQuery::record(identity(resource))).unwrap().pop().unwrap();
        for (field, wire) in [("title", "title"), ("first_name", "firstName"), ("something", "something")] {
            assert_eq!(json!(row.value(field)), resource["attributes"][wire], "{name}");
        }
        for field in ["author", "comments"] {
            let mut expected =
                Vec::from_iter(members(&resource["relationships"][field]["data"]).into_iter().map(identity));
            expected.dedup();
            assert_eq!(row.related(field).unwrap().to_relationship().ids(), expected, "{name}");
        }
    }
}

fn refusal(file: &Path) -> orbit_jsonapi::Error {
    let codec = codec_for(&load(file));
    let mut cache = Cache::new(codec.schema().clone());
    let result = codec.ingest(&fs::read(file).unwrap(), &mut cache);
    assert!(result.is_err() && cache.is_empty(), "{} was read", file.display());
    result.unwrap_err()
}

/// Checks that each error in the document comes out with its message.
fn assert_is_failure(file: &Path) {
    let (document, error) = (load(file), refusal(file));
    assert_eq!(error.kind(), Refusal::Reported, "{}: {error}", file.display());
    let reasons = codec_for(&document).read_errors(&fs::read(file).unwrap(), None);
    assert_eq!(reasons.len(), members(&document["errors"]).len(), "{}", file.display());
    for (reason, given) in reasons.iter().zip(members(&document["errors"])) {
        let message = given.as_str().or(given["detail"].as_str()).or(given["title"].as_str()).unwrap();
        assert!(error.to_string().contains(message), "{}: `{message}` is not in: {error}", file.display());
        assert_eq!(&json!(reason.raw()), given);
    }
}

fn sorted_as(verdict: &str) -> Vec<PathBuf> {
    let names: Vec<String> = serde_json::from_value(load(&public("lenient.json"))[verdict].take()).unwrap();
    names.iter().map(|name| public("schema/tests/response/invalid").join(name)).collect()
}

#[test]
#[ignore = "needs ORBIT_PUBLIC_FILES"]
fn valid_documents_are_read() {
    let (successes, failures) = (documents("response/valid/with_success"), documents("response/valid/with_failure"));
    assert_eq!((successes.len(), failures.len()), (19, 2));
    for file in successes {
        assert_is_read(&file);
    }
    for file in failures {
        assert_is_failure(&file);
    }
}

#[test]
#[ignore = "needs ORBIT_PUBLIC_FILES"]
fn invalid_documents_are_read_reported_or_refused() {
    let [read, failure, refuse] = ["read", "failure", "refuse"].map(sorted_as);
    assert_eq!((read.len(), failure.len(), refuse.len()), (39, 4, 14));
    let sorted = BTreeSet::from_iter([&read[..], &failure, &refuse].concat());
    assert_eq!(sorted, BTreeSet::from_iter(documents("response/invalid")));
    for file in read {
        assert_is_read(&file);
    }
    for file in failure {
        assert_is_failure(&file);
    }
    for file in refuse {
        let error = refusal(&file);
        let place =
            if file.parent().unwrap().ends_with("top-level") { "neither `data` nor `meta`" } else { "in `/data" };
        assert!(error.kind() == Refusal::Malformed && error.to_string().contains(place), "{}: {error}", file.display());
    }
}
