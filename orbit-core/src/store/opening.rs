//! A storage while its store opens.

use std::sync::Arc;

use super::task::{Joined, sweep};
use crate::error::Result;
use crate::runtime::Runtime;
use crate::storage::{Batch, Storage};
use crate::sync::Engine;

pub(super) struct OpeningStorage {
    storage: Box<dyn Storage>,
    runtime: Arc<dyn Runtime>,
    /// `None` until it is open.
    rows: Option<Batch>,
    /// Set once it is open, if other tabs may share it.
    joined: Option<Joined>,
}

impl OpeningStorage {
    pub(super) fn new(storage: Box<dyn Storage>, runtime: Arc<dyn Runtime>) -> Self {
        Self { storage, runtime, rows: None, joined: None }
    }

    /// Every row. With `to_load`, no other tab changes them from now on.
    pub(super) async fn rows(&mut self, to_load: bool) -> Result<&Batch> {
        if let Some(sharing) = self.storage.__sharing().filter(|_| self.joined.is_none()) {
            self.joined = Some(Joined::new(sharing.0, self.runtime.clone()).await?);
        }
        let rows = match (&mut self.joined, self.rows.take()) {
            (Some(joined), _) => joined.read(to_load).await?,
            (None, Some(rows)) => rows,
            (None, None) => self.storage.open().await?,
        };
        Ok(self.rows.insert(rows))
    }

    pub(super) fn joined(&mut self) -> Option<&mut Joined> {
        self.joined.as_mut()
    }

    /// Stores what loading has changed.
    pub(super) async fn commit(&mut self, engine: &mut Engine, batch: &Batch) -> Result<()> {
        match &mut self.joined {
            Some(joined) => joined.commit(engine, batch).await,
            None if batch.is_empty() => Ok(()),
            None => self.storage.commit(batch).await,
        }
    }

    /// Deletes the files that no entry owns, unless another tab may have staged them.
    pub(super) async fn sweep(&mut self, is_owned: impl Fn(&str) -> bool) -> Result<()> {
        match &self.joined {
            Some(joined) if !joined.is_alone() => Ok(()),
            _ => sweep(&mut *self.storage, is_owned).await,
        }
    }

    pub(super) fn finish(self) -> (Box<dyn Storage>, Option<Joined>) {
        (self.storage, self.joined)
    }

    pub(super) async fn abandon(mut self) {
        if self.joined.take().is_some() || self.rows.is_some() {
            // The first error is the one that matters.
            _ = self.storage.close().await;
        }
    }
}
