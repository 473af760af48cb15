//! The jobs that go to the disk, through a store on SQLite.

use orbit_core::prelude::*;
use orbit_core::testing::Latch;
use orbit_tests::held::Held;

use crate::Result;
use crate::checksum::state;
use crate::database::Database;
use crate::jobs::{Bench, set_views};
use crate::models::Article;
use crate::stopwatch::Figures;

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
            let held = Held::new(database.sqlite(), &latch);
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
}
