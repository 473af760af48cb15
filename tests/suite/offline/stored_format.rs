//! Files that released versions wrote must open in every later one, so a fixture is never changed.

use std::path::Path;

use orbit_core::prelude::*;
use orbit_core::record::{RecordId, Value};
use orbit_core::storage::{Batch, Memory, Sqlite, Storage};
use orbit_core::store::EntryState::{Failed, InDoubt, Queued, Waiting};
use orbit_core::testing::{Fixture, Script, VirtualClock};
use orbit_core::transform::Operation;
use orbit_core::{Options, StoreBuilder};
use serde_json::json;

use super::models::*;
use super::rig::{Rig, invalid_name, line};
use super::scratch::Scratch;

#[derive(Model, Clone)]
struct Sample {
    id: Id<Sample>,
    #[has_one]
    origin: HasOne<Moon>,
    #[has_one]
    scan: HasOne<Scan>,
}

#[derive(Model, Clone)]
struct Scan {
    id: Id<Scan>,
}

fn schema() -> Schema {
    Schema::builder().extend(&super::models::schema()).model::<Sample>().build().unwrap()
}

fn local<M: Model>(model: &str, lid: &str) -> Id<M> {
    serde_json::from_value(json!({ "type": model, "lid": lid })).unwrap()
}

fn second_page() -> Query<Planet> {
    Planet::all().sort(Planet::NAME.asc()).offset(1).limit(1)
}

fn store_on(file: &Path) -> StoreBuilder {
    Store::builder().schema(&schema()).storage(Sqlite::new(file)).owner("ada").schema_version(3, |_, _| {})
}

/// Makes a file with one of everything, as `format-1.db` was made, and gives the server as it left it.
async fn write_sample(file: &Path) -> Fixture {
    let server = Fixture::new(schema());
    server.ingest(solar_system()).unwrap();
    let store = store_on(file).source(server.clone()).open().await.unwrap();
    let send = async |script, edit| {
        server.next_write(script);
        store.update(edit).await.unwrap().confirmed().await
    };
    store.query(Planet::all().include(Planet::MOONS)).await.unwrap();
    store.query(second_page()).await.unwrap();
    let venus = Planet { id: local("planet", "venus"), slug: Some("hesperus".into()), ..new_planet("Venus") };
    send(Script::serve(), add(&venus)).await.unwrap();
    let probe = Probe::builder().name("Mariner").target(&venus.id).flybys([mars(), earth()]).build();
    send(Script::serve(), add(&Probe { id: local("probe", "mariner"), ..probe })).await.unwrap();

    send(Script::reject(invalid_name()), rename(mars(), "Ares").label("Rename Mars")).await.unwrap_err();
    let pluto = Planet { id: local("planet", "pluto"), ..new_planet("Pluto") };
    send(Script::lose_answer(), add(&pluto).label("Add Pluto")).await.unwrap_err();
    store.outbox().pause();
    store.update(weigh(&pluto.id, 2).label("Weigh Pluto")).await.unwrap();
    let note = Note { id: local("note", "memo"), ..new_note("Grüße 🌍") };
    let tidy = add(&note).link(local::<Probe>("probe", "mariner"), Probe::FLYBYS, &venus.id).remove(luna());
    store.update(tidy.label("Tidy up").option("timeout", 500).with_id("tidy")).await.unwrap();
    let scan = Attachment::from_bytes("rock.png", *b"pixels").media_type("image/png").repeat_if_unsure();
    let scan: Ref<Scan> = store.stage(scan).await.unwrap();
    let sample = Sample::builder().origin(Moon::by_name(Moon::NAME, "Deimos")).scan(scan).build();
    store.update(add(&sample).label("Log a sample")).await.unwrap();
    store.close().await.unwrap();
    server.take_writes();
    server
}

async fn assert_holds_the_sample(file: &Path, server: Fixture) {
    let (venus, pluto) = (local::<Planet>("planet", "venus"), local::<Planet>("planet", "pluto"));
    let store = store_on(file).open().await.unwrap();
    let (view, confirmed, entries) = (store.cache(), store.outbox().confirmed(), store.outbox().entries());

    assert_eq!(planets_in(&confirmed), ["Earth", "Mars", "Venus"]);
    assert_eq!(moons_in(&confirmed), ["Luna", "Phobos"]);
    assert_eq!(confirmed.get(earth(), Planet::MASS).unwrap(), Some(6));
    assert_eq!(confirmed.query(earth().related(Planet::MOONS)).unwrap()[0].name, "Luna");
    assert_eq!(confirmed.find(Planet::by_id("1")).unwrap().id, venus);
    assert_eq!(confirmed.find(Planet::by_key(Planet::SLUG, "hesperus")).unwrap().id, venus);
    assert_eq!(confirmed.find(Probe::by_id("2")).unwrap().target.id(), Some(&venus));

    assert_eq!(planets_in(&view), ["Ares", "Earth", "Pluto", "Venus"]);
    assert_eq!(moons_in(&view), ["Deimos", "Phobos"]);
    assert_eq!((view.get(&pluto, Planet::MASS).unwrap(), view.remote_id(&pluto)), (Some(2), None));
    assert_eq!(names(&view.query(Probe::by_id("2").related(Probe::FLYBYS)).unwrap()), ["Ares", "Earth", "Venus"]);

    let expected = [
        (Some("Rename Mars"), Failed, 1),
        (Some("Add Pluto"), InDoubt, 1),
        (Some("Weigh Pluto"), Waiting(entries[1].id), 0),
        (Some("Tidy up"), Queued, 0),
        (Some("Log a sample"), Queued, 0),
    ];
    assert_eq!(Vec::from_iter(entries.iter().map(|entry| (entry.label(), entry.state, entry.attempts))), expected);
    let refusal = entries[0].error.as_ref().unwrap();
    assert_eq!((refusal.kind(), refusal.status()), (ErrorKind::Invalid, Some(422)));
    assert_eq!(refusal.fields().on(Planet::NAME).next().unwrap().message(), "is taken");
    assert_eq!((entries[3].transform_id.as_str(), entries[3].options.get("timeout")), ("tidy", Some(&500.into())));
    let scan = store.contents(&entries[4].uploads[0].record).unwrap();
    assert_eq!((scan.file_name(), scan.media_type()), ("rock.png", Some("image/png")));
    assert_eq!(scan.into_bytes().await.unwrap(), b"pixels");
    store.close().await.unwrap();

    let store = store_on(file).source(server.clone()).open().await.unwrap();
    assert_eq!(names(&store.query(second_page().policy(FetchPolicy::CacheOnly)).await.unwrap()), ["Ares"]);
    store.flush().await.unwrap_err();
    assert_eq!(server.file(Scan::by_id("5")), Some(("rock.png".to_owned(), b"pixels".to_vec())));
    store.outbox().retry(entries[0].id).unwrap();
    store.outbox().adopt(entries[1].id, "3").unwrap();
    store.flush().await.unwrap();
    assert_eq!(server.take_reads().last().unwrap().filters.len(), 1, "the name is looked up");
    let expected = [
        "create note/memo text=Grüße 🌍",
        "add probe/2 flybys=1",
        "delete moon/luna",
        "create moon name=Deimos",
        "upload rock.png",
        "create sample origin=4 scan=5",
        "update planet/mars name=Ares",
        "update planet/3 mass=2",
    ];
    assert_eq!(Vec::from_iter(server.take_writes().iter().map(line)), expected);
    store.close().await.unwrap();
}

#[tokio::test]
async fn a_file_of_the_present_format_holds_all_that_was_written() {
    let scratch = Scratch::new();
    let server = write_sample(&scratch.database()).await;
    assert_holds_the_sample(&scratch.database(), server).await;
}

#[tokio::test]
async fn a_file_of_format_1_still_opens() {
    let scratch = Scratch::new();
    let server = write_sample(&scratch.database()).await;
    std::fs::copy(concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/format-1.db"), scratch.database()).unwrap();
    assert_holds_the_sample(&scratch.database(), server).await;
}

/// The browser's tests put these into IndexedDB.
#[tokio::test]
async fn the_rows_of_format_1_are_also_kept_as_json() {
    let scratch = Scratch::new();
    std::fs::copy(concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/format-1.db"), scratch.database()).unwrap();
    let rows = Sqlite::new(scratch.database()).open().await.unwrap();
    let rows = std::collections::BTreeMap::from_iter(rows.iter());
    let kept: serde_json::Value = serde_json::from_str(include_str!("../../fixtures/format-1.json")).unwrap();
    assert_eq!(kept["rows"], json!(rows));
}

#[test]
fn records_that_format_1_cached_through_only_fail_no_list() {
    let mut rig = Rig::unfetched(|_| {});
    let query = r#"query/{"op":"findRecords","type":"planet","fields":[["planet",["mass"]]]}"#;
    let rows = [
        ("header", r#"{"format":1,"schemaVersion":0,"owner":null,"hasHadSource":true,"ignoresClientIds":[]}"#),
        ("record/planet/id:mars", "{\"values\":[\"mass\"]}\n[1]"),
        (query, r#"{"order":0,"members":[],"partial":false,"links":null,"meta":null}"#),
    ];
    rig.close();
    rig.clock.block_on(rig.disk.commit(&Batch::from_iter(rows.map(|(key, value)| (key, Some(value)))))).unwrap();
    rig.reopen();
    for _ in 0..2 {
        assert_eq!(rig.fetch(Planet::all().policy(FetchPolicy::CacheOnly)).incomplete().len(), 1);
        rig.restart();
    }
    assert!(rig.disk.memory.rows().iter().any(|(_, value)| value.is_some_and(|value| value.contains(r#""format":2"#))));
}

#[test]
fn a_queued_value_and_its_options_come_back_as_they_were_written() {
    let deep = format!("{}{}", "[".repeat(200), "]".repeat(200));
    let schema = Schema::from_json(r#"{"models":{"gauge":{"attributes":{"reading":{}}}}}"#).unwrap();
    for json in ["123456789012345678901234567890", "1e999", r#"{"b":1.50,"a":["\ud800"]}"#, "null", &deep] {
        let (clock, disk, value) = (VirtualClock::new(), Memory::new(), Value::from_json(json).unwrap());
        let server = Fixture::new(schema.clone());
        server.set_offline(true);
        let open = || {
            let builder = Store::builder().schema(&schema).source(server.clone()).storage(disk.clone());
            clock.block_on(builder.runtime(clock.clone()).open()).unwrap()
        };
        let record = RecordId::new("gauge", "1");
        let edit = Operation::ReplaceAttribute { record, attribute: "reading".into(), value: value.clone() };
        let edit = Transform::from(edit).with_options(Options::from_iter([("limit", value)]).for_source("api"));
        let store = open();
        clock.block_on(store.update(edit.option("sources", "all"))).unwrap();
        clock.block_on(store.close()).unwrap();

        let entry = open().outbox().entries().remove(0);
        assert!(serde_json::to_string(&entry.operations).unwrap().contains(json), "{json}");
        assert_eq!(entry.options.get_for("api", "limit").unwrap().to_string(), json);
        assert_eq!(entry.options.get("sources"), Some(&"all".into()));
    }
}

#[test]
fn an_unknown_kind_of_error_and_an_unreadable_answer_do_not_stop_a_store_from_opening() {
    let mut rig = Rig::new();
    rig.update_refused(rename(earth(), "Terra"));
    rig.close();
    let mut later = Batch::default();
    for (key, value) in rig.disk.memory.rows().iter() {
        match key.split('/').next() {
            Some("outbox") => later.put(key, &value.unwrap().replace(r#""kind":"invalid""#, r#""kind":"novel""#)),
            Some("query") => later.put(key, "{"),
            _ => {}
        }
    }
    assert_eq!(later.len(), 2);
    rig.clock.block_on(rig.disk.commit(&later)).unwrap();

    rig.reopen();
    let error = rig.entries().remove(0).error.unwrap();
    assert_eq!((error.kind(), error.status(), error.fields().len()), (ErrorKind::Refused, Some(422), 1));
    assert!(!rig.disk.memory.rows().iter().any(|(key, _)| key.starts_with("query/")));
}
