//! The SQLite file among other programs and other copies of itself.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::storage::{Memory, Sqlite};
use orbit_core::store::EntryState;

use crate::support::*;

/// A store whose server is out of reach.
async fn open(file: &Path) -> Result<Store> {
    store_on(offline_fixture()).storage(Sqlite::new(file)).open().await
}

#[tokio::test]
async fn the_lock_survives_a_copy_of_the_file() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("app.db");
    let store = open(&file).await?;
    std::fs::copy(&file, folder.path().join("copy.db")).unwrap();
    assert_eq!(open(&file).await.unwrap_err().kind(), ErrorKind::Locked);

    // With nobody to read its output, a writer that did get in would end too.
    let mut writer = Command::new(env!("CARGO_BIN_EXE_endless-writer"));
    let mut second = writer.arg(&file).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(second.stdout.take());
    let complaint = String::from_utf8(second.wait_with_output().unwrap().stderr).unwrap();
    assert!(complaint.contains("another store has it locked"), "{complaint}");
    store.close().await?;
    open(&file).await?.close().await
}

#[tokio::test]
async fn a_backup_has_every_edit_and_its_files() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let (file, copy) = (folder.path().join("app.db"), folder.path().join("it's a copy.db"));
    let store = open(&file).await?;
    let photo: Ref<Moon> = store.stage(Attachment::from_bytes("a.png", "pixels")).await?;
    store.update(Transform::new().link(planet("1"), Planet::MOONS, &photo)).await?;
    for number in 0..300 {
        store.apply(rename(planet(&number.to_string()), "Renamed"))?;
    }
    store.backup(&copy).await?;
    for taken in [&copy, &file] {
        assert_says(&store.backup(taken).await.unwrap_err(), "a file of that name already");
    }

    let restored = open(&copy).await?;
    assert_eq!(restored.status().pending, 301);
    assert_eq!(restored.contents(&photo).unwrap().into_bytes().await?, b"pixels");
    let in_memory = local_store().storage(Memory::new()).open().await?;
    assert_eq!(in_memory.backup(&copy).await.unwrap_err().kind(), ErrorKind::Unsupported);
    Ok(())
}

#[tokio::test]
async fn a_backup_makes_no_record_a_second_time() -> Result<()> {
    let (folder, server) = (tempfile::tempdir().unwrap(), fixture_of(solar_system()));
    server.set_idempotency_window(Duration::from_secs(3600));
    let (file, copy) = (folder.path().join("app.db"), folder.path().join("copy.db"));
    let online = |file| store_on(server.clone()).storage(Sqlite::new(file)).open();
    let store = open(&file).await?;
    store.outbox().pause();
    let venus = new_planet("Venus");
    store.update(add(&venus).add(&Moon::builder().name("Neith").planet(&venus.id).build())).await?;
    store.backup(&copy).await?;
    store.close().await?;
    let store = online(&file).await?;
    store.flush().await?;
    let (venus_id, on_server) = (store.cache().remote_id(&venus.id).unwrap(), server.cache().len());

    // What it knows of its origin outlasts a run in which nothing could be sent.
    local_store().storage(Sqlite::new(&copy)).open().await?.close().await?;
    let restored = online(&copy).await?;
    restored.update(add(&new_planet("Made later"))).await?;
    assert_says(&restored.flush().await.unwrap_err(), "comes from a backup");
    assert_eq!((states(&restored), server.cache().len()), (vec![EntryState::InDoubt], on_server + 1));

    let entry = restored.outbox().entries()[0].id;
    restored.outbox().adopt(entry, &venus_id)?;
    restored.flush().await.unwrap_err();
    assert_eq!((states(&restored), server.cache().len()), (vec![EntryState::InDoubt], on_server + 1));
    restored.outbox().retry(entry)?;
    restored.flush().await?;
    assert_eq!(moons_in(&server.cache()), ["Luna", "Neith", "Neith", "Phobos"]);
    Ok(())
}

#[tokio::test]
async fn what_follows_a_create_from_a_backup_reaches_the_record_that_it_has_made() -> Result<()> {
    let (folder, server) = (tempfile::tempdir().unwrap(), fixture_of([]));
    let (file, copy) = (folder.path().join("app.db"), folder.path().join("copy.db"));
    let online = |file| store_on(server.clone()).storage(Sqlite::new(file)).open();
    let (store, venus, pluto) = (online(&file).await?, new_planet("Venus"), new_planet("Pluto"));
    store.outbox().pause();
    store.update(add(&venus).coalesce()).await?;
    store.update(add(&pluto)).await?;
    store.backup(&copy).await?;
    store.outbox().resume();
    store.flush().await?;

    let restored = online(&copy).await?;
    restored.outbox().pause();
    restored.update(rename(&venus.id, "Hesperus").coalesce()).await?;
    restored.update(remove(&pluto.id)).await?;
    restored.outbox().resume();
    restored.flush().await.unwrap_err();
    for (entry, id) in restored.outbox().entries().iter().zip(["1", "2"]) {
        restored.outbox().adopt(entry.id, id)?;
    }
    restored.flush().await?;
    assert_eq!(planets_in(&server.cache()), ["Hesperus"]);
    Ok(())
}

#[tokio::test]
async fn a_backup_settles_a_create_that_has_an_id_of_its_own() -> Result<()> {
    let (folder, server) = (tempfile::tempdir().unwrap(), fixture_of([]));
    let (file, copy) = (folder.path().join("app.db"), folder.path().join("copy.db"));
    let store = open(&file).await?;
    store.outbox().pause();
    store.update(add(&new_note("Once"))).await?;
    store.backup(&copy).await?;
    store.close().await?;
    for file in [file, copy] {
        store_on(server.clone()).storage(Sqlite::new(file)).open().await?.flush().await?;
        assert_eq!(server.cache().len(), 1);
    }
    Ok(())
}

#[cfg(unix)]
#[tokio::test]
async fn an_update_after_the_file_was_deleted_is_an_error() -> Result<()> {
    for (name, is_replaced) in [("app.db", false), ("app.db", true), ("app.db-wal", false)] {
        let folder = tempfile::tempdir().unwrap();
        let store = open(&folder.path().join("app.db")).await?;
        store.update(rename(planet("1"), "One")).await?;
        std::fs::remove_file(folder.path().join(name)).unwrap();
        if is_replaced {
            std::fs::write(folder.path().join(name), "").unwrap();
        }
        assert_says(&store.update(rename(planet("2"), "Two")).await.unwrap_err(), "deleted or replaced");

        store.backup(folder.path().join("rescued.db")).await?;
        assert_eq!(open(&folder.path().join("rescued.db")).await?.status().pending, 1);
    }
    Ok(())
}

#[tokio::test]
async fn a_read_only_file_says_so() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("app.db");
    open(&file).await?.close().await?;
    let mut permissions = file.metadata().unwrap().permissions();
    permissions.set_readonly(true);
    std::fs::set_permissions(&file, permissions).unwrap();
    let error = open(&file).await.unwrap_err();
    assert!(error.kind() == ErrorKind::Storage && error.message().contains("read-only"), "{error}");
    Ok(())
}

#[tokio::test]
async fn a_row_that_is_no_longer_text_is_set_aside() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("app.db");
    let store = open(&file).await?;
    store.push(orbit_core::record::Record::new(planet("4").into_untyped()).with_attribute("name", "Barsoom")).await?;
    store.update(rename(planet("1"), "One")).await?;
    store.close().await?;
    let mut bytes = std::fs::read(&file).unwrap();
    let place = bytes.windows(7).position(|text| text == b"Barsoom").unwrap();
    bytes[place] = 0xFF;
    std::fs::write(&file, bytes).unwrap();

    let store = open(&file).await?;
    assert_eq!((store.damaged_rows()[0].key.as_str(), store.status().pending), ("record/planet/id:4", 1));
    assert!(!store.cache().contains(planet("4")));
    Ok(())
}

#[tokio::test]
async fn an_edit_whose_key_is_damaged_is_reported_and_can_be_erased() -> Result<()> {
    for (damaged, entries) in [(b"outbox/\xff", 1), (b"outbnx/0", 0)] {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("app.db");
        let store = open(&file).await?;
        store.update(rename(planet("1"), "a secret")).await?;
        store.close().await?;
        let mut bytes = std::fs::read(&file).unwrap();
        let key = bytes.windows(8).rposition(|window| window == b"outbox/0").unwrap();
        bytes[key..key + 8].copy_from_slice(damaged);
        std::fs::write(&file, bytes).unwrap();

        let store = open(&file).await?;
        assert_eq!(store.damaged_rows().len(), 1);
        store.close().await?;
        let store = open(&file).await?;
        assert_eq!(store.outbox().entries().len(), entries);
        store.clear_by_force().await?;
        assert!(!std::fs::read(&file).unwrap().windows(8).any(|window| window == b"a secret"));
    }
    Ok(())
}
