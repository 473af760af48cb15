//! The way to the server: handlers, credentials, origins, pacing and limits.

mod conditional;
mod credentials;
mod handlers;
mod limits;
mod login;
mod origins;
mod pacing;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use orbit_core::platform::BoxFuture;
use orbit_core::prelude::*;
use orbit_examples::models::Planet;
use orbit_jsonapi::http::{Failure, HeaderName, Request, Response, SourceBuilder, Transport};
use orbit_jsonapi::{Dialect, JsonApi};
use serde_json::json;

pub const BASE: &str = "https://api.test";
/// How long a [`Wire`] takes over each answer.
const LATENCY: Duration = Duration::from_millis(100);

type Answer = dyn FnMut(&Request) -> Result<Response, Failure> + Send;

/// A transport that opens no socket, so that a test can use any host name and a paused clock.
#[derive(Clone)]
pub struct Wire {
    answer: Arc<Mutex<Answer>>,
    log: Arc<Mutex<Vec<Request>>>,
}

impl Wire {
    pub fn new(mut answer: impl FnMut(&Request) -> Response + Send + 'static) -> Self {
        Self::failing(move |request| Ok(answer(request)))
    }

    fn failing(answer: impl FnMut(&Request) -> Result<Response, Failure> + Send + 'static) -> Self {
        Self { answer: Arc::new(Mutex::new(answer)), log: Arc::default() }
    }

    /// Gives these answers in turn, and then the planet that is asked for.
    pub fn scripted(answers: impl IntoIterator<Item = Response>) -> Self {
        let mut answers = Vec::from_iter(answers).into_iter();
        Self::new(move |request| answers.next().unwrap_or_else(|| planet_at(request)))
    }

    pub fn source(&self) -> SourceBuilder<Dialect> {
        JsonApi::builder(BASE).transport(self.clone())
    }

    pub fn requests(&self) -> Vec<Request> {
        self.log.lock().unwrap().clone()
    }

    pub fn lines(&self) -> Vec<String> {
        let line = |request: &Request| format!("{} {}", request.method, request.url.as_str().trim_start_matches(BASE));
        self.requests().iter().map(line).collect()
    }

    /// Each request's value of a header, or an empty text.
    pub fn headers(&self, name: &str) -> Vec<String> {
        self.requests().iter().map(|request| request.header(name).unwrap_or_default().to_owned()).collect()
    }
}

impl Transport for Wire {
    fn send(&self, request: Request) -> BoxFuture<'_, Result<Response, Failure>> {
        Box::pin(async move {
            self.log.lock().unwrap().push(request.clone());
            tokio::time::sleep(LATENCY).await;
            self.answer.lock().unwrap()(&request)
        })
    }
}

pub fn reply(status: u16, headers: &[(&str, &str)], body: impl ToString) -> Response {
    let mut response = Response::new(status, body.to_string());
    response
        .headers
        .extend(headers.iter().map(|(name, value)| (HeaderName::try_from(*name).unwrap(), value.parse().unwrap())));
    response
}

fn planet(id: &str) -> serde_json::Value {
    json!({"data": {"type": "planets", "id": id, "attributes": {"name": "Earth"}}})
}

fn planet_at(request: &Request) -> Response {
    let digits: String = request.url.path().chars().filter(char::is_ascii_digit).collect();
    reply(200, &[], planet(if digits.is_empty() { "7" } else { &digits }))
}

fn mars() -> Planet {
    Planet::builder().name("Mars").build()
}

fn rename() -> Transform {
    Transform::new().set(Planet::by_id("3"), Planet::NAME, "Terra")
}

async fn find(store: &Store) -> orbit_core::Result<Planet> {
    store.find(Planet::by_id("3")).await
}

/// Asks for several planets at once. The parameter keeps them from being fetched as one list.
async fn find_many(store: &Store, count: usize) -> Vec<orbit_core::Result<Planet>> {
    let finds = (1..=count).map(|id| store.find(Planet::by_id(id.to_string()).param("n", id.to_string())));
    futures_util::future::join_all(finds).await
}
