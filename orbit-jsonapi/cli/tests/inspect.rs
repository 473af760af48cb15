//! `orbit inspect`, on files that real stores wrote.

use std::collections::BTreeMap;
use std::fs;

use orbit_core::prelude::*;
use orbit_core::storage::Sqlite;
use orbit_core::store::Scope;
use orbit_core::testing::{Fixture, Script};
use orbit_core::{Error, Result};
use serde_json::{Value, json};

use crate::support::{Folder, assert_has};

#[derive(Model, Clone)]
struct Planet {
    id: Id<Planet>,
    #[attr]
    name: String,
}

#[derive(Model, Clone)]
struct Moon {
    id: Id<Moon>,
    #[has_one]
    planet: HasOne<Planet>,
}

/// An open store with two planets, and an outbox with a refused edit, one that needs it, and one that was made offline.
async fn troubled(folder: &Folder) -> Result<Store> {
    let server = Fixture::new(Schema::of::<Moon>()?);
    let [mars, _] = ["Mars", "Venus"].map(|name| server.seed(&Planet::builder().name(name).build()).unwrap());
    let builder = Store::builder().model::<Moon>().source(server.clone()).owner("ada");
    let store = builder.storage(Sqlite::new(folder.path().join("app.db"))).open().await?;
    store.replicate(Scope::new("all-planets", Planet::all()))?.refresh().await?;

    let taken = FieldError::new("taken", "is taken\u{1b}[2J").on(Planet::NAME);
    server.next_write(Script::reject(Error::new(ErrorKind::Invalid, "refused").with_fields(taken)));
    let twin = Planet::builder().name("Venus").build();
    assert!(store.update(Transform::new().add(&twin).label("Add a twin")).await?.confirmed().await.is_err());
    store.update(Transform::new().add(&Moon::builder().planet(&twin.id).build())).await?;
    server.set_offline(true);
    store.update(Transform::new().set(&mars, Planet::NAME, "Ares")).await?;
    assert!(store.flush().await.is_err());
    Ok(store)
}

fn summary(folder: &Folder) -> Value {
    folder.orbit(&["inspect", "app.db", "--json"]).succeeds().parse().unwrap()
}

fn states(summary: &Value) -> Vec<&str> {
    summary["outbox"].as_array().unwrap().iter().map(|entry| entry["state"].as_str().unwrap()).collect()
}

fn contents(folder: &Folder) -> BTreeMap<std::path::PathBuf, Vec<u8>> {
    let paths = fs::read_dir(folder.path()).unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.clone(), fs::read(path).unwrap())).collect()
}

#[tokio::test]
async fn it_shows_what_a_file_holds_and_why_each_edit_is_not_sent() -> Result<()> {
    let folder = Folder::new();
    troubled(&folder).await?.close().await?;
    let summary = summary(&folder);
    assert_eq!(
        (&summary["format"], &summary["owner"], &summary["records"]),
        (&json!(2), &json!("ada"), &json!({"planet": 2}))
    );
    let (scope, outbox) = (&summary["scopes"][0], &summary["outbox"]);
    assert_eq!(
        (&scope["name"], &scope["models"], &scope["isWhole"]),
        (&json!("all-planets"), &json!(["planet"]), &json!(true))
    );
    assert!(scope["lastPass"].is_string());
    assert_eq!(states(&summary), ["failed", "waiting", "queued"]);
    assert_eq!(
        outbox[1]["reason"],
        format!("it needs entry {} first, which is failed", outbox[0]["id"].as_str().unwrap())
    );
    assert_eq!(outbox[2]["requests"][0]["fields"], json!({"name": "Ares"}));

    let table = folder.orbit(&["inspect", "app.db"]).succeeds();
    assert_has(&table, &["Owner: ada", "| planet | 2", "| all-planets", "Add a twin", "refused; `name` is taken"]);
    assert!(!table.contains('\u{1b}'));
    Ok(())
}

#[tokio::test]
async fn it_reads_the_log_of_a_store_that_was_not_closed_and_changes_nothing() -> Result<()> {
    let (live, sent) = (Folder::new(), Folder::new());
    let store = troubled(&live).await?;
    assert_eq!(states(&summary(&live)), ["failed", "waiting", "queued"]);
    for name in ["app.db", "app.db-wal"] {
        fs::copy(live.path().join(name), sent.path().join(name)).unwrap();
    }
    let before = contents(&sent);
    assert_eq!(states(&summary(&sent)), ["failed", "waiting", "queued"]);
    assert!(contents(&sent) == before);
    store.close().await
}

#[test]
fn it_reads_the_first_format_and_shows_rows_that_are_damaged() {
    let released = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/fixtures/format-1.db");
    let folder = Folder::with("app.db", fs::read(released).unwrap());
    let whole = summary(&folder);
    assert_eq!((&whole["format"], &whole["records"]), (&json!(1), &json!({"moon": 2, "planet": 3, "probe": 1})));
    assert_eq!(states(&whole), ["failed", "in doubt", "waiting", "queued", "queued"]);

    let damage = "UPDATE rows SET value = '{' WHERE key = 'record/planet/id:mars' OR key LIKE 'outbox/%2/%'";
    rusqlite::Connection::open(folder.path().join("app.db")).unwrap().execute(damage, []).unwrap();
    let damaged = summary(&folder);
    assert_eq!((&damaged["damaged"], &damaged["records"]["planet"]), (&json!(["record/planet/id:mars"]), &json!(2)));
    assert_eq!(damaged["outbox"][0]["reason"], "its row is damaged");
}

#[test]
fn a_file_that_is_no_store_s_is_named() {
    let folder = Folder::with("text", "not a database, though it is long enough to have the header of one".repeat(3));
    folder.write("empty", "");
    rusqlite::Connection::open(folder.path().join("other")).unwrap().execute("CREATE TABLE t (a)", []).unwrap();
    for (name, words) in
        [("text", "no SQLite database"), ("empty", "it is empty"), ("other", "another program's"), (".", "no file")]
    {
        folder.orbit(&["inspect", name]).fails(&[words]);
    }
    folder.orbit(&["inspect", "missing"]).fails(&["cannot inspect missing"]);
    assert!(!folder.path().join("missing").exists());
}

#[test]
fn a_corrupt_page_hides_only_its_own_rows() {
    let released = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/fixtures/format-1.db");
    let folder = Folder::with("app.db", fs::read(released).unwrap());
    let fill = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 2000) \
                INSERT INTO rows (key, value) SELECT printf('record/star/id:%04d', i), '{}' || char(10) || '[]' FROM n";
    rusqlite::Connection::open(folder.path().join("app.db")).unwrap().execute(fill, []).unwrap();
    let mut bytes = fs::read(folder.path().join("app.db")).unwrap();
    let page_size = usize::from(u16::from_be_bytes([bytes[16], bytes[17]]));
    let page = bytes.chunks_mut(page_size).find(|page| page.windows(7).any(|part| part == b"id:1000")).unwrap();
    let lost = page.windows(12).filter(|part| part == b"record/star/").count();
    page.fill(0xff);
    folder.write("app.db", bytes);

    let summary = summary(&folder);
    assert_eq!((&summary["records"]["star"], states(&summary).len()), (&json!(2000 - lost), 5));
    assert_has(summary["damaged"][0].as_str().unwrap(), &["not counted", "malformed"]);
}
