//! The task's end: the last answer, the last commit, and letting everyone go.

use std::mem::take;
use std::task::Waker;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::{Either, select};

use super::{Event, Task};
use crate::store::shared::{Life, Reply, State};

const WAIT_FOR_LAST_ANSWER: Duration = Duration::from_secs(5);

impl Task {
    /// Commits what is left, and lets go of the storage.
    pub(super) async fn close(mut self) {
        let shared = self.shared.clone();
        shared.change_in_task(|state| {
            if self.commits.unsent.take().is_some() {
                state.machine.unsend();
            }
            self.abandon_transfer(&mut state.machine);
        });
        self.await_last_answer().await;
        self.finish_commit().await;
        shared.change_in_task(|state| {
            self.commits.retry_at = Duration::ZERO;
            self.commit(state, shared.now());
        });
        self.finish_commit().await;
        self.finish_blob_jobs().await;
        self.pending.clear();
        let closed = self.commits.close().await;
        let result = shared.read(|state| match &mut state.disk {
            Some(disk) => {
                self.replies.extend(take(&mut disk.outcomes).into_iter().filter(|_| disk.error.is_none()));
                disk.error.clone().map_or(closed, Err)
            }
            None if state.status.pending == 0 => closed,
            None => closed.inspect(|()| tracing::warn!("a store with no storage was closed with unsent edits")),
        });
        self.reply();
        self.end().into_iter().for_each(|reply| _ = reply.send(result.clone()));
    }

    /// A write that is unsafe to repeat would be in doubt in the next run, so its answer is worth a short wait.
    async fn await_last_answer(&mut self) {
        let (shared, mut limit) = (self.shared.clone(), None);
        let is_at_risk = |state: &mut State| state.disk.is_some() && state.machine.risks_doubt(shared.now());
        while shared.read(is_at_risk) {
            let limit = limit.get_or_insert_with(|| shared.runtime.sleep(WAIT_FOR_LAST_ANSWER));
            let Either::Left((event @ Some(_), _)) = select(self.pending.next(), limit).await else { return };
            shared.change_in_task(|state| self.step(state, event, shared.now()));
        }
    }

    /// Answers that come meanwhile are ignored.
    async fn finish_commit(&mut self) {
        let shared = self.shared.clone();
        while self.commits.is_running {
            if let Some(Event::Committed(commit, result)) = self.pending.next().await {
                shared.change_in_task(|state| self.committed(state, *commit, result, shared.now()));
            }
        }
    }

    /// Ends everyone's wait, and gives those who wait for the close itself.
    fn end(&mut self) -> Vec<Reply> {
        let (life, wakers) = self.shared.read(|state| {
            (state.receipts, state.new_reads, state.held_finds, state.flushes) = Default::default();
            state.disk.iter_mut().for_each(|disk| (disk.updates, disk.outcomes) = Default::default());
            let mut wakers = state.state_watchers.close();
            state.status_alarms.ring(&mut wakers);
            state.outbox_alarms.ring(&mut wakers);
            state.feeds.close(&mut wakers);
            state.lines.close(&mut wakers);
            (std::mem::replace(&mut state.life, Life::Closed), wakers)
        });
        wakers.into_iter().for_each(Waker::wake);
        self.shared.confirmed.publish(|| None);
        self.shared.watchers.close().wake_tasks();
        if let Life::Closing(replies) = life { replies } else { Vec::new() }
    }
}

/// An executor that shuts down, or a source that panics, leaves no future hanging.
impl Drop for Task {
    fn drop(&mut self) {
        self.end();
    }
}
