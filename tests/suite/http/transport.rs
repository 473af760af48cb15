//! Timeouts, redirects, limits, conditional writes and settings.

use std::time::Duration;

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_jsonapi::{Dialect, JsonApi};
use orbit_tests::stub::Reply;

use crate::support::stubs::{lines, planet_reply, serve, stubbed};
use crate::support::*;

fn redirect(status: u16, location: &str) -> Reply {
    Reply::with_headers(status, [("location", location)], "")
}

#[tokio::test]
async fn a_silent_server_times_out_and_the_create_is_not_repeated() {
    let stub = serve([Reply::Silence]).await;
    let store = open(JsonApi::builder(stub.url()).timeout(Duration::from_millis(900))).await;
    let error = store.create(new_planet("Mars")).await.unwrap_err();
    assert!(error.may_have_applied(), "{error}");
    assert_fails::<()>(Err(error), ErrorKind::Offline, &["POST /planets", "timed out"]);
    assert_fails(store.find(Planet::by_id("3")).await, ErrorKind::Offline, &["GET /planets/3", "timed out"]);
    assert_eq!(lines(&stub).iter().filter(|line| line.starts_with("POST")).count(), 1);
}

#[tokio::test]
async fn there_is_a_timeout_by_default() {
    let (stub, store) = stubbed(Dialect::standard(), [Reply::Silence]).await;
    let skip_ahead = async {
        while stub.requests().is_empty() {
            tokio::task::yield_now().await;
        }
        tokio::time::pause();
        tokio::time::Instant::now()
    };
    let (found, asked_at) = tokio::join!(store.find(Planet::by_id("3")), skip_ahead);
    assert_fails(found, ErrorKind::Offline, &["timed out"]);
    assert!((25..=30).contains(&asked_at.elapsed().as_secs()), "{:?}", asked_at.elapsed());
}

#[tokio::test]
async fn a_query_can_set_its_own_timeout() {
    let (_stub, store) = stubbed(Dialect::standard(), [Reply::Silence]).await;
    let found = tokio::time::timeout(Duration::from_secs(20), store.find(Planet::by_id("3").option("timeout", 50)));
    assert_fails(found.await.unwrap(), ErrorKind::Offline, &["timed out"]);
}

#[tokio::test]
async fn a_redirect_is_followed_if_the_request_keeps_its_meaning() -> Result<()> {
    let replies = [redirect(301, "/v2/3"), planet_reply("3"), redirect(307, "/planets/"), planet_reply("4")];
    let (stub, store) = stubbed(Dialect::standard(), replies).await;
    store.find(Planet::by_id("3")).await?;
    store.create(new_planet("Mars")).await?;
    assert_eq!(lines(&stub), ["GET /planets/3", "GET /v2/3", "POST /planets", "POST /planets/"]);
    assert_eq!(stub.requests()[2].body, stub.requests()[3].body);
    Ok(())
}

#[tokio::test]
async fn a_redirect_never_turns_a_write_into_a_read() {
    let (stub, store) = stubbed(Dialect::standard(), [redirect(301, "/planets/"), planet_reply("3")]).await;
    let error = store.create(new_planet("Mars")).await.unwrap_err();
    assert!(error.may_have_applied(), "{error}");
    assert_fails::<()>(Err(error), ErrorKind::Refused, &["POST /planets", "301", "trailing slash"]);
    assert_eq!(lines(&stub), ["POST /planets"]);
}

#[tokio::test]
async fn a_redirect_never_leaves_the_origin_or_loops() {
    let elsewhere = serve([planet_reply("3")]).await;
    for (location, requests) in [(elsewhere.url(), 1), ("/planets/3", 6)] {
        let (stub, store) = stubbed(Dialect::standard(), [redirect(302, location)]).await;
        assert_fails(store.find(Planet::by_id("3")).await, ErrorKind::Refused, &["GET /planets/3", "not followed"]);
        assert_eq!(stub.requests().len(), requests);
    }
    assert!(elsewhere.requests().is_empty());
}

#[tokio::test]
async fn an_answer_over_the_limit_is_refused() {
    let stub = serve([planet_reply("3")]).await;
    let store = open(JsonApi::builder(stub.url()).max_body_size(16)).await;
    assert_fails(store.find(Planet::by_id("3")).await, ErrorKind::Malformed, &["GET /planets/3", "max_body_size"]);
}

#[tokio::test]
async fn a_create_with_an_idempotency_key_is_repeated_under_that_key() -> Result<()> {
    let stub = serve([Reply::new(500, ""), planet_reply("7")]).await;
    let store = open(JsonApi::builder(stub.url()).idempotency_keys(Duration::from_secs(3600))).await;
    confirm(&store, add(&new_planet("Mars"))).await?;
    let posts: Vec<_> = stub.requests().into_iter().filter(|request| request.line == "POST /planets").collect();
    let [first, second] = &posts[..] else { panic!("{posts:?}") };
    assert_eq!(first.header("idempotency-key").unwrap(), second.header("idempotency-key").unwrap());
    Ok(())
}

#[tokio::test]
async fn an_edit_carries_the_etag_on_which_it_was_made() -> Result<()> {
    let earth = r#"{"data":{"type":"planets","id":"3","attributes":{"name":"Earth"}}}"#;
    let replies = [Reply::with_headers(200, [("etag", "\"v1\"")], earth), Reply::new(204, "")];
    let stub = serve(replies).await;
    let store = open(JsonApi::builder(stub.url()).etags(true)).await;
    let mut draft = Draft::new(store.find(Planet::by_id("3")).await?);
    draft.habitable = Some(true);
    store.save(&mut draft).await?;
    assert_eq!(stub.requests()[1].header("if-match"), Some("\"v1\""));
    Ok(())
}

#[test]
fn wrong_settings_are_explained_without_their_secrets() {
    for (builder, expected) in [
        (JsonApi::builder("planets"), "not valid"),
        (JsonApi::builder("localhost:8000"), "starts with `localhost:`"),
        (JsonApi::builder("http://ada:s3cret@localhost"), "`bearer`"),
        (JsonApi::builder("http://localhost").bearer("s3cret\n"), "`authorization`"),
    ] {
        let shown = format!("{builder:?}");
        let error = builder.build().unwrap_err();
        assert_eq!(error.kind(), orbit_jsonapi::ErrorKind::Config);
        assert!(error.to_string().contains(expected) && !format!("{shown}{error}").contains("s3cret"), "{error}");
    }
}
