//! No edit is lost and no data leaks, behind real gateways and with default settings.

mod gateway;
mod identity;
mod links;
mod memory;
mod privacy;
mod protocol;
mod storage;
mod time;

use std::sync::{Arc, Mutex};

use orbit_core::prelude::*;
use orbit_core::store::EntryState;
use orbit_core::{Error, Result};
use orbit_examples::models::{Moon, Planet, Tag};
use orbit_jsonapi::http::{Request, Response, SourceBuilder};
use orbit_jsonapi::rest::{Rest, RestDialect, Updates};
use orbit_jsonapi::{Dialect, JsonApi};
use serde_json::{Value as Json, json};

use crate::http::{BASE, Wire, reply};

async fn open(source: SourceBuilder<Dialect>) -> Store {
    Store::builder().model::<Planet>().source(source.build().unwrap()).open().await.unwrap()
}

/// A store on a REST server whose bodies are bare, and which takes `PATCH`.
async fn open_rest(wire: &Wire, adjust: impl FnOnce(RestDialect) -> RestDialect) -> Store {
    let source = Rest::builder(BASE).dialect(adjust(RestDialect::bare().updates(Updates::Patch)));
    Store::builder().model::<Planet>().source(source.transport(wire.clone()).build().unwrap()).open().await.unwrap()
}

async fn confirm(store: &Store, transform: Transform) -> Result<()> {
    store.update(transform).await?.confirmed().await
}

fn planet(id: &str) -> Ref<Planet> {
    Planet::by_id(id)
}

fn rename(id: &str, name: &str) -> Transform {
    Transform::new().set(planet(id), Planet::NAME, name)
}

fn states(store: &Store) -> Vec<EntryState> {
    store.outbox().entries().iter().map(|entry| entry.state).collect()
}

fn body_of(request: &Request) -> Json {
    request.body.as_ref().and_then(|body| serde_json::from_slice(body.as_bytes()?).ok()).unwrap_or_default()
}

/// The lines of the requests that are no reads.
fn writes(wire: &Wire) -> Vec<String> {
    wire.lines().into_iter().filter(|line| !line.starts_with("GET")).collect()
}

fn document(data: Json) -> Response {
    reply(200, &[], json!({ "data": data }))
}

fn not_found() -> Response {
    reply(404, &[], json!({"errors": [{"status": "404"}]}))
}

#[track_caller]
fn assert_says(error: &Error, words: &str) {
    assert!(error.to_string().contains(words), "{error:?} does not say {words:?}");
}
