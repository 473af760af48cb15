//! Credentials that expire: one shared refresh, and OAuth's tokens.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_jsonapi::http::{Credentials, Failure, Login, OAuth, Request};
use serde_json::{Value as Json, json};

use super::{find, find_many};
use crate::support::wire::{Wire, planet_at, reply};
use crate::support::*;

async fn log_in(login: Login) -> Result<Credentials> {
    let answer: Json = login.post_json("/auth", &json!({"password": "orbit"})).await?.json()?;
    Ok(Credentials::bearer(answer["token"].as_str().unwrap()))
}

/// A server that numbers its tokens from 1, and takes those from the returned number on.
fn jwt_server() -> (Wire, Arc<AtomicUsize>) {
    let (oldest_good, mut issued) = (Arc::new(AtomicUsize::new(1)), 0);
    let oldest = oldest_good.clone();
    let wire = Wire::new(move |request| match request.header("authorization") {
        None if request.url.path() == "/auth" => {
            issued += 1;
            reply(200, &[], json!({"token": issued.to_string()}))
        }
        Some(bearer) if bearer[7..].parse::<usize>().unwrap() >= oldest.load(Ordering::Relaxed) => planet_at(request),
        _ => reply(401, &[], ""),
    });
    (wire, oldest_good)
}

fn logins(wire: &Wire) -> usize {
    wire.lines().iter().filter(|line| *line == "POST /auth").count()
}

#[tokio::test(start_paused = true)]
async fn scenario_11_all_requests_share_one_refresh_and_are_repeated_once() -> Result<()> {
    let (wire, oldest_good) = jwt_server();
    let store = open(wire.source().login(log_in)).await;
    assert!(find_many(&store, 20).await.iter().all(Result::is_ok));
    assert_eq!((logins(&wire), wire.lines().len()), (1, 21));

    oldest_good.store(2, Ordering::Relaxed);
    let (found, created) = tokio::join!(find_many(&store, 20), store.create(new_planet("Mars")));
    assert!(found.iter().all(Result::is_ok), "{found:?}");
    created?;
    assert_eq!(logins(&wire), 2);
    assert_eq!(wire.lines().iter().filter(|line| *line == "POST /planets").count(), 2);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn scenario_11_a_second_401_pauses_the_outbox_and_fails_no_entry() -> Result<()> {
    let (wire, oldest_good) = jwt_server();
    oldest_good.store(3, Ordering::Relaxed);
    let store = open(wire.source().login(log_in)).await;
    store.apply(rename(planet("3"), "Terra"))?;
    assert_fails(store.flush().await, ErrorKind::Unauthorized, &["PATCH /planets/3", "401"]);
    tokio::time::sleep(Duration::from_secs(3600)).await;
    assert_eq!(wire.lines(), ["POST /auth", "PATCH /planets/3", "POST /auth", "PATCH /planets/3"]);
    assert_eq!((store.status().needs_login, store.status().failed, store.status().pending), (true, 0, 1));

    store.outbox().resume();
    store.flush().await
}

#[tokio::test(start_paused = true)]
async fn a_refused_login_is_tried_once_for_all_and_fails_no_entry() -> Result<()> {
    let wire = Wire::new(|_| reply(400, &[], json!({"error": "invalid_grant", "error_description": "orbit is wrong"})));
    let store = open(wire.source().login(log_in)).await;
    store.apply(add(&new_planet("Mars")))?;
    for found in find_many(&store, 5).await {
        assert!(!format!("{found:?}").contains("orbit is wrong"));
        assert_fails(found, ErrorKind::Unauthorized, &["was not sent: the login failed", "400", "invalid_grant"]);
    }
    assert_fails(store.flush().await, ErrorKind::Unauthorized, &["the login failed"]);
    assert_eq!(wire.lines(), ["POST /auth"]);
    assert_eq!((store.status().needs_login, store.status().failed, store.status().in_doubt), (true, 0, 0));
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_login_that_gets_lost_leaves_the_write_unsent_and_is_tried_again() -> Result<()> {
    let mut is_first = true;
    let wire = Wire::failing(move |request| match request.url.path() {
        "/auth" if std::mem::take(&mut is_first) => Err(Failure::lost("reset")),
        "/auth" => Ok(reply(200, &[], json!({"token": "1"}))),
        _ => Ok(planet_at(request)),
    });
    let store = open(wire.source().login(log_in)).await;
    store.apply(add(&new_planet("Mars")))?.confirmed().await?;
    assert_eq!(wire.lines(), ["POST /auth", "POST /auth", "POST /planets"]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_slow_login_times_its_requests_out_and_still_finishes() -> Result<()> {
    let (wire, _) = jwt_server();
    let store = open(wire.source().login(|login: Login| async {
        tokio::time::sleep(Duration::from_secs(45)).await;
        log_in(login).await
    }))
    .await;
    let error = store.create(new_planet("Mars")).await.unwrap_err();
    assert!(!error.may_have_applied() && error.to_string().contains("the login timed out"), "{error}");
    find(&store).await?;
    assert_eq!(wire.lines(), ["POST /auth", "GET /planets/3"]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_provider_that_panics_or_gives_no_header_does_not_jam_the_source() -> Result<()> {
    let calls = AtomicUsize::new(0);
    let store = open(Wire::scripted([]).source().login(move |_: Login| {
        let call = calls.fetch_add(1, Ordering::Relaxed);
        async move { Ok(Credentials::bearer([None, Some("a\nb"), Some("good")][call].unwrap())) }
    }))
    .await;
    assert_fails(find(&store).await, ErrorKind::Unauthorized, &["cut short"]);
    assert_fails(find(&store).await, ErrorKind::Unauthorized, &["`authorization`", "line break"]);
    find(&store).await.map(drop)
}

fn form(request: &Request) -> HashMap<String, String> {
    let mut url = request.url.clone();
    url.set_query(str::from_utf8(request.body.as_ref().unwrap().as_bytes().unwrap()).ok());
    url.query_pairs().into_owned().collect()
}

/// Each refresh ends the refresh token that it used.
fn oauth_server() -> Wire {
    let mut issued = 0;
    Wire::new(move |request| {
        if request.url.path() != "/oauth/token" {
            return planet_at(request);
        }
        let form = form(request);
        let is_good = form.get("password").is_some_and(|password| password == "p&ss word")
            || form.get("refresh_token") == Some(&format!("r{issued}"));
        if !is_good || form["client_id"] != "farm" {
            return reply(401, &[], json!({"error": "invalid_grant"}));
        }
        issued += 1;
        reply(
            200,
            &[],
            json!({"access_token": format!("a{issued}"), "refresh_token": format!("r{issued}"), "expires_in": "300"}),
        )
    })
}

#[tokio::test(start_paused = true)]
async fn oauth_refreshes_ahead_of_expiry_and_hands_over_each_new_token() -> Result<()> {
    let (wire, kept) = (oauth_server(), Arc::new(Mutex::new(Vec::new())));
    let keep = kept.clone();
    let oauth = OAuth::new("https://id.test/oauth/token", "farm")
        .refresh_token("r0")
        .on_tokens(move |tokens| keep.lock().unwrap().push(tokens.refresh_token().unwrap().to_owned()));
    let store = open(wire.source().login(oauth).header("x-tenant", "ours")).await;
    for pause in [0, 200, 80] {
        tokio::time::sleep(Duration::from_secs(pause)).await;
        find(&store).await?;
    }
    assert_eq!(wire.headers("authorization"), ["", "Bearer a1", "Bearer a1", "", "Bearer a2"]);
    assert_eq!(wire.headers("x-tenant"), ["", "ours", "ours", "", "ours"]);
    assert_eq!(*kept.lock().unwrap(), ["r1", "r2"]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn oauth_falls_back_on_its_grant_when_the_refresh_token_has_ended() -> Result<()> {
    let (wire, oauth) = (oauth_server(), || OAuth::new("/oauth/token", "farm").refresh_token("old"));
    assert_fails(find(&open(wire.source().login(oauth())).await).await, ErrorKind::Unauthorized, &["invalid_grant"]);
    find(&open(wire.source().login(oauth().password("ada", "p&ss word"))).await).await?;
    let grants = Vec::from_iter(wire.requests()[..3].iter().map(|request| form(request)["grant_type"].clone()));
    assert_eq!(grants, ["refresh_token", "refresh_token", "password"]);
    Ok(())
}
