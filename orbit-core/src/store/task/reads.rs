//! Reads that are out, and answers that must wait before they enter the cache.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use futures_channel::oneshot::Sender;
use futures_util::future::{AbortHandle, Either, abortable, select};
use tracing::Instrument;

use super::{Event, Task, traced};
use crate::call::Call;
use crate::error::{Error, ErrorKind, Result};
use crate::platform::MaybeSend;
use crate::query::RawQuery;
use crate::record::{Payload, Value};
use crate::runtime::Time;
use crate::source::Outcome;
use crate::store::shared::{NewRead, Reply, State};
use crate::sync::{Answer, ChangeOrigin, Machine, Tick};

#[derive(Default)]
pub(super) struct Reads {
    out: BTreeMap<Tick, Read>,
    /// The latest read of each query, which an equal one can share.
    by_query: HashMap<String, Tick>,
    arrived: Vec<(Tick, Result<Payload>)>,
    pub(super) answers: Vec<(Reply<Answer>, Result<Answer>)>,
}

struct Read {
    query: RawQuery,
    /// Set for a push, a custom action or a check, whose query the app did not ask.
    unasked: Option<ChangeOrigin>,
    key: Option<String>,
    replies: Vec<Reply<Answer>>,
    /// It is for the cache too, so it is wanted even if no caller waits.
    is_refresh: bool,
    lease: Option<Arc<Lease>>,
}

/// Keeps a request going. Reads that share a request share this.
struct Lease(AbortHandle);

impl Drop for Lease {
    fn drop(&mut self) {
        self.0.abort();
    }
}

impl Read {
    fn unasked(about: RawQuery, origin: ChangeOrigin, reply: Reply<Answer>) -> Self {
        Self { query: about, unasked: Some(origin), key: None, replies: vec![reply], is_refresh: false, lease: None }
    }
}

impl Task {
    pub(super) fn start_reads(&mut self, state: &mut State) {
        while let Some(new) = state.new_reads.pop_front() {
            match new {
                NewRead::Query(query, reply) => self.start_read(&mut state.machine, *query, reply),
                NewRead::Check(query, reply) => {
                    let asked = state.machine.begin_read();
                    self.reads.out.insert(asked, Read::unasked((*query).clone(), ChangeOrigin::Server, reply));
                    self.send_read(asked, *query);
                }
                NewRead::Uncached(query, reply) => self.start_uncached(&mut state.machine, *query, reply),
                NewRead::Call(call, reply, json) => self.start_call(&mut state.machine, *call, reply, json),
                NewRead::Push(arrived, about, payload, reply) => {
                    self.reads.out.insert(arrived, Read::unasked(*about, ChangeOrigin::Push, reply));
                    self.reads.arrived(arrived, Ok(*payload));
                }
            }
        }
        self.send_finds();
    }

    fn start_uncached(&mut self, machine: &mut Machine, query: RawQuery, mut reply: Reply<Payload>) {
        let Some(source) = self.source.clone() else { return };
        let query = RawQuery { page_limits: self.shared.reading.page_limits, ..query };
        let (asked, span) = (machine.begin_read(), tracing::info_span!("read", target = ?query.target));
        let read = async move {
            let result = match select(reply.cancellation(), source.read(&query)).await {
                Either::Left(_) => Err(Error::new(ErrorKind::Discarded, "nobody waits for the page any more")),
                Either::Right((result, _)) => result,
            };
            Event::ReadUncached(asked, Box::new(query), result, reply)
        };
        self.pending.push(Box::pin(read.instrument(span)));
    }

    fn start_call(&mut self, machine: &mut Machine, call: Call, reply: Reply<Answer>, json: Sender<Option<Value>>) {
        let Some(source) = self.source.clone() else { return };
        let (asked, span) = (machine.begin_read(), tracing::info_span!("call", name = call.name));
        self.reads.out.insert(asked, Read::unasked(RawQuery::by_ids([]), ChangeOrigin::Server, reply));
        let called = async move {
            match traced(source.call(&call).await) {
                Outcome::Accepted(answer) => {
                    _ = json.send(answer.json);
                    Ok(answer.payload)
                }
                Outcome::Rejected(error) | Outcome::NotApplied(error) => Err(error),
                Outcome::Unknown(error) => {
                    Err(error.with_context(format!("`{}` may or may not have been done", call.name)))
                }
            }
        };
        self.pending.push(Box::pin(async move { Event::Called(asked, called.await) }.instrument(span)));
    }

    fn start_read(&mut self, machine: &mut Machine, query: RawQuery, reply: Option<Reply<Answer>>) {
        let key = serde_json::to_string(&query).ok();
        let equal =
            key.as_ref().and_then(|key| self.reads.by_query.get(key)).filter(|asked| machine.is_current(**asked));
        if let Some(read) = equal.and_then(|asked| self.reads.out.get_mut(asked)) {
            read.is_refresh |= reply.is_none();
            return read.replies.extend(reply);
        }
        let asked = machine.begin_read();
        machine.begin_loading(asked, &query);
        self.reads.by_query.extend(key.clone().map(|key| (key, asked)));
        let (is_refresh, replies) = (reply.is_none(), Vec::from_iter(reply));
        self.reads
            .out
            .insert(asked, Read { query: query.clone(), unasked: None, key, replies, is_refresh, lease: None });
        self.send_or_gather(asked, query);
    }

    pub(super) fn send_read(&mut self, asked: Tick, query: RawQuery) {
        let Some(source) = self.source.clone() else { return };
        let query = RawQuery { page_limits: self.shared.reading.page_limits, ..query };
        let span = tracing::info_span!("read", target = ?query.target);
        self.send_for(&[asked], async move { Event::Read(asked, source.read(&query).await) }.instrument(span));
    }

    /// Runs a request for as long as any of these reads is out.
    pub(super) fn send_for(&mut self, reads: &[Tick], request: impl Future<Output = Event> + MaybeSend + 'static) {
        let (request, handle) = abortable(request);
        let lease = Arc::new(Lease(handle));
        for asked in reads {
            if let Some(read) = self.reads.out.get_mut(asked) {
                read.lease = Some(lease.clone());
            }
        }
        self.pending.push(Box::pin(async { request.await.unwrap_or(Event::Nothing) }));
    }
}

impl Reads {
    pub(super) fn arrived(&mut self, asked: Tick, result: Result<Payload>) {
        self.arrived.push((asked, result.map(Payload::with_plain_ids)));
    }

    /// Takes in each answer that need not wait for the outcome of a create.
    pub(super) fn finish(&mut self, state: &mut State, now: Time) {
        let machine = &mut state.machine;
        let can_enter = |(_, result): &mut (Tick, Result<Payload>)| {
            !result.as_ref().is_ok_and(|payload| machine.must_hold(payload))
        };
        for (asked, result) in Vec::from_iter(self.arrived.extract_if(.., can_enter)) {
            let Some(Read { query, unasked, replies, .. }) = self.take(asked) else { continue };
            let mut answer = match unasked {
                Some(origin) => machine.finish_unasked(asked, origin, &query, result),
                None => machine.finish_read(asked, &query, result, now),
            };
            for reply in replies.into_iter().filter(|reply| !reply.is_canceled()) {
                self.answers.push((reply, answer.clone()));
                // One caller is enough to ask about them.
                answer.iter_mut().for_each(|answer| answer.missing.clear());
            }
        }
    }

    /// Ends the reads whose callers have all gone. Callers who time out and ask again would otherwise
    /// pile them up in front of a slow server.
    pub(super) fn end_unwanted(&mut self, machine: &mut Machine) {
        let unwanted = self.out.iter_mut().filter_map(|(asked, read)| {
            read.replies.retain(|reply| !reply.is_canceled());
            (read.replies.is_empty() && read.unasked.is_none() && !read.is_refresh).then_some(*asked)
        });
        for asked in Vec::from_iter(unwanted) {
            self.take(asked);
            machine.end_read(asked);
        }
    }

    fn take(&mut self, asked: Tick) -> Option<Read> {
        let read = self.out.remove(&asked)?;
        if let Some(key) = read.key.as_ref().filter(|key| self.by_query.get(*key) == Some(&asked)) {
            self.by_query.remove(key);
        }
        Some(read)
    }
}
