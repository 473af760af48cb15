//! The store and the JSON:API source against loopback servers, and the codec by itself.

mod answers;
pub mod atomic;
mod audits;
mod calls;
mod codec;
mod demo;
mod dialects;
mod field_cases;
mod jobs;
mod plurals;
mod relationships;
mod requests;
pub mod scenarios;
mod serializing;
mod settings;
mod transport;

use orbit_core::prelude::*;
use orbit_examples::models::Planet;
use orbit_jsonapi::http::SourceBuilder;
use orbit_jsonapi::{Dialect, JsonApi};
use orbit_tests::stub::{Reply, Stub};
use serde_json::json;

/// A store with no fallback, so that the cache cannot cover for a request that failed.
pub async fn open(source: SourceBuilder<Dialect>) -> Store {
    let builder = Store::builder().model::<Planet>().source(source.build().unwrap());
    builder.policy(FetchPolicy::ServerOnly).open().await.unwrap()
}

async fn stubbed(dialect: Dialect, replies: impl IntoIterator<Item = Reply>) -> (Stub, Store) {
    let stub = Stub::start(replies).await.unwrap();
    let store = open(JsonApi::builder(stub.url()).dialect(dialect)).await;
    (stub, store)
}

fn planet_reply(id: &str) -> Reply {
    Reply::new(200, json!({"data": {"type": "planets", "id": id, "attributes": {"name": "Earth"}}}))
}

fn empty_list() -> Reply {
    Reply::new(200, json!({"data": []}))
}

fn lines(stub: &Stub) -> Vec<String> {
    stub.requests().into_iter().map(|request| request.line.replace("%5B", "[").replace("%5D", "]")).collect()
}

fn bodies(stub: &Stub) -> Vec<serde_json::Value> {
    stub.requests().iter().filter_map(|request| serde_json::from_str(&request.body).ok()).collect()
}

#[track_caller]
pub fn assert_fails<T: std::fmt::Debug>(result: orbit_core::Result<T>, kind: ErrorKind, mentions: &[&str]) {
    let error = result.unwrap_err();
    assert_eq!(error.kind(), kind, "{error}");
    assert!(mentions.iter().all(|text| error.to_string().contains(text)), "{mentions:?} are not all in: {error}");
}
