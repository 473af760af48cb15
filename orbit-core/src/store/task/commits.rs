//! Committing to storage. One commit runs at a time, and all that happens meanwhile shares the next.

use std::mem::take;
use std::time::Duration;

use super::{Event, Task};
use crate::error::Result;
use crate::record::Name;
use crate::runtime::Time;
use crate::storage::{Batch, Storage};
use crate::store::shared::{Life, Reply, State};
use crate::sync::{Outgoing, Seq};

const RETRY_AFTER_FAILURE: Duration = Duration::from_secs(1);

pub(super) struct Commits {
    /// `None` while a commit has it, or if there is none.
    storage: Option<Box<dyn Storage>>,
    pub(super) is_running: bool,
    /// A write that may go once storage holds the fact that it is being sent.
    pub(super) unsent: Option<Outgoing>,
    pub(super) retry_at: Duration,
    /// Blobs that storage may still hold a row for, until the running commit or a later one works.
    freed: Vec<Name>,
}

/// One commit, and all that waits for it.
pub(super) struct Commit {
    storage: Box<dyn Storage>,
    batch: Batch,
    mark: Seq,
    updates: Vec<Reply>,
    outcomes: Vec<(Reply, Result<()>)>,
    write: Option<Outgoing>,
}

impl Commits {
    pub(super) fn new(storage: Option<Box<dyn Storage>>) -> Self {
        Self { storage, is_running: false, unsent: None, retry_at: Duration::ZERO, freed: Vec::new() }
    }

    pub(super) async fn close(&mut self) -> Result<()> {
        match self.storage.take() {
            Some(mut storage) => storage.close().await,
            None => Ok(()),
        }
    }
}

impl Task {
    pub(super) fn commit(&mut self, state: &mut State, now: Time) {
        let Some(disk) = &mut state.disk else {
            for blob in state.machine.outbox.files.take_freed() {
                self.shared.blobs.delete(blob);
            }
            if let Some(write) = self.commits.unsent.take() {
                self.send(write);
            }
            return;
        };
        if now.monotonic < self.commits.retry_at && disk.updates.is_empty() {
            return self.wake_at(self.commits.retry_at, now);
        }
        let Some(storage) = self.commits.storage.take() else { return };
        self.commits.freed.extend(state.machine.outbox.files.take_freed());
        let (batch, mark, write) = (state.machine.take_batch(), state.machine.mark(), self.commits.unsent.take());
        let mut commit = Commit {
            storage,
            batch,
            mark,
            updates: take(&mut disk.updates),
            outcomes: take(&mut disk.outcomes),
            write,
        };
        if commit.batch.is_empty() {
            // An edit that has nothing to store may still be waited for.
            let is_news = !commit.updates.is_empty() || state.machine.has_uncommitted();
            self.committed(state, commit, Ok(()), now);
            if is_news {
                self.shared.wake_task();
            }
            return;
        }
        self.commits.is_running = true;
        self.pending.push(Box::pin(async move {
            let result = commit.storage.commit(&commit.batch).await;
            Event::Committed(Box::new(commit), result)
        }));
    }

    pub(super) fn committed(&mut self, state: &mut State, commit: Commit, result: Result<()>, now: Time) {
        let (
            State { machine, disk: Some(disk), life, .. },
            Commit { storage, batch, mark, mut updates, outcomes, write },
        ) = (state, commit)
        else {
            return;
        };
        (self.commits.storage, self.commits.is_running, disk.error) = (Some(storage), false, result.clone().err());
        match &result {
            Ok(()) => {
                self.commits.retry_at = Duration::ZERO;
                for blob in self.commits.freed.drain(..) {
                    self.shared.blobs.delete(blob);
                }
                machine.committed(mark);
                self.replies.extend(outcomes);
                match write {
                    Some(write) if matches!(life, Life::Open) => self.send(write),
                    Some(_) => machine.unsend(),
                    None => {}
                }
            }
            Err(error) => {
                tracing::warn!(%error, "cannot commit");
                self.commits.retry_at = now.monotonic + RETRY_AFTER_FAILURE;
                if write.or(self.commits.unsent.take()).is_some() {
                    machine.unsend();
                }
                machine.abandon_uncommitted(error);
                machine.return_batch(&batch);
                updates.append(&mut disk.updates);
                disk.outcomes.splice(..0, outcomes);
            }
        }
        self.replies.extend(updates.into_iter().map(|reply| (reply, result.clone())));
    }
}
