//! The browser as the runtime, and the fate of writes when the network fails.

use std::time::Duration;

use futures_util::future::{Either, select};
use orbit_core::prelude::*;
use orbit_core::runtime::{Browser, Runtime};
use orbit_core::storage::IndexedDb;
use orbit_jsonapi::JsonApi;
use orbit_jsonapi::http::{Next, Request};
use serde_json::json;
use wasm_bindgen::prelude::*;

use crate::driver::{Server, evaluate, set_offline, status_where};
use crate::models::*;

async fn server() -> Server {
    let server = Server::other().await;
    server.on("GET /planets", listing()).await;
    server.on("POST /planets", created()).await;
    server
}

async fn posts(server: &Server) -> usize {
    server.take_lines().await.iter().filter(|line| line.starts_with("POST")).count()
}

#[wasm_bindgen]
pub async fn a_sleep_of_a_month_does_not_end_at_once() {
    let browser = Browser::new();
    let (month, moment) = (Duration::from_secs(31 * 24 * 60 * 60), Duration::from_millis(20));
    assert!(matches!(select(browser.sleep(month), browser.sleep(moment)).await, Either::Right(_)));
}

#[wasm_bindgen]
pub async fn time_does_not_go_back_with_the_wall_clock() {
    let browser = Browser::new();
    let before = browser.now();
    evaluate("void (Date.now = () => 0)").await;
    browser.sleep(Duration::from_millis(20)).await;
    assert!(browser.now() > before);
    evaluate("void (Date.now = () => 5e12)").await;
    assert_eq!(browser.now(), Duration::from_secs(5_000_000_000));
}

#[wasm_bindgen]
pub async fn nothing_is_fetched_while_the_browser_is_offline() {
    let server = server().await;
    let store = open(JsonApi::builder(&server.url)).await;
    set_offline(true).await;
    status_where(&store, |status| !status.online).await;
    evaluate("{ const real = fetch; globalThis.calls = 0; fetch = (request) => (calls++, real(request)); null }").await;

    let receipt = store.update(Transform::new().add(&planet("Mars"))).await.unwrap();
    let error = store.create(planet("Venus")).await.unwrap_err();
    assert_eq!((error.kind(), error.may_have_applied()), (ErrorKind::Offline, false));
    let error = fetch_names(&store).await.unwrap_err();
    assert_eq!(error.to_string(), format!("GET /planets could not reach {}: the browser is offline", server.url));
    assert_eq!(evaluate("calls").await, 0);

    set_offline(false).await;
    receipt.confirmed().await.unwrap();
    assert!(store.status().online);
    assert_eq!((posts(&server).await, evaluate("calls").await), (1, json!(2)));
}

#[wasm_bindgen]
pub async fn a_write_that_meets_the_offline_event_on_its_way_is_not_in_doubt() {
    let server = server().await;
    let pull_the_plug = |request: Request, next: Next| async move {
        if !request.is_read() {
            set_offline(true).await;
            evaluate("navigator.onLine && new Promise((done) => addEventListener('offline', () => done()))").await;
        }
        next.run(request).await
    };
    let store = open(JsonApi::builder(&server.url).handler(pull_the_plug)).await;
    let error = store.create(planet("Mars")).await.unwrap_err();
    assert_eq!((error.kind(), error.may_have_applied(), posts(&server).await), (ErrorKind::Offline, false, 0));
}

#[wasm_bindgen]
pub async fn a_create_outlasts_a_dead_server_and_a_restart_without_doubt() {
    let server = server().await;
    let start = async || {
        let source = JsonApi::builder(&server.url).build().unwrap();
        builder().source(source).storage(IndexedDb::new("planets")).open().await.unwrap()
    };
    server.set_down(true).await;
    let store = start().await;
    store.update(Transform::new().add(&planet("Mars"))).await.unwrap();
    status_where(&store, |status| !status.online).await;
    store.close().await.unwrap();

    let store = start().await;
    let status = status_where(&store, |status| !status.online).await;
    assert_eq!((status.pending, status.in_doubt), (1, 0));
    server.set_down(false).await;
    status_where(&store, |status| status.pending == 0).await;
    assert_eq!(posts(&server).await, 1);
}

#[wasm_bindgen]
pub async fn a_create_whose_reply_is_lost_is_in_doubt_and_not_repeated() {
    let server = server().await;
    server.on("POST /planets", json!({"fault": "cut"})).await;
    let store = open(JsonApi::builder(&server.url)).await;
    let receipt = store.update(Transform::new().add(&planet("Mars"))).await.unwrap();
    assert!(receipt.confirmed().await.unwrap_err().may_have_applied());
    store.flush().await.unwrap_err();
    assert_eq!((store.status().in_doubt, posts(&server).await), (1, 1));
}

#[wasm_bindgen]
pub async fn a_refused_connection_counts_as_a_lost_reply() {
    let server = server().await;
    server.set_down(true).await;
    let source = JsonApi::builder(&server.url).build().unwrap();
    let store = builder().source(source).probe_before_creates(false).open().await.unwrap();
    assert!(store.create(planet("Mars")).await.unwrap_err().may_have_applied());
}

/// `library.test.js` runs this one in a worker too, where there is no driver.
#[wasm_bindgen]
pub async fn a_store_needs_no_window() {
    let error = fetch_names(&open(JsonApi::builder("/")).await).await.unwrap_err();
    assert_eq!(error.status(), Some(404));
}
