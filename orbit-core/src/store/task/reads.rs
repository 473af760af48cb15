//! The reads that are out, and the callers who wait for them.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use futures_channel::oneshot::Sender;
use futures_util::future::{AbortHandle, Either, abortable, select};
use tracing::Instrument;

use super::finds::{FindBatcher, Finds};
use super::io::{Completion, Io, traced};
use crate::call::Call;
use crate::error::{Error, ErrorKind, Result};
use crate::platform::MaybeSend;
use crate::query::{PageLimits, RawQuery};
use crate::record::{Payload, Value};
use crate::source::Outcome;
use crate::store::reply::Reply;
use crate::store::shared::{NewRead, ReadSettings, State};
use crate::sync::{Answer, Arrival, Engine, Event, Purpose, Tick};

pub(super) struct Reads {
    page_limits: PageLimits,
    out: BTreeMap<Tick, Read>,
    /// The latest read of each query, which an equal one can share.
    by_query: HashMap<String, Tick>,
    finds: FindBatcher,
}

struct Read {
    query: RawQuery,
    purpose: Purpose,
    /// Its key in `by_query`.
    key: Option<String>,
    replies: Vec<Reply<Answer>>,
    /// It is for the cache too, so it is wanted even if no caller waits.
    is_refresh: bool,
    request: Option<Arc<AbortOnDrop>>,
}

/// Keeps a request going. Reads that share a request share this.
struct AbortOnDrop(AbortHandle);

impl Drop for AbortOnDrop {
    fn drop(&mut self) {
        self.0.abort();
    }
}

impl Reads {
    pub(super) fn new(page_limits: PageLimits) -> Self {
        Self { page_limits, out: BTreeMap::new(), by_query: HashMap::new(), finds: FindBatcher::default() }
    }

    /// Starts the reads that callers have asked for. Gives the pushes, which have their answers already.
    pub(super) fn start(&mut self, state: &mut State, settings: &ReadSettings, io: &mut Io) -> Vec<Event> {
        let mut pushes = Vec::new();
        while let Some(new) = state.new_reads.pop_front() {
            let engine = &mut state.engine;
            match new {
                NewRead::Query(query, reply) => self.start_query(engine, settings, io, *query, reply),
                NewRead::Check(query, reply) => {
                    let asked = engine.begin_read();
                    self.add(asked, (*query).clone(), Purpose::Check, Some(reply));
                    self.send(io, asked, *query);
                }
                NewRead::Uncached(query, reply) => {
                    start_uncached(
                        io,
                        engine.begin_read(),
                        RawQuery { page_limits: self.page_limits, ..*query },
                        reply,
                    );
                }
                NewRead::Call(call, reply, json) => {
                    let asked = engine.begin_read();
                    self.add(asked, RawQuery::by_ids([]), Purpose::Call, Some(reply));
                    start_call(io, asked, *call, json);
                }
                NewRead::Push(arrived, about, payload, reply) => {
                    self.add(arrived, *about, Purpose::Push, Some(reply));
                    pushes.extend(self.arrived(arrived, Ok(*payload)));
                }
            }
        }
        self.finds.take_gathered().into_iter().for_each(|finds| self.send_finds(io, finds));
        pushes
    }

    fn add(&mut self, asked: Tick, query: RawQuery, purpose: Purpose, reply: Option<Reply<Answer>>) -> &mut Read {
        let (is_refresh, replies) = (reply.is_none(), Vec::from_iter(reply));
        self.out.entry(asked).or_insert(Read { query, purpose, key: None, replies, is_refresh, request: None })
    }

    fn start_query(
        &mut self,
        engine: &mut Engine,
        settings: &ReadSettings,
        io: &mut Io,
        query: RawQuery,
        reply: Option<Reply<Answer>>,
    ) {
        let key = serde_json::to_string(&query).ok();
        let equal = key.as_ref().and_then(|key| self.by_query.get(key)).filter(|asked| engine.is_current(**asked));
        if let Some(read) = equal.and_then(|asked| self.out.get_mut(asked)) {
            read.is_refresh |= reply.is_none();
            return read.replies.extend(reply);
        }
        let asked = engine.begin_query(&query);
        self.by_query.extend(key.clone().map(|key| (key, asked)));
        self.add(asked, query.clone(), Purpose::Query, reply).key = key;
        match settings.coalescible(&query).filter(|id| self.finds.takes(id.model())).cloned() {
            Some(id) => self.finds.gather(asked, id, query),
            None => self.send(io, asked, query),
        }
    }

    fn send(&mut self, io: &mut Io, asked: Tick, query: RawQuery) {
        let Some(source) = io.source() else { return };
        let query = RawQuery { page_limits: self.page_limits, ..query };
        let span = tracing::info_span!("read", target = ?query.target);
        self.run_for(io, &[asked], async move { Completion::Read(asked, source.read(&query).await) }.instrument(span));
    }

    fn send_finds(&mut self, io: &mut Io, finds: Finds) {
        let (Some(source), query, reads) = (io.source(), finds.query(), Vec::from_iter(finds.reads())) else { return };
        if let [asked] = reads[..] {
            return self.send(io, asked, query);
        }
        let (is_proven, span) = (self.finds.is_proven(&finds), tracing::info_span!("read", target = ?query.target));
        let read = async move { Completion::Found(Box::new(finds), source.read(&query).await) }.instrument(span);
        // Even with its callers gone, the first has to show what the server makes of such a read.
        if is_proven { self.run_for(io, &reads, read) } else { io.spawn(read) }
    }

    /// Runs a request for as long as any of these reads is out.
    fn run_for(
        &mut self,
        io: &mut Io,
        reads: &[Tick],
        request: impl Future<Output = Completion> + MaybeSend + 'static,
    ) {
        let (request, handle) = abortable(request);
        let handle = Arc::new(AbortOnDrop(handle));
        for asked in reads {
            self.out.entry(*asked).and_modify(|read| read.request = Some(handle.clone()));
        }
        io.spawn(async { request.await.unwrap_or(Completion::Nothing) });
    }

    /// The event for an answer, unless nobody wants that any more.
    pub(super) fn arrived(&self, asked: Tick, result: Result<Payload>) -> Option<Event> {
        let Read { query, purpose, .. } = self.out.get(&asked)?;
        let result = result.map(Payload::with_plain_ids);
        Some(Event::Arrived(Box::new(Arrival { asked, purpose: *purpose, query: query.clone(), result })))
    }

    pub(super) fn is_out(&self, asked: Tick) -> bool {
        self.out.contains_key(&asked)
    }

    /// The events for the answer to several finds.
    pub(super) fn found(&mut self, io: &mut Io, finds: &Finds, result: Result<Payload>) -> Vec<Event> {
        let shares = self.finds.share_out(finds, result);
        shares.to_ask_alone.into_iter().for_each(|(asked, query)| self.send(io, asked, query));
        // No caller waits for this, as that would double the wait for the cache's answer.
        if let Some(((model, query), source)) = shares.to_try.zip(io.source()) {
            io.spawn(async move {
                match source.read(&query).await {
                    Err(error) if error.kind() != ErrorKind::NotFound => Completion::Nothing,
                    _ => Completion::FoundAlone(model),
                }
            });
        }
        shares.answered.into_iter().filter_map(|(asked, result)| self.arrived(asked, result)).collect()
    }

    pub(super) fn found_alone(&mut self, model: &str) {
        self.finds.found_alone(model);
    }

    /// Gives a read's callers its answer.
    pub(super) fn reply(&mut self, asked: Tick, mut answer: Result<Answer>) {
        for reply in self.take(asked).into_iter().flat_map(|read| read.replies).filter(|reply| !reply.is_canceled()) {
            _ = reply.send(answer.clone());
            // One caller is enough to ask the server about them.
            answer.iter_mut().for_each(|answer| answer.missing.clear());
        }
    }

    /// Ends the reads whose callers have all gone. Callers who time out and ask again would otherwise
    /// pile them up in front of a slow server.
    pub(super) fn end_unwanted(&mut self, engine: &mut Engine) {
        let unwanted = self.out.iter_mut().filter_map(|(asked, read)| {
            read.replies.retain(|reply| !reply.is_canceled());
            (read.replies.is_empty() && read.purpose == Purpose::Query && !read.is_refresh).then_some(*asked)
        });
        for asked in Vec::from_iter(unwanted) {
            self.take(asked);
            engine.end_read(asked);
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

fn start_uncached(io: &mut Io, asked: Tick, query: RawQuery, mut reply: Reply<Payload>) {
    let (Some(source), span) = (io.source(), tracing::info_span!("read", target = ?query.target)) else { return };
    let read = async move {
        let result = match select(reply.cancellation(), source.read(&query)).await {
            Either::Left(_) => Err(Error::new(ErrorKind::Discarded, "nobody waits for the page any more")),
            Either::Right((result, _)) => result,
        };
        Completion::ReadUncached(asked, Box::new(query), result, reply)
    };
    io.spawn(read.instrument(span));
}

fn start_call(io: &mut Io, asked: Tick, call: Call, json: Sender<Option<Value>>) {
    let (Some(source), span) = (io.source(), tracing::info_span!("call", name = call.name)) else { return };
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
    io.spawn(async move { Completion::Read(asked, called.await) }.instrument(span));
}
