//! Stores on loopback servers, and what those servers were asked.

use orbit_core::StoreBuilder;
use orbit_core::prelude::*;
use orbit_jsonapi::http::Url;
use orbit_jsonapi::rest::{Rest, RestDialect};
use orbit_jsonapi::{Dialect, JsonApi};
use orbit_tests::stub::{Reply, Request, Stub};
use serde_json::{Value as Json, json};

use super::store_on;

/// A server that gives these replies in turn, and the last again once they run out.
pub async fn serve(replies: impl IntoIterator<Item = Reply>) -> Stub {
    Stub::start(replies).await.unwrap()
}

/// A server whose answer is a function of a read's path and decoded parameters.
pub async fn serving(answer: impl Fn(&str, &Parameters) -> Reply + Send + Sync + 'static) -> Stub {
    let answer = move |request: &Request| {
        let url = Url::parse("http://localhost").unwrap().join(&request.line["GET ".len()..]).unwrap();
        answer(url.path(), &Parameters(url.query_pairs().into_owned().collect()))
    };
    Stub::answering(answer).await.unwrap()
}

pub struct Parameters(Vec<(String, String)>);

impl Parameters {
    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(given, _)| given == name).map(|(_, value)| value.as_str())
    }

    pub fn number(&self, name: &str) -> Option<usize> {
        self.text(name).map(|text| text.parse().unwrap())
    }
}

/// A store that asks only this JSON:API server, and never its cache.
pub fn over_json_api(stub: &Stub, dialect: Dialect) -> StoreBuilder {
    store_on(JsonApi::builder(stub.url()).dialect(dialect).build().unwrap()).policy(FetchPolicy::ServerOnly)
}

pub fn over_rest(stub: &Stub, dialect: RestDialect) -> StoreBuilder {
    store_on(Rest::builder(stub.url()).dialect(dialect).build().unwrap())
}

/// A store [`over_json_api`], whose server gives these replies in turn.
pub async fn stubbed(dialect: Dialect, replies: impl IntoIterator<Item = Reply>) -> (Stub, Store) {
    let stub = serve(replies).await;
    let store = over_json_api(&stub, dialect).open().await.unwrap();
    (stub, store)
}

/// As [`stubbed`], with each document in a 200.
pub async fn scripted(dialect: Dialect, documents: impl IntoIterator<Item = Json>) -> (Stub, Store) {
    stubbed(dialect, documents.into_iter().map(|document| Reply::new(200, document))).await
}

pub fn planet_reply(id: &str) -> Reply {
    Reply::new(200, super::planet_document(id, "Earth"))
}

pub fn empty_list() -> Reply {
    Reply::new(200, json!({"data": []}))
}

/// Each request's method and target, with the escapes of brackets undone.
pub fn lines(stub: &Stub) -> Vec<String> {
    stub.requests().into_iter().map(|request| request.line.replace("%5B", "[").replace("%5D", "]")).collect()
}

/// As [`lines`], without the method of a read.
pub fn targets(stub: &Stub) -> Vec<String> {
    lines(stub).iter().map(|line| line.trim_start_matches("GET ").to_owned()).collect()
}

pub fn bodies(stub: &Stub) -> Vec<Json> {
    stub.requests().iter().filter_map(|request| serde_json::from_str(&request.body).ok()).collect()
}
