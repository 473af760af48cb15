//! Files that released versions wrote must open in every later one, so a fixture is never changed.

use std::path::Path;

use orbit_core::prelude::*;
use orbit_core::record::{Record, RecordId};
use orbit_core::storage::{Sqlite, Storage};
use orbit_core::store::EntryState::{Failed, InDoubt, Queued, Waiting};
use orbit_core::store::{Conflict, Scope};
use orbit_core::testing::{Fixture, Script};
use orbit_core::{Snapshot, StoreBuilder};
use serde_json::json;

use crate::support::{Scratch, add, invalid_name, line, moon_record, planet_record};

// These are the models that the fixtures were written with, so they never change either.

#[derive(Model, Debug, Clone, PartialEq)]
struct Planet {
    id: Id<Planet>,
    #[key]
    slug: Option<String>,
    #[attr]
    name: String,
    #[attr]
    mass: Option<i64>,
    #[has_many(inverse = planet, dependent = remove)]
    moons: HasMany<Moon>,
}

#[derive(Model, Debug, Clone, PartialEq)]
struct Moon {
    id: Id<Moon>,
    #[attr]
    name: String,
    #[has_one(inverse = moons)]
    planet: HasOne<Planet>,
}

#[derive(Model, Debug, Clone, PartialEq)]
struct Probe {
    id: Id<Probe>,
    #[attr]
    name: String,
    #[has_one(dependent = remove)]
    relay: HasOne<Probe>,
    #[has_one]
    target: HasOne<Planet>,
    #[has_many]
    flybys: HasMany<Planet>,
}

#[derive(Model, Debug, Clone, PartialEq)]
#[model(ids = client)]
struct Note {
    id: Id<Note>,
    #[attr]
    text: String,
}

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
    Schema::builder().model::<Probe>().model::<Note>().model::<Sample>().build().unwrap()
}

fn local<M: Model>(model: &str, lid: &str) -> Id<M> {
    serde_json::from_value(json!({ "type": model, "lid": lid })).unwrap()
}

fn names(planets: &[Planet]) -> Vec<&str> {
    planets.iter().map(|planet| planet.name.as_str()).collect()
}

fn moons_in(cache: &Snapshot) -> Vec<String> {
    cache.query(Moon::all().sort(Moon::NAME.asc())).unwrap().into_iter().map(|moon| moon.name).collect()
}

fn by_name() -> Query<Planet> {
    Planet::all().sort(Planet::NAME.asc())
}

fn second_page() -> Query<Planet> {
    by_name().offset(1).limit(1)
}

fn store_in(file: &Path) -> StoreBuilder {
    Store::builder().schema(&schema()).storage(Sqlite::new(file)).owner("ada").schema_version(3, |_, _| {})
}

fn copy_fixture(name: &str, scratch: &Scratch) {
    std::fs::copy(Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures").join(name), scratch.database()).unwrap();
}

/// Makes a file with one of everything, as `format-2.db` was made, and gives the server as it left it.
async fn write_sample(file: &Path) -> Fixture {
    let server = Fixture::new(schema());
    let planet = |id, name, mass| planet_record(id, name).with_attribute("mass", mass);
    server.ingest(vec![planet("earth", "Earth", 6), planet("mars", "Mars", 1)]).unwrap();
    server.ingest(vec![moon_record("luna", "Luna", "earth"), moon_record("phobos", "Phobos", "mars")]).unwrap();
    let store = store_in(file).source(server.clone()).open().await.unwrap();
    let send = async |script, edit| {
        server.next_write(script);
        store.update(edit).await.unwrap().confirmed().await
    };
    store.query(Planet::all().include(Planet::MOONS)).await.unwrap();
    store.query(second_page()).await.unwrap();
    let venus = Planet {
        id: local("planet", "venus"),
        slug: Some("hesperus".into()),
        ..Planet::builder().name("Venus").build()
    };
    send(Script::serve(), add(&venus)).await.unwrap();
    let probe = Probe::builder().name("Mariner").target(&venus.id).flybys(["mars", "earth"].map(Planet::by_id)).build();
    send(Script::serve(), add(&Probe { id: local("probe", "mariner"), ..probe })).await.unwrap();

    add_what_format_1_lacks(&store, &server).await;

    let rename = Transform::new().set(Planet::by_id("mars"), Planet::NAME, "Ares");
    send(Script::reject(invalid_name()), rename.label("Rename Mars")).await.unwrap_err();
    let pluto = Planet { id: local("planet", "pluto"), ..Planet::builder().name("Pluto").build() };
    send(Script::lose_answer(), add(&pluto).label("Add Pluto")).await.unwrap_err();
    store.outbox().pause();
    store.update(Transform::new().set(&pluto.id, Planet::MASS, 2).label("Weigh Pluto")).await.unwrap();
    let note = Note { id: local("note", "memo"), ..Note::builder().text("Grüße 🌍").build() };
    let tidy =
        add(&note).link(local::<Probe>("probe", "mariner"), Probe::FLYBYS, &venus.id).remove(Moon::by_id("luna"));
    store.update(tidy.label("Tidy up").option("timeout", 500).with_id("tidy")).await.unwrap();
    let scan = Attachment::from_bytes("rock.png", *b"pixels").media_type("image/png").repeat_if_unsure();
    let scan: Ref<Scan> = store.stage(scan).await.unwrap();
    let sample = Sample::builder().origin(Moon::by_name(Moon::NAME, "Deimos")).scan(scan).build();
    store.update(add(&sample).label("Log a sample")).await.unwrap();
    store.close().await.unwrap();
    server.take_writes();
    server
}

/// A scope, and an edit that has met someone else's.
async fn add_what_format_1_lacks(store: &Store, server: &Fixture) {
    let plan = |text| vec![Record::new(RecordId::new("note", "plan")).with_attribute("text", text)];
    server.ingest(plan("Base")).unwrap();
    store.replicate(Scope::new("notes", Note::all())).unwrap().refresh().await.unwrap();
    store.outbox().pause();
    let receipt = store.update(Transform::new().set(Note::by_id("plan"), Note::TEXT, "Ours")).await.unwrap();
    server.ingest(plan("Theirs")).unwrap();
    store.outbox().resume();
    assert_eq!(receipt.confirmed().await.unwrap_err().kind(), ErrorKind::Conflict);
}

/// Leaves the file with just the edits that format 1 has too.
async fn assert_holds_what_format_1_lacks(file: &Path) {
    let store = store_in(file).open().await.unwrap();
    let entry = store.outbox().entries().remove(0);
    let [Conflict { base, ours, theirs, .. }] = entry.conflicts.as_deref().unwrap() else { panic!("{entry:?}") };
    assert_eq!([base, ours, theirs].map(|value| value.as_str().unwrap()), ["Base", "Ours", "Theirs"]);
    store.outbox().discard(entry.id).unwrap();
    store.close().await.unwrap();

    let store = store_in(file).source(Fixture::new(schema())).policy(FetchPolicy::CacheOnly).open().await.unwrap();
    store.outbox().pause();
    // Only a scope can give a page that no server has.
    let page = store.query(Note::all().sort(Note::TEXT.asc()).offset(1).limit(1)).await.unwrap();
    assert_eq!((page[0].text.as_str(), page.total()), ("Theirs", Some(2)));
    store.close().await.unwrap();
}

async fn assert_holds_the_sample(file: &Path, server: Fixture) {
    let (venus, pluto) = (local::<Planet>("planet", "venus"), local::<Planet>("planet", "pluto"));
    let store = store_in(file).open().await.unwrap();
    let (view, confirmed, entries) = (store.cache(), store.outbox().confirmed(), store.outbox().entries());

    assert_eq!(names(&confirmed.query(by_name()).unwrap()), ["Earth", "Mars", "Venus"]);
    assert_eq!(moons_in(&confirmed), ["Luna", "Phobos"]);
    assert_eq!(confirmed.get(Planet::by_id("earth"), Planet::MASS).unwrap(), Some(6));
    assert_eq!(confirmed.query(Planet::by_id("earth").related(Planet::MOONS)).unwrap()[0].name, "Luna");
    assert_eq!(confirmed.find(Planet::by_id("1")).unwrap().id, venus);
    assert_eq!(confirmed.find(Planet::by_key(Planet::SLUG, "hesperus")).unwrap().id, venus);
    assert_eq!(confirmed.find(Probe::by_id("2")).unwrap().target.id(), Some(&venus));

    assert_eq!(names(&view.query(by_name()).unwrap()), ["Ares", "Earth", "Pluto", "Venus"]);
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

    let store = store_in(file).source(server.clone()).open().await.unwrap();
    assert_eq!(names(&store.query(second_page().policy(FetchPolicy::CacheOnly)).await.unwrap()), ["Ares"]);
    store.flush().await.unwrap_err();
    assert_eq!(server.file(Scan::by_id("5")), Some(("rock.png".to_owned(), b"pixels".to_vec())));
    assert_eq!(server.take_reads().last().unwrap().filters.len(), 1, "the name is looked up");
    store.outbox().retry(entries[0].id).unwrap();
    store.outbox().adopt(entries[1].id, "3").unwrap();
    store.flush().await.unwrap();
    let expected = [
        "create note/memo text=Grüße 🌍",
        "add probe/2 flybys=1",
        "delete moon/luna",
        "create moon name=Deimos",
        "upload rock.png for sample.scan",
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
    assert_holds_what_format_1_lacks(&scratch.database()).await;
    assert_holds_the_sample(&scratch.database(), server).await;
}

#[tokio::test]
async fn a_file_of_format_2_opens_and_syncs() {
    let scratch = Scratch::new();
    let server = write_sample(&scratch.database()).await;
    copy_fixture("format-2.db", &scratch);
    assert_holds_what_format_1_lacks(&scratch.database()).await;
    assert_holds_the_sample(&scratch.database(), server).await;
}

#[tokio::test]
async fn a_file_of_format_1_opens_and_syncs() {
    let scratch = Scratch::new();
    let server = write_sample(&scratch.database()).await;
    copy_fixture("format-1.db", &scratch);
    assert_holds_the_sample(&scratch.database(), server).await;
}

/// The browser's tests put these into IndexedDB.
#[tokio::test]
async fn the_rows_of_format_1_are_also_kept_as_json() {
    let scratch = Scratch::new();
    copy_fixture("format-1.db", &scratch);
    let rows = Sqlite::new(scratch.database()).open().await.unwrap();
    let rows = std::collections::BTreeMap::from_iter(rows.iter());
    let kept: serde_json::Value = serde_json::from_str(include_str!("../../../fixtures/format-1.json")).unwrap();
    assert_eq!(kept["rows"], json!(rows));
}
