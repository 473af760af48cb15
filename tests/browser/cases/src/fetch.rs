//! fetch as the transport.

use std::time::Duration;

use futures_util::stream;
use orbit_core::Error;
use orbit_core::prelude::*;
use orbit_jsonapi::http::{Body, Cookies, Cors, Next, Request, SourceBuilder};
use orbit_jsonapi::{Dialect, JsonApi};
use serde_json::{Value, json};
use wasm_bindgen::prelude::*;

use crate::driver::{Server, evaluate};
use crate::models::*;

async fn failure_of(source: SourceBuilder<Dialect>) -> Error {
    fetch_names(&open(source).await).await.unwrap_err()
}

#[wasm_bindgen]
pub async fn a_path_is_a_base_url_on_the_pages_origin() {
    let server = Server::own().await;
    server.on("GET /api/planets", listing()).await;
    server.on("POST /api/planets", created()).await;
    let store = open(JsonApi::builder("/api").bearer("secret").header("x-place", "Zürich")).await;
    assert_eq!(fetch_names(&store).await.unwrap(), ["Earth"]);
    assert_eq!(store.create(planet("Mars")).await.unwrap().id.remote(), Some("4"));

    let headers = &server.take_requests().await.pop().unwrap()["headers"];
    assert_eq!(headers["content-type"], "application/vnd.api+json");
    assert_eq!(headers["authorization"], "Bearer secret");
    // Node reads each byte of a header as one character.
    assert_eq!(headers["x-place"], "ZÃ¼rich");
}

#[wasm_bindgen]
pub async fn an_answers_status_headers_and_errors_come_through() {
    let server = Server::own().await;
    server.on("GET /planets", listing()).await;
    let blank = json!({"detail": "is blank", "source": {"pointer": "/data/attributes/name"}});
    server.on("POST /planets", json!({"status": 422, "body": {"errors": [blank]}})).await;
    server.on("DELETE /planets/3", json!({"status": 204})).await;
    let store = open(JsonApi::builder("/")).await;
    let error = store.create(planet("")).await.unwrap_err();
    assert_eq!(error.fields().on(Planet::NAME).next().unwrap().message(), "is blank");
    store.delete(Planet::by_id("3")).await.unwrap();

    server.on("GET /planets", json!({"status": 429, "headers": {"retry-after": "120"}})).await;
    let error = fetch_names(&store).await.unwrap_err();
    assert_eq!((error.kind(), error.retry_after()), (ErrorKind::RateLimited, Some(Duration::from_secs(120))));
}

#[wasm_bindgen]
pub async fn the_browsers_cache_never_answers_for_the_server() {
    let server = Server::own().await;
    let mut reply = listing();
    reply["headers"] = json!({"cache-control": "max-age=3600", "etag": "\"1\""});
    server.on("GET /planets", reply).await;
    let store = open(JsonApi::builder("/")).await;
    fetch_names(&store).await.unwrap();
    server.on("GET /planets", json!({"status": 304})).await;
    assert_eq!(fetch_names(&store).await.unwrap(), ["Earth"]);
    assert_eq!(server.take_requests().await[1]["headers"]["if-none-match"], "\"1\"");
}

#[wasm_bindgen]
pub async fn cookies_go_where_the_setting_says() {
    // A cookie belongs to a host, whatever the port.
    evaluate("document.cookie = 'session=1'").await;
    let (own, other) = (Server::own().await, Server::other().await);
    let expected =
        [(Cookies::Omit, [false, false]), (Cookies::SameOrigin, [true, false]), (Cookies::Include, [true; 2])];
    for (cookies, sent) in expected {
        for (server, is_sent) in [&own, &other].into_iter().zip(sent) {
            server.on("GET /planets", listing()).await;
            fetch_names(&open(JsonApi::builder(&server.url).cookies(cookies)).await).await.unwrap();
            assert_eq!(server.take_requests().await[0]["headers"]["cookie"] == "session=1", is_sent, "{cookies:?}");
        }
    }
}

#[wasm_bindgen]
pub async fn an_allowed_origin_gets_no_cookies_and_no_credentials() {
    evaluate("document.cookie = 'session=1'").await;
    let other = Server::other().await;
    other.on("GET /planets", listing()).await;
    let store = open(JsonApi::builder("/").cookies(Cookies::Include).bearer("secret").allow_origin(&other.url)).await;
    store.query(Planet::all().option("url", format!("{}/planets", other.url))).await.unwrap();
    let headers = &other.take_requests().await[0]["headers"];
    assert_eq!([&headers["cookie"], &headers["authorization"]], [&Value::Null; 2]);
}

#[wasm_bindgen]
pub async fn a_server_without_cors_headers_is_named_as_a_likely_cause() {
    let server = Server::other().await;
    server.on("GET /planets", json!({"fault": "no CORS"})).await;
    let error = failure_of(JsonApi::builder(&server.url)).await;
    assert!(error.kind() == ErrorKind::Offline && error.to_string().contains("CORS headers"), "{error}");
}

#[wasm_bindgen]
pub async fn same_origin_mode_refuses_another_origin_at_the_start() {
    let server = Server::other().await;
    let error = JsonApi::builder(&server.url).cors(Cors::SameOrigin).build().unwrap_err();
    assert!(error.to_string().contains("is not the page's origin"), "{error}");
    Server::own().await.on("GET /planets", listing()).await;
    fetch_names(&open(JsonApi::builder("/").cors(Cors::SameOrigin)).await).await.unwrap();
}

#[wasm_bindgen]
pub async fn a_header_that_the_browser_would_drop_is_an_error() {
    let error = failure_of(JsonApi::builder("/").header("cookie", "session=1")).await;
    assert_eq!(error.to_string(), "GET /planets was not sent: a browser does not let a page set the header `cookie`");
    assert!(Server::own().await.take_requests().await.is_empty());
}

#[wasm_bindgen]
pub async fn a_request_that_times_out_is_aborted() {
    let server = Server::own().await;
    server.on("GET /planets", json!({"fault": "hang"})).await;
    let error = failure_of(JsonApi::builder("/").timeout(Duration::from_secs(2))).await;
    assert!(error.to_string().contains("timed out"), "{error}");
    server.hung_up().await;
}

#[wasm_bindgen]
pub async fn an_endless_answer_is_cut_off_at_the_size_limit() {
    let server = Server::own().await;
    server.on("GET /planets", json!({"fault": "endless"})).await;
    let error = failure_of(JsonApi::builder("/").max_body_size(300_000)).await;
    assert!(error.to_string().contains("over the limit of 300000 bytes"), "{error}");
    server.hung_up().await;
}

#[wasm_bindgen]
pub async fn a_long_answer_arrives_whole_and_one_that_breaks_off_is_an_error() {
    let (server, name) = (Server::own().await, "🪐".repeat(300_000));
    let mut reply = listing();
    reply["body"]["data"][0]["attributes"]["name"] = json!(name);
    server.on("GET /planets", reply).await;
    assert!(fetch_names(&open(JsonApi::builder("/")).await).await.unwrap() == [name]);
    server.on("GET /planets", json!({"fault": "half"})).await;
    assert_eq!(failure_of(JsonApi::builder("/")).await.kind(), ErrorKind::Offline);
}

async fn store_that_uploads(chunks: Vec<orbit_core::Result<Vec<u8>>>) -> Store {
    let size = chunks.iter().flatten().map(|chunk| chunk.len() as u64).sum();
    let body = Body::streamed(size, move || stream::iter(chunks.clone()));
    let upload = move |mut request: Request, next: Next| {
        request.body = Some(body.clone());
        async move { next.run(request).await }
    };
    let source = JsonApi::builder("/").handler(upload).build().unwrap();
    builder().source(source).probe_before_creates(false).open().await.unwrap()
}

#[wasm_bindgen]
pub async fn a_streamed_body_arrives_whole_with_its_length() {
    let server = Server::own().await;
    server.on("POST /planets", created()).await;
    let store = store_that_uploads((1..=4).map(|byte| Ok(vec![byte; 250_000])).collect()).await;
    store.create(planet("Mars")).await.unwrap();
    let request = &server.take_requests().await[0];
    assert_eq!(request["headers"]["content-length"], "1000000");
    assert_eq!(request["runs"], json!([[1, 250_000], [2, 250_000], [3, 250_000], [4, 250_000]]));
}

#[wasm_bindgen]
pub async fn a_stream_that_fails_sends_nothing() {
    let store = store_that_uploads(vec![Ok(vec![1]), Err(Error::new(ErrorKind::Storage, "the file is gone"))]).await;
    let error = store.create(planet("Mars")).await.unwrap_err();
    assert_eq!((error.kind(), error.may_have_applied()), (ErrorKind::Storage, false));
    assert!(Server::own().await.take_requests().await.is_empty());
}
