//! A store on a real file that is full, locked, damaged or not its own.

use std::fs;

use orbit_core::prelude::*;
use orbit_core::storage::{Batch, Sqlite, Storage};
use orbit_core::{Error, Result};

use crate::support::*;

/// Where SQLite's file format keeps these.
const USER_VERSION: usize = 60;
const APPLICATION_ID: usize = 68;
const PAGE_SIZE: usize = 4096;

async fn open(storage: Sqlite) -> Result<Store> {
    store_on(offline_fixture()).storage(storage).open().await
}

async fn file_with_an_unsent_edit() -> Scratch {
    let scratch = Scratch::new();
    let store = open(Sqlite::new(scratch.database())).await.unwrap();
    store.update(add(&new_planet("Venus"))).await.unwrap();
    store.close().await.unwrap();
    scratch
}

/// The error of an opening, which must name the problem and leave every byte as it was.
async fn refusal_to_open(scratch: &Scratch, problem: &str) -> Error {
    let before = scratch.bytes();
    let error = open(Sqlite::new(scratch.database())).await.unwrap_err();
    assert_says(&error, problem);
    assert!(scratch.bytes() == before, "the file was changed on the way to: {error}");
    error
}

async fn assert_refused_after(damage: fn(&mut Vec<u8>), problem: &str) {
    let scratch = file_with_an_unsent_edit().await;
    let mut bytes = fs::read(scratch.database()).unwrap();
    damage(&mut bytes);
    fs::write(scratch.database(), bytes).unwrap();

    let error = refusal_to_open(&scratch, problem).await;
    assert_eq!(error.kind(), ErrorKind::Storage);
    assert_says(&error, "planets.db");
}

#[tokio::test]
async fn scenario_50_a_full_file_refuses_an_update_and_loses_nothing() {
    let scratch = Scratch::new();
    let store = open(Sqlite::new(scratch.database()).max_size(64 << 10)).await.unwrap();
    store.update(add(&new_planet("Before"))).await.unwrap();

    let error = store.update(add(&new_planet(&"x".repeat(100 << 10)))).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Storage);
    assert_says(&error, "the disk is full");
    assert_eq!(planets_in(&store.cache()), ["Before"]);

    store.update(add(&new_planet("Later"))).await.unwrap();
    store.close().await.unwrap();
    assert_eq!(planets_in(&open(Sqlite::new(scratch.database())).await.unwrap().cache()), ["Before", "Later"]);
}

#[tokio::test]
async fn a_failed_commit_leaves_each_key_with_one_row() {
    let scratch = Scratch::new();
    let (mut storage, long) = (Sqlite::new(scratch.database()).max_size(128 << 10), "x".repeat(200 << 10));
    storage.open().await.unwrap();
    storage.commit(&Batch::from_iter([("a", Some("1")), ("b", Some("2"))])).await.unwrap();
    let too_much = Batch::from_iter([("b", None), ("c", Some("3")), ("a", None), ("d", Some(&*long))]);
    storage.commit(&too_much).await.unwrap_err();
    // `e` takes the place that `c` has just left.
    let mended = [("b", Some("4")), ("c", Some("5")), ("c", None), ("e", Some("6")), ("a", None), ("c", Some("7"))];
    storage.commit(&Batch::from_iter(mended)).await.unwrap();
    storage.commit(&Batch::from_iter([("e", Some("8"))])).await.unwrap();
    storage.close().await.unwrap();

    let expected = Batch::from_iter([("b", Some("4")), ("e", Some("8")), ("c", Some("7"))]);
    assert_eq!(storage.open().await.unwrap(), expected);
}

#[tokio::test]
async fn scenario_52_a_file_is_locked_until_its_store_closes() {
    let scratch = file_with_an_unsent_edit().await;
    let mut holder = Sqlite::new(scratch.database());
    holder.open().await.unwrap();
    assert_eq!(refusal_to_open(&scratch, "another store has it locked").await.kind(), ErrorKind::Locked);
    holder.close().await.unwrap();

    let first = open(Sqlite::new(scratch.database())).await.unwrap();
    assert_eq!(kind(open(Sqlite::new(scratch.database())).await), ErrorKind::Locked);
    first.update(add(&new_planet("Pluto"))).await.unwrap();
    first.close().await.unwrap();
    assert_eq!(planets_in(&open(Sqlite::new(scratch.database())).await.unwrap().cache()), ["Pluto", "Venus"]);
}

#[tokio::test]
async fn scenario_54_a_corrupt_file_is_refused_and_untouched() {
    assert_refused_after(|bytes| bytes[..16].fill(b'?'), "corrupt").await;
    assert_refused_after(|bytes| bytes[PAGE_SIZE..].fill(0xFF), "corrupt").await;
    assert_refused_after(|bytes| bytes.truncate(PAGE_SIZE), "corrupt").await;
}

#[tokio::test]
async fn scenario_54_a_file_with_a_newer_table_is_refused_and_untouched() {
    assert_refused_after(|bytes| bytes[USER_VERSION + 3] += 1, "a newer version of Orbit").await;
}

#[tokio::test]
async fn scenario_54_a_file_with_newer_rows_is_refused_and_untouched() {
    let scratch = file_with_an_unsent_edit().await;
    let mut storage = Sqlite::new(scratch.database());
    storage.open().await.unwrap();
    storage.commit(&Batch::from_iter([("header", Some(r#"{"format":3}"#))])).await.unwrap();
    storage.close().await.unwrap();

    assert_eq!(refusal_to_open(&scratch, "update the app").await.kind(), ErrorKind::Storage);
}

#[tokio::test]
async fn a_foreign_file_is_refused_and_untouched() {
    assert_refused_after(|bytes| bytes[APPLICATION_ID..][..4].fill(0), "another program's database").await;
    assert_refused_after(|bytes| *bytes = b"Milk, eggs and a telescope.\n".to_vec(), "no database").await;
}

#[tokio::test]
async fn scenario_56_a_file_of_another_owner_is_refused_and_untouched() {
    let scratch = Scratch::new();
    let ada = local_store().storage(Sqlite::new(scratch.database())).owner("ada");
    ada.open().await.unwrap().close().await.unwrap();

    assert_eq!(refusal_to_open(&scratch, "another owner").await.kind(), ErrorKind::Forbidden);
}

#[tokio::test]
async fn the_file_shrinks_again_once_the_outbox_is_sent() {
    let (scratch, server) = (Scratch::new(), fixture_of(solar_system()));
    let store = store_on(server).storage(Sqlite::new(scratch.database())).open().await.unwrap();
    store.outbox().pause();
    for length in 1..=400 {
        store.apply(rename(mars(), &"x".repeat(50 * length))).unwrap();
    }
    store.flush().await.unwrap_err();
    let full = scratch.bytes().len();
    assert!(full > 4_000_000, "the files have {full} bytes");

    store.outbox().resume();
    store.flush().await.unwrap();
    let left = fs::metadata(scratch.database()).unwrap().len();
    assert!(left < 400_000, "the file has {left} bytes");
}
