//! Storage belongs to one user and one server, until it is cleared.

use orbit_core::prelude::*;
use orbit_core::storage::{Batch, Memory, Sqlite, Storage};
use orbit_core::{Error, Result, StoreBuilder};
use orbit_jsonapi::JsonApi;

use crate::support::wire::{Wire, reply};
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
