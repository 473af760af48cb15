//! Handing a read to the store's task, and waiting for its answer. None of this keeps the store open.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use futures_channel::oneshot;

use super::budget::yield_once;
use super::reconcile::reconcile;
use super::reply::{Reply, answer, closed};
use super::shared::{NewRead, Shared};
use crate::error::{Error, ErrorKind, Result};
use crate::query::RawQuery;
use crate::sync::{Answer, ResultSet};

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

pub(super) async fn fetch(shared: &Shared, asked: &RawQuery) -> Result<Answer> {
    let (reply, answer) = oneshot::channel();
    let mut caller = Caller { shared, answer, is_answered: false };
    match shared.reading.coalescible(asked) {
        Some(_) => ask_together(shared, Box::new(asked.clone()), reply).await?,
        None => shared.ask(NewRead::Query(Box::new(asked.clone()), Some(reply)))?,
    }
    let answer = (&mut caller.answer).await;
    caller.is_answered = true;
    answer.unwrap_or_else(|_| Err(closed()))
}

/// Asks a query for the cache's sake, with no caller to wait for it.
pub(super) fn refresh(shared: &Arc<Shared>, asked: Box<RawQuery>) -> Result<()> {
    if asked.is_single() || asked.position.is_some() {
        return shared.ask(NewRead::Query(asked, None));
    }
    let ((reply, answered), runtime, shared) = (oneshot::channel(), &shared.runtime, shared.clone());
    shared.ask(NewRead::Query(asked.clone(), Some(reply)))?;
    runtime.spawn(Box::pin(async move {
        if let Ok(answer) = answer(answered).await {
            _ = reconcile(&shared, &asked, answer).await;
        }
    }));
    Ok(())
}

/// Keeps a find from the store's task, which may be on another thread, until the caller's has had
/// a turn to ask for more. So what one task awaits together goes together, with no timer.
async fn ask_together(shared: &Shared, find: Box<RawQuery>, reply: Reply<Answer>) -> Result<()> {
    shared.read_open(|state| {
        if state.held_finds.len() == state.held_finds.capacity() {
            state.held_finds.retain(|(_, reply)| !reply.is_canceled());
        }
        state.held_finds.push((find, reply));
        Ok(())
    })?;
    yield_once().await;
    shared.read_open(|state| {
        let wanted = state.held_finds.drain(..).filter(|(_, reply)| !reply.is_canceled());
        state.new_reads.extend(wanted.map(|(find, reply)| NewRead::Query(find, Some(reply))));
        Ok(())
    })?;
    shared.wake_task();
    Ok(())
}

/// The result of a query that goes to the server as `asked`, from the answer that `fetch` gets.
pub(super) async fn result_of<F>(
    shared: &Arc<Shared>,
    query: &RawQuery,
    asked: &RawQuery,
    fetch: impl Fn() -> F,
) -> Result<ResultSet>
where
    F: Future<Output = Result<Answer>>,
{
    for _ in 0..MAX_TRIES {
        let answer = reconcile(shared, asked, fetch().await?).await?;
        if let Some(members) = shared.read(|state| state.engine.compose(query, answer))? {
            return members.finished(query, asked);
        }
    }
    let message = format!("the query was answered {MAX_TRIES} times, and each time its records were unloaded");
    Err(Error::new(ErrorKind::Discarded, message))
}
