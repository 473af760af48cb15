//! Handing a read to the store's task, and waiting for its answer. None of this keeps the store open.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use futures_channel::oneshot;

use super::pace::yield_once;
use super::settling::settle;
use super::shared::{NewRead, Reply, Shared, answer, closed};
use crate::error::{Error, ErrorKind, Result};
use crate::query::RawQuery;
use crate::sync::{Answer, Members, Tick};

/// How often a query is asked whose records keep being forgotten before its caller has them.
const MAX_TRIES: usize = 3;

/// Tells the task if it is dropped unanswered, so that a read which nobody wants is ended.
struct Caller<'a> {
    shared: &'a Shared,
    answer: oneshot::Receiver<Result<Answer>>,
    is_answered: bool,
}

impl Drop for Caller<'_> {
    fn drop(&mut self) {
        if !self.is_answered {
            self.answer.close();
            self.shared.has_lost_callers.store(true, Ordering::Release);
            self.shared.wake_task();
        }
    }
}

/// Counts as a read that is out, so that what is written or read meanwhile is known to be newer than its start.
pub(super) struct OpenRead {
    pub(super) shared: Arc<Shared>,
    pub(super) began: Tick,
}

impl OpenRead {
    pub(super) fn new(shared: &Arc<Shared>) -> Self {
        Self { shared: shared.clone(), began: shared.read(|state| state.machine.begin_read()) }
    }
}

impl Drop for OpenRead {
    fn drop(&mut self) {
        self.shared.read(|state| state.machine.end_read(self.began));
    }
}

impl Shared {
    pub(super) fn ask(&self, read: NewRead) -> Result<()> {
        self.read_open(|state| {
            state.new_reads.push_back(read);
            Ok(())
        })?;
        self.wake_task();
        Ok(())
    }

    pub(super) async fn fetch(&self, asked: &RawQuery) -> Result<Answer> {
        let (reply, answer) = oneshot::channel();
        let mut caller = Caller { shared: self, answer, is_answered: false };
        match self.reading.coalescible(asked) {
            Some(_) => self.ask_together(Box::new(asked.clone()), reply).await?,
            None => self.ask(NewRead::Query(Box::new(asked.clone()), Some(reply)))?,
        }
        let answer = (&mut caller.answer).await;
        caller.is_answered = true;
        answer.unwrap_or_else(|_| Err(closed()))
    }

    /// Asks a query for the cache's sake, with no caller to wait for it.
    pub(super) fn refresh(self: &Arc<Self>, asked: Box<RawQuery>) -> Result<()> {
        if asked.is_single() || asked.position.is_some() {
            return self.ask(NewRead::Query(asked, None));
        }
        let (shared, (reply, answered)) = (self.clone(), oneshot::channel());
        self.ask(NewRead::Query(asked.clone(), Some(reply)))?;
        self.runtime.spawn(Box::pin(async move {
            if let Ok(answer) = answer(answered).await {
                _ = settle(&shared, &asked, answer).await;
            }
        }));
        Ok(())
    }

    /// Keeps a find from the store's task, which may be on another thread, until the caller's has had
    /// a turn to ask for more. So what one task awaits together goes together, with no timer.
    async fn ask_together(&self, find: Box<RawQuery>, reply: Reply<Answer>) -> Result<()> {
        self.read_open(|state| {
            if state.held_finds.len() == state.held_finds.capacity() {
                state.held_finds.retain(|(_, reply)| !reply.is_canceled());
            }
            state.held_finds.push((find, reply));
            Ok(())
        })?;
        yield_once().await;
        self.read_open(|state| {
            let wanted = state.held_finds.drain(..).filter(|(_, reply)| !reply.is_canceled());
            state.new_reads.extend(wanted.map(|(find, reply)| NewRead::Query(find, Some(reply))));
            Ok(())
        })?;
        self.wake_task();
        Ok(())
    }

    /// The result of a query that goes to the server as `asked`, from the answer that `fetch` gets.
    pub(super) async fn result<F>(
        self: &Arc<Self>,
        query: &RawQuery,
        asked: &RawQuery,
        fetch: impl Fn() -> F,
    ) -> Result<Members>
    where
        F: Future<Output = Result<Answer>>,
    {
        for _ in 0..MAX_TRIES {
            let answer = settle(self, asked, fetch().await?).await?;
            if let Some(members) = self.read(|state| state.machine.compose(query, answer))? {
                return members.sifted(query);
            }
        }
        let message = format!("the query was answered {MAX_TRIES} times, and each time its records were unloaded");
        Err(Error::new(ErrorKind::Discarded, message))
    }
}
