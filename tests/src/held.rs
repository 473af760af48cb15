//! Storage that lets a benchmark time a commit apart from the change that it stores.

use futures_util::future::OptionFuture;
use orbit_core::Result;
use orbit_core::platform::BoxFuture;
use orbit_core::storage::{Batch, Sqlite, Storage};
use orbit_core::testing::Latch;

/// A database whose first commit waits for a latch.
#[expect(missing_debug_implementations, reason = "a future has nothing to show")]
pub struct Held {
    sqlite: Sqlite,
    until: Option<BoxFuture<'static, ()>>,
}

impl Held {
    /// What changes behind the first commit is stored once `latch` opens.
    pub fn new(sqlite: Sqlite, latch: &Latch) -> Self {
        Self { sqlite, until: Some(Box::pin(latch.opened())) }
    }
}

impl Storage for Held {
    fn open(&mut self) -> BoxFuture<'_, Result<Batch>> {
        self.sqlite.open()
    }

    fn commit<'a>(&'a mut self, batch: &'a Batch) -> BoxFuture<'a, Result<()>> {
        Box::pin(async {
            OptionFuture::from(self.until.take()).await;
            self.sqlite.commit(batch).await
        })
    }

    fn close(&mut self) -> BoxFuture<'_, Result<()>> {
        self.sqlite.close()
    }
}
