//! The classic REST source, against a loopback server that answers as each test says.

mod bad_input;
mod documents;
mod embedding;
mod reading;
mod relationships;
mod routed;
mod writing;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use orbit_core::prelude::*;
use orbit_core::storage::Memory;
use orbit_core::{Error, Result};
use orbit_jsonapi::rest::{Rest, RestDialect};
use orbit_tests::stub::{Reply, Stub};
use serde_json::Value as Json;

#[derive(Model, Debug, Clone, PartialEq)]
struct Star {
    id: Id<Star>,
    #[attr]
    name: String,
    #[has_many(inverse = sun)]
    planets: HasMany<Planet>,
}

#[derive(Model, Debug, Clone, PartialEq)]
struct Planet {
    id: Id<Planet>,
    #[attr]
    name: String,
    #[attr]
    mass_kg: Option<f64>,
    #[attr]
    habitable: Option<bool>,
    #[attr]
    kind: Option<String>,
    #[has_one(inverse = planets)]
    sun: HasOne<Star>,
    #[has_many(inverse = planet)]
    moons: HasMany<Moon>,
    #[has_many]
    tags: HasMany<Tag>,
}

#[derive(Model, Debug, Clone, PartialEq)]
struct Moon {
    id: Id<Moon>,
    #[attr]
    name: String,
    #[has_one(inverse = moons)]
    planet: HasOne<Planet>,
    #[has_many(inverse = moon)]
    craters: HasMany<Crater>,
}

#[derive(Model, Debug, Clone, PartialEq)]
struct Crater {
    id: Id<Crater>,
    #[attr]
    name: String,
    #[has_one(inverse = craters)]
    moon: HasOne<Moon>,
}

#[derive(Model, Debug, Clone, PartialEq)]
struct Tag {
    id: Id<Tag>,
    #[attr]
    name: String,
}

#[derive(Model, Debug, Clone, PartialEq)]
enum Body {
    Planet(Planet),
    Moon(Moon),
}

#[derive(Model, Debug, Clone, PartialEq)]
struct SpaceProbe {
    id: Id<SpaceProbe>,
    #[has_one]
    target: HasOne<Body>,
    #[has_many]
    flybys: HasMany<Body>,
}

type Routes = Arc<Mutex<Vec<(String, Reply)>>>;

/// A store whose server answers the requests that it has been told of, and any other with 404.
struct Rig {
    store: Store,
    server: Arc<Stub>,
    routes: Routes,
    seen: Arc<Mutex<usize>>,
}

fn readable(line: &str) -> String {
    let escapes = [("%5B", "["), ("%5D", "]"), ("%7B", "{"), ("%7D", "}"), ("%2A", "*"), ("%2C", ",")];
    escapes.iter().fold(line.to_owned(), |line, (escape, plain)| line.replace(escape, plain))
}

impl Rig {
    async fn new(dialect: RestDialect) -> Self {
        Self::stored(dialect, &Memory::new()).await
    }

    async fn stored(dialect: RestDialect, storage: &Memory) -> Self {
        let routes = Routes::default();
        let known = routes.clone();
        let answering = Stub::answering(move |request| {
            let known = known.lock().unwrap();
            let route = known.iter().rfind(|(line, _)| *line == readable(&request.line));
            route.map_or_else(|| Reply::new(404, "{}"), |(_, reply)| reply.clone())
        });
        let server = Arc::new(answering.await.unwrap());
        Self { store: Self::open(&server, dialect, storage).await, server, routes, seen: Arc::default() }
    }

    /// Another store on the same server.
    async fn reopened(&self, dialect: RestDialect, storage: &Memory) -> Self {
        let (server, routes, seen) = (self.server.clone(), self.routes.clone(), self.seen.clone());
        self.sent();
        Self { store: Self::open(&server, dialect, storage).await, server, routes, seen }
    }

    async fn open(server: &Stub, dialect: RestDialect, storage: &Memory) -> Store {
        let source = Rest::builder(server.url()).dialect(dialect).max_body_size(1 << 20).build().unwrap();
        let builder = Store::builder().model::<SpaceProbe>().source(source).storage(storage.clone());
        builder.policy(FetchPolicy::ServerOnly).open().await.unwrap()
    }

    fn on(&self, line: &str, body: impl ToString) -> &Self {
        self.answer(line, 200, body)
    }

    fn answer(&self, line: &str, status: u16, body: impl ToString) -> &Self {
        self.routes.lock().unwrap().push((line.to_owned(), Reply::new(status, body)));
        self
    }

    /// The requests since the last look, each with its body's keys in order.
    fn sent(&self) -> Vec<String> {
        let requests = self.server.requests();
        let from = std::mem::replace(&mut *self.seen.lock().unwrap(), requests.len());
        let show = |request: &orbit_tests::stub::Request| match request.body.as_str() {
            "" => readable(&request.line),
            body => {
                assert_eq!(request.header("content-type"), Some("application/json"));
                with_body(&readable(&request.line), serde_json::from_str(body).unwrap())
            }
        };
        requests[from..].iter().map(show).collect()
    }

    async fn confirm(&self, transform: Transform) -> Result<()> {
        let receipt = self.store.update(transform).await?;
        tokio::time::timeout(Duration::from_secs(10), receipt.confirmed()).await.expect("it comes to an end")
    }
}

fn with_body(line: &str, mut body: Json) -> String {
    body.sort_all_objects();
    format!("{line} {body}")
}

fn planet(id: &str) -> Ref<Planet> {
    Planet::by_id(id)
}

fn moon_names(moons: &[Moon]) -> Vec<&str> {
    moons.iter().map(|moon| moon.name.as_str()).collect()
}

fn messages(error: &Error) -> Vec<(Option<&str>, &str)> {
    error.fields().iter().map(|reason| (reason.field(), reason.message())).collect()
}
