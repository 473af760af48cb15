//! Redirects, of which a page is told nothing but that there was one.

use orbit_core::prelude::*;
use orbit_jsonapi::JsonApi;
use serde_json::{Value, json};
use wasm_bindgen::prelude::*;

use crate::driver::Server;
use crate::models::*;

/// Has `from` send a read of the planets on to `to`, which answers it.
async fn redirect(from: &Server, to: &Server) {
    from.on("GET /planets", json!({"status": 302, "headers": {"location": format!("{}/moved", to.url)}})).await;
    to.on("GET /moved", listing()).await;
}

#[wasm_bindgen]
pub async fn a_read_follows_a_redirect_within_the_origin() {
    let (own, other) = (Server::own().await, Server::other().await);
    for (server, header) in [(&own, "x-api-key"), (&other, "authorization")] {
        redirect(server, server).await;
        let store = open(JsonApi::builder(&server.url).header(header, "secret")).await;
        assert_eq!(fetch_names(&store).await.unwrap(), ["Earth"]);
        assert_eq!(server.take_requests().await.pop().unwrap()["headers"][header], "secret");
    }
}

#[wasm_bindgen]
pub async fn a_key_never_follows_a_redirect_to_another_origin() {
    let elsewhere = Server::other().await;
    for server in [Server::own().await, Server::other().await] {
        redirect(&server, &elsewhere).await;
        let source = JsonApi::builder(&server.url).header("x-api-key", "secret").allow_origin(&elsewhere.url);
        let error = fetch_names(&open(source).await).await.unwrap_err();
        assert!(error.kind() == ErrorKind::Refused && error.to_string().contains("a redirect"), "{error}");
        assert!(elsewhere.take_requests().await.is_empty());
    }
}

#[wasm_bindgen]
pub async fn another_origins_answer_counts_only_if_allowed_and_it_gets_no_token() {
    let elsewhere = Server::other().await;
    for server in [Server::own().await, Server::other().await] {
        redirect(&server, &elsewhere).await;
        let source = || JsonApi::builder(&server.url).bearer("secret");
        let error = fetch_names(&open(source()).await).await.unwrap_err();
        assert!(error.kind() == ErrorKind::Refused && error.to_string().contains("`allow_origin`"), "{error}");
        assert_eq!(fetch_names(&open(source().allow_origin(&elsewhere.url)).await).await.unwrap(), ["Earth"]);
        let requests = elsewhere.take_requests().await;
        assert_eq!(Vec::from_iter(requests.iter().map(|seen| &seen["headers"]["authorization"])), [&Value::Null; 2]);
    }
}

#[wasm_bindgen]
pub async fn a_redirected_write_is_not_followed_and_may_have_applied() {
    let server = Server::own().await;
    let source = JsonApi::builder("/").build().unwrap();
    let store = builder().source(source).probe_before_creates(false).open().await.unwrap();
    server.on("POST /planets", json!({"status": 307, "headers": {"location": "/moved"}})).await;
    let error = store.create(planet("Mars")).await.unwrap_err();
    assert_eq!((error.kind(), error.may_have_applied()), (ErrorKind::Refused, true));
    assert_eq!(server.take_lines().await, ["POST /planets"]);
}
