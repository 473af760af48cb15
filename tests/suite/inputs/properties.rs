//! What holds for any bytes at all, with serde_json as the judge of what is JSON. `tests/fuzz` runs these checks too.

use std::sync::LazyLock;

use orbit_core::prelude::*;
use orbit_core::query::RawQuery;
use orbit_core::record::Payload;
use orbit_jsonapi::{Codec, Dialect, ErrorShape};
use serde::de::IgnoredAny;
use serde_json::Value as Json;

/// Low, so that random input gets past it often.
const MAX_DEPTH: usize = 10;

#[derive(Model)]
struct Planet {
    id: Id<Planet>,
    #[key]
    slug: Option<String>,
    #[attr]
    name: Option<String>,
    #[attr]
    mass_kg: Option<f64>,
    #[attr]
    details: Option<Json>,
    #[has_one]
    twin: HasOne<Planet>,
    #[has_many(inverse = planet)]
    moons: HasMany<Moon>,
}

#[derive(Model)]
struct Moon {
    id: Id<Moon>,
    #[attr]
    name: Option<String>,
    #[has_one(inverse = moons)]
    planet: HasOne<Planet>,
}

/// The standard one, and one with every setting that changes what is read.
static CODECS: LazyLock<[Codec; 2]> = LazyLock::new(|| {
    let busy = ErrorShape::graphiti().field_label(": ").field_prefix("mass_").html_escaped(true).message_at("/m/0");
    let standard = Dialect::standard().max_depth(MAX_DEPTH).placeholder_ids(["missing"]);
    [standard.clone(), standard.errors(busy)]
        .map(|dialect| Codec::new(&Schema::of::<Planet>().unwrap(), dialect).unwrap())
});

pub fn check_document(body: &[u8]) {
    let codec = &CODECS[0];
    let read = codec.read(body);
    let json = as_json(body);
    match (&read, json) {
        (Ok(_), None) => panic!("what is not JSON was read"),
        (Ok(_), Some(json)) => assert!(depth(json) <= MAX_DEPTH, "a document past the limit was read"),
        (Err(error), Some(json)) => {
            let message = error.to_string();
            let is_ours = error.kind() == orbit_jsonapi::ErrorKind::Malformed;
            assert!(!(is_ours && message.ends_with("it is not JSON")), "JSON was called broken");
            assert!(!(is_ours && message.ends_with("sets that limit")) || depth(json) > MAX_DEPTH, "{message}");
        }
        (Err(_), None) => {}
    }
    if let Some(tree) = json.and_then(as_tree) {
        // Another order, other spacing and other escapes take other paths through the scanner.
        let respelt = codec.read(serde_json::to_string_pretty(&tree).unwrap().as_bytes());
        assert_eq!(read.as_ref().ok().map(facts), respelt.as_ref().ok().map(facts));
    }
    check_ingest(codec, body, read.is_ok());
    _ = (codec.read_resource(body, "planet", None), codec.read_linkage(body, true), codec.read_linkage(body, false));
}

fn check_ingest(codec: &Codec, body: &[u8], is_readable: bool) {
    let mut cache = Cache::new(codec.schema().clone());
    let known = br#"{"data":{"type":"planets","id":"1","attributes":{"name":"Earth","slug":"a"},
        "relationships":{"moons":{"data":[{"type":"moons","id":"1"}]}}}}"#;
    codec.ingest(known, &mut cache).unwrap();
    let written = |cache: &Cache| codec.list(cache.all_rows()).to_bytes().unwrap();
    let before = written(&cache);
    let ingested = codec.ingest(body, &mut cache);
    assert_eq!(ingested.is_ok(), is_readable, "{ingested:?}");
    match ingested {
        Err(_) => assert_eq!(written(&cache), before, "a refused document changed the cache"),
        Ok(_) => assert!(as_json(&written(&cache)).is_some(), "what was read cannot be written as JSON"),
    }
    _ = (cache.query(Planet::all().sort(Planet::MASS_KG.asc())), cache.rows(RawQuery::records("moon")));
}

pub fn check_errors(body: &[u8]) {
    for codec in &*CODECS {
        let reasons = codec.read_errors(body, Some("planet"));
        let fields = ["slug", "name", "mass_kg", "details", "twin", "moons"];
        assert!(reasons.len() <= 1001);
        assert!(reasons.iter().filter_map(FieldError::field).all(|field| fields.contains(&field)));
        assert!(reasons.iter().all(|reason| !reason.message().is_empty() && !reason.code().is_empty()));
        // Storage keeps a refused write with its reasons, and must be able to load them again.
        let stored = serde_json::to_string(&reasons).unwrap();
        let loaded: FieldErrors = serde_json::from_str(&stored).unwrap();
        assert_eq!(loaded.to_string(), reasons.to_string());
    }
    // Each error object with a `detail` is one reason, in order, and is kept.
    let Some(tree) = as_json(body).filter(|json| depth(json) <= MAX_DEPTH).and_then(as_tree) else { return };
    let has_detail = |error: &Json| error["detail"].as_str().is_some_and(|detail| !detail.trim().is_empty());
    let Some(errors) = tree["errors"].as_array().filter(|errors| (1..=1000).contains(&errors.len())) else { return };
    if errors.iter().all(has_detail) {
        let reasons = CODECS[0].read_errors(body, Some("planet"));
        assert_eq!(reasons.len(), errors.len());
        for (reason, error) in reasons.iter().zip(errors) {
            assert_eq!(reason.message(), error["detail"]);
            assert_eq!(&reason.raw().unwrap().decode::<Json>().unwrap(), error);
        }
    }
}

fn as_json(body: &[u8]) -> Option<&str> {
    let mut text = str::from_utf8(body).ok()?;
    while let Some(rest) = text.trim_ascii_start().strip_prefix('\u{feff}') {
        text = rest;
    }
    serde_json::from_str::<IgnoredAny>(text).ok().map(|_| text)
}

/// The tree, if it holds all that the text does: no name twice, and each number as it was written.
fn as_tree(json: &str) -> Option<Json> {
    let tree: Json = serde_json::from_str(json).ok()?;
    let tokens = |json: &str| {
        let outside = outside_texts(json);
        let mut tokens = Vec::from_iter(outside.split(|c: char| "[]{},: \t\r\n".contains(c)).map(str::to_owned));
        tokens.retain(|token| !token.is_empty());
        tokens.sort();
        (tokens, outside.matches(':').count())
    };
    (tokens(json) == tokens(&tree.to_string())).then_some(tree)
}

fn depth(json: &str) -> usize {
    let (mut depth, mut deepest) = (0, 0);
    for character in outside_texts(json).chars() {
        match character {
            '[' | '{' => depth += 1,
            ']' | '}' => depth -= 1,
            _ => {}
        }
        deepest = deepest.max(depth);
    }
    deepest
}

fn outside_texts(json: &str) -> String {
    let (mut outside, mut is_inside, mut characters) = (String::new(), false, json.chars());
    while let Some(character) = characters.next() {
        match character {
            '"' => is_inside = !is_inside,
            '\\' => _ = characters.next(),
            _ if !is_inside => outside.push(character),
            _ => {}
        }
    }
    outside
}

/// What a payload says, whatever the order of its members was.
fn facts(payload: &Payload) -> (Json, Vec<String>) {
    let mut records = Vec::from_iter(payload.records.iter().map(|record| {
        let tree: Json = serde_json::from_str(&serde_json::to_string(record).unwrap()).unwrap();
        tree.to_string()
    }));
    records.sort();
    (serde_json::json!([payload.primary, payload.partial, payload.links, payload.meta]), records)
}
