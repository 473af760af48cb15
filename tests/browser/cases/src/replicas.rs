//! A replica on IndexedDB.

use orbit_core::prelude::*;
use orbit_core::storage::IndexedDb;
use orbit_core::store::Scope;
use orbit_jsonapi::JsonApi;
use serde_json::{Value, json};
use wasm_bindgen::prelude::*;

use crate::driver::{Server, set_offline};
use crate::models::*;

fn listing_of(names: &[&str]) -> Value {
    let resource = |name: &&str| json!({"type": "planets", "id": name, "attributes": {"name": name}});
    json!({"body": {"data": Vec::from_iter(names.iter().map(resource))}})
}

#[wasm_bindgen]
pub async fn a_replica_answers_offline_after_a_restart_and_catches_up_when_the_network_is_back() {
    let server = Server::other().await;
    let open = async || {
        let source = JsonApi::builder(&server.url).build().unwrap();
        let store = builder().source(source).storage(IndexedDb::new("replica")).open().await.unwrap();
        (store.replicate(Scope::new("planets", Planet::all())).unwrap(), store)
    };
    server.on("GET /planets", listing_of(&["Venus", "Earth", "Pluto"])).await;
    let (replica, store) = open().await;
    assert_eq!(replica.refresh().await.unwrap().added, 3);
    store.close().await.unwrap();

    set_offline(true).await;
    let (replica, store) = open().await;
    let page = store.query(Planet::all().sort(Planet::NAME.asc()).offset(2).limit(2)).await.unwrap();
    assert_eq!((page[0].name.as_str(), page.len(), page.total()), ("Venus", 1, Some(3)));

    server.on("GET /planets", listing_of(&["Venus", "Earth", "Mars"])).await;
    server.on("GET /planets/Earth", json!({"body": {"data": listing_of(&["Earth"])["body"]["data"][0]}})).await;
    let mut watch = replica.watch();
    replica.poke();
    while watch.changed().await.unwrap().error.is_none() {}
    set_offline(false).await;
    while watch.changed().await.unwrap().last_pass.is_none() {}
    assert_eq!(cached_names(&store), ["Earth", "Mars", "Venus"]);
}
