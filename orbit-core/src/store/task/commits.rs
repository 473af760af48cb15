//! Committing to storage. One commit runs at a time, and all that happens meanwhile shares the next.

use std::mem::take;
use std::time::Duration;

use crate::error::Result;
use crate::runtime::Time;
use crate::storage::Storage;
use crate::store::reply::Reply;
use crate::store::shared::CommitWaiters;

const RETRY_AFTER_FAILURE: Duration = Duration::from_secs(1);

pub(super) struct Commits {
    /// `None` while a commit has it, or if there is none.
    storage: Option<Box<dyn Storage>>,
    /// Those who wait for the running commit.
    running: Option<CommitWaiters>,
    retry_at: Duration,
}

impl Commits {
    pub(super) fn new(storage: Option<Box<dyn Storage>>) -> Self {
        Self { storage, running: None, retry_at: Duration::ZERO }
    }

    pub(super) fn is_running(&self) -> bool {
        self.running.is_some()
    }

    /// Until when the next commit is put off, after one that failed.
    pub(super) fn retry_at(&self, now: Time) -> Option<Duration> {
        Some(self.retry_at).filter(|time| *time > now.monotonic)
    }

    /// Lends the storage for a commit, unless one is running. Those who are `waiting` will hear of this one.
    pub(super) fn begin(&mut self, waiting: &mut CommitWaiters) -> Option<Box<dyn Storage>> {
        let storage = self.storage.take()?;
        self.running = Some(take(waiting));
        Some(storage)
    }

    /// Takes the storage back, and gives the replies that are due. After a failure, outcomes go on `waiting`.
    pub(super) fn end(
        &mut self,
        storage: Box<dyn Storage>,
        result: &Result<()>,
        waiting: &mut CommitWaiters,
        now: Time,
    ) -> Vec<(Reply, Result<()>)> {
        let CommitWaiters { mut updates, mut commands, mut outcomes } = self.running.take().unwrap_or_default();
        (self.storage, self.retry_at) = (Some(storage), Duration::ZERO);
        if let Err(error) = result {
            tracing::warn!(%error, "cannot commit");
            self.retry_at = now.monotonic + RETRY_AFTER_FAILURE;
            // The edits that were made meanwhile are taken back too.
            updates.append(&mut waiting.updates);
            commands.append(&mut waiting.commands);
            waiting.outcomes.splice(..0, take(&mut outcomes));
        }
        updates.extend(commands.into_iter().filter_map(|command| command.reply));
        outcomes.extend(updates.into_iter().map(|reply| (reply, result.clone())));
        outcomes
    }

    /// Takes the storage back from a commit that another tab has overtaken. All who waited for it go on `waiting`.
    pub(super) fn put_off(&mut self, storage: Box<dyn Storage>, waiting: &mut CommitWaiters) {
        let CommitWaiters { updates, commands, outcomes } = self.running.take().unwrap_or_default();
        self.storage = Some(storage);
        waiting.updates.splice(..0, updates);
        waiting.commands.splice(..0, commands);
        waiting.outcomes.splice(..0, outcomes);
    }

    pub(super) async fn close(&mut self) -> Result<()> {
        match self.storage.take() {
            Some(mut storage) => storage.close().await,
            None => Ok(()),
        }
    }
}
