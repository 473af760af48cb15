//! Sending all that is left of an entry as one request, which the server applies whole or not at all.

mod doubt;
mod refusal;

use std::collections::BTreeSet;
use std::ops::ControlFlow::{self, Break, Continue};

use foldhash::HashMap;

use super::{Flight, Next, Outgoing};
use crate::error::{Error, ErrorKind, Result};
use crate::record::{Payload, RecordId};
use crate::runtime::Time;
use crate::source::{Action, Outcome, Source, WriteBatch};
use crate::sync::identity::map_steps;
use crate::sync::outbox::{Batched, Entry, Request, Verb};
use crate::sync::{Machine, Seq};

/// What the server hears of a batch.
#[derive(Default)]
pub(in crate::sync) struct Parts {
    /// The number of the request that each action stands for.
    numbers: Vec<u32>,
    pub(in crate::sync) actions: Vec<Action>,
}

impl Machine {
    /// Does for a batch what `advance` does for one request, or has `advance` continue if they go one by one.
    pub(super) fn advance_batch(&mut self, seq: Seq, source: &dyn Source, now: Time) -> ControlFlow<Option<Next>> {
        let entry = &self.outbox.entries[&seq];
        if entry.has_unsure_batch() {
            return Break(self.repeat_batch(seq, now));
        }
        // Lookups and uploads come first and go alone. What follows them may still be a batch.
        if entry.requests.front().is_some_and(|first| first.placeholder.is_some()) {
            return Continue(());
        }
        if !self.wants_a_batch(entry) {
            self.unbatch(seq);
            return Continue(());
        }
        let mut creates = entry.requests.iter().filter(|request| request.verb == Verb::Create);
        if let Some(node) = creates.find(|create| self.ledger.overlay.is_masked(create.node)).map(|create| create.node)
        {
            let Some((remover, stamp)) = self.remover_of(node) else { return Break(Some(Next::Busy)) };
            self.cancel(remover, &BTreeSet::from([(node, stamp)]));
            return Break(None);
        }
        // Putting a batch together costs as much as it holds, so that waits until it can go.
        if let Some(wait) = self.hold_back(now) {
            return Break(Some(wait));
        }
        let parts = match self.compose_batch(seq) {
            Ok(parts) => parts,
            Err(error) => {
                self.fail(seq, error, false);
                return Break(None);
            }
        };
        let entry = &self.outbox.entries[&seq];
        if parts.actions.is_empty() {
            if !self.is_committed(seq) {
                return Break(Some(Next::Busy));
            }
            self.accept_batch(seq, HashMap::default());
            return Break(None);
        }
        if let Err(reason) = self.check_batch(entry, &parts, source) {
            if entry.must_be_atomic() && parts.actions.len() > 1 {
                let error = reason.with_context(format!("{} cannot be sent as one request", entry.describe()));
                self.fail(seq, error, false);
                return Break(None);
            }
            tracing::debug!(%reason, "its requests go one by one");
            self.unbatch(seq);
            return Continue(());
        }
        if self.is_refused_already(seq, &parts.actions) {
            return Break(None);
        }
        Break(self.begin_probe(seq, now).or_else(|| self.begin_batch(seq, parts, now)))
    }

    fn wants_a_batch(&self, entry: &Entry) -> bool {
        let is_sent = |request: &&Request| request.all_steps().any(|step| step.is_sent(&self.ledger.confirmed));
        (entry.must_be_atomic() || (self.settings.takes_batches && !entry.goes_one_by_one))
            && entry.requests.front().is_some_and(|first| first.unsure_since.is_none())
            && entry.requests.iter().filter(is_sent).nth(1).is_some()
    }

    /// Has the entry's requests go one by one from here on.
    fn unbatch(&mut self, seq: Seq) {
        let Some(entry) = self.outbox.entries.get_mut(&seq) else { return };
        entry.goes_one_by_one = true;
        if entry.progress.batch.is_some() {
            self.return_borrowed(seq);
            self.update(seq, |progress, first| (progress.batch, first.key) = (None, None));
        }
    }

    /// Makes a batch of all the entry's requests, with the later edits that may mend it.
    fn compose_batch(&mut self, seq: Seq) -> Result<Parts> {
        let entry = &self.outbox.entries[&seq];
        let last = entry.requests.back().map_or(0, |request| request.number);
        if entry.progress.batch.as_ref().is_none_or(|batch| batch.last != last || batch.applied) {
            self.update(seq, |progress, _| {
                let batch = progress.batch.get_or_insert_default();
                (batch.last, batch.applied) = (last, false);
            });
        }
        self.borrow_later_edits(seq);
        self.parts(&self.outbox.entries[&seq])
    }

    fn parts(&self, entry: &Entry) -> Result<Parts> {
        let (mut parts, mut coming) = (Parts::default(), HashMap::default());
        let Some(batch) = &entry.progress.batch else { return Ok(parts) };
        let is_repeat = entry.has_unsure_batch();
        for request in
            entry.outgoing().filter(|request| !is_repeat || batch.sent.binary_search(&request.number).is_ok())
        {
            if request.verb == Verb::Create {
                coming.insert(request.node, self.name_in_batch(request));
            }
            let mut request = request.clone();
            map_steps(&mut request, |node| (!batch.vanished.contains(&node)).then_some(node));
            if let Some(action) = request.action_among(&self.ledger.confirmed, &coming, is_repeat)? {
                parts.numbers.push(request.number);
                parts.actions.push(action);
            }
        }
        Ok(parts)
    }

    /// A new record goes by the id that the app chose if the server keeps that, or else by its local one.
    fn name_in_batch(&self, create: &Request) -> RecordId {
        let handle = self.ledger.confirmed.id(create.node);
        match (self.trusted_id(create), handle.lid()) {
            (Some(id), _) => RecordId::new(handle.model(), id),
            (None, Some(lid)) => RecordId::from_lid(handle.model(), lid),
            (None, None) => handle,
        }
    }

    fn check_batch(&self, entry: &Entry, parts: &Parts, source: &dyn Source) -> Result<()> {
        if !self.settings.takes_batches {
            return Err(Error::new(ErrorKind::Unsupported, "the source takes no batches"));
        }
        let is_conditional = |request: &&Request| {
            let edited = self.ledger.versions.get(&request.node).and_then(|versions| versions.edited.as_ref());
            matches!(request.verb, Verb::Update | Verb::Delete) && request.version.as_ref().or(edited).is_some()
        };
        if let Some(request) = parts.numbers.iter().filter_map(|number| entry.request(*number)).find(is_conditional) {
            let record = self.ledger.confirmed.id(request.node).describe();
            let message = format!("{record} was edited on a version, which only a request of its own can carry");
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        source.check_batch(&parts.actions, &entry.options)
    }

    fn repeat_batch(&mut self, seq: Seq, now: Time) -> Option<Next> {
        if !self.is_safe_to_repeat(seq, now) {
            self.doubt(seq);
            return None;
        }
        if let Some(next) = self.hold_back(now).or_else(|| self.begin_probe(seq, now)) {
            return Some(next);
        }
        match self.parts(&self.outbox.entries[&seq]) {
            Ok(parts) if parts.actions.is_empty() => self.accept_batch(seq, HashMap::default()),
            Ok(parts) => return self.begin_batch(seq, parts, now),
            Err(error) => self.fail(seq, error, false),
        }
        None
    }

    fn begin_batch(&mut self, seq: Seq, parts: Parts, now: Time) -> Option<Next> {
        self.update(seq, |progress, first| {
            let Batched { sent, .. } = &mut **progress.batch.get_or_insert_default();
            if *sent != parts.numbers {
                (*sent, first.key) = (parts.numbers.clone(), None);
            }
        });
        let (key, is_repeat) = self.begin_attempt(seq, now)?;
        let batch = WriteBatch {
            actions: parts.actions.clone(),
            options: self.outbox.entries[&seq].options.clone(),
            key,
            is_repeat,
        };
        self.flight = Some(Flight::Batch { seq, parts, is_repeat });
        Some(Next::Write(Outgoing::Batch(batch)))
    }

    pub(crate) fn wrote_batch(&mut self, outcome: Outcome<Vec<Payload>>, now: Time) {
        let Some(Flight::Batch { seq, parts, is_repeat }) = self.flight.take() else { return };
        if matches!(&outcome, Outcome::Accepted(answers) if answers.iter().any(|answer| answer.is_unverified)) {
            return self.verify(seq, now);
        }
        match self.verdict(seq, outcome, is_repeat, now) {
            // Answers go by position, so with too few or too many there is no telling whose each is.
            Some(Ok(answers)) if answers.len() != parts.numbers.len() => self.accept_batch(seq, HashMap::default()),
            Some(Ok(answers)) => {
                let answers = answers.into_iter().map(Payload::with_plain_ids);
                let mut answers: HashMap<u32, Payload> = parts.numbers.into_iter().zip(answers).collect();
                if self.may_be_replayed(seq, is_repeat) {
                    self.revise_replayed_batch(seq, &mut answers);
                }
                self.accept_batch(seq, answers);
            }
            Some(Err(error)) => self.batch_rejected(seq, parts, error, is_repeat),
            None => {}
        }
    }

    /// Confirms every request of a batch, each with the answer under its number.
    pub(super) fn accept_batch(&mut self, seq: Seq, mut answers: HashMap<u32, Payload>) {
        let Some(entry) = self.outbox.entries.get(&seq) else { return };
        let last = entry.outgoing().last().map_or(0, |request| request.number);
        let creates: Vec<Request> = entry.outgoing_creates().cloned().collect();
        let vanished = entry.progress.batch.as_ref().map(|batch| batch.vanished.clone()).unwrap_or_default();
        let mut ids = Vec::new();
        for create in &creates {
            let answer = answers.entry(create.number).or_default();
            if !answer.primary.is_empty() || self.trusted_id(create).is_some() {
                ids.extend(self.id_after(create, answer).map(|id| (create, id)));
            }
        }
        if ids.len() < creates.len() {
            return self.applied_without_ids(seq, ids, &answers);
        }
        // All of them first, as an answer may link to a record that a later request made.
        for (create, id) in ids {
            self.assign_id(create.node, id);
        }
        while let Some(number) = self.front(seq).map(|first| first.number).filter(|number| *number <= last) {
            self.accept(seq, &answers.remove(&number).unwrap_or_default());
        }
        // A read may have parted one of these from the record whose removal was to take it along.
        for node in vanished {
            let now = self.freshness.tick();
            self.mark_gone(node, now);
        }
    }
}
