//! A small stand-in for farmOS, with Drupal's ways as far as the `farm` example meets them.
//!
//! It is written on plain JSON and shares no code with the client. It keeps a file's size, not its bytes.

mod access;
mod records;
mod schema;

use std::collections::HashMap;
use std::io;
use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::sync::Arc;

use axum::Router;
use axum::extract::{self, State};
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use futures_util::StreamExt;
use orbit_jsonapi::MEDIA_TYPE;
use serde_json::{Value as Json, json};
use tokio::net::TcpListener;
use tokio::sync::{Mutex, oneshot};

use records::Records;

/// The one account.
pub const USER: &str = "worker";
/// Its password.
pub const PASSWORD: &str = "shepherd";

const OCTETS: &str = "application/octet-stream";

/// A running stand-in. Dropping it stops it.
#[derive(Debug)]
pub struct StandIn {
    url: String,
    _stop: oneshot::Sender<()>,
}

impl StandIn {
    /// Starts one on a free loopback port. It keeps its records in `file`, and seeds that if there is none.
    ///
    /// # Errors
    /// If the file cannot be read, or there is no port to listen on.
    pub async fn start(file: impl Into<PathBuf>) -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let url = format!("http://{}", listener.local_addr()?);
        let site = Site { api: format!("{url}/api"), records: Records::open(file.into())? };
        let app = Router::new().fallback(handle).with_state(Arc::new(Mutex::new(site)));
        let (stop, stopped) = oneshot::channel();
        tokio::spawn(axum::serve(listener, app).with_graceful_shutdown(async { _ = stopped.await }).into_future());
        Ok(Self { url, _stop: stop })
    }

    /// The site's URL. The API is at `/api`.
    pub fn url(&self) -> &str {
        &self.url
    }
}

struct Site {
    api: String,
    records: Records,
}

struct Request {
    method: Method,
    path: String,
    query: HashMap<String, String>,
    headers: HeaderMap,
    /// It is empty for an upload.
    body: Vec<u8>,
    size: usize,
}

impl Request {
    fn header(&self, name: &str) -> &str {
        self.headers.get(name).and_then(|value| str::from_utf8(value.as_bytes()).ok()).unwrap_or_default()
    }

    fn json(&self) -> Json {
        serde_json::from_slice(&self.body).unwrap_or_default()
    }
}

/// A status and a document, or a refusal's status and detail.
type Answer = Result<(u16, Json), (u16, String)>;

fn form(text: &[u8]) -> HashMap<String, String> {
    url::form_urlencoded::parse(text).into_owned().collect()
}

async fn handle(State(site): State<Arc<Mutex<Site>>>, request: extract::Request) -> Response {
    let (head, body) = request.into_parts();
    let (path, query) = (head.uri.path().to_owned(), form(head.uri.query().unwrap_or_default().as_bytes()));
    let mut request = Request { method: head.method, path, query, headers: head.headers, body: Vec::new(), size: 0 };
    let mut chunks = body.into_data_stream();
    while let Some(chunk) = chunks.next().await {
        let Ok(chunk) = chunk else { return StatusCode::BAD_REQUEST.into_response() };
        request.size += chunk.len();
        if request.header("content-type") != OCTETS {
            request.body.extend_from_slice(&chunk);
        }
    }
    if let Some(response) = access::answer(&request) {
        return response;
    }
    let (status, document) = site.lock().await.answer(&request).unwrap_or_else(|(status, detail)| {
        (status, json!({ "errors": [{ "status": status.to_string(), "detail": detail }] }))
    });
    let status = StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    let body = if document.is_null() { String::new() } else { document.to_string() };
    (status, [(CONTENT_TYPE, MEDIA_TYPE)], body).into_response()
}

impl Site {
    fn answer(&mut self, request: &Request) -> Answer {
        let is_signed_in = access::check(request)?;
        let no_route = || (404, format!("No route found for \"{} {}\"", request.method, request.path));
        let (kind, rest) = match Vec::from_iter(request.path.split('/').skip(1)).as_slice() {
            ["api"] if is_signed_in => return Ok((200, json!({ "data": [], "meta": { "links": { "me": {} } } }))),
            ["api"] => return Ok((200, json!({ "data": [] }))),
            ["api", "schema"] => return Ok((200, schema::entry(&self.api))),
            ["api", entity, bundle, rest @ ..] => (format!("{entity}--{bundle}"), rest.to_vec()),
            _ => return Err(no_route()),
        };
        if !schema::TYPES.contains(&kind.as_str()) {
            return Err(no_route());
        }
        match (request.method.as_str(), rest.as_slice()) {
            ("GET", ["collection", "schema"]) => Ok((200, schema::collection(&self.api, &kind))),
            ("GET", ["resource", "schema"]) => Ok((200, schema::resource(&kind))),
            ("GET", []) if !is_signed_in => Ok((200, json!({ "data": [] }))),
            _ if !is_signed_in => Err((401, "No authentication credentials provided.".to_owned())),
            ("GET", []) => self.records.list(&kind, &request.query, &format!("{}/{}", self.api, schema::path(&kind))),
            ("GET", [id]) => Ok((200, json!({ "data": self.records.get(id)? }))),
            ("PATCH", [id]) => self.records.update(id, &request.json()["data"]),
            ("POST", []) if kind == schema::TERM => self.records.create_term(&request.json()["data"]),
            ("POST", ["image"]) if kind.starts_with("asset--") => self.records.upload(request),
            ("POST", [id, "relationships", "image"]) => self.records.add_images(id, &request.json()["data"]),
            _ => Err(no_route()),
        }
    }
}
