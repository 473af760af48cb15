//! Choosing what to send next. One write, or one read on a write's behalf, is out at a time.

mod batch;
mod checks;
mod evidence;
mod mending;
mod outcomes;
mod replay;

use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::time::Duration;

use batch::Parts;
pub(super) use checks::{field_name, is_hopeless};
pub(crate) use evidence::Verification;

use super::outbox::{Stage, Verb};
use super::placeholders::Lookup;
use super::{Machine, Seq, Tick};
use crate::error::{Error, ErrorKind};
use crate::query::RawQuery;
use crate::record::{Name, Payload};
use crate::runtime::Time;
use crate::source::{Action, Source, Write, WriteBatch};

/// What the store's task is to do for the outbox.
pub(crate) enum Next {
    /// Once storage holds the fact that it is being sent.
    Write(Outgoing),
    Check(RawQuery),
    /// Any cheap read of this model.
    Probe(Name),
    WaitUntil(Duration),
    /// Something is out already.
    Busy,
    /// Nothing can be sent.
    Idle,
}

pub(crate) enum Outgoing {
    Single(Write),
    Batch(WriteBatch),
}

pub(super) enum Flight {
    Batch { seq: Seq, parts: Parts, is_repeat: bool },
    Write { seq: Seq, action: Action, is_repeat: bool },
    Check { seq: Seq, asked: Tick, query: Box<RawQuery> },
    Probe { asked: Tick },
    Lookup { asked: Tick, lookup: Box<Lookup> },
}

impl Flight {
    pub(super) fn actions(&self) -> &[Action] {
        match self {
            Self::Write { action, .. } => std::slice::from_ref(action),
            Self::Batch { parts, .. } => &parts.actions,
            Self::Check { .. } | Self::Probe { .. } | Self::Lookup { .. } => &[],
        }
    }
}

impl Machine {
    /// The source is only asked which batches it can take.
    pub(crate) fn next(&mut self, source: Option<&dyn Source>, now: Time) -> Next {
        // The servers to which nothing may go now, and when the first of them may be tried again.
        let (mut held, mut soonest) = (Vec::new(), None::<Duration>);
        while self.flight.is_none() {
            self.ledger.refresh();
            let Some((seq, source)) = self.outbox.first_ready(&held).zip(source) else {
                self.fail_stuck_immediates(&held);
                return soonest.map_or(Next::Idle, Next::WaitUntil);
            };
            self.connection.turn = self.outbox.server_of(seq);
            match self.advance(seq, source, now) {
                Some(Next::Idle) => held.push(self.connection.turn),
                Some(Next::WaitUntil(time)) => {
                    held.push(self.connection.turn);
                    soonest = Some(soonest.map_or(time, |other| other.min(time)));
                }
                Some(next) => return next,
                None => {}
            }
        }
        Next::Busy
    }

    /// `None` if the entry could be dealt with here, without the server.
    fn advance(&mut self, seq: Seq, source: &dyn Source, now: Time) -> Option<Next> {
        if self.outbox.entries[&seq].progress.check.is_some() {
            return self.hold_back(now).or_else(|| self.begin_check(seq, now));
        }
        if let Some(error) = self.outbox.entries[&seq].lost_fields() {
            self.update(seq, |progress, _| progress.stop_for(error.clone()));
            self.finished.push((seq, Err(error)));
            return None;
        }
        if let ControlFlow::Break(next) = self.see_to_placeholders(seq, now) {
            return next;
        }
        if let ControlFlow::Break(next) = self.advance_batch(seq, source, now) {
            return next;
        }
        let request = self.front(seq)?;
        let (node, is_repeat) = (request.node, request.unsure_since.is_some());
        if request.verb == Verb::Create && !is_repeat && self.ledger.overlay.is_masked(node) {
            let Some((remover, stamp)) = self.remover_of(node) else { return Some(Next::Busy) };
            self.cancel(remover, &BTreeSet::from([(node, stamp)]));
            return None;
        }
        if is_repeat && !self.is_safe_to_repeat(seq, now) {
            self.doubt(seq);
            return None;
        }
        if !is_repeat {
            // Borrowing costs as much as there are edits, so it waits until a request can go.
            if self.has_edits_to_borrow(seq)
                && let Some(wait) = self.hold_back(now)
            {
                return Some(wait);
            }
            self.borrow_later_edits(seq);
        }
        let action = match self.action_for(self.front(seq)?) {
            Ok(Some(action)) => action,
            // Once it is confirmed, a failed commit could not take it back.
            Ok(None) if !self.is_committed(seq) => return Some(Next::Busy),
            Ok(None) => {
                self.accept(seq, &Payload::default());
                return None;
            }
            Err(error) => {
                self.fail(seq, error, false);
                return None;
            }
        };
        if self.is_refused_already(seq, std::slice::from_ref(&action)) {
            return None;
        }
        if let Some(next) = self.hold_back(now).or_else(|| self.begin_probe(seq, now)) {
            return Some(next);
        }
        if !is_repeat && let ControlFlow::Break(next) = self.look_before_creating(seq, &action, now) {
            return next;
        }
        self.begin_write(seq, action, now)
    }

    /// Lets a failed entry rest if the server has refused these very actions.
    fn is_refused_already(&mut self, seq: Seq, actions: &[Action]) -> bool {
        let progress = &self.outbox.entries[&seq].progress;
        if progress.stage != Stage::Failed || progress.refused.iter().all(|refused| refused != actions) {
            return false;
        }
        let error = progress.error.clone().unwrap_or_else(|| Error::new(ErrorKind::Refused, "the server refused it"));
        self.fail(seq, error, false);
        true
    }

    /// What to do in place of a request, if none may go now.
    pub(super) fn hold_back(&mut self, now: Time) -> Option<Next> {
        let caller_waits = !self.waiting_callers().is_empty();
        if self.connection.paused {
            self.fail_immediates(&Error::new(ErrorKind::Blocked, "the outbox is paused; resume it first"));
            return Some(Next::Idle);
        }
        if !self.connection.has_network {
            let error = Error::new(ErrorKind::Offline, "the device is offline");
            self.fail_immediates(&error);
            self.connection.way().trouble = Some(error);
            return Some(Next::Idle);
        }
        if self.connection.way().needs_login && !caller_waits {
            return Some(Next::Idle);
        }
        let until = self.connection.wait_until(now, caller_waits)?;
        if let Some(trouble) = self.connection.way().trouble.clone() {
            self.fail_waiting_callers(&trouble);
        }
        Some(Next::WaitUntil(until))
    }

    /// Whether a create that is unsafe to repeat must wait until the server has shown itself.
    fn wants_proof(&self, seq: Seq, now: Time) -> bool {
        self.settings.probe_before_creates
            && self.idempotency_window(seq).is_none()
            && !self.connection.has_just_answered(now)
    }

    fn begin_probe(&mut self, seq: Seq, now: Time) -> Option<Next> {
        let model = match self.connection.way().lost.clone() {
            Some((model, _)) => model,
            None if self.wants_proof(seq, now) => {
                self.ledger.confirmed.model(self.create_without_id(seq)?.node).name.clone()
            }
            None => return None,
        };
        self.flight = Some(Flight::Probe { asked: self.freshness.tick() });
        Some(Next::Probe(model))
    }

    fn begin_write(&mut self, seq: Seq, action: Action, now: Time) -> Option<Next> {
        let request = self.front(seq)?;
        let edited = self.ledger.versions.get(&request.node).and_then(|versions| versions.edited.clone());
        let version = request.version.clone().or(edited);
        let (key, is_repeat) = self.begin_attempt(seq, now)?;
        let write = Write {
            action: action.clone(),
            options: self.outbox.entries[&seq].request_options(),
            key,
            version,
            is_repeat,
        };
        self.flight = Some(Flight::Write { seq, action, is_repeat });
        Some(Next::Write(Outgoing::Single(write)))
    }

    /// Notes that the entry is being sent, and gives its key and whether this is a repeat.
    fn begin_attempt(&mut self, seq: Seq, now: Time) -> Option<(String, bool)> {
        self.next_key += 1;
        let fresh_key = format!("{}-{}", self.settings.nonce, self.next_key);
        self.update(seq, |progress, request| {
            (progress.stage, progress.has_news) = (Stage::Sending, false);
            progress.attempts = progress.attempts.saturating_add(1);
            let is_repeat = request.unsure_since.is_some();
            request.unsure_since.get_or_insert(now);
            (request.key.get_or_insert(fresh_key).clone(), is_repeat)
        })
    }

    /// Takes back the last [`Next::Write`], if it has not been handed to the source.
    pub(crate) fn unsend(&mut self) {
        if let Some(Flight::Write { seq, is_repeat, .. } | Flight::Batch { seq, is_repeat, .. }) =
            self.flight.take_if(|flight| matches!(flight, Flight::Write { .. } | Flight::Batch { .. }))
        {
            self.update(seq, |progress, request| {
                progress.stage = Stage::Queued;
                progress.attempts -= 1;
                request.unsure_since.take_if(|_| !is_repeat);
            });
        }
    }

    /// Whether a write is out that could not be repeated if its answer never came.
    pub(crate) fn risks_doubt(&self, now: Time) -> bool {
        match self.flight {
            Some(Flight::Write { seq, .. } | Flight::Batch { seq, .. }) => !self.is_safe_to_repeat(seq, now),
            _ => false,
        }
    }

    /// Whether the entry is being sent or looked into, itself or as part of another's request.
    pub(super) fn is_in_flight(&self, seq: Seq) -> bool {
        match self.flight {
            Some(
                Flight::Write { seq: flying, .. }
                | Flight::Batch { seq: flying, .. }
                | Flight::Check { seq: flying, .. },
            ) => flying == seq || self.lenders(flying).any(|lender| lender == seq),
            _ => false,
        }
    }

    /// Ends every write that a caller waits for and that is not out.
    pub(crate) fn fail_immediates(&mut self, error: &Error) {
        self.fail_each(self.outbox.immediate.clone(), error);
    }

    /// As [`fail_immediates`](Self::fail_immediates), for those that need the server whose turn it is.
    fn fail_waiting_callers(&mut self, error: &Error) {
        self.fail_each(self.waiting_callers(), error);
    }

    fn waiting_callers(&self) -> BTreeSet<Seq> {
        self.outbox.immediate.iter().copied().filter(|seq| self.awaited_server(*seq) == self.connection.turn).collect()
    }

    /// The server that must answer before an entry can get on.
    fn awaited_server(&self, seq: Seq) -> usize {
        // The way to the head of a line costs as much as the line is long.
        if self.settings.servers.count() == 1 { 0 } else { self.outbox.server_of(self.outbox.root_blocker(seq)) }
    }

    fn fail_each(&mut self, immediates: BTreeSet<Seq>, error: &Error) {
        for seq in immediates {
            if self.outbox.entries.contains_key(&seq) && !self.is_in_flight(seq) {
                let own = self.outbox.entries[&seq].progress.error.clone();
                self.retire(seq, Err(own.unwrap_or_else(|| error.clone())));
            }
        }
    }

    fn fail_stuck_immediates(&mut self, held: &[usize]) {
        while let Some(&seq) = self.outbox.immediate.iter().find(|seq| !held.contains(&self.awaited_server(**seq))) {
            let stuck = &self.outbox.entries[&self.outbox.root_blocker(seq)];
            let state = if stuck.progress.stage == Stage::InDoubt { "is in doubt" } else { "has failed" };
            let mut error = Error::new(
                ErrorKind::Blocked,
                format!("{} comes first and {state}; retry or discard it", stuck.describe()),
            );
            if let Some(cause) = &stuck.progress.error {
                error = error.with_fields(cause.fields().clone()).with_cause(cause.clone());
            }
            self.retire(seq, Err(error));
        }
    }
}
