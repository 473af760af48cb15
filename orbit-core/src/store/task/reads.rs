//! Reads that are out, and answers that must wait before they enter the cache.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use futures_channel::oneshot::Sender;
use tracing::Instrument;

use super::{Event, Task, traced};
use crate::call::Call;
use crate::error::Result;
use crate::query::RawQuery;
use crate::record::{Payload, Value};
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
    /// Set for a push or a custom action, whose query nobody was asked.
    unasked: Option<ChangeOrigin>,
    key: Option<String>,
    replies: Vec<Reply<Answer>>,
}

impl Read {
    fn unasked(about: RawQuery, origin: ChangeOrigin, reply: Reply<Answer>) -> Self {
        Self { query: about, unasked: Some(origin), key: None, replies: vec![reply] }
    }
}

impl Task {
    pub(super) fn start_reads(&mut self, state: &mut State) {
        while let Some(new) = state.new_reads.pop_front() {
            match new {
                NewRead::Query(query, reply) => self.start_read(&mut state.machine, *query, reply),
                NewRead::Uncached(query, reply) => self.start_uncached(&mut state.machine, *query, reply),
                NewRead::Call(call, reply, json) => self.start_call(&mut state.machine, *call, reply, json),
                NewRead::Push(arrived, about, payload, reply) => {
                    self.reads.out.insert(arrived, Read::unasked(*about, ChangeOrigin::Push, reply));
                    self.reads.arrived(arrived, Ok(payload));
                }
            }
        }
        self.send_finds();
    }

    fn start_uncached(&mut self, machine: &mut Machine, query: RawQuery, reply: Reply<Payload>) {
        let Some(source) = self.source.clone() else { return };
        let (asked, span) = (machine.begin_read(), tracing::info_span!("read", target = ?query.target));
        let read = async move {
            let result = source.read(&query).await;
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
            return read.replies.extend(reply);
        }
        let asked = machine.begin_read();
        machine.begin_loading(asked, &query);
        self.reads.by_query.extend(key.clone().map(|key| (key, asked)));
        self.reads.out.insert(asked, Read { query: query.clone(), unasked: None, key, replies: Vec::from_iter(reply) });
        self.send_or_gather(asked, query);
    }

    pub(super) fn send_read(&mut self, asked: Tick, query: RawQuery) {
        let Some(source) = self.source.clone() else { return };
        let span = tracing::info_span!("read", target = ?query.target);
        self.pending.push(Box::pin(async move { Event::Read(asked, source.read(&query).await) }.instrument(span)));
    }
}

impl Reads {
    pub(super) fn arrived(&mut self, asked: Tick, result: Result<Payload>) {
        self.arrived.push((asked, result.map(Payload::with_plain_ids)));
    }

    /// Takes in each answer that need not wait for the outcome of a create.
    pub(super) fn finish(&mut self, state: &mut State, now: Duration) {
        let State { machine, recent, .. } = state;
        let can_enter = |(_, result): &mut (Tick, Result<Payload>)| {
            !result.as_ref().is_ok_and(|payload| machine.must_hold(payload))
        };
        for (asked, result) in Vec::from_iter(self.arrived.extract_if(.., can_enter)) {
            let Some(Read { query, unasked, key, replies }) = self.out.remove(&asked) else { continue };
            if let Some(key) = key.filter(|key| self.by_query.get(key) == Some(&asked)) {
                self.by_query.remove(&key);
            }
            let answer = match unasked {
                Some(origin) => machine.finish_unasked(asked, origin, &query, result),
                None => machine.finish_read(asked, &query, result),
            };
            if answer.is_ok() && unasked.is_none() {
                recent.note(&query, asked, now);
            }
            self.answers.extend(replies.into_iter().map(|reply| (reply, answer.clone())));
        }
    }
}
