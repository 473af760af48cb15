//! Sending the outbox: which attempts are out, which begins next, and what their answers say of the servers.
//!
//! | file | job |
//! | --- | --- |
//! | `prepare` | what an entry needs next: a write, a read, or nothing from the server |
//! | `body` | the actions of a write |
//! | `outcomes`, `rejection` | what a write's answer means |
//! | `checks`, `evidence`, `lookup` | the reads that are made for an entry |
//! | `recheck` | the fresh read that comes before an update which has waited |
//! | `health` | backoff, and whether each server is within reach |

mod attempt;
mod body;
mod checks;
mod evidence;
mod health;
mod lookup;
mod outcomes;
mod prepare;
mod recheck;
mod rejection;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use attempt::{Attempt, Awaiting, Destination, Work};
pub(crate) use attempt::{AttemptId, Outgoing};
use body::Body;
use checks::Reading;
use health::Hold;
pub(crate) use health::{Health, Report};
use lookup::Finding;
use outcomes::{Contact, Sent};
use prepare::{Access, Next};
use recheck::{Checked, Recheck, Rechecks};

use super::Seq;
use super::outbox::{EntryState, Outbox, Transition, is_safe_to_repeat};
use super::parts::Parts;
use super::placeholders::Sought;
use super::servers::{ServerId, Servers};
use super::writes::conflict;
use super::writes::withdraw::{fail_all_callers, fail_callers, withdraw};
use crate::attachment::Ending;
use crate::error::{Error, ErrorKind, Result};
use crate::record::{Name, Payload};
use crate::runtime::Time;
use crate::source::{Outcome, Write, WriteBatch};

pub(crate) struct DispatchSettings {
    pub(crate) probe_before_creates: bool,
    pub(crate) read_before_updates: bool,
    /// For jitter.
    pub(crate) seed: u64,
    /// Makes the idempotency keys of this run differ from those of every other.
    pub(crate) nonce: String,
}

pub(crate) struct Dispatcher {
    settings: DispatchSettings,
    health: Health,
    /// For each server.
    rechecks: Vec<Rechecks>,
    attempts: BTreeMap<AttemptId, Attempt>,
    /// What the source is yet to be asked.
    outgoing: Vec<(AttemptId, Outgoing)>,
    /// Some entry can go on only after the next commit.
    awaits_commit: bool,
    /// How far another tab has got with the files that it uploads.
    reported_uploads: Vec<(Name, u64)>,
}

/// What is to be left alone until the next event.
enum Wait {
    Entry,
    /// With the time at which it may be tried again, if there is one.
    Server(Option<Duration>),
}

impl Dispatcher {
    pub(crate) fn new(servers: &Servers, settings: DispatchSettings) -> Self {
        let health = Health::new(servers, settings.seed);
        let rechecks = (0..servers.count()).map(|_| Rechecks::default()).collect();
        let (attempts, outgoing, awaits_commit, reported_uploads) = Default::default();
        Self { settings, health, rechecks, attempts, outgoing, awaits_commit, reported_uploads }
    }

    pub(crate) fn health(&self) -> &Health {
        &self.health
    }

    pub(crate) fn health_mut(&mut self) -> &mut Health {
        &mut self.health
    }

    pub(crate) fn take_outgoing(&mut self) -> impl Iterator<Item = (AttemptId, Outgoing)> {
        self.outgoing.drain(..)
    }

    /// Has every update that is queued now read its record afresh before it goes.
    pub(crate) fn recheck_all(&mut self, outbox: &Outbox) {
        self.rechecks.iter_mut().for_each(|rechecks| rechecks.interrupt(outbox.next_seq()));
    }

    /// Whether the last [`dispatch`](Self::dispatch) left nothing out, and nothing to be done.
    pub(crate) fn is_idle(&self) -> bool {
        self.attempts.is_empty() && !self.awaits_commit
    }

    /// Begins all that can begin. Gives the time at which a server that is held may be tried again.
    pub(crate) fn dispatch(&mut self, parts: &mut Parts, now: Time) -> Option<Duration> {
        let (mut held, mut skipped, mut wake_at) = (Vec::new(), BTreeSet::new(), None::<Duration>);
        self.awaits_commit = false;
        for rechecks in &mut self.rechecks {
            rechecks.age(parts.outbox.next_seq(), now);
            if self.settings.read_before_updates {
                rechecks.expect_changes(parts.outbox.next_seq());
            }
        }
        loop {
            parts.view.refresh();
            fail_stuck_callers(parts);
            let is_open = |server| !held.contains(&server) && self.has_room(server);
            let is_taken = |seq| skipped.contains(&seq) || self.attempts.values().any(|attempt| attempt.seq == seq);
            let Some(seq) = parts.outbox.first_ready(is_open, is_taken) else { return wake_at };
            let server = parts.outbox.server_of(seq);
            match self.advance(parts, seq, None, now) {
                Ok(()) => {}
                Err(Wait::Entry) => _ = skipped.insert(seq),
                Err(Wait::Server(until)) => {
                    held.push(server);
                    wake_at = wake_at.into_iter().chain(until).min();
                }
            }
        }
    }

    /// While a probe is out, no other request could tell anything more. A recheck may be for any of the next entries.
    fn has_room(&self, server: ServerId) -> bool {
        let mut own = self.attempts.values().filter(|attempt| attempt.destination.server == server);
        own.clone().count() < self.health.window(server)
            && own.all(|attempt| !matches!(attempt.work, Work::Probe | Work::Recheck(_)))
    }

    /// Whether a request for this entry could clash with one that is out, though no claim says so.
    fn must_wait(&self, parts: &Parts, seq: Seq) -> bool {
        // When two handles prove to be one record, a later entry that is out can turn out to write the same.
        let has_overtaken = |other: Seq| other > seq && parts.outbox.blocker(other).is_some();
        let sought = |seq| Sought::by(parts.outbox.front(seq)?, parts.view.confirmed());
        let own = sought(seq).map(|own| (own.cell.node().model(), own.name.to_lowercase()));
        // An immediate entry is not in the view, so nothing there shows that it is making a record of the same name.
        let may_make_it = |other: Seq, (model, name): &(usize, String)| match sought(other) {
            Some(theirs) => theirs.name.to_lowercase() == *name,
            None => (parts.outbox.get(other).filter(|entry| entry.is_immediate))
                .is_some_and(|entry| entry.outgoing_creates().any(|create| create.node.model() == *model)),
        };
        let mut out = self.attempts.values().map(|attempt| attempt.seq);
        out.any(|other| has_overtaken(other) || own.as_ref().is_some_and(|own| may_make_it(other, own)))
    }

    /// Takes an entry one step on.
    fn advance(&mut self, parts: &mut Parts, seq: Seq, finding: Option<Finding>, now: Time) -> Result<(), Wait> {
        let server = parts.outbox.server_of(seq);
        let hold = self.health.hold(server, now, || callers_of(&parts.outbox, server).next().is_some());
        let access = Access {
            is_held: hold.is_some(),
            is_offline: self.health.is_offline(server),
            lost: self.health.lost_model(server).cloned(),
            wants_proof: self.settings.probe_before_creates
                && parts.outbox.servers().idempotency_window(server).is_none()
                && !self.health.has_just_answered(server, now),
            rechecks: &self.rechecks[server],
        };
        match prepare::prepare(parts, seq, &access, finding, now) {
            Next::Done => {}
            Next::Held => return Err(Wait::Server(hold.and_then(|hold| self.hold_back(parts, server, hold)))),
            Next::AwaitCommit => {
                self.awaits_commit = true;
                return Err(Wait::Server(None));
            }
            Next::Lookup(_) | Next::Write(_) if self.must_wait(parts, seq) => return Err(Wait::Entry),
            Next::Probe(model) => self.begin_read(parts, seq, Work::Probe, Outgoing::Probe(model)),
            Next::Check(query) => {
                parts.outbox.transition(seq, Transition::BeginRead);
                self.begin_read(parts, seq, Work::Check(query.clone()), Outgoing::Verify(query));
            }
            Next::Lookup(lookup) => {
                let query = Box::new(lookup.query.clone());
                self.begin_read(parts, seq, Work::Lookup(lookup), Outgoing::Verify(query));
            }
            Next::Recheck(recheck) => {
                let query = Box::new(recheck.query.clone());
                self.begin_read(parts, seq, Work::Recheck(recheck), Outgoing::Verify(query));
            }
            Next::Write(body) => self.begin_write(parts, seq, body, now),
        }
        Ok(())
    }

    /// Callers are not kept waiting for a server that is held.
    fn hold_back(&mut self, parts: &mut Parts, server: ServerId, hold: Hold) -> Option<Duration> {
        if matches!(hold, Hold::Until(_)) {
            self.rechecks[server].delay(parts.outbox.next_seq());
        } else {
            self.rechecks[server].interrupt(parts.outbox.next_seq());
        }
        match hold {
            Hold::Paused => {
                fail_all_callers(parts, &Error::new(ErrorKind::Blocked, "the outbox is paused; resume it first"));
            }
            Hold::NoNetwork => {
                let error = Error::new(ErrorKind::Offline, "the device is offline");
                fail_all_callers(parts, &error);
                self.health.note_error(server, error);
            }
            Hold::NeedsLogin => {}
            Hold::Until(time) => {
                if let Some(error) = self.health.last_error(server) {
                    fail_callers(parts, callers_of(&parts.outbox, server).collect(), &error);
                }
                return Some(time);
            }
        }
        None
    }

    fn begin(&mut self, parts: &Parts, id: AttemptId, seq: Seq, work: Work) {
        self.attempts.insert(id, Attempt { seq, destination: Destination::of(parts, seq), work });
    }

    fn begin_read(&mut self, parts: &mut Parts, seq: Seq, work: Work, read: Outgoing) {
        let id = parts.view.freshness_mut().begin_read();
        self.begin(parts, id, seq, work);
        self.outgoing.push((id, read));
    }

    fn begin_write(&mut self, parts: &mut Parts, seq: Seq, body: Body, now: Time) {
        let (id, is_repeat) = (parts.view.freshness_mut().begin_write(), parts.outbox[seq].is_unsure());
        let (key, numbers) = (format!("{}-{id}", self.settings.nonce), body.numbers.clone());
        parts.outbox.transition(seq, Transition::Send { key, numbers, now });
        let entry = &parts.outbox[seq];
        let (key, options) = (entry.progress.idempotency_key.clone().unwrap_or_default(), entry.request_options());
        let unsent = match (&body.actions[..], entry.requests.front()) {
            ([action], Some(request)) if !entry.is_batch() => {
                let version = request.version.as_ref().or(parts.view.versions().edited(request.node)).cloned();
                let write = Write { action: action.clone(), options, key, version, is_repeat };
                (Outgoing::Write(Box::new(write)), Awaiting::NextCommit)
            }
            (actions, _) => {
                let batch = Arc::new(WriteBatch { actions: actions.to_vec(), options, key, is_repeat });
                self.outgoing.extend((!is_repeat).then(|| (id, Outgoing::CheckBatch(batch.clone()))));
                (Outgoing::Batch(batch), if is_repeat { Awaiting::NextCommit } else { Awaiting::BatchCheck })
            }
        };
        self.begin(parts, id, seq, Work::Write { body, unsent: Some(unsent), bytes_sent: 0 });
    }

    /// The source has said whether it can take a batch.
    pub(crate) fn batch_checked(&mut self, parts: &mut Parts, id: AttemptId, result: Result<()>) {
        let Some(attempt) = self.attempts.get_mut(&id) else { return };
        match (result, &attempt.work) {
            (Err(reason), Work::Write { body, .. }) => {
                let (seq, action_count) = (attempt.seq, body.actions.len());
                if self.unsend(parts, id) {
                    prepare::decline_batch(parts, seq, reason, action_count);
                }
            }
            _ => attempt.set_awaiting(Awaiting::NextCommit),
        }
    }

    /// A commit begins, which holds all that has happened so far. Says whether any write waits for it.
    pub(crate) fn commit_began(&mut self) -> bool {
        let waiting = self.attempts.values_mut().filter(|attempt| attempt.awaiting() == Some(Awaiting::NextCommit));
        waiting.map(|attempt| attempt.set_awaiting(Awaiting::RunningCommit)).count() > 0
    }

    /// The writes that waited for the running commit may go.
    pub(crate) fn commit_ended(&mut self, parts: &mut Parts) {
        for id in self.writes_awaiting(|awaiting| awaiting == Awaiting::RunningCommit) {
            let Some(attempt) = self.attempts.get_mut(&id) else { continue };
            match parts.outbox.get(attempt.seq).is_some_and(|entry| entry.state().is_sending()) {
                true => self.outgoing.extend(attempt.release().map(|write| (id, write))),
                // The store has been cleared meanwhile.
                false => _ = self.unsend(parts, id),
            }
        }
    }

    /// Takes back every write that has not gone to the source.
    pub(crate) fn unsend_all(&mut self, parts: &mut Parts) {
        self.writes_awaiting(|_| true).into_iter().for_each(|id| _ = self.unsend(parts, id));
    }

    fn writes_awaiting(&self, is_meant: impl Fn(Awaiting) -> bool) -> Vec<AttemptId> {
        self.attempts
            .iter()
            .filter(|(_, attempt)| attempt.awaiting().is_some_and(&is_meant))
            .map(|(id, _)| *id)
            .collect()
    }

    /// Takes back a write that cannot have reached the server. Says whether its entry is still there, and queued again.
    pub(crate) fn unsend(&mut self, parts: &mut Parts, id: AttemptId) -> bool {
        let Some(Attempt { seq, .. }) = self.attempts.remove(&id) else { return false };
        parts.view.freshness_mut().end_write(id);
        let is_sending = parts.outbox.get(seq).is_some_and(|entry| entry.state().is_sending());
        if is_sending {
            parts.outbox.transition(seq, Transition::Unsend);
        }
        is_sending
    }

    pub(crate) fn wrote(
        &mut self,
        parts: &mut Parts,
        id: AttemptId,
        outcome: Outcome<Vec<Payload>>,
        upload: Option<Ending>,
        now: Time,
    ) {
        let Some(Attempt { seq, destination, work }) = self.attempts.remove(&id) else { return };
        if let Work::Write { body, .. } = work {
            if matches!(outcome, Outcome::Accepted(_)) && may_be_outdated(parts, seq, destination.server) {
                let rechecks = &mut self.rechecks[destination.server];
                rechecks.delay(parts.outbox.next_seq());
                rechecks.forget(parts.outbox[seq].outgoing().map(|request| request.node));
            }
            let contact = outcomes::wrote(parts, seq, Sent { body, at: id, upload }, outcome, now);
            self.note_contact(parts, id, destination, contact, now);
        }
        parts.view.freshness_mut().end_write(id);
    }

    /// The answer to any read that was made for an entry.
    pub(crate) fn verified(&mut self, parts: &mut Parts, id: AttemptId, result: Result<Payload>, now: Time) {
        let Some(Attempt { seq, destination, work }) = self.attempts.remove(&id) else { return };
        let server = destination.server;
        let is_answered = self.health.read_ended(server, id, result.as_ref().err());
        let is_checking = |parts: &Parts| {
            matches!(parts.outbox.get(seq).map(|entry| entry.state()), Some(EntryState::Checking { is_out: true, .. }))
        };
        match (work, result) {
            (Work::Recheck(recheck), result) => {
                let contact = self.rechecked(parts, (seq, server), (*recheck, id), result, now);
                self.note_contact(parts, id, destination, contact, now);
            }
            (work, Err(error)) if !is_answered && !is_hopeless(&error) => {
                if matches!(work, Work::Check(_)) {
                    parts.outbox.transition(seq, Transition::ReadFailed);
                }
                self.note_contact(parts, id, destination, Contact::Failed(error), now);
            }
            (Work::Check(query), result) => {
                let reading = Reading::of(parts, id, &query, result);
                if is_checking(parts) {
                    let contact = checks::conclude(parts, seq, reading, now);
                    self.note_contact(parts, id, destination, contact, now);
                }
            }
            (Work::Lookup(lookup), result) => {
                // Or a slow lookup would be followed by a probe, and that by the lookup again.
                self.health.probe_answered(server, id, now);
                let finding = lookup.finish(parts, id, result);
                parts.view.refresh();
                if parts.outbox.is_ready(seq) && self.has_room(server) {
                    // If the server is held, the next dispatch finds that too.
                    _ = self.advance(parts, seq, Some(finding), now);
                }
            }
            (Work::Probe | Work::Write { .. }, _) => self.health.probe_answered(server, id, now),
        }
        parts.view.freshness_mut().end_read(id);
    }

    fn rechecked(
        &mut self,
        parts: &mut Parts,
        (seq, server): (Seq, ServerId),
        (recheck, id): (Recheck, AttemptId),
        result: Result<Payload>,
        now: Time,
    ) -> Contact {
        match self.rechecks[server].finish(parts, (recheck, id), result, now) {
            // Or a slow read would be followed by a probe.
            Checked::Done => self.health.probe_answered(server, id, now),
            Checked::Later(error) => return Contact::Failed(error),
            Checked::Failed(error) => return Contact::Lost(error),
            Checked::Unreadable(error) if parts.outbox.is_ready(seq) => {
                let context = "the record cannot be read, so there is no telling whether someone else has changed it \
                               (`Resolution::KeepOurs` sends the edit all the same)";
                conflict::stop(parts, seq, error.with_context(context), Vec::new());
            }
            Checked::Unreadable(_) => {}
        }
        Contact::Nothing
    }

    fn note_contact(
        &mut self,
        parts: &mut Parts,
        id: AttemptId,
        destination: Destination,
        contact: Contact,
        now: Time,
    ) {
        let (server, tick) = (destination.server, parts.view.freshness_mut().tick());
        let error = match contact {
            Contact::Nothing => return,
            Contact::Answered => return self.health.write_answered(server, id, now),
            Contact::Failed(error) => error,
            Contact::Lost(error) => {
                self.health.note_lost(server, destination.model, tick);
                error
            }
        };
        // Reading again after each 429 could use up all that the limit allows.
        if error.kind() == ErrorKind::RateLimited {
            self.rechecks[server].delay(parts.outbox.next_seq());
        } else {
            self.rechecks[server].interrupt(parts.outbox.next_seq());
        }
        self.health.back_off(server, &error, [id, tick], now);
        fail_callers(parts, callers_of(&parts.outbox, server).collect(), &error);
    }

    /// The writes that were out when the last run ended, or when another tab stopped sending, have an unknown outcome.
    pub(crate) fn recover(&mut self, parts: &mut Parts, now: Time) {
        let mut orphans = parts.outbox.index().in_flight().clone();
        self.attempts.values().for_each(|attempt| _ = orphans.remove(&attempt.seq));
        for seq in orphans {
            let (id, destination) = (parts.view.freshness_mut().tick(), Destination::of(parts, seq));
            let error = Error::new(ErrorKind::Offline, "the app stopped while this was being sent");
            let contact = outcomes::lost(parts, seq, error, now);
            self.note_contact(parts, id, destination, contact, now);
        }
        self.health.start_afresh();
        self.recheck_all(&parts.outbox);
    }

    /// This tab is to send from now on.
    pub(crate) fn take_over(&mut self) {
        self.reported_uploads.clear();
        self.health.forget_need_of_login();
    }

    /// Another tab is to send from now on, so the answers to what is out no longer count. Gives those attempts.
    pub(crate) fn give_up(&mut self, parts: &mut Parts) -> Vec<AttemptId> {
        self.unsend_all(parts);
        (self.outgoing, self.awaits_commit) = Default::default();
        let attempts = std::mem::take(&mut self.attempts);
        for (id, attempt) in &attempts {
            match attempt.work {
                Work::Write { .. } => parts.view.freshness_mut().end_write(*id),
                _ => parts.view.freshness_mut().end_read(*id),
            }
            if matches!(attempt.work, Work::Check(_)) {
                parts.outbox.transition(attempt.seq, Transition::ReadFailed);
            }
        }
        attempts.into_keys().collect()
    }

    pub(crate) fn has_attempts(&self) -> bool {
        !self.attempts.is_empty()
    }

    pub(crate) fn report(&self, now: Time) -> Report {
        let mut report = self.health.report(now);
        report.uploads = self.uploads().map(|(blob, sent)| (blob.clone(), sent)).collect();
        report
    }

    pub(crate) fn adopt(&mut self, report: Report, is_the_senders: bool, now: Time) {
        self.health.adopt(&report, is_the_senders, now);
        if is_the_senders {
            self.reported_uploads = report.uploads;
        }
    }

    /// Whether a write is out that could not be repeated if its answer never came.
    pub(crate) fn risks_doubt(&self, parts: &Parts, now: Time) -> bool {
        let writes = self.attempts.values().filter(|attempt| matches!(attempt.work, Work::Write { .. }));
        let mut entries = writes.filter_map(|attempt| parts.outbox.get(attempt.seq));
        entries.any(|entry| !is_safe_to_repeat(entry, parts.outbox.servers(), parts.view.confirmed(), now))
    }

    /// The blobs that are being uploaded, the oldest first, each with how much of it the source has read.
    pub(crate) fn uploads(&self) -> impl Iterator<Item = (&Name, u64)> {
        let own = self.attempts.values().filter_map(|attempt| match &attempt.work {
            Work::Write { body, bytes_sent, .. } => Some((&body.upload()?.file.blob, *bytes_sent)),
            _ => None,
        });
        own.chain(self.reported_uploads.iter().map(|(blob, sent)| (blob, *sent)))
    }

    pub(crate) fn upload_advanced(&mut self, outbox: &mut Outbox, blob: &str, bytes: u64) {
        for attempt in self.attempts.values_mut() {
            if let Work::Write { body, bytes_sent, .. } = &mut attempt.work
                && body.upload().is_some_and(|upload| upload.file.blob == blob)
            {
                *bytes_sent = bytes;
                outbox.touch();
            }
        }
    }
}

/// Whether the answer to an entry's write may be older than what reads have shown: the server may have replayed it, or
/// someone else has written the same field at about the same time.
fn may_be_outdated(parts: &Parts, seq: Seq, server: ServerId) -> bool {
    let is_keyed = parts.outbox.servers().idempotency_window(server).is_some();
    parts
        .outbox
        .get(seq)
        .is_some_and(|entry| (is_keyed && entry.progress.attempts > 1) || conflict::has_clash(parts, entry))
}

/// A read that can never work would otherwise hold the outbox up for good.
fn is_hopeless(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::Schema | ErrorKind::Config)
}

/// The immediate entries that cannot get on until this server answers.
fn callers_of(outbox: &Outbox, server: ServerId) -> impl Iterator<Item = Seq> {
    let needs_it =
        move |seq: &Seq| outbox.servers().count() == 1 || outbox.server_of(outbox.root_blocker(*seq)) == server;
    outbox.index().immediate().iter().copied().filter(needs_it)
}

/// Ends the immediate entries that wait for one which has failed or is in doubt.
fn fail_stuck_callers(parts: &mut Parts) {
    while let Some((seq, root)) = parts.outbox.stuck_caller(parts.view.confirmed()) {
        let stuck = &parts.outbox[root];
        let state = match (stuck.state().is_in_doubt(), stuck.outgoing_creates().next()) {
            (true, Some(_)) => "is in doubt; adopt the record's id if the server has it, or else",
            (true, None) => "is in doubt;",
            (false, _) => "has failed;",
        };
        let message = format!("{} comes first and {state} retry or discard it", stuck.describe());
        let mut error = Error::new(ErrorKind::Blocked, message);
        if let Some(cause) = &stuck.progress.last_error {
            error = error.with_fields(cause.fields().clone()).with_cause(cause.clone());
        }
        withdraw(parts, seq, error);
    }
}
