//! What every task has.

use std::ops::Deref;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::FutureExt;
use orbit_core::prelude::*;
use orbit_core::{Query, Records};

use super::writer::Expected;

pub struct World {
    pub store: Store,
    /// Asks the server directly, and keeps nothing.
    witness: Store,
    pub is_ending: AtomicBool,
    /// What each writer that has ended leaves on the server.
    pub expected: Mutex<Vec<Expected>>,
    pub counts: Counts,
}

#[derive(Debug, Default)]
pub struct Counts {
    pub rounds: AtomicU64,
    pub writes_acknowledged: AtomicU64,
    pub writes_unsure: AtomicU64,
    pub doubts_settled: AtomicU64,
    pub reads: AtomicU64,
    pub changes_seen: AtomicU64,
    pub futures_dropped: AtomicU64,
}

pub fn count(counter: &AtomicU64) {
    counter.fetch_add(1, Relaxed);
}

impl World {
    pub fn new(store: Store, witness: Store) -> Self {
        let (is_ending, expected, counts) = Default::default();
        Self { store, witness, is_ending, expected, counts }
    }

    pub async fn on_server<M: Model>(&self, query: Query<M>) -> Records<M> {
        let page = self.witness.pages(query.limit(100)).uncached().next().await;
        page.expect("a list has a first page").unwrap().into_records()
    }
}

pub struct Worker {
    pub name: String,
    pub random: fastrand::Rng,
    pub steps: Arc<AtomicU64>,
    world: Arc<World>,
}

impl Worker {
    pub fn new(name: String, world: &Arc<World>, random: fastrand::Rng) -> Self {
        Self { name, random, steps: Arc::default(), world: world.clone() }
    }

    /// Tells the watchdog that it has got on, and rests for up to so many milliseconds.
    pub async fn rest(&mut self, longest: u64) {
        count(&self.steps);
        tokio::time::sleep(Duration::from_millis(self.random.u64(..=longest))).await;
    }

    /// Awaits a future, but for one time in four drops it: after its first poll, or a little later.
    pub async fn or_drop<T>(&mut self, future: impl Future<Output = T>) -> Option<T> {
        let output = match self.random.u8(..12) {
            0 => future.now_or_never(),
            1 => tokio::time::timeout(Duration::from_millis(self.random.u64(..5)), future).await.ok(),
            2 => tokio::time::timeout(Duration::from_millis(self.random.u64(..300)), future).await.ok(),
            _ => Some(future.await),
        };
        self.counts.futures_dropped.fetch_add(output.is_none().into(), Relaxed);
        output
    }
}

impl Deref for Worker {
    type Target = World;

    fn deref(&self) -> &World {
        &self.world
    }
}
