//! A store on SQLite, for one run of a job.

use std::path::PathBuf;

use orbit_core::prelude::*;
use orbit_core::storage::Sqlite;
use tokio::runtime::{Builder, Runtime};

use crate::Result;
use crate::checksum::state;
use crate::models::Article;

/// A database in a folder of its own, which goes with it.
pub struct Database {
    folder: tempfile::TempDir,
    runtime: Runtime,
}

impl Database {
    pub fn new() -> Result<Self> {
        Self::on(Builder::new_current_thread().enable_time())
    }

    /// For a store that uses sockets. Waking its executor then costs two more system calls.
    pub fn with_network() -> Result<Self> {
        Self::on(Builder::new_current_thread().enable_all())
    }

    /// It lies where the floors put theirs, so that both meet the same disk.
    fn on(runtime: &mut Builder) -> Result<Self> {
        let home = || Some(std::env::home_dir()?.join(".cache/orbit-bench"));
        let scratch =
            std::env::var_os("BENCH_CACHE").map(PathBuf::from).or_else(home).unwrap_or_else(std::env::temp_dir);
        std::fs::create_dir_all(&scratch)?;
        Ok(Self { folder: tempfile::tempdir_in(scratch)?, runtime: runtime.build()? })
    }

    pub fn run<T>(&self, future: impl Future<Output = orbit_core::Result<T>>) -> Result<T> {
        Ok(self.runtime.block_on(future)?)
    }

    pub fn builder(&self) -> orbit_core::StoreBuilder {
        Store::builder().model::<Article>().storage(self.sqlite())
    }

    pub fn sqlite(&self) -> Sqlite {
        Sqlite::new(self.folder.path().join("bench.db"))
    }

    pub fn open(&self) -> Result<Store> {
        self.run(self.builder().open())
    }

    /// The state that a store which is opened after `store` finds.
    pub fn read_back(&self, store: &Store) -> Result<u32> {
        self.run(store.close())?;
        state(&self.open()?.cache())
    }
}
