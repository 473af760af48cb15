//! The store on an executor that is not tokio.

use std::thread;
use std::time::{Duration, SystemTime};

use futures_executor::{ThreadPool, block_on};
use orbit_core::Result;
use orbit_core::platform::BoxFuture;
use orbit_core::prelude::*;
use orbit_core::runtime::Runtime;
use orbit_core::storage::Sqlite;
use orbit_core::testing::{Latch, Script};

use crate::support::*;

struct Pool(ThreadPool);

impl Runtime for Pool {
    fn spawn(&self, task: BoxFuture<'static, ()>) {
        self.0.spawn_ok(task);
    }

    fn sleep(&self, duration: Duration) -> BoxFuture<'static, ()> {
        let alarm = Latch::new();
        let rung = alarm.opened();
        thread::spawn(move || {
            thread::sleep(duration);
            alarm.open();
        });
        Box::pin(rung)
    }

    fn now(&self) -> Duration {
        SystemTime::UNIX_EPOCH.elapsed().unwrap()
    }
}

#[test]
fn a_store_reads_writes_backs_off_and_restarts_on_a_thread_pool() -> Result<()> {
    let (pool, scratch, server) = (ThreadPool::new().unwrap(), Scratch::new(), fixture_of(solar_system()));
    let open = || server.store().storage(Sqlite::new(scratch.database())).runtime(Pool(pool.clone())).open();
    block_on(async {
        let store = open().await?;
        let mut planets = store.live(Planet::all())?;
        store.query(Planet::all()).await?;
        assert_eq!(planets.changed().await.unwrap().inserted.len(), 2);
        store.outbox().pause();
        store.update(add(&new_planet("Venus"))).await?;
        store.close().await?;

        server.next_write(Script::offline());
        let store = open().await?;
        confirm(&store, rename(mars(), "Ares")).await?;
        assert_eq!(server.take_writes().len(), 3);
        assert_eq!(planets_in(&server.cache()), ["Ares", "Earth", "Venus"]);
        store.close().await
    })
}
