//! The jobs that go to the disk, through a store on SQLite.

use std::path::PathBuf;

use futures_util::future::OptionFuture;
use orbit_core::platform::BoxFuture;
use orbit_core::prelude::*;
use orbit_core::storage::{Batch, Sqlite, Storage};
use orbit_core::testing::{Fixture, Latch};
use tokio::runtime::Runtime;

use crate::Result;
use crate::checksum::state;
use crate::jobs::{Bench, set_views};
use crate::models::{Article, Person};
use crate::stopwatch::Figures;

/// A database in a folder of its own, which goes with it.
struct Database {
    folder: tempfile::TempDir,
    runtime: Runtime,
}

impl Database {
    /// It lies where the floors put theirs, so that both meet the same disk.
    fn new() -> Result<Self> {
        let home = || Some(std::env::home_dir()?.join(".cache/orbit-bench"));
        let scratch =
            std::env::var_os("BENCH_CACHE").map(PathBuf::from).or_else(home).unwrap_or_else(std::env::temp_dir);
        std::fs::create_dir_all(&scratch)?;
        Ok(Self {
            folder: tempfile::tempdir_in(scratch)?,
            runtime: tokio::runtime::Builder::new_current_thread().enable_time().build()?,
        })
    }

    fn run<T>(&self, future: impl Future<Output = orbit_core::Result<T>>) -> Result<T> {
        Ok(self.runtime.block_on(future)?)
    }

    fn builder(&self) -> orbit_core::StoreBuilder {
        Store::builder().model::<Article>().storage(self.sqlite())
    }

    fn sqlite(&self) -> Sqlite {
        Sqlite::new(self.folder.path().join("bench.db"))
    }

    fn open(&self) -> Result<Store> {
        self.run(self.builder().open())
    }

    /// The state that a store which is opened after `store` finds.
    fn read_back(&self, store: &Store) -> Result<u32> {
        self.run(store.close())?;
        state(&self.open()?.cache())
    }
}

/// Storage whose first commit waits.
struct Held {
    sqlite: Sqlite,
    until: Option<BoxFuture<'static, ()>>,
}

impl Storage for Held {
    fn open(&mut self) -> BoxFuture<'_, orbit_core::Result<Batch>> {
        self.sqlite.open()
    }

    fn commit<'a>(&'a mut self, batch: &'a Batch) -> BoxFuture<'a, orbit_core::Result<()>> {
        Box::pin(async {
            OptionFuture::from(self.until.take()).await;
            self.sqlite.commit(batch).await
        })
    }

    fn close(&mut self) -> BoxFuture<'_, orbit_core::Result<()>> {
        self.sqlite.close()
    }
}

impl Bench {
    fn stored(&self) -> Result<(Database, Store)> {
        let (database, payload) = (Database::new()?, self.payload()?);
        let store = database.open()?;
        database.run(async { store.push(payload).await.and(store.flush().await) })?;
        Ok((database, store))
    }

    /// The records are ingested while an earlier commit is held up, so that only storing them is timed.
    pub fn persist(&self) -> Result<Figures> {
        let prepare = || {
            let (database, latch, payload) = (Database::new()?, Latch::new(), self.payload()?);
            database.run(database.open()?.close())?;
            let held = Held { sqlite: database.sqlite(), until: Some(Box::pin(latch.opened())) };
            let store = database.run(database.builder().storage(held).open())?;
            database.run(async { store.push(payload.records[..1].to_vec()).await.and(store.push(payload).await) })?;
            Ok((store, database, Some(latch)))
        };
        let work = |(store, database, latch): &mut (Store, Database, Option<Latch>)| {
            latch.take().into_iter().for_each(Latch::open);
            database.run(store.flush())
        };
        self.stopwatch.time(1, prepare, work, |(store, database, _), ()| database.read_back(store))
    }

    pub fn restore(&self) -> Result<Figures> {
        let prepare = || self.stored().and_then(|(database, store)| database.run(store.close()).map(|()| database));
        self.stopwatch.time(1, prepare, |database| database.open(), |_, store| state(&store.cache()))
    }

    pub fn commit_full(&self) -> Result<Figures> {
        let ids = self.spread::<Article>(1_000)?;
        let work = |(database, store): &mut (Database, Store)| {
            database.run(async {
                for (id, views) in ids.iter().zip(2_000_000..) {
                    store.update(set_views(id, views)).await?;
                }
                Ok(())
            })
        };
        self.stopwatch.time(ids.len(), || self.stored(), work, |(database, store), ()| database.read_back(store))
    }

    /// Queues `count` edits of one record while offline, reopens the store, and drains it.
    /// The checksum is how many writes the server got.
    pub fn outbox(&self, count: usize) -> Result<Figures> {
        let prepare = || {
            let server = Fixture::new(Schema::of::<Article>()?);
            Ok((Database::new()?, server.seed(&Person::builder().name("Ada").build())?, server))
        };
        let work = |(database, person, server): &mut (Database, Ref<Person>, Fixture)| {
            database.run(async {
                let store = database.builder().source(server.clone()).open().await?;
                store.outbox().pause();
                for number in 0..count {
                    store.apply(Transform::new().set(&*person, Person::NAME, number.to_string()))?;
                }
                store.close().await?;
                let store = database.builder().source(server.clone()).open().await?;
                store.flush().await.and(store.close().await)
            })
        };
        self.stopwatch.time(count, prepare, work, |(.., server), ()| Ok(server.take_writes().len().try_into()?))
    }
}
