//! Pages, cursors, relationship references, and finds that are asked together.

mod by_ids;
mod extent;
mod finds;
mod guards;
mod lost_rows;
mod memory;
mod offline;
mod paged_server;
mod references;
mod styles;
mod walks;

use orbit_core::prelude::*;
use orbit_core::record::{Record, RecordId, Relationship};
use orbit_core::store::Pages;
use orbit_core::testing::Fixture;
use orbit_core::{Result, StoreBuilder};
use orbit_examples::models::Planet;
use orbit_jsonapi::http::Url;
use orbit_jsonapi::rest::{Rest, RestDialect};
use orbit_jsonapi::{Dialect, JsonApi};
use orbit_tests::stub::{Reply, Request, Stub};
use serde_json::{Value as Json, json};

/// Planets 1 to 10, of which the first has the moons 1 to 7. It gives pages of three.
fn fixture() -> Fixture {
    let server = Fixture::new(Schema::of::<Planet>().unwrap());
    let named = |model: &str, n: u32| {
        Record::new(RecordId::new(model, n.to_string())).with_attribute("name", format!("{model} {n:02}"))
    };
    let planets = (1..=10)
        .map(|n| named("planet", n).with_attribute("mass_kg", n).with_relationship("moons", Relationship::many([])));
    let moons =
        (1..=7).map(|n| named("moon", n).with_relationship("planet", Relationship::one(RecordId::new("planet", "1"))));
    server.ingest(Vec::from_iter(planets.chain(moons))).unwrap();
    server.set_page_size(3);
    server
}

fn on(server: &Fixture) -> StoreBuilder {
    Store::builder().model::<Planet>().source(server.clone())
}

fn over_http(url: &str, dialect: Dialect) -> StoreBuilder {
    let source = JsonApi::builder(url).dialect(dialect).build().unwrap();
    Store::builder().model::<Planet>().source(source).policy(FetchPolicy::ServerOnly)
}

/// A store whose server gives these documents in turn.
async fn scripted(dialect: Dialect, documents: impl IntoIterator<Item = Json>) -> (Stub, Store) {
    let stub = Stub::start(documents.into_iter().map(|document| Reply::new(200, document))).await.unwrap();
    let store = over_http(stub.url(), dialect).open().await.unwrap();
    (stub, store)
}

fn resources(wire_type: &str, ids: impl IntoIterator<Item = usize>) -> Json {
    let resource =
        |id: usize| json!({"type": wire_type, "id": id.to_string(), "attributes": {"name": format!("No. {id}")}});
    ids.into_iter().map(resource).collect()
}

fn planets(ids: impl IntoIterator<Item = usize>) -> Json {
    resources("planets", ids)
}

/// What was asked for, with the escapes of brackets undone.
fn targets(stub: &Stub) -> Vec<String> {
    let target = |line: &str| line.trim_start_matches("GET ").replace("%5B", "[").replace("%5D", "]");
    stub.requests().iter().map(|request| target(&request.line)).collect()
}

/// A record that has no server id counts as 0.
pub fn numbers<M>(ids: &[Id<M>]) -> Vec<usize> {
    ids.iter().map(|id| id.remote().map_or(0, |id| id.parse().unwrap())).collect()
}

pub async fn walk<M: Model>(mut pages: Pages<M>) -> Result<Vec<Vec<usize>>> {
    let mut all = Vec::new();
    while let Some(page) = pages.next().await {
        all.push(numbers(page?.ids()));
    }
    Ok(all)
}

pub async fn count_pages<M: Model>(mut pages: Pages<M>) -> Result<usize> {
    let mut count = 0;
    while pages.next().await.transpose()?.is_some() {
        count += 1;
    }
    Ok(count)
}

/// A server whose answer is a function of a request's path and decoded parameters.
async fn serving(answer: impl Fn(&str, &Parameters) -> Reply + Send + Sync + 'static) -> Stub {
    let answer = move |request: &Request| {
        let url = Url::parse("http://localhost").unwrap().join(&request.line["GET ".len()..]).unwrap();
        answer(url.path(), &Parameters(url.query_pairs().into_owned().collect()))
    };
    Stub::answering(answer).await.unwrap()
}

struct Parameters(Vec<(String, String)>);

impl Parameters {
    fn text(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(given, _)| given == name).map(|(_, value)| value.as_str())
    }

    fn number(&self, name: &str) -> Option<usize> {
        self.text(name).map(|text| text.parse().unwrap())
    }
}

fn over_rest<M: Model>(stub: &Stub, dialect: RestDialect) -> StoreBuilder {
    Store::builder().model::<M>().source(Rest::builder(stub.url()).dialect(dialect).build().unwrap())
}

#[track_caller]
fn assert_fails<T: std::fmt::Debug>(result: Result<T>, kind: ErrorKind, mention: &str) {
    let error = result.unwrap_err();
    assert_eq!(error.kind(), kind, "{error}");
    assert!(error.to_string().contains(mention), "`{mention}` is not in: {error}");
}
