//! One user's data stays theirs.

use std::sync::{Arc, Mutex};

use orbit_core::prelude::*;
use orbit_core::storage::{Batch, Memory, Sqlite, Storage};
use orbit_core::{Error, Result, StoreBuilder};
use orbit_jsonapi::JsonApi;
use orbit_jsonapi::http::{Credentials, Login, OAuth};
use serde_json::json;

use crate::support::wire::{Wire, document, reply};
use crate::support::*;

fn at(url: &str, wire: &Wire, storage: &Memory) -> StoreBuilder {
    let source = JsonApi::builder(url).transport(wire.clone()).bearer("a-token").build().unwrap();
    store_on(source).storage(storage.clone())
}

async fn refusal(builder: StoreBuilder) -> Error {
    builder.open().await.unwrap_err()
}

#[tokio::test(start_paused = true)]
async fn storage_opens_only_for_its_owner_and_its_server() -> Result<()> {
    let (wire, storage) = (Wire::new(|_| reply(204, &[], "")), Memory::new());
    let [here, there, beyond] = ["https://a.test/api", "https://b.test/api", "https://c.test/api"];
    let error = refusal(at(here, &wire, &storage)).await;
    assert!(error.kind() == ErrorKind::Config && error.message().contains("`.owner(user_id)`, or `.single_user()`"));

    let store = at(here, &wire, &storage).owner("alice").open().await?;
    store.outbox().pause();
    store.update(Transform::new().remove(planet("1"))).await?;
    store.close().await?;
    // Opening with no source keeps the storage bound to its owner and its server.
    local_store().storage(storage.clone()).owner("alice").open().await?.close().await?;

    for other in [at(here, &wire, &storage).owner("bob"), at(here, &wire, &storage).single_user()] {
        assert_says(&refusal(other).await, "another owner");
    }
    let moved = || at(there, &wire, &storage).owner("alice");
    for other in [moved(), moved().server_moved(here, beyond), moved().server_moved(beyond, there)] {
        let error = refusal(other).await;
        assert_eq!(error.kind(), ErrorKind::Forbidden);
        assert_says(&error, r#"`.server_moved("https://a.test/api/", "https://b.test/api/")`"#);
    }
    assert!(wire.requests().is_empty());

    let store = moved().server_moved(here, beyond).server_moved(beyond, there).open().await?;
    store.flush().await?;
    assert_eq!(wire.lines(), ["DELETE https://b.test/api/planets/1"]);
    store.close().await?;
    assert_says(&refusal(at(here, &wire, &storage).owner("alice")).await, "server_moved");
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn storage_takes_its_first_owner_and_server_and_clear_releases_both() -> Result<()> {
    let (wire, mut storage) = (Wire::scripted([]), Memory::new());
    local_store().storage(storage.clone()).open().await?.close().await?;
    let leftovers = [("record/comet/id:1", Some("{}\n[]")), ("record/planet/id:9", Some("{")), ("schema", Some("{}"))];
    storage.commit(&Batch::from_iter(leftovers)).await?;

    for (user, url, other) in [("alice", "https://a.test", "bob"), ("bob", "https://b.test", "alice")] {
        let store = at(url, &wire, &storage).owner(user).open().await?;
        store.find(planet("1")).await?;
        store.clear().await?;
        let rows = format!("{:?}", storage.rows());
        assert!(storage.rows().len() == 1 && !rows.contains(user) && !rows.contains(url), "{rows}");

        // A store that is used after `clear` binds the storage again.
        store.find(planet("1")).await?;
        store.close().await?;
        assert_says(&refusal(at(url, &wire, &storage).owner(other)).await, "another owner");
        let store = at(url, &wire, &storage).owner(user).open().await?;
        store.clear().await?;
        store.close().await?;
    }
    Ok(())
}

#[tokio::test]
async fn clear_leaves_no_trace_in_any_file_and_files_are_private() -> Result<()> {
    let (folder, server) = (tempfile::tempdir().unwrap(), fixture_of([]));
    let files = || std::fs::read_dir(folder.path()).unwrap().map(|file| file.unwrap().path());
    let traces =
        || files().filter(|file| String::from_utf8_lossy(&std::fs::read(file).unwrap()).contains("secret")).count();
    let open = || store_on(server.clone()).storage(Sqlite::new(folder.path().join("app.db")));
    let store = open().owner("secret agent").open().await?;
    for number in 0..300 {
        server.seed(&Planet::builder().name(format!("secret {number}").repeat(number + 1)).build())?;
    }
    store.query(Planet::all()).await?;
    store.close().await?;

    let store = open().owner("secret agent").open().await?;
    store.outbox().pause();
    let photo: Ref<Moon> = store.stage(Attachment::from_bytes("a.txt", "secret ".repeat(100_000))).await?;
    store.update(rename(planet("1"), "secret edit").link(planet("1"), Planet::MOONS, &photo)).await?;
    assert_eq!(traces(), 2);
    store.clear_by_force().await?;
    assert_eq!(traces(), 0);

    store.backup(folder.path().join("copy.db")).await?;
    #[cfg(unix)]
    for file in files() {
        let mode = std::os::unix::fs::PermissionsExt::mode(&file.metadata().unwrap().permissions());
        assert_eq!(mode & 0o777, 0o600, "{file:?}");
    }
    Ok(())
}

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
