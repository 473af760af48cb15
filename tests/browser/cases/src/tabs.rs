//! Stores that share one database. Two in one page do so just as two tabs do.

use futures_util::StreamExt;
use orbit_core::prelude::*;
use orbit_core::storage::{IndexedDb, Storage};
use orbit_core::store::{Entry, EntryState};
use orbit_core::{Live, StoreBuilder};
use orbit_jsonapi::JsonApi;
use serde_json::json;
use wasm_bindgen::prelude::*;

use crate::driver::{Server, evaluate, status_where};
use crate::models::*;

fn shared() -> StoreBuilder {
    builder().storage(IndexedDb::new("planets"))
}

async fn add(store: &Store, name: &str) -> orbit_core::Result<()> {
    store.update(Transform::new().add(&planet(name))).await.map(drop)
}

async fn until_it_lists(store: &Store, names: &[&str]) {
    let mut live = store.live(Planet::all()).unwrap();
    while live.next().await.is_some() && cached_names(store) != names {}
}

/// Has `connections` hold every connection that is opened from now on.
async fn collect_connections() {
    evaluate(
        "{ const { transaction } = IDBDatabase.prototype;
           globalThis.connections = new Set();
           IDBDatabase.prototype.transaction = function (...given) {
               connections.add(this);
               return transaction.apply(this, given);
           }; null }",
    )
    .await;
}

const DELETE: &str = "new Promise((done) => indexedDB.deleteDatabase('planets').onsuccess = () => done(null))";

#[wasm_bindgen]
pub async fn two_stores_edit_one_database_at_once_and_clear_it_for_both() {
    let (first, second) = (shared().open().await.unwrap(), shared().open().await.unwrap());
    for (store, name) in [(&first, "Earth"), (&second, "Mars"), (&first, "Venus")] {
        store.apply(Transform::new().add(&planet(name))).unwrap();
    }
    until_it_lists(&first, &["Earth", "Mars", "Venus"]).await;
    until_it_lists(&second, &["Earth", "Mars", "Venus"]).await;

    second.clear().await.unwrap();
    until_it_lists(&first, &[]).await;
    let everything = "new Promise((done) => indexedDB.open('planets').onsuccess = ({ target: { result: db } }) => {
        const transaction = db.transaction(['rows', 'log']);
        const requests = ['rows', 'log'].map((name) => transaction.objectStore(name).getAll());
        transaction.oncomplete = () => done(requests.map((request) => request.result).join());
    })";
    let left = evaluate(everything).await.to_string();
    assert!(left.contains("format") && !left.contains("Mars") && !left.contains("planet"), "{left}");
}

#[wasm_bindgen]
pub async fn a_store_that_has_been_overtaken_unawares_writes_nothing_over_the_others_rows() {
    // Locks that keep nobody out, and no messages.
    evaluate(
        "{ const request = navigator.locks.request.bind(navigator.locks);
           navigator.locks.request = (name, options, held) => request(name, { mode: 'shared' }, held);
           BroadcastChannel.prototype.postMessage = () => {}; null }",
    )
    .await;
    let first = shared().open().await.unwrap();
    let mars = planet("Mars");
    first.update(Transform::new().add(&mars)).await.unwrap();
    let second = shared().open().await.unwrap();
    second.update(Transform::new().remove(&mars.id)).await.unwrap();

    let error = first.update(Transform::new().set(&mars.id, Planet::NAME, "Ares")).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NotFound);
    add(&first, "Venus").await.unwrap();
    assert_eq!(cached_names(&shared().open().await.unwrap()), ["Venus"]);
}

#[wasm_bindgen]
pub async fn a_lock_that_is_stolen_before_it_arrives_is_asked_for_again() {
    evaluate(
        "{ const [request, refused] = [navigator.locks.request.bind(navigator.locks), new Set(['orbit/planets'])];
           navigator.locks.request = (name, options, held) => refused.has(name)
               ? request(name, options, held)
               : (refused.add(name), Promise.reject(new DOMException('stolen', 'AbortError'))); null }",
    )
    .await;
    let server = Server::own().await;
    server.on("GET /planets", listing()).await;
    server.on("POST /planets", created()).await;
    let store = shared().source(JsonApi::builder("/").build().unwrap()).open().await.unwrap();
    store.update(Transform::new().add(&planet("Mars"))).await.unwrap().confirmed().await.unwrap();
}

#[wasm_bindgen]
pub async fn a_newer_version_of_the_app_stops_an_older_one() {
    let old = shared().open().await.unwrap();
    add(&old, "Earth").await.unwrap();
    let new = shared().schema_version(1, |_, _| {}).open().await.unwrap();
    let error = status_where(&old, |status| status.storage_error.is_some()).await.storage_error.unwrap();
    assert_eq!(error.to_string(), "another version of the app has opened the storage in another tab; reload this one");
    assert_eq!(add(&old, "Mars").await.unwrap_err(), error);
    add(&new, "Venus").await.unwrap();
    assert_eq!([cached_names(&old), cached_names(&new)], [&["Earth"][..], &["Earth", "Venus"]]);
}

#[wasm_bindgen]
pub async fn a_connection_that_the_browser_has_closed_is_opened_again() {
    collect_connections().await;
    let store = shared().open().await.unwrap();
    for (name, event) in [("Earth", ""), ("Mars", "db.dispatchEvent(new Event('close'))")] {
        evaluate(&format!("connections.forEach((db) => {{ db.close(); {event} }})")).await;
        add(&store, name).await.unwrap();
    }
    store.close().await.unwrap();
    assert_eq!(cached_names(&shared().open().await.unwrap()), ["Earth", "Mars"]);
}

#[wasm_bindgen]
pub async fn a_database_that_has_been_deleted_is_not_made_again_from_a_part_of_its_rows() {
    let store = shared().open().await.unwrap();
    add(&store, "Earth").await.unwrap();
    evaluate(DELETE).await;
    let error = status_where(&store, |status| status.storage_error.is_some()).await.storage_error.unwrap();
    assert!(
        error.to_string().ends_with("it has been deleted, as when a site's data is cleared; reload the page"),
        "{error}"
    );
    assert_eq!(add(&store, "Mars").await.unwrap_err().kind(), ErrorKind::Storage);
    assert_eq!(evaluate("indexedDB.databases()").await, json!([]));
}

#[wasm_bindgen]
pub async fn a_database_that_was_wiped_and_made_again_meanwhile_is_not_written_to() {
    collect_connections().await;
    let old = shared().open().await.unwrap();
    add(&old, "Earth").await.unwrap();
    evaluate("connections.forEach((db) => db.close())").await;
    evaluate(DELETE).await;
    let new = shared().open().await.unwrap();

    assert!(add(&old, "Mars").await.unwrap_err().to_string().contains("it has been deleted"));
    add(&new, "Venus").await.unwrap();
    assert_eq!(cached_names(&new), ["Venus"]);
}

#[wasm_bindgen]
pub async fn an_upgrade_is_not_held_up_and_the_store_says_why_it_has_stopped() {
    let store = shared().open().await.unwrap();
    evaluate("new Promise((done) => indexedDB.open('planets', 3).onsuccess = () => done(null))").await;
    let error = status_where(&store, |status| status.storage_error.is_some()).await.storage_error.unwrap();
    assert!(error.to_string().ends_with("a newer version of the app has it; reload the page"), "{error}");
}

#[wasm_bindgen]
pub async fn a_tab_that_cannot_share_locks_a_store_out_until_it_closes() {
    let mut older = IndexedDb::new("planets");
    older.open().await.unwrap();
    let error = shared().open().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Locked);
    assert!(error.to_string().contains("another tab has it open and cannot share it"), "{error}");
    builder().storage(IndexedDb::new("moons")).open().await.unwrap();

    let waiting = builder().storage(IndexedDb::new("planets").wait_for_lock()).open();
    futures_util::future::join(waiting, older.close()).await.0.unwrap();
}

#[wasm_bindgen]
pub async fn persistent_storage_is_asked_for_once_there_is_an_unsent_edit() {
    evaluate(
        "{ const persist = navigator.storage.persist.bind(navigator.storage);
           globalThis.answers = [];
           navigator.storage.persist = () => persist().then((answer) => (answers.push(answer), answer)); null }",
    )
    .await;
    let source = JsonApi::builder(&Server::other().await.url).build().unwrap();
    let store = shared().source(source).open().await.unwrap();
    store.outbox().pause();
    assert_eq!((evaluate("answers").await, store.status().persistent), (json!([]), None));

    add(&store, "Earth").await.unwrap();
    add(&store, "Mars").await.unwrap();
    let status = status_where(&store, |status| status.persistent.is_some()).await;
    assert_eq!(evaluate("answers").await, json!([status.persistent]));
}

#[derive(Model, Clone)]
struct Moon {
    id: Id<Moon>,
    #[attr]
    name: String,
}

/// A tab of `tabs.test.js`, on the demo server.
#[wasm_bindgen]
pub struct Writer {
    store: Store,
    moons: std::cell::RefCell<Live<Query<Moon>>>,
}

#[wasm_bindgen]
impl Writer {
    pub async fn open() -> Result<Writer, JsError> {
        let builder = Store::builder().model::<Moon>().source(JsonApi::builder("/").build()?);
        let store = builder.storage(IndexedDb::new("moons")).open().await?;
        Ok(Self { moons: store.live(Moon::all().sort(Moon::NAME.asc()))?.into(), store })
    }

    pub async fn add(&self, name: &str) -> Result<(), JsError> {
        self.store.update(Transform::new().add(&Moon::builder().name(name).build()).label(name)).await?;
        Ok(())
    }

    /// As its live query has them.
    pub fn names(&self) -> Vec<String> {
        self.moons.borrow_mut().get().into_iter().map(|moon| moon.name).collect()
    }

    pub fn pending(&self) -> usize {
        self.store.status().pending
    }

    #[wasm_bindgen(js_name = inDoubt)]
    pub fn in_doubt(&self) -> Vec<String> {
        self.doubts().filter_map(|entry| entry.label().map(str::to_owned)).collect()
    }

    /// Adopts the id if there is one, and otherwise sends the create again.
    pub fn settle(&self, name: &str, id: Option<String>) -> Result<(), JsError> {
        let (entry, outbox) =
            (self.doubts().find(|entry| entry.label() == Some(name)).unwrap().id, self.store.outbox());
        id.map_or_else(|| outbox.retry(entry), |id| outbox.adopt(entry, &id))?;
        Ok(())
    }

    fn doubts(&self) -> impl Iterator<Item = Entry> {
        self.store.outbox().entries().into_iter().filter(|entry| entry.state == EntryState::InDoubt)
    }
}
