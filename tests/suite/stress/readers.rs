//! Tasks that read and watch until the store closes under them.

use futures_util::future::try_join_all;
use futures_util::{Stream, StreamExt, TryStreamExt};
use orbit_core::Result;
use orbit_core::cache::Origin;
use orbit_core::prelude::*;
use orbit_examples::models::{Moon, Planet};

use super::worker::{Worker, count};

/// The server starts with so many planets, each with four moons. Nobody edits those.
const PLANETS: u8 = 30;

pub async fn read(mut worker: Worker) {
    loop {
        worker.rest(300).await;
        let (store, random) = (worker.store.clone(), worker.random.fork());
        match worker.or_drop(read_once(&store, random)).await {
            Some(Ok(())) => count(&worker.counts.reads),
            Some(Err(error)) if error.kind() == ErrorKind::Closed => return,
            // A read is discarded if its records are evicted from under it again and again.
            Some(Err(error)) => assert!(matches!(error.kind(), ErrorKind::Offline | ErrorKind::Discarded), "{error}"),
            None => {}
        }
    }
}

async fn read_once(store: &Store, mut random: fastrand::Rng) -> Result<()> {
    let policies = [FetchPolicy::ServerThenCache, FetchPolicy::ServerOnly, FetchPolicy::CacheAndRefresh];
    let (policy, number) = (random.choice(policies).unwrap(), random.u8(1..=PLANETS));
    let planet = |number: u8| Planet::by_id(number.to_string());
    let moons = planet(number).related(Planet::MOONS);
    match random.u8(..7) {
        0 => assert_eq!(store.find(planet(number).policy(policy)).await?.name, format!("Planet {number:03}")),
        1 => _ = try_join_all([1, 2, number].map(|number| store.find(planet(number)))).await?,
        2 => {
            let moons = store.query_all(moons.limit(3).policy(policy)).await?;
            assert!(moons.origin() != Origin::Server || moons.len() == 4, "{moons:?}");
        }
        3 => _ = store.pages(moons.limit(3)).try_collect::<Vec<_>>().await?,
        4 => _ = store.pages(Moon::all().limit(5)).uncached().next().await.transpose()?,
        // These race with the writers, for records that are being made and deleted.
        5 => {
            let of_a_writer = Planet::NAME.starts_with(&*format!("writer {}", random.u8(..2)));
            store.query(Planet::all().filter(of_a_writer).include(Planet::MOONS).policy(policy)).await?;
        }
        _ => {
            let moons = store.query(Moon::all().filter(Moon::NAME.starts_with("writer")).policy(policy)).await?;
            assert!(moons.incomplete().is_empty(), "{moons:?}");
        }
    }
    Ok(())
}

pub async fn watch(mut worker: Worker) {
    loop {
        let store = worker.store.clone();
        let is_open = match worker.random.u8(..5) {
            0 => worker.follow(store.watch_status()).await,
            1 => worker.follow(store.outbox().watch()).await,
            2 => worker.follow(store.changes().max_lag(16)).await,
            kind => match store.live(Planet::all().filter(Planet::NAME.starts_with("writer")).sort(Planet::NAME.asc()))
            {
                Ok(live) if kind == 3 => worker.follow(live).await,
                Ok(live) => {
                    let _subscription = live.on_change(move |_, _| _ = store.status());
                    worker.rest(200).await;
                    true
                }
                Err(_) => false,
            },
        };
        if !is_open {
            return;
        }
    }
}

impl Worker {
    /// Takes some items, and says whether the stream goes on.
    async fn follow(&mut self, mut stream: impl Stream + Unpin) -> bool {
        for _ in 0..self.random.u8(2..10) {
            match self.or_drop(stream.next()).await.map(|item| item.is_some()) {
                Some(true) => count(&self.counts.changes_seen),
                Some(false) => return false,
                None => {}
            }
            self.rest(100).await;
        }
        true
    }
}
