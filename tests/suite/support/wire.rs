//! An HTTP server that is only a function, with the answers that tests often give.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use orbit_core::platform::BoxFuture;
use orbit_core::prelude::*;
use orbit_jsonapi::http::{Failure, HeaderName, Request, Response, SourceBuilder, Transport};
use orbit_jsonapi::rest::{Rest, RestDialect, Updates};
use orbit_jsonapi::{Dialect, JsonApi};
use serde_json::{Value as Json, json};

use super::{planet_document, store_on};

pub const BASE: &str = "https://api.test";

/// How long a [`Wire`] takes over each answer.
pub const LATENCY: Duration = Duration::from_millis(100);

type Answer = dyn FnMut(&Request) -> Result<Response, Failure> + Send;

/// A transport that opens no socket, so that a test can use any host name and a paused clock.
#[derive(Clone)]
pub struct Wire {
    answer: Arc<Mutex<Answer>>,
    log: Arc<Mutex<Vec<Request>>>,
    latency: Option<Duration>,
}

impl Wire {
    pub fn new(mut answer: impl FnMut(&Request) -> Response + Send + 'static) -> Self {
        Self::failing(move |request| Ok(answer(request)))
    }

    pub fn failing(answer: impl FnMut(&Request) -> Result<Response, Failure> + Send + 'static) -> Self {
        Self { answer: Arc::new(Mutex::new(answer)), log: Arc::default(), latency: Some(LATENCY) }
    }

    /// It answers at once, so it needs no tokio and can serve a [`Rig`](super::Rig).
    pub fn instant(answer: impl FnMut(&Request) -> Response + Send + 'static) -> Self {
        Self { latency: None, ..Self::new(answer) }
    }

    /// Gives these answers in turn, and then the planet that is asked for.
    pub fn scripted(answers: impl IntoIterator<Item = Response>) -> Self {
        let mut answers = Vec::from_iter(answers).into_iter();
        Self::new(move |request| answers.next().unwrap_or_else(|| planet_at(request)))
    }

    pub fn source(&self) -> SourceBuilder<Dialect> {
        JsonApi::builder(BASE).transport(self.clone())
    }

    pub fn rest(&self, dialect: RestDialect) -> SourceBuilder<RestDialect> {
        Rest::builder(BASE).dialect(dialect).transport(self.clone())
    }

    /// The requests since the last call, which are then forgotten.
    pub fn take_requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.log.lock().unwrap())
    }

    pub fn requests(&self) -> Vec<Request> {
        self.log.lock().unwrap().clone()
    }

    pub fn lines(&self) -> Vec<String> {
        self.requests().iter().map(request_line).collect()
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
            if let Some(latency) = self.latency {
                tokio::time::sleep(latency).await;
            }
            self.answer.lock().unwrap()(&request)
        })
    }
}

/// Such as `GET /planets`. A URL of another origin is given whole.
pub fn request_line(request: &Request) -> String {
    format!("{} {}", request.method, request.url.as_str().trim_start_matches(BASE))
}

pub fn reply(status: u16, headers: &[(&str, &str)], body: impl ToString) -> Response {
    let mut response = Response::new(status, body.to_string());
    response
        .headers
        .extend(headers.iter().map(|(name, value)| (HeaderName::try_from(*name).unwrap(), value.parse().unwrap())));
    response
}

/// The planet whose id is the digits of the path, or else planet 7.
pub fn planet_at(request: &Request) -> Response {
    let digits: String = request.url.path().chars().filter(char::is_ascii_digit).collect();
    reply(200, &[], planet_document(if digits.is_empty() { "7" } else { &digits }, "Earth"))
}

pub fn body_of(request: &Request) -> Json {
    request.body.as_ref().and_then(|body| serde_json::from_slice(body.as_bytes()?).ok()).unwrap_or_default()
}

/// The lines of the requests that are not reads.
pub fn writes(wire: &Wire) -> Vec<String> {
    wire.lines().into_iter().filter(|line| !line.starts_with("GET")).collect()
}

pub fn document(data: Json) -> Response {
    reply(200, &[], json!({ "data": data }))
}

pub fn not_found() -> Response {
    reply(404, &[], json!({"errors": [{"status": "404"}]}))
}

/// A store on a REST server whose bodies are bare, and which takes `PATCH`.
pub async fn open_rest(wire: &Wire, adjust: impl FnOnce(RestDialect) -> RestDialect) -> Store {
    let source = wire.rest(adjust(RestDialect::bare().updates(Updates::Patch)));
    store_on(source.build().unwrap()).open().await.unwrap()
}
