//! A process that is killed while it writes.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use orbit_core::prelude::*;
use orbit_core::storage::Sqlite;

use crate::support::*;

/// Lets the writer acknowledge some updates, kills it while it goes on, and gives the last one acknowledged.
async fn kill_a_writer(scratch: &Scratch, random: &mut fastrand::Rng) -> u32 {
    let mut command = Command::new(env!("CARGO_BIN_EXE_endless-writer"));
    let mut writer = command.arg(scratch.database()).stdout(Stdio::piped()).spawn().unwrap();
    let mut acknowledged = BufReader::new(writer.stdout.take().unwrap()).lines().map(|line| line.unwrap());
    let seen = acknowledged.by_ref().take(random.usize(1..6)).last();
    let second_opening = open(scratch).await;
    // Spinning puts the kill at any point of a commit, not just after one.
    (0..random.u32(..100_000)).for_each(|_| std::hint::spin_loop());
    writer.kill().unwrap();
    assert!(!writer.wait().unwrap().success());

    assert_eq!(kind(second_opening), ErrorKind::Locked);
    acknowledged.last().or(seen).unwrap().parse().unwrap()
}

async fn open(scratch: &Scratch) -> orbit_core::Result<Store> {
    local_store().storage(Sqlite::new(scratch.database())).open().await
}

#[tokio::test]
async fn scenario_52_a_killed_writer_leaves_no_lock_and_loses_no_acknowledged_update() {
    let mut random = fastrand::Rng::with_seed(52);
    for _file in 0..20 {
        let scratch = Scratch::new();
        for _kill in 0..10 {
            let acknowledged = kill_a_writer(&scratch, &mut random).await;
            let store = open(&scratch).await.unwrap();
            let cache = store.cache();
            let moons = cache.query(Moon::all().sort(Moon::RADIUS.asc())).unwrap();
            let stored = moons.len() as u32;

            assert!((acknowledged..=acknowledged + 1).contains(&stored), "{stored} of {acknowledged} are stored");
            assert!(moons.iter().map(|moon| moon.radius.unwrap()).eq(1..=stored));
            assert_eq!(cache.get(planet("1"), Planet::NAME).unwrap(), stored.to_string(), "an update is stored whole");
            assert_eq!(store.status().pending as u32, stored);
            store.close().await.unwrap();
        }
    }
}
