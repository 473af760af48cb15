//! Keeping one tab's engine in step with the storage: following the others' commits, and adding its own.

use std::mem::take;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::future::join;

use super::log::{Log, News, clears_by};
use super::sequel::{Chore, Sequel};
use crate::error::{Error, ErrorKind, Result};
use crate::platform::BoxFuture;
use crate::runtime::{Runtime, Time};
use crate::storage::Batch;
use crate::storage::sharing::{Commit, Host, Stored};
use crate::store::replica::ended;
use crate::store::shared::State;
use crate::store::shared::commands::{self, Command};
use crate::sync::Note;

/// A tab can end between a commit and telling of it. So the others look once more, this long after it began.
const LAST_LOOK: Duration = Duration::from_secs(1);
/// A commit that took longer may have been overtaken since, as when the tab was frozen.
const SLOW_COMMIT: Duration = Duration::from_secs(1);

pub(super) struct Follower {
    host: Arc<dyn Host>,
    runtime: Arc<dyn Runtime>,
    log: Log,
    reading: Option<BoxFuture<'static, Reading>>,
    last_look: Option<BoxFuture<'static, ()>>,
    /// The log may have entries that no read has asked for yet.
    is_behind: bool,
    needs_all_rows: bool,
    /// The engine has changes that no command stands for, and that it has not got stored in its turn.
    is_tainted: bool,
    failure: Option<Failure>,
}

/// Why the storage cannot be followed. Every commit fails with it.
struct Failure {
    error: Error,
    /// The storage is now another version's, or another owner's.
    is_for_good: bool,
}

pub(in crate::store::task) struct Reading {
    stored: Result<Stored>,
    /// Set if the read began with the turn.
    pub(super) is_alone: Option<bool>,
}

/// How a commit has ended.
pub(in crate::store::task) enum Landing {
    Stored { commit: Commit, is_outdated: bool },
    Overtaken,
    Failed(Error),
}

impl Follower {
    pub(super) fn new(host: Arc<dyn Host>, runtime: Arc<dyn Runtime>, log: Log) -> Self {
        let (reading, last_look, is_behind, needs_all_rows, is_tainted, failure) = Default::default();
        Self { host, runtime, log, reading, last_look, is_behind, needs_all_rows, is_tainted, failure }
    }

    pub(super) fn is_behind(&self) -> bool {
        self.is_behind
    }

    pub(super) fn is_tainted(&self) -> bool {
        self.is_tainted
    }

    pub(super) fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    pub(super) fn is_shut_out(&self) -> bool {
        self.failure.as_ref().is_some_and(|failure| failure.is_for_good)
    }

    pub(super) fn note_behind(&mut self) {
        self.is_behind = true;
    }

    pub(super) fn note_tainted(&mut self) {
        self.is_tainted = true;
    }

    /// Another tab is committing.
    pub(super) fn expect_commit(&mut self) {
        self.last_look = Some(self.runtime.sleep(LAST_LOOK));
    }

    /// `None` says that it is time for another read.
    pub(super) fn poll(&mut self, context: &mut Context<'_>) -> Poll<Option<Reading>> {
        if let Some(Poll::Ready(reading)) = self.reading.as_mut().map(|reading| reading.as_mut().poll(context)) {
            self.reading = None;
            return Poll::Ready(Some(reading));
        }
        let is_due = self.last_look.take_if(|wait| wait.as_mut().poll(context).is_ready()).is_some();
        self.is_behind |= is_due;
        if is_due { Poll::Ready(None) } else { Poll::Pending }
    }

    /// Reads the log if it is behind, unless a read is running.
    pub(super) fn catch_up(&mut self, has_turn: bool) {
        if self.reading.is_some() || !take(&mut self.is_behind) {
            return;
        }
        let (host, after, with_rows) = (self.host.clone(), self.log.generation(), self.needs_all_rows);
        self.reading = Some(Box::pin(async move {
            let is_alone = async { if has_turn { Some(host.is_alone().await) } else { None } };
            let (stored, is_alone) = join(host.read(after, with_rows), is_alone).await;
            Reading { stored, is_alone }
        }));
    }

    /// Takes in what was read. Gives `false` if that is not enough, so that it has to read again.
    pub(super) fn take_in(&mut self, reading: Reading, state: &mut State, now: Time, sequel: &mut Sequel) -> bool {
        let clears = reading.stored.as_ref().ok().and_then(|stored| clears_by(&stored.log));
        if self.is_shut_out() {
            reading.stored.iter().for_each(|stored| self.log.advance(&stored.log));
        } else {
            self.try_to_follow(reading.stored, state, now, sequel);
        }
        // Even a tab that can follow nothing else must not go on showing what a logout has erased.
        if self.is_shut_out() && clears.is_some_and(|clears| state.engine.follow_clear(clears)) {
            review(state, true, sequel);
        }
        !self.needs_all_rows
    }

    fn try_to_follow(&mut self, stored: Result<Stored>, state: &mut State, now: Time, sequel: &mut Sequel) {
        let mut commands = state.disk.iter().flat_map(|disk| &disk.waiting.commands);
        let needs_reload = self.is_tainted || commands.any(Command::needs_reload);
        let followed = match stored {
            Ok(Stored { log, rows: None }) if needs_reload && !log.is_empty() => Ok(false),
            Ok(stored) => self.follow(stored, state, now, sequel).map_err(|error| {
                state.engine.shut_out(&error);
                Failure { error, is_for_good: true }
            }),
            Err(error) => Err(Failure { error, is_for_good: false }),
        };
        self.needs_all_rows = matches!(followed, Ok(false));
        (self.is_behind, self.failure) = (self.is_behind || self.needs_all_rows, followed.err());
    }

    fn follow(&mut self, stored: Stored, state: &mut State, now: Time, sequel: &mut Sequel) -> Result<bool> {
        let (commits, is_whole) = match self.log.news(stored)? {
            None => return Ok(true),
            Some(News::Gap) => return Ok(false),
            Some(News::Commits(commits)) => (commits, false),
            Some(News::Whole(rows, note)) => (vec![(rows, note)], true),
        };
        let State { engine, disk: Some(disk), .. } = state else { return Ok(true) };
        let (waiting, Some(sharing)) = (&mut disk.waiting, &mut disk.sharing) else { return Ok(true) };
        if take(&mut self.is_tainted) {
            let error = Error::new(ErrorKind::Storage, "another tab has changed the storage before this one could");
            sequel.replies.extend(waiting.updates.drain(..).map(|reply| (reply, Err(error.clone()))));
            // The server's answers that storage never got are about to be forgotten.
            let unknown = error.possibly_applied();
            waiting.outcomes.iter_mut().for_each(|(_, outcome)| *outcome = outcome.clone().and(Err(unknown.clone())));
        }
        let (mut has_cleared, mut followed) = (false, Ok(()));
        sequel.replies.extend(commands::rebase(engine, &mut waiting.commands, &mut sharing.renumbered, |engine| {
            followed = (commits.iter())
                .try_for_each(|(rows, note)| engine.follow(rows, is_whole, note, now).map(|did| has_cleared |= did));
            has_cleared
        }));
        review(state, has_cleared, sequel);
        followed.map(|()| true)
    }

    pub(super) fn commit(&self, batch: Batch, note: &Note, is_alone: bool) -> BoxFuture<'static, (Batch, Landing)> {
        let commit = match &self.failure {
            Some(failure) => Err(failure.error.clone()),
            None => Ok(self.log.next(&batch, note, is_alone)),
        };
        let (host, runtime, began) = (self.host.clone(), self.runtime.clone(), Time::on(&*self.runtime));
        Box::pin(async move {
            let land = async {
                let commit = commit?;
                if !host.commit(&commit, &batch).await? {
                    return Ok(Landing::Overtaken);
                }
                let is_outdated = Time::on(&*runtime).since(began) >= SLOW_COMMIT
                    && !host.read(commit.generation, false).await.is_ok_and(|later| later.log.is_empty());
                Ok(Landing::Stored { commit, is_outdated })
            };
            let landing = land.await.unwrap_or_else(Landing::Failed);
            (batch, landing)
        })
    }

    pub(super) fn committed(&mut self, commit: Commit) {
        self.log.committed(commit);
        self.is_tainted = false;
    }
}

/// Sees to the source, the replicas and the files, after another tab's commits.
fn review(State { engine, disk, replicas, .. }: &mut State, has_cleared: bool, sequel: &mut Sequel) {
    sequel.chores.extend(has_cleared.then_some(Chore::ClearSource));
    let reason = if has_cleared { "the store has been cleared" } else { "another tab has changed or forgotten it" };
    replicas.retain(|name, replica| {
        let is_kept = engine.replicas().is_leased(name);
        sequel.chores.push(match is_kept {
            true => Chore::ReviewReplica(replica.clone()),
            false => Chore::EndReplica(replica.clone(), ended(name, reason)),
        });
        is_kept
    });
    // A command that has freed a file may yet be taken back.
    if disk.iter().all(|disk| disk.waiting.commands.is_empty()) {
        sequel.chores.extend(engine.take_freed_files().into_iter().map(Chore::DeleteBlob));
    }
}
