//! Answers that are broken, or are not what was asked for.

use std::time::Duration;

use orbit_core::prelude::*;
use orbit_jsonapi::{Dialect, JsonApi};
use orbit_tests::stub::Reply;
use serde_json::json;

use crate::support::stubs::{serve, stubbed};
use crate::support::*;

#[tokio::test]
async fn a_broken_document_names_the_request_and_changes_nothing() {
    let good = r#"{"type":"planets","id":"3","attributes":{"name":"Earth"}}"#;
    for body in [
        String::new(),
        "null".to_owned(),
        "[1]".to_owned(),
        "<html>".to_owned(),
        "[".repeat(100_000),
        r#"{"meta":{}}"#.to_owned(),
        r#"{"data":7}"#.to_owned(),
        r#"{"errors":[{"detail":"no"}]}"#.to_owned(),
        r#"{"data":[{"type":"moons","id":"3"}]}"#.to_owned(),
        format!(r#"{{"data":[{good}"#),
        format!(r#"{{"data":[{good},{{"type":"planets"}}]}}"#),
        format!(r#"{{"data":[{good},{{"type":"planets","id":{{}}}}]}}"#),
        format!(r#"{{"data":[{good}],"included":[{{"type":"moons","id":"1","relationships":{{"planet":3}}}}]}}"#),
    ] {
        let (_stub, store) = stubbed(Dialect::standard(), [Reply::new(200, &body)]).await;
        assert_fails(store.query(Planet::all()).await, ErrorKind::Malformed, &["GET /planets"]);
        assert!(store.cache().is_empty(), "{body}");
    }
}

#[tokio::test]
async fn broken_http_counts_as_no_answer() {
    for bytes in ["", "hello\r\n\r\n", "HTTP/1.1 200 OK\r\ncontent-length: 99\r\n\r\n{\"data\":[]}"] {
        let (_stub, store) = stubbed(Dialect::standard(), [Reply::Bytes(bytes.into())]).await;
        assert_fails(store.query(Planet::all()).await, ErrorKind::Offline, &["GET /planets"]);
    }
}

#[tokio::test]
async fn the_status_decides_the_kind() {
    use ErrorKind::*;
    let kinds = [Invalid, Unauthorized, Forbidden, NotFound, Conflict, Refused, Invalid, RateLimited, Server];
    for (status, kind) in [400, 401, 403, 404, 409, 418, 422, 429, 500].into_iter().zip(kinds) {
        let reply = Reply::with_headers(status, [("retry-after", "7")], json!({"errors": [{"detail": "Not today"}]}));
        let (_stub, store) = stubbed(Dialect::standard(), [reply]).await;
        let error = store.query(Planet::all()).await.unwrap_err();
        assert_eq!((error.status(), error.retry_after()), (Some(status), Some(Duration::from_secs(7))));
        assert_fails::<()>(Err(error), kind, &["GET /planets", "Not today"]);
    }
}

#[tokio::test]
async fn an_unreadable_answer_to_a_create_is_no_acceptance() {
    for body in ["<html>Log in</html>", r#"{"data":{"type":"moons","id":"3"}}"#] {
        let (_stub, store) = stubbed(Dialect::standard(), [Reply::new(200, body)]).await;
        let error = store.create(new_planet("Mars")).await.unwrap_err();
        assert!(error.may_have_applied() && error.to_string().contains("POST /planets"), "{error}");
        assert!(store.cache().is_empty());
    }
}

#[tokio::test]
async fn a_lookup_by_key_is_checked_against_a_server_that_ignores_the_filter() {
    let earth = json!({"data": {"type": "planets", "id": "3", "attributes": {"slug": "terra", "name": "Earth"}}});
    let stub = serve([Reply::new(200, earth)]).await;
    let store = open_with_fallback(JsonApi::builder(stub.url())).await;
    assert_fails(store.find(Planet::by_key(Planet::SLUG, "ares")).await, ErrorKind::NotFound, &["ares"]);
    assert_eq!(store.find(Planet::by_key(Planet::SLUG, "terra")).await.unwrap().id.remote(), Some("3"));
}
