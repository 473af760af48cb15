//! IndexedDB and its lock.

use orbit_core::prelude::*;
use orbit_core::record::RecordId;
use orbit_core::storage::{Batch, IndexedDb, Storage};
use orbit_core::testing::check_storage;
use serde_json::json;
use wasm_bindgen::prelude::*;

use crate::driver::{evaluate, set_quota, status_where};
use crate::models::*;

fn database() -> IndexedDb {
    IndexedDb::new("planets")
}

async fn stored() -> Store {
    builder().storage(database()).open().await.unwrap()
}

/// Runs statements on `db`, the database as JavaScript sees it, when it is made or upgraded to `version`.
async fn upgrade(version: u32, statements: &str) {
    evaluate(&format!(
        "new Promise((done) => {{
            const request = indexedDB.open('planets', {version});
            request.onupgradeneeded = () => {{ const db = request.result; {statements} }};
            request.onsuccess = () => done(request.result.close());
        }})"
    ))
    .await;
}

/// `library.test.js` runs this one in a worker too.
#[wasm_bindgen]
pub async fn indexed_db_passes_the_conformance_suite() {
    check_storage(database).await.unwrap();
}

#[wasm_bindgen]
pub async fn rows_of_format_1_open_with_their_queued_edits() {
    let kept: serde_json::Value = serde_json::from_str(include_str!("../../../fixtures/format-1.json")).unwrap();
    let fill = format!("for (const [key, value] of Object.entries({})) rows.put(value, key)", kept["rows"]);
    upgrade(1, &format!("db.createObjectStore('chunks'); const rows = db.createObjectStore('rows'); {fill}")).await;

    let schema = Schema::from_json(&kept["schema"].to_string()).unwrap();
    // The second time it has the present format.
    for _ in 0..2 {
        let builder = Store::builder().schema(&schema).storage(database()).owner("ada").schema_version(3, |_, _| {});
        let store = builder.open().await.unwrap();
        let entries = store.outbox().entries();
        let labels = Vec::from_iter(
            entries.iter().filter(|entry| !entry.operations.is_empty()).map(|entry| entry.label().unwrap()),
        );
        assert_eq!(labels, ["Rename Mars", "Add Pluto", "Weigh Pluto", "Tidy up", "Log a sample"]);
        let mars = |cache: orbit_core::Snapshot| {
            cache.find(RecordId::new("planet", "mars")).unwrap().attribute("name").cloned()
        };
        assert_eq!([mars(store.outbox().confirmed()), mars(store.cache())], [Some("Mars".into()), Some("Ares".into())]);
        store.close().await.unwrap();
    }
}

#[wasm_bindgen]
pub async fn every_write_asks_for_strict_durability() {
    evaluate(
        "{ const { transaction } = IDBDatabase.prototype;
           globalThis.writes = [];
           IDBDatabase.prototype.transaction = function (...given) {
               const made = transaction.apply(this, given);
               if (made.mode === 'readwrite') writes.push(made.durability);
               return made;
           }; null }",
    )
    .await;
    let mut storage = database();
    storage.open().await.unwrap();
    evaluate("void (writes = [])").await;
    storage.commit(&Batch::from_iter([("a", Some("1")), ("b", None)])).await.unwrap();
    storage.write_chunk("photo", 0, vec![1]).await.unwrap();
    storage.delete_blob("photo").await.unwrap();
    assert_eq!(evaluate("writes").await, json!(["strict", "strict", "strict"]));
}

#[wasm_bindgen]
pub async fn a_commit_that_fails_halfway_leaves_nothing() {
    evaluate(
        "{ const { put } = IDBObjectStore.prototype;
           IDBObjectStore.prototype.put = function (value, key) {
               if (key === 'b') throw new DOMException('it broke', 'UnknownError');
               return put.call(this, value, key);
           }; null }",
    )
    .await;
    let mut storage = database();
    storage.open().await.unwrap();
    let error = storage.commit(&Batch::from_iter([("a", Some("1")), ("b", Some("2"))])).await.unwrap_err();
    assert_eq!(error.to_string(), "cannot write to the IndexedDB database `planets`: UnknownError: it broke");
    storage.close().await.unwrap();
    assert!(database().open().await.unwrap().is_empty());
}

#[wasm_bindgen]
pub async fn a_commit_in_which_one_request_fails_later_leaves_nothing() {
    let mut storage = database();
    storage.open().await.unwrap();
    storage.commit(&Batch::from_iter([("b", Some("old"))])).await.unwrap();
    evaluate("void (IDBObjectStore.prototype.put = IDBObjectStore.prototype.add)").await;
    storage.commit(&["a", "b", "c"].into_iter().map(|key| (key, Some("new"))).collect()).await.unwrap_err();
    storage.close().await.unwrap();
    assert_eq!(database().open().await.unwrap(), Batch::from_iter([("b", Some("old"))]));
}

#[wasm_bindgen]
pub async fn an_exceeded_quota_is_a_full_disk() {
    set_quota(500_000).await;
    let store = stored().await;
    store.update(Transform::new().add(&planet("Earth"))).await.unwrap();

    // Random text, which the browser cannot compress.
    let noise = evaluate("Array.from({ length: 40000 }, () => crypto.randomUUID()).join()").await;
    let giant = planet(noise.as_str().unwrap());
    let error = store.update(Transform::new().add(&giant)).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Storage);
    assert_eq!(
        error.to_string(),
        "cannot write to the IndexedDB database `planets`: it is full, as the site has used up its storage quota"
    );
    assert_eq!(cached_names(&store), ["Earth"]);

    store.update(Transform::new().add(&planet("Mars"))).await.unwrap();
    status_where(&store, |status| status.storage_error.is_none()).await;
    store.close().await.unwrap();

    set_quota(100_000_000).await;
    let store = stored().await;
    assert_eq!(cached_names(&store), ["Earth", "Mars"]);
    store.update(Transform::new().add(&giant)).await.unwrap();
    store.close().await.unwrap();
    assert_eq!(cached_names(&stored().await).len(), 3);
}

#[wasm_bindgen]
pub async fn a_dropped_storage_lets_go_of_its_lock() {
    let mut storage = database();
    storage.open().await.unwrap();
    drop(storage);
    database().wait_for_lock().open().await.unwrap();
}

#[wasm_bindgen]
pub async fn a_foreign_database_is_refused_and_left_alone() {
    upgrade(1, "db.createObjectStore('letters')").await;
    // The second error is not `Locked`.
    for _ in 0..2 {
        let error = database().open().await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Storage);
        assert!(error.to_string().contains("made by another program"), "{error}");
    }
    upgrade(2, "globalThis.stores = [...db.objectStoreNames]").await;
    assert_eq!(evaluate("stores").await, json!(["letters"]));
}

#[wasm_bindgen]
pub async fn a_newer_database_is_refused() {
    stored().await.close().await.unwrap();
    upgrade(3, "").await;
    let error = database().open().await.unwrap_err();
    assert!(error.to_string().contains("a newer version"), "{error}");
}

#[wasm_bindgen]
pub async fn a_damaged_database_is_refused() {
    upgrade(1, "db.createObjectStore('chunks'); db.createObjectStore('rows').put({}, 'key')").await;
    let error = database().open().await.unwrap_err();
    assert_eq!(error.to_string(), "cannot read the IndexedDB database `planets`: it is damaged: a row is not text");
}

#[wasm_bindgen]
pub async fn a_page_without_web_locks_is_told_what_it_needs() {
    evaluate("delete Navigator.prototype.locks").await;
    let error = database().open().await.unwrap_err();
    assert!(error.to_string().ends_with("serve it over https, or from localhost"), "{error}");
}
