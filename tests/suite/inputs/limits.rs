//! The limits on nesting and on error bodies: where they lie, what a refusal says, and what it costs.

use orbit_core::prelude::*;
use orbit_core::storage::Sqlite;
use orbit_examples::models::Planet;
use orbit_jsonapi::{Codec, Dialect, JsonApi};
use orbit_tests::stub::{Reply, Stub};

use super::{codec, refusal, stubbed};

/// Each place where any JSON may stand, as `@`, and how many levels are open there.
const PLACES: [(&str, usize); 11] = [
    (r#"{"data":[],"meta":@}"#, 1),
    (r#"{"data":[],"links":{"self":@}}"#, 2),
    (r#"{"data":[],"unknown":@}"#, 1),
    (r#"{"data":{"type":"planets","id":"1","attributes":{"details":@}}}"#, 3),
    (r#"{"data":{"attributes":{"details":@},"id":"1","type":"planets"}}"#, 3),
    (r#"{"data":[{"type":"planets","id":"1","attributes":{"unknown":@}}]}"#, 4),
    (r#"{"data":{"type":"planets","id":"1","meta":@}}"#, 2),
    (r#"{"data":{"type":"planets","id":"1","links":@}}"#, 2),
    (r#"{"data":{"type":"planets","id":"1","relationships":{"sun":{"meta":@}}}}"#, 4),
    (
        r#"{"data":{"type":"planets","id":"1","relationships":{"tags":{"data":[{"type":"tags","id":"1","meta":@}]}}}}"#,
        6,
    ),
    (r#"{"data":[],"included":[{"type":"probes","id":"1","attributes":{"a":@}}]}"#, 4),
];

fn arrays(levels: usize) -> String {
    "[".repeat(levels) + &"]".repeat(levels)
}

fn objects(levels: usize) -> String {
    r#"{"a":"#.repeat(levels) + "0" + &"}".repeat(levels)
}

#[test]
fn the_limit_is_exact_in_every_place() {
    for (dialect, limit) in
        [(Dialect::standard(), 64), (Dialect::standard().max_depth(8), 8), (Dialect::standard().max_depth(100), 100)]
    {
        let codec = codec(dialect);
        for ((place, open), nested) in
            PLACES.into_iter().flat_map(|place| [(place, arrays as fn(usize) -> String), (place, objects)])
        {
            codec.read(place.replace('@', &nested(limit - open)).as_bytes()).unwrap();
            let error = codec.read(place.replace('@', &nested(limit - open + 1)).as_bytes()).unwrap_err();
            let message = error.to_string();
            assert!(
                message.contains(&format!("more than {limit} levels deep")) && message.contains("`max_depth`"),
                "{message}"
            );
        }
    }
}

#[test]
fn a_documents_own_levels_count_and_brackets_in_text_do_not() {
    let body = br#"{"data":{"type":"planets","id":"1","relationships":{"sun":{"data":{"type":"stars","id":"1"}}}}}"#;
    assert!(codec(Dialect::standard().max_depth(5)).read(body).is_ok());
    let error = codec(Dialect::standard().max_depth(4)).read(body).unwrap_err();
    assert!(
        error
            .to_string()
            .starts_with("in `/data/relationships/sun`: it is nested more than 4 levels deep at line 1 column 67"),
        "{error}"
    );
    assert!(codec(Dialect::standard().max_depth(2)).read(br#"{"meta":{"a":"\\","b":"\"[[[{{{"}}"#).is_ok());
}

#[test]
fn a_limit_that_cannot_be_kept_is_refused() {
    for levels in [0, 101] {
        let error = Codec::new(&Schema::of::<Planet>().unwrap(), Dialect::standard().max_depth(levels)).unwrap_err();
        assert_eq!(error.to_string(), format!("`max_depth` must be from 1 to 100, and is {levels}"));
    }
}

#[test]
fn a_million_levels_are_refused_in_a_few_kilobytes() {
    let codec = codec(Dialect::standard());
    let mut cache = Cache::new(codec.schema().clone());
    for nested in [arrays(1_000_000), objects(1_000_000), "[".repeat(1_000_000)] {
        let wrong_kinds = ["@", r#"{"data":[@]}"#, r#"{"data":{"type":@}}"#, r#"{"errors":@}"#];
        for place in PLACES.map(|(place, _)| place).into_iter().chain(wrong_kinds) {
            let body = place.replace('@', &nested);
            let memory = allocation_counter::measure(|| {
                let message = codec.ingest(body.as_bytes(), &mut cache).unwrap_err().to_string();
                assert!(message.contains("levels deep"), "{place}: {message}");
            });
            assert!(memory.bytes_max < 16 << 10, "{place}: {memory:?}");
        }
        let body = format!(r#"{{"errors":[{{"detail":"no","meta":{nested}}}]}}"#);
        let memory = allocation_counter::measure(|| {
            let reasons = codec.read_errors(body.as_bytes(), Some("planet")).to_string();
            assert!(reasons.starts_with("the server's reasons cannot be read: it is nested more than 64"), "{reasons}");
        });
        assert!(memory.bytes_max < 16 << 10, "{memory:?}");
    }
}

#[test]
fn a_huge_error_body_takes_little_memory() {
    let codec = codec(Dialect::standard());
    let list = |count: usize| vec![r#""a""#; count].join(",");
    for (body, count, last) in [
        (format!(r#"{{"errors":[{}]}}"#, list(200_000)), 1001, "and 199000 more"),
        (format!(r#"{{"errors":{{"{}":[{}]}}}}"#, "k".repeat(200_000), list(1000)), 1000, "a"),
        (
            format!(r#"{{"errors":[{}]}}"#, list(1_100_000)),
            1,
            "the server's reasons cannot be read: they are over the limit of 4 MiB",
        ),
    ] {
        let memory = allocation_counter::measure(|| {
            let reasons = codec.read_errors(body.as_bytes(), Some("planet"));
            assert_eq!((reasons.len(), reasons.iter().last().unwrap().message()), (count, last));
        });
        assert!(memory.bytes_max < 1 << 20, "{memory:?}");
    }
}

/// More records than go to the cache at once, which change and unlink what is cached, and then the fault.
fn spoilt_documents() -> Vec<String> {
    let planet = |id| {
        format!(
            r#"{{"type":"planets","id":"{id}","attributes":{{"name":"New"}},"relationships":{{"moons":{{"data":[]}}}}}}"#
        )
    };
    let start = format!(r#"{{"data":[{}]"#, Vec::from_iter((0..50).map(planet)).join(","));
    let too_deep = format!(r#","meta":{}}}"#, objects(64));
    let endings = [&too_deep, r#","included":[{"type":"moons"}]}"#, r#","errors":["no"]}"#, "} trailing", ""];
    endings.map(|ending| format!("{start}{ending}")).into()
}

const MARS: &str = r#"{"data":[{"type":"planets","id":"4","attributes":{"name":"Mars"},"relationships":{"moons":{"data":[{"type":"moons","id":"41"}]}}}]}"#;

fn contents(cache: &orbit_core::Snapshot) -> String {
    String::from_utf8(codec(Dialect::standard()).list(cache.all_rows()).to_bytes().unwrap()).unwrap()
}

#[test]
fn a_refused_document_leaves_a_cache_as_it_was() {
    let codec = codec(Dialect::standard());
    let mut cache = Cache::new(codec.schema().clone());
    codec.ingest(MARS.as_bytes(), &mut cache).unwrap();
    for body in spoilt_documents() {
        codec.ingest(body.as_bytes(), &mut cache).unwrap_err();
        assert_eq!(contents(&cache), MARS);
    }
}

#[tokio::test]
async fn a_refused_document_leaves_a_store_as_it_was() {
    for body in spoilt_documents() {
        let (_stub, store) = stubbed(Dialect::standard(), [Reply::new(200, MARS), Reply::new(200, &body)]).await;
        store.query(Planet::all()).await.unwrap();
        assert_eq!(store.query(Planet::all()).await.unwrap_err().kind(), ErrorKind::Malformed);
        assert_eq!(store.create(Planet::builder().name("New").build()).await.unwrap_err().kind(), ErrorKind::Malformed);
        assert_eq!(contents(&store.cache()), MARS);
    }
}

#[tokio::test]
async fn an_error_body_past_the_limit_keeps_the_kind_of_its_status() {
    let error = refusal(Dialect::standard(), Reply::new(422, format!(r#"{{"errors":{}}}"#, arrays(64)))).await;
    assert!(error.kind() == ErrorKind::Invalid && error.to_string().contains("`max_depth`"), "{error}");
}

/// An entry keeps the value that it overwrote and the reasons for its refusal, both of which are the server's.
#[tokio::test]
async fn whatever_was_read_can_be_stored_and_loaded_again() {
    for awkward in [objects(96), r#"{"a":1e999}"#.to_owned(), r#"{"a":"cut \ud83d"}"#.to_owned(), "1e999".to_owned()] {
        let planet = format!(
            r#"{{"data":[{{"type":"planets","id":"4","meta":{awkward},"attributes":{{"name":"Mars","details":{awkward}}}}}]}}"#
        );
        let errors = format!(r#"{{"errors":[{{"detail":"no","meta":{{"a":{awkward}}}}}]}}"#);
        let stub = Stub::start([Reply::new(200, planet), Reply::new(422, errors)]).await.unwrap();
        let folder = tempfile::tempdir().unwrap();
        let open = async || {
            let source = JsonApi::builder(stub.url()).dialect(Dialect::standard().max_depth(100)).build().unwrap();
            Store::builder()
                .model::<Planet>()
                .source(source)
                .storage(Sqlite::new(folder.path().join("db")))
                .open()
                .await
        };
        let store = open().await.unwrap();
        store.query(orbit_core::query::RawQuery::records("planet")).await.unwrap();
        let receipt = store
            .update(Transform::new().set(Planet::by_id("4"), Planet::DETAILS, serde_json::json!(1)))
            .await
            .unwrap();
        assert_eq!(receipt.confirmed().await.unwrap_err().fields().to_string(), "no");
        store.close().await.unwrap();
        let store = open().await.unwrap_or_else(|error| panic!("{awkward}: {error}"));
        assert_eq!(store.outbox().entries().len(), 1);
    }
}
