//! Which outcome each status, or lack of an answer, gives a write.

use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::time::Duration;

use orbit_core::cache::Origin;
use orbit_core::prelude::*;
use orbit_core::runtime::Tokio;
use orbit_core::source::{Outcome, Setup, Source};
use orbit_core::storage::Sqlite;
use orbit_core::store::EntryState::{InDoubt, Queued};
use orbit_jsonapi::JsonApi;
use orbit_tests::stub::{Reply, Request, Stub};
use serde_json::json;

use crate::support::stubs::{empty_list, lines, serve};
use crate::support::*;

fn empty(status: u16) -> Reply {
    Reply::new(status, "")
}

fn hang_up() -> Reply {
    Reply::Bytes(Vec::new())
}

fn add_venus() -> Transform {
    add(&new_planet("Venus"))
}

/// What comes of sending an edit's one request to this URL.
async fn outcome_at(url: &str, edit: Transform) -> Outcome {
    let rig = Rig::new();
    rig.update(edit);
    let mut source = JsonApi::builder(url).build().unwrap();
    source.prepare(&Setup::new(schema(), Arc::new(Tokio::current().unwrap()))).unwrap();
    source.write(&rig.server.take_writes()[0]).await
}

async fn outcome_of(answer: Reply) -> Outcome {
    let stub = serve([answer]).await;
    let outcome = outcome_at(stub.url(), add_venus()).await;
    assert_eq!(lines(&stub), ["POST /planets"]);
    outcome
}

/// Flushes until only entries that need the app are left. Each flush cuts a backoff short.
async fn drain(store: &Store) {
    for _ in 0..5 {
        _ = store.flush().await;
    }
    assert!(store.outbox().entries().iter().all(|entry| entry.state != Queued));
}

#[tokio::test]
async fn scenario_01_no_connection_is_not_applied() {
    // The near end of a connection holds a port on which nothing listens.
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let deaf = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let outcome = outcome_at(&format!("http://{}", deaf.local_addr().unwrap()), add_venus()).await;

    assert!(matches!(&outcome, Outcome::NotApplied(error) if error.kind() == ErrorKind::Offline), "{outcome:?}");
}

#[tokio::test]
async fn scenario_01_some_statuses_are_not_applied_and_may_say_how_long_to_wait() {
    let waiting = |status, wait| Reply::with_headers(status, [("retry-after", wait)], "");
    for (answer, wait) in [
        (empty(401), None),
        (empty(408), None),
        (empty(429), None),
        (waiting(429, "120"), Some(120)),
        (waiting(503, "7"), Some(7)),
        (waiting(503, "Wed, 21 Oct 2015 07:28:00 GMT"), Some(0)),
    ] {
        let Outcome::NotApplied(error) = outcome_of(answer).await else { panic!("it was taken for applied") };
        assert_eq!(error.retry_after(), wait.map(Duration::from_secs), "{error}");
    }
    let in_the_future = outcome_of(waiting(503, "Fri, 31 Dec 9999 23:59:59 GMT")).await;
    assert!(matches!(in_the_future, Outcome::NotApplied(error) if error.retry_after() > Some(HOUR)));
}

#[tokio::test]
async fn scenario_04_a_server_error_or_a_broken_answer_is_unknown() {
    let cut_short = Reply::Bytes(b"HTTP/1.1 201 \r\ncontent-length: 80\r\n\r\n{}".to_vec());
    let broken = [hang_up(), cut_short, Reply::new(201, r#"{"data":"#)];
    for answer in [500, 502, 503, 504].map(empty).into_iter().chain(broken) {
        let outcome = outcome_of(answer).await;
        assert!(matches!(outcome, Outcome::Unknown(_)), "{outcome:?}");
    }
}

#[tokio::test]
async fn scenario_04_after_a_502_no_write_goes_until_a_probe_is_properly_answered() {
    let login_page = Reply::new(200, "<html>Log in</html>");
    let created = Reply::new(201, planet_document("2", "Pluto"));
    let stub = serve([empty(502), empty(502), login_page, empty_list(), created]).await;
    let store = open_with_fallback(JsonApi::builder(stub.url())).await;
    store.apply(add_venus()).unwrap();
    store.apply(add(&new_planet("Pluto"))).unwrap();
    drain(&store).await;

    let methods = Vec::from_iter(lines(&stub).into_iter().map(|line| line.split(' ').take(1).collect::<String>()));
    assert_eq!(methods, ["POST", "GET", "GET", "GET", "POST"]);
    assert_eq!(states(&store), [InDoubt]);
}

#[tokio::test]
async fn scenario_08_a_repeat_has_the_same_idempotency_key_and_another_write_a_new_one() {
    let created = |id| Reply::new(201, planet_document(id, "Venus"));
    let stub = serve([empty(504), empty_list(), empty(409), empty_list(), created("1"), created("2")]).await;
    let store = open_with_fallback(JsonApi::builder(stub.url()).idempotency_keys(HOUR)).await;
    store.apply(add_venus()).unwrap();
    store.apply(add_venus()).unwrap();
    drain(&store).await;

    let posts = Vec::from_iter(stub.requests().into_iter().filter(|request| request.line == "POST /planets"));
    let [first, second, third, other] = &posts[..] else { panic!("{posts:?}") };
    assert!([second, third].iter().all(|repeat| repeat.headers == first.headers && repeat.body == first.body));
    assert_ne!(first.header("idempotency-key").unwrap(), other.header("idempotency-key").unwrap());
    assert_eq!(store.status().pending, 0);
}

#[tokio::test]
async fn scenario_09_the_id_of_a_create_comes_from_the_body_or_from_location() {
    let job = json!({ "data": { "type": "jobs", "id": "9" } });
    for (answer, id) in [
        (Reply::new(201, planet_document("7", "Venus")), Some("7")),
        (Reply::with_headers(204, [("location", "/planets/7")], ""), Some("7")),
        (Reply::with_headers(201, [("location", "/planets/a%20b/")], ""), Some("a b")),
        (Reply::with_headers(201, [("location", "/jobs/9")], ""), None),
        (empty(204), None),
        (Reply::new(202, planet_document("7", "Venus")), Some("7")),
        (Reply::with_headers(202, [("location", "/planets/7")], ""), None),
        (Reply::new(202, job), None),
    ] {
        let Outcome::Accepted(payload) = outcome_of(answer).await else { panic!("a 2xx was not accepted") };
        assert_eq!(payload.primary.first().and_then(|id| id.remote()), id);
    }
}

#[tokio::test]
async fn scenario_10_a_redirect_or_a_login_page_is_unknown_and_never_turned_into_a_get() {
    let redirects = [301, 302, 303].map(|status| Reply::with_headers(status, [("location", "/login")], ""));
    for answer in redirects.into_iter().chain([Reply::new(200, "<html>Log in</html>")]) {
        for edit in [add_venus(), rename(mars(), "Ares"), remove(mars())] {
            let stub = serve([answer.clone(), empty_list()]).await;
            let outcome = outcome_at(stub.url(), edit).await;
            assert!(matches!(outcome, Outcome::Unknown(_)), "{outcome:?}");
            assert_eq!(lines(&stub).len(), 1);
        }
    }
}

#[tokio::test]
async fn scenario_10_only_307_and_308_within_the_origin_are_followed() {
    for status in [307, 308] {
        let stub = serve([Reply::with_headers(status, [("location", "/v2/planets")], ""), empty(204)]).await;
        assert!(matches!(outcome_at(stub.url(), add_venus()).await, Outcome::Accepted(_)));
        let [first, second] = &stub.requests()[..] else { panic!("it is followed once") };
        assert_eq!((second.line.as_str(), &second.body), ("POST /v2/planets", &first.body));

        let elsewhere = serve([empty(204)]).await;
        let outcome = outcome_of(Reply::with_headers(status, [("location", elsewhere.url())], "")).await;
        assert!(matches!(outcome, Outcome::Unknown(_)), "{outcome:?}");
        assert!(elsewhere.requests().is_empty());
    }
}

#[tokio::test]
async fn scenario_11_a_401_asks_for_a_login_and_keeps_the_entry() {
    let stub = serve([empty(401), empty(204)]).await;
    let store = open_with_fallback(JsonApi::builder(stub.url())).await;
    store.apply(rename(mars(), "Ares")).unwrap();
    assert_eq!([kind(store.flush().await), kind(store.flush().await)], [ErrorKind::Unauthorized; 2]);
    assert_eq!((store.status().needs_login, store.status().failed, lines(&stub).len()), (true, 0, 1));

    store.outbox().resume();
    store.flush().await.unwrap();
}

#[tokio::test]
async fn scenario_20_a_422_or_a_400_puts_its_errors_on_their_fields() {
    let errors = json!({ "errors": [{ "detail": "is taken", "source": { "pointer": "/data/attributes/name" } }] });
    for status in [400, 422] {
        let Outcome::Rejected(error) = outcome_of(Reply::new(status, &errors)).await else { panic!("not rejected") };
        assert_eq!(error.kind(), ErrorKind::Invalid);
        assert_eq!(error.fields().on(Planet::NAME).next().unwrap().message(), "is taken");
    }
}

#[tokio::test]
async fn scenario_30_a_delete_that_gets_404_or_410_is_accepted() {
    let answer = |request: &Request| match request.line.as_str() {
        "DELETE /planets/earth" | "GET /planets/earth" => empty(404),
        "DELETE /planets/mars" | "GET /planets/mars" => empty(410),
        _ => Reply::new(200, json!({"data": []})),
    };
    let stub = Stub::answering(answer).await.unwrap();
    let store = open_with_fallback(JsonApi::builder(stub.url())).await;
    store.apply(remove(earth()).remove(mars())).unwrap().confirmed().await.unwrap();

    let deletes = Vec::from_iter(lines(&stub).into_iter().filter(|line| !line.starts_with("GET")));
    assert_eq!(deletes, ["DELETE /planets/earth", "DELETE /planets/mars"]);
}

#[tokio::test]
async fn scenario_35_etags_go_back_as_if_match_only_when_asked_for() {
    for (etags, expected) in [(true, [None, Some("\"1\""), Some("\"2\"")]), (false, [None; 3])] {
        let tagged = |name, tag| Reply::with_headers(200, [("etag", tag)], planet_document("mars", name));
        let stub = serve([tagged("Mars", "\"1\""), tagged("Ares", "\"2\""), empty(204)]).await;
        let store = open_with_fallback(JsonApi::builder(stub.url()).etags(etags)).await;
        store.find(mars()).await.unwrap();
        store.apply(rename(mars(), "Ares")).unwrap();
        store.apply(remove(mars())).unwrap().confirmed().await.unwrap();

        let requests = stub.requests();
        assert_eq!(Vec::from_iter(requests.iter().map(|request| request.header("if-match"))), expected);
        assert!(requests.iter().all(|request| request.header("idempotency-key").is_none()));
    }
}

#[tokio::test]
async fn scenario_36_after_a_412_the_edit_is_resent_on_the_new_tag() {
    let tagged = |tag| Reply::with_headers(200, [("etag", tag)], planet_document("mars", "Mars"));
    let stub = serve([tagged("\"1\""), empty(412), tagged("\"2\""), empty(204)]).await;
    let store = open_with_fallback(JsonApi::builder(stub.url()).etags(true)).await;
    store.find(mars()).await.unwrap();
    store.apply(rename(mars(), "Ares")).unwrap().confirmed().await.unwrap();

    assert_eq!(stub.requests()[3].header("if-match"), Some("\"2\""));
}

#[tokio::test]
async fn scenario_40_only_no_answer_408_429_and_5xx_fall_back_to_the_cache() {
    let transient = [408, 429, 500, 503].map(empty).into_iter().chain([hang_up()]);
    let stub = serve(transient.chain([401, 403, 400].map(empty)).chain([hang_up()])).await;
    let store = open_with_fallback(JsonApi::builder(stub.url())).await;
    for _ in 0..5 {
        assert_eq!(store.query(Planet::all()).await.unwrap().origin(), Origin::Cache);
    }
    for expected in [ErrorKind::Unauthorized, ErrorKind::Forbidden, ErrorKind::Invalid] {
        assert_eq!(kind(store.query(Planet::all()).await), expected);
    }
    assert_eq!(kind(store.find(mars()).await), ErrorKind::Offline);
}

#[tokio::test]
async fn credentials_are_never_in_the_file() {
    let redirect = Reply::with_headers(302, [("location", "/login?token=s3cret")], "");
    let (stub, scratch) = (serve([empty_list(), empty(403), redirect]).await, Scratch::new());
    let source = JsonApi::builder(stub.url()).bearer("s3cret").header("x-api-key", "s3cret").build().unwrap();
    let builder = store_on(source).storage(Sqlite::new(scratch.database()));
    let store = builder.single_user().open().await.unwrap();
    store.query(Planet::all()).await.unwrap();
    for edit in [rename(mars(), "Ares"), add_venus()] {
        store.update(edit).await.unwrap().confirmed().await.unwrap_err();
    }
    store.close().await.unwrap();

    assert_eq!(stub.requests()[1].header("authorization"), Some("Bearer s3cret"));
    let file = String::from_utf8_lossy(&scratch.bytes()).into_owned();
    assert!(file.contains("403 Forbidden") && file.contains("/login"), "the errors are stored");
    assert!(!file.contains("s3cret"));
}

#[tokio::test]
async fn scenario_02_a_timeout_is_unknown() {
    let silent = serve([Reply::Silence]).await;
    let outcome = outcome_at(silent.url(), add_venus().option("timeout", 20)).await;

    assert!(matches!(&outcome, Outcome::Unknown(error) if error.to_string().contains("timed out")), "{outcome:?}");
}
