//! A user's kept answers and tokens do not outlast their session.

use std::sync::{Arc, Mutex};

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_jsonapi::http::{Credentials, Login, OAuth};
use serde_json::json;

use crate::support::wire::{Wire, document, reply};
use crate::support::*;

/// It says 304 to any tag, as a server does whose tags are versions and not digests.
fn by_version(vary: &'static str) -> Wire {
    Wire::new(move |request| match request.header("if-none-match") {
        Some(_) => reply(304, &[], ""),
        None => {
            let seen = json!({"type": "planets", "id": "4", "attributes": {"name": request.header("authorization")}});
            reply(200, &[("etag", "\"v1\""), ("vary", vary)], json!({ "data": seen }))
        }
    })
}

#[tokio::test(start_paused = true)]
async fn a_kept_answer_is_not_replayed_to_the_next_user() -> Result<()> {
    for clears in [false, true] {
        let (wire, user) = (by_version("Authorization, Accept-Encoding"), Arc::new(Mutex::new("alice")));
        let current = user.clone();
        let minute = std::time::Duration::from_secs(60);
        let login =
            move |_: Login| std::future::ready(Ok(Credentials::bearer(*current.lock().unwrap()).expires_in(minute)));
        let store = open_with_fallback(wire.source().login(login)).await;
        for _ in 0..2 {
            assert_eq!(store.find(planet("4")).await?.name, "Bearer alice");
        }
        *user.lock().unwrap() = "bob";
        if clears {
            store.clear().await?;
        } else {
            tokio::time::sleep(minute).await;
        }
        assert_eq!(store.find(planet("4")).await?.name, "Bearer bob");
        assert_eq!(wire.headers("if-none-match"), ["", "\"v1\"", ""]);
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn no_answer_is_kept_past_clear_or_if_it_varies_by_what_is_not_known() -> Result<()> {
    for (vary, clears) in [("Accept", true), ("*", false), ("Accept, Cookie", false)] {
        let wire = by_version(vary);
        let store = open_with_fallback(wire.source().bearer("alice")).await;
        store.find(planet("4")).await?;
        if clears {
            store.clear().await?;
        }
        store.find(planet("4")).await?;
        assert_eq!(wire.headers("if-none-match"), ["", ""], "{vary}");
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn clear_drops_the_refresh_token() -> Result<()> {
    let wire = Wire::new(|request| match request.url.path() {
        "/token" => reply(200, &[], json!({"access_token": "alice", "refresh_token": "alice-2"})),
        _ => document(json!([])),
    });
    let store = open_with_fallback(wire.source().login(OAuth::new("/token", "app").refresh_token("alice-1"))).await;
    store.query(Planet::all()).await?;
    store.clear().await?;
    assert_eq!(store.query(Planet::all()).await.unwrap_err().kind(), ErrorKind::Unauthorized);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_refresh_that_clear_overtakes_does_not_bring_the_user_back() -> Result<()> {
    let wire = Wire::new(|request| match request.url.path() {
        "/token" => reply(200, &[], json!({"access_token": "alice", "refresh_token": "alice-2"})),
        _ => document(json!([])),
    });
    let store = open_with_fallback(wire.source().login(OAuth::new("/token", "app").refresh_token("alice-1"))).await;
    let log_out = async {
        tokio::time::sleep(std::time::Duration::from_millis(1)).await;
        store.clear().await
    };
    tokio::join!(store.query(Planet::all()), log_out).1?;
    tokio::time::sleep(std::time::Duration::from_secs(1)).await;
    assert_eq!(store.query(Planet::all()).await.unwrap_err().kind(), ErrorKind::Unauthorized);
    assert_eq!(wire.lines(), ["POST /token"]);
    Ok(())
}
