//! The store on an executor that is not tokio, and in a program that has none.

use std::sync::mpsc;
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

const PATIENCE: Duration = Duration::from_secs(60);

#[test]
fn a_store_on_a_thread_of_its_own_backs_off_and_sends_while_nobody_waits() -> Result<()> {
    let (server, (tell, told)) = (fixture_of(solar_system()), mpsc::channel());
    let store = server.store().open_on_thread()?;
    assert_eq!(store.wait(store.query(Planet::all()))?.len(), 2);

    server.next_write(Script::offline());
    let receipt = store.apply(rename(mars(), "Ares"))?;
    store.spawn(async move { tell.send(receipt.confirmed().await).unwrap() });
    told.recv_timeout(PATIENCE).unwrap()?;
    assert_eq!(planets_in(&server.cache()), ["Ares", "Earth"]);
    store.wait(store.close())
}

#[test]
fn dropping_it_stores_what_is_left_and_the_thread_ends_with_the_last_clone() -> Result<()> {
    let (scratch, (held_by_the_thread, released)) = (Scratch::new(), mpsc::channel::<()>());
    let open = || store_on(offline_fixture()).storage(Sqlite::new(scratch.database())).open_on_thread();
    let store = open()?;
    assert_eq!(kind(open()), ErrorKind::Locked);
    store.spawn(async move {
        let _held = held_by_the_thread;
        std::future::pending::<()>().await;
    });
    store.apply(rename(mars(), "Ares"))?;
    let clone = store.handle();
    drop(store);
    assert_eq!(open()?.status().pending, 1);
    assert_eq!(kind(clone.apply(rename(mars(), "Barsoom"))), ErrorKind::Closed);
    drop(clone);
    assert_eq!(released.recv_timeout(PATIENCE), Err(mpsc::RecvTimeoutError::Disconnected));
    Ok(())
}
