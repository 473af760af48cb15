//! What follows from each outcome of a write.

use std::collections::BTreeSet;
use std::time::Duration;

use super::{Flight, Verification};
use crate::cache::Sparse;
use crate::cache::write::{Gate, Step};
use crate::error::{Error, ErrorKind, FieldErrors, Result};
use crate::record::{Name, Payload};
use crate::runtime::Time;
use crate::source::{Action, Outcome};
use crate::sync::outbox::{Check, Progress, Request, Stage, Verb};
use crate::sync::{Machine, Seq};

/// After this many unknown outcomes in a row, a request stops holding up the others.
const MAX_UNKNOWNS: u32 = 5;
/// After this many refusals, each sends an entry to the back of the line. A record that keeps being
/// edited and refused would otherwise take every turn.
const REFUSALS_IN_TURN: usize = 3;
/// How many of an entry's refused bodies are remembered.
const MAX_REFUSED: usize = 8;

impl Machine {
    pub(crate) fn wrote(&mut self, outcome: Outcome, now: Time) {
        let Some(Flight::Write { seq, action, is_repeat }) = self.flight.take() else { return };
        if matches!(&outcome, Outcome::Accepted(answer) if answer.is_unverified) {
            return self.verify(seq, now);
        }
        match self.verdict(seq, outcome, is_repeat, now) {
            Some(Ok(payload)) if self.may_be_replayed(seq, is_repeat) => self.accept_replay(seq, payload),
            Some(Ok(payload)) => self.accept(seq, &payload.with_plain_ids()),
            Some(Err(error)) => self.rejected(seq, action, error, is_repeat),
            None => {}
        }
    }

    /// The server's yes or no. An outcome that is neither is dealt with here.
    pub(super) fn verdict<T>(
        &mut self,
        seq: Seq,
        outcome: Outcome<T>,
        is_repeat: bool,
        now: Time,
    ) -> Option<Result<T>> {
        let is_keyed = self.idempotency_window(seq).is_some();
        self.outbox.entries.entry(seq).and_modify(|entry| entry.progress.verification = Verification::default());
        match outcome {
            Outcome::Accepted(answer) => {
                self.connection.write_answered(now);
                return Some(Ok(answer));
            }
            // The first try may still be running.
            Outcome::Rejected(error) if is_repeat && is_keyed && error.status() == Some(409) => {
                self.unknown(seq, error, now);
            }
            Outcome::Rejected(error) => {
                self.connection.write_answered(now);
                return Some(Err(error));
            }
            Outcome::NotApplied(error) => {
                self.update(seq, |progress, request| {
                    (progress.stage, progress.error) = (Stage::Queued, Some(error.clone()));
                    request.unsure_since.take_if(|_| !is_repeat);
                });
                self.trouble(&error, now);
            }
            Outcome::Unknown(error) => self.unknown(seq, error, now),
        }
        None
    }

    pub(in crate::sync) fn trouble(&mut self, error: &Error, now: Time) {
        self.connection.back_off(error, now);
        self.fail_waiting_callers(error);
    }

    pub(in crate::sync) fn unknown(&mut self, seq: Seq, error: Error, now: Time) {
        let Some((node, unknowns)) = self.update(seq, |progress, request| {
            (progress.stage, progress.error) = (Stage::Queued, Some(error.clone()));
            request.unknowns = request.unknowns.saturating_add(1);
            (request.node, request.unknowns)
        }) else {
            return;
        };
        self.connection.turn = self.outbox.server_of(seq);
        self.connection.way().lost = Some((self.ledger.confirmed.model(node).name.clone(), self.freshness.tick()));
        self.assign_chosen_ids(seq);
        for lender in self.immediate_lenders(seq) {
            self.retire(lender, Err(error.clone().possibly_applied()));
        }
        self.trouble(&error, now);
        if unknowns >= MAX_UNKNOWNS && self.front(seq).is_some_and(Request::is_upload_that_never_arrived) {
            let error = self.retell_refusal(seq, error.with_context(format!("it was cut short {unknowns} times")));
            self.fail(seq, error, true);
        } else if unknowns >= MAX_UNKNOWNS || !self.is_safe_to_repeat(seq, now) {
            self.doubt(seq);
        }
    }

    /// A fetch may bring a record before a repeat does, and must find it to be this one.
    fn assign_chosen_ids(&mut self, seq: Seq) {
        let creates = self.outbox.entries[&seq].outgoing_creates();
        for (node, id) in Vec::from_iter(creates.filter_map(|create| Some((create.node, self.trusted_id(create)?)))) {
            self.assign_id(node, id);
        }
    }

    /// Has a read decide about a write whose success may not be the API's.
    pub(super) fn verify(&mut self, seq: Seq, now: Time) {
        let message = "the write was answered with an empty page, which a proxy may have sent, and no read shows it";
        let error = Error::new(ErrorKind::Malformed, message);
        if self.create_without_id(seq).is_some() {
            return self.unknown(seq, error, now);
        }
        let check = |progress: &mut Progress, _: &mut Request| {
            (progress.stage, progress.check, progress.error) = (Stage::Queued, Some(Check::Applied), Some(error));
        };
        if self.update(seq, check).is_some() {
            self.assign_chosen_ids(seq);
        }
    }

    /// The id that a create gives its record, unless the server has been seen to ignore such ids.
    pub(super) fn trusted_id(&self, create: &Request) -> Option<Name> {
        let confirmed = &self.ledger.confirmed;
        create.chosen_id(confirmed).filter(|_| !self.distrusted.contains(&confirmed.model(create.node).name))
    }

    pub(super) fn idempotency_window(&self, seq: Seq) -> Option<Duration> {
        self.settings.servers.idempotency_window(self.outbox.server_of(seq))
    }

    pub(in crate::sync) fn is_safe_to_repeat(&self, seq: Seq, now: Time) -> bool {
        let Some(request) = self.front(seq) else { return false };
        let age = request.unsure_since.map(|sent| now.since(sent)).unwrap_or_default();
        let is_keyed = request.key.is_some() && self.idempotency_window(seq).is_some_and(|window| age < window);
        // The store may have been reopened with a source that cannot repeat a batch.
        let can_be_sent = self.settings.takes_batches || self.outbox.entries[&seq].progress.batch.is_none();
        can_be_sent && (is_keyed || request.is_harmless_upload() || self.create_without_id(seq).is_none())
    }

    /// Sets an entry aside until the app, or a lookup by its record's key, settles it.
    pub(super) fn doubt(&mut self, seq: Seq) {
        let Some(entry) = self.outbox.entries.get(&seq) else { return };
        let create = if entry.progress.batch.is_some() { self.create_without_id(seq) } else { self.front(seq) };
        let can_look_up =
            create.is_some_and(|request| request.naming().is_some() || self.key_lookup(request).is_some());
        self.update(seq, |progress, _| {
            (progress.stage, progress.check) = (Stage::InDoubt, can_look_up.then_some(Check::Key));
        });
        if !can_look_up || self.outbox.immediate.contains(&seq) {
            self.report_doubt(seq);
        }
    }

    pub(in crate::sync) fn report_doubt(&mut self, seq: Seq) {
        let Some(error) = self.outbox.entries.get(&seq).and_then(|entry| entry.progress.error.clone()) else { return };
        match self.outbox.immediate.contains(&seq) {
            true => self.retire(seq, Err(error)),
            false => self.finished.push((seq, Err(error.possibly_applied()))),
        }
    }

    fn rejected(&mut self, seq: Seq, action: Action, error: Error, is_repeat: bool) {
        let error = self.retell_refusal(seq, error);
        let check = match (&action, error.kind()) {
            (Action::Upload(_), _) => None,
            (Action::Delete(_), ErrorKind::NotFound) => return self.accept(seq, &Payload::default()),
            (Action::Create(record), _) => (is_repeat && record.id.remote().is_some()).then_some(Check::Created),
            (_, ErrorKind::NotFound) => Some(Check::Missing),
            (_, ErrorKind::Conflict) if error.status() == Some(412) => Some(Check::Version),
            _ => None,
        };
        let entry = self.outbox.entries.get(&seq).filter(|_| matches!(check, None | Some(Check::Missing)));
        let suspects = entry.map(|entry| entry.suspect_links(&error, &self.ledger.confirmed)).unwrap_or_default();
        let check = if suspects.is_empty() { check } else { Some(Check::Linked) };
        self.update(seq, |progress, _| {
            (progress.stage, progress.check, progress.error) = (Stage::Queued, check, Some(error.clone()));
            progress.suspects = suspects;
        });
        self.note_refusal(seq, vec![action]);
        if check.is_none() {
            self.fail(seq, error, true);
        }
    }

    pub(in crate::sync) fn note_refusal(&mut self, seq: Seq, body: Vec<Action>) {
        let back_of_the_line = self.next_seq;
        self.update(seq, |progress, _| {
            if progress.refused.len() == MAX_REFUSED {
                progress.refused.remove(0);
            }
            progress.refused.push(body);
            progress.place = (progress.refused.len() >= REFUSALS_IN_TURN).then_some(back_of_the_line);
        });
    }

    /// Stops an entry whose first request has certainly not been applied. If it is `mendable`, later
    /// edits of the record may yet put right what the server objected to.
    pub(in crate::sync) fn fail(&mut self, seq: Seq, mut error: Error, mendable: bool) {
        let Some(id) = self.front(seq).map(|request| self.ledger.confirmed.id(request.node)) else { return };
        let entry = &self.outbox.entries[&seq];
        // The reasons for refusing a batch or a placeholder name their records already.
        if entry.progress.batch.is_none() && entry.outgoing().all(|request| request.placeholder.is_none()) {
            let reasons = error.fields().iter().map(|reason| reason.clone().with_record(id.clone()));
            error = error.clone().with_fields(reasons.collect::<FieldErrors>());
        }
        let created = Vec::from_iter(entry.outgoing_creates().map(|create| create.node));
        let sends_fields = |request: &Request| matches!(request.verb, Verb::Create | Verb::Update);
        let has_fields = entry.outgoing().any(|request| sends_fields(request) && request.file().is_none());
        if mendable {
            for lender in self.immediate_lenders(seq) {
                self.retire(lender, Err(error.clone()));
            }
        }
        let mendable = mendable && has_fields;
        self.return_borrowed(seq);
        self.update(seq, |progress, request| {
            (progress.stage, progress.check, progress.error) = (Stage::Failed, None, Some(error.clone()));
            progress.mendable |= mendable;
            progress.has_news = mendable;
            (request.unsure_since, request.key, request.unknowns) = (None, None, 0);
        });
        if self.outbox.immediate.contains(&seq) {
            return self.retire(seq, Err(error));
        }
        // What is left of it claims less than all of it did.
        if self.outbox.entries[&seq].begun {
            self.rewrite(seq, |_, _| {});
        }
        match created.into_iter().find_map(|node| Some((node, self.remover_of(node)?))) {
            Some((node, (remover, stamp))) => self.cancel(remover, &BTreeSet::from([(node, stamp)])),
            // With news it is looked at again, and its receipt hears then.
            None if mendable => {}
            None => self.finished.push((seq, Err(error))),
        }
    }

    fn immediate_lenders(&self, seq: Seq) -> BTreeSet<Seq> {
        self.lenders(seq).filter(|lender| self.outbox.immediate.contains(lender)).collect()
    }

    /// Confirms an entry's first request, and takes in the answer.
    pub(in crate::sync) fn accept(&mut self, seq: Seq, answer: &Payload) {
        match self.front(seq).map(|request| (request.verb, request.node)) {
            Some((Verb::Create, _)) if !self.identify(seq, answer) => return,
            Some((Verb::Update, node)) => self.follow_changed_id(node, answer),
            _ => {}
        }
        self.assign_ids(&answer.new_ids);
        let Some(entry) = self.outbox.entries.get_mut(&seq) else { return };
        let Some(request) = entry.requests.pop_front() else { return };
        (entry.begun, entry.progress) = (true, Progress::default());
        let (immediate, next) = (entry.immediate, entry.requests.front().map(|next| next.number));
        if request.verb == Verb::Create {
            self.outbox.creators.remove(&request.node);
        }
        if !immediate {
            request.steps.iter().for_each(|(stamp, step)| self.ledger.lay(*stamp, step, false));
            next.into_iter().chain([request.number]).for_each(|number| self.ledger.unsaved.request(seq, number));
        }
        self.confirm(&request, answer);
        self.skip_replaced_values(seq, &request);
        match next {
            Some(_) => self.outbox.revise(seq),
            None => self.retire(seq, Ok(())),
        }
        self.settle_borrowed(&request);
        self.placeholder_accepted(seq, &request);
    }

    /// Gives the record of an accepted create its id, or else puts the entry in doubt.
    fn identify(&mut self, seq: Seq, answer: &Payload) -> bool {
        let Some(create) = self.front(seq).cloned() else { return false };
        let node = create.node;
        let Some(id) = self.id_after(&create, answer) else {
            let record = self.ledger.confirmed.id(node).describe();
            let error =
                Error::new(ErrorKind::Malformed, format!("the server took the {record}, but did not say its id"));
            self.update(seq, |progress, _| progress.error = Some(error));
            self.doubt(seq);
            return false;
        };
        self.assign_id(node, id);
        true
    }

    /// The id that the record of an accepted create has, by the answer or else by the request.
    pub(super) fn id_after(&mut self, create: &Request, answer: &Payload) -> Option<Name> {
        let chosen = create.chosen_id(&self.ledger.confirmed);
        let given = answer.primary.first().and_then(|id| id.remote()).filter(|id| !id.is_empty()).map(Name::from);
        if chosen.is_some() && given.is_some() && chosen != given {
            self.distrusted.insert(self.ledger.confirmed.model(create.node).name.clone());
            self.ledger.unsaved.header();
        }
        given.or(chosen)
    }

    pub(super) fn confirm(&mut self, request: &Request, answer: &Payload) {
        self.note_saved(request);
        let confirmed = &self.ledger.confirmed;
        let is_there = |node| !confirmed.is_removed(node) || (node == request.node && request.verb == Verb::Create);
        let sent = request.sent_fields(confirmed);
        let was_sent =
            |step: &&Step| !matches!(step, Step::Replace(..)) || sent.iter().any(|last| std::ptr::eq(*last, *step));
        let steps: Vec<Step> = request
            .all_steps()
            .filter(was_sent)
            .filter_map(|step| step.mapped(|node| is_there(node).then_some(node)))
            .collect();
        let now = self.freshness.accept(steps.iter().flat_map(Step::nodes));
        let is_known_by_edit = steps.contains(&Step::Load(request.node))
            && !steps.contains(&Step::Add(request.node))
            && !self.ledger.confirmed.is_loaded(request.node)
            && answer.records.is_empty();
        let written = Vec::from_iter(steps.iter().flat_map(Step::nodes));
        let mut gate = self.freshness.as_of(now);
        self.ledger.edit(|editor| {
            if is_known_by_edit {
                editor.set_sparse(request.node, Some(Sparse::Unasked));
            }
            for step in steps {
                let admitted = match &mut gate {
                    Some(gate) => gate.admit(editor.graph, step),
                    None => Some(step),
                };
                if let Some(step) = admitted {
                    editor.run(&step);
                }
            }
        });
        let records = || answer.records.iter().filter(|_| request.verb != Verb::Delete);
        let taken = self.ledger.ingest(gate.as_mut().map(|gate| gate as _), |intake| {
            records().try_for_each(|record| intake.record(record))
        });
        if let Err(error) = taken {
            tracing::warn!(%error, "the answer to an accepted write does not fit the schema");
        }
        self.queries.note_write(&self.ledger.confirmed, request.node, request.verb == Verb::Create, &written);
        self.publish_exceptions();
        if request.verb == Verb::Delete {
            self.ledger.versions.remove(&request.node);
        } else if answer.version.is_some() {
            let versions = self.ledger.versions.entry(request.node).or_default();
            versions.latest.clone_from(&answer.version);
            // After a conflict, later edits must still be checked against what the other client did.
            if request.version.is_none() {
                versions.edited.clone_from(&answer.version);
            }
            self.ledger.unsaved.record(request.node);
        }
    }
}
