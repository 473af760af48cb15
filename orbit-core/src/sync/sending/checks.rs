//! Reads that settle what a write's own answer left open.

use std::ops::ControlFlow;

use super::evidence::{self, Conclusion, Evidence};
use super::{Flight, Next};
use crate::cache::Row;
use crate::cache::graph::{Graph, Node};
use crate::cache::write::Step;
use crate::error::{Error, ErrorKind, Result};
use crate::query::{RawQuery, Target};
use crate::record::{Coverage, Name, Payload, Record, RecordId, Value};
use crate::runtime::Time;
use crate::sync::outbox::{Check, Conflict, Request, Stage, Verb, name_of};
use crate::sync::{Machine, Seq};

impl Machine {
    /// The lookup by a key that a create sets.
    pub(super) fn key_lookup(&self, request: &Request) -> Option<RecordId> {
        let model = self.ledger.confirmed.model(request.node);
        let by_key = |step: &Step| match step {
            Step::Set(cell, Some(value)) if !value.is_null() && model.values[cell.column()].is_key() => {
                Some(RecordId::from_key(&model.name, &model.values[cell.column()].name, value.clone()))
            }
            _ => None,
        };
        request
            .sent_fields(&self.ledger.confirmed)
            .into_iter()
            .find_map(by_key)
            .filter(|_| request.verb == Verb::Create && request.file().is_none())
    }

    pub(super) fn begin_check(&mut self, seq: Seq, now: Time) -> Option<Next> {
        if let ControlFlow::Break(next) = self.look_into_doubt(seq, now) {
            return next;
        }
        let Some(query) = self.query_for_check(seq) else {
            self.conclude(seq, None, false, now);
            return None;
        };
        // A 404 at the write's own URL would not show that the record is gone.
        let query = RawQuery { options: self.outbox.entries[&seq].options.without("url"), ..query };
        self.flight = Some(Flight::Check { seq, asked: self.freshness.begin_read(), query: Box::new(query.clone()) });
        Some(Next::Check(query))
    }

    fn query_for_check(&self, seq: Seq) -> Option<RawQuery> {
        let (entry, request, confirmed) = (&self.outbox.entries[&seq], self.front(seq)?, &self.ledger.confirmed);
        let record = match entry.progress.check? {
            Check::Applied => return evidence::query_for(self.to_verify(seq)?, confirmed),
            _ if entry.progress.batch.is_some() => self.batch_lookup(seq),
            Check::Key => self.key_lookup(request),
            Check::Linked => confirmed.server_id(*entry.progress.suspects.last()?),
            _ => request.named_record(confirmed),
        };
        record.map(RawQuery::record)
    }

    /// The answer to a [`Next::Check`] or a [`Next::Probe`].
    pub(crate) fn checked(&mut self, result: Result<Payload>, now: Time) {
        let (asked, check) = match self.flight.take() {
            Some(Flight::Check { seq, asked, query }) => (asked, Some((seq, query))),
            Some(Flight::Probe { asked }) => (asked, None),
            Some(Flight::Lookup { asked, lookup }) => return self.looked_up(asked, *lookup, result, now),
            _ => return,
        };
        let answered = self.connection.read_ended(self.connection.turn, asked, result.as_ref().err());
        match (result.map(Payload::with_plain_ids), check) {
            (Err(error), check) if !answered && !is_hopeless(&error) => {
                if let Some(entry) = check.and_then(|(seq, _)| self.outbox.entries.get_mut(&seq)) {
                    entry.progress.verification.was_interrupted = true;
                }
                self.trouble(&error, now);
            }
            (_, None) => self.connection.probe_answered(now),
            (Err(error), Some((seq, _))) => self.conclude(seq, None, error.kind() == ErrorKind::NotFound, now),
            (Ok(payload), Some((seq, query))) => {
                let found = self.take_in(asked, &query, &payload).ok().and_then(|listed| self.found(&query, &listed));
                match self.to_verify(seq).map(|request| evidence::weigh(request, &payload, &self.ledger.confirmed)) {
                    Some(evidence) => self.conclude_applied(seq, evidence, payload.version, now),
                    None => {
                        self.conclude(seq, found.map(|node| (node, payload.version)), payload.primary.is_empty(), now);
                    }
                }
            }
        }
        self.freshness.end_read(asked);
    }

    fn found(&self, query: &RawQuery, listed: &[Node]) -> Option<Node> {
        match &query.target {
            Target::Record(record) if record.key().is_some() => {
                self.ledger.confirmed.resolve(record).ok()?.filter(|node| listed.contains(node))
            }
            _ => listed.first().copied(),
        }
    }

    /// `found` is the record, now in `confirmed`, with its version. With neither that nor `is_gone`,
    /// the server would not say.
    fn conclude(&mut self, seq: Seq, found: Option<(Node, Option<String>)>, is_gone: bool, now: Time) {
        match self.outbox.entries.get(&seq).and_then(|entry| entry.progress.check) {
            Some(Check::Applied) => return self.conclude_unread(seq, is_gone, now),
            Some(Check::Linked) => return self.conclude_linked(seq, is_gone),
            _ => {}
        }
        if self.outbox.entries.get(&seq).is_some_and(|entry| entry.progress.batch.is_some()) {
            return self.conclude_batch(seq, found.map(|(node, _)| node), is_gone);
        }
        let Some((check, error, request)) =
            self.update(seq, |progress, request| (progress.check.take(), progress.error.clone(), request.clone()))
        else {
            return;
        };
        let (confirmed, error) =
            (&self.ledger.confirmed, error.unwrap_or_else(|| Error::new(ErrorKind::Refused, "the server refused it")));
        match (check, found) {
            (Some(Check::Key), Some((node, _))) if !self.has_values_of(node, &request) => self.report_doubt(seq),
            (Some(Check::Key | Check::Created), Some((node, version))) => {
                // The record as fetched is laid over the values sent, since it is the newer.
                let record = Row::<Record>::new(confirmed, node).to_record();
                self.accept(seq, &Payload { version, ..record.into() });
            }
            (Some(Check::Key), None) => self.report_doubt(seq),
            (Some(Check::Created), None) if is_gone => self.fail(seq, error, true),
            (Some(Check::Created), None) => self.doubt(seq),
            (Some(Check::Missing), Some(_)) => {
                let message = format!(
                    "{error}, though {} is there, so a record that it links to is missing",
                    confirmed.id(request.node).describe()
                );
                let refusal = Error::new(ErrorKind::Refused, message);
                self.fail(seq, error.status().into_iter().fold(refusal, Error::with_status), true);
            }
            (Some(Check::Version), Some((_, version))) => self.compare_versions(seq, &request, version, error),
            (_, None) if is_gone => {
                let now = self.freshness.tick();
                self.mark_gone(request.node, now);
            }
            _ => self.fail(seq, error, false),
        }
    }

    /// The request that the entry's check is to look for, if that check is whether it was applied.
    fn to_verify(&self, seq: Seq) -> Option<&Request> {
        let entry = self.outbox.entries.get(&seq).filter(|entry| entry.progress.check == Some(Check::Applied))?;
        entry.progress.verification.pending(entry, &self.ledger.confirmed).next()
    }

    /// The API has refused the read that was to show a write, or has no such record.
    fn conclude_unread(&mut self, seq: Seq, is_gone: bool, now: Time) {
        let evidence = match self.to_verify(seq).map(|request| request.verb) {
            _ if !is_gone => Evidence::Unclear,
            Some(Verb::Delete) => Evidence::Applied,
            _ => Evidence::NotApplied,
        };
        self.conclude_applied(seq, evidence, None, now);
    }

    fn conclude_applied(&mut self, seq: Seq, evidence: Evidence, version: Option<String>, now: Time) {
        let (entry, confirmed) = (&self.outbox.entries[&seq], &self.ledger.confirmed);
        let (mut verification, is_batch) = (entry.progress.verification.clone(), entry.progress.batch.is_some());
        let conclusion = verification.conclude(entry, evidence, confirmed);
        // The record as fetched is laid over the values sent, since it is the newer.
        let has_fields = |request: &&Request| {
            matches!(request.verb, Verb::Create | Verb::Update) && confirmed.is_loaded(request.node)
        };
        let fetched = self.to_verify(seq).filter(has_fields).map(|request| {
            (request.number, Payload { version, ..Row::<Record>::new(confirmed, request.node).to_record().into() })
        });
        let error = self.update(seq, |progress, _| {
            progress.verification = verification;
            progress.check.take_if(|_| !matches!(conclusion, Conclusion::ReadOn));
            progress.error.clone()
        });
        match (conclusion, error.flatten()) {
            (Conclusion::Accept, _) => {
                self.connection.write_answered(now);
                match is_batch {
                    true => self.accept_batch(seq, fetched.into_iter().collect()),
                    false => self.accept(seq, &fetched.unwrap_or_default().1),
                }
            }
            (Conclusion::Unknown, Some(error)) => self.unknown(seq, error, now),
            _ => {}
        }
    }

    fn conclude_linked(&mut self, seq: Seq, is_gone: bool) {
        let Some((suspect, error, verb)) =
            self.update(seq, |progress, request| (progress.suspects.pop(), progress.error.clone(), request.verb))
        else {
            return;
        };
        match suspect.zip(error) {
            Some((node, _)) if is_gone => {
                let now = self.freshness.tick();
                self.mark_gone(node, now);
                self.send_anew(seq);
            }
            Some(_) if !self.outbox.entries[&seq].progress.suspects.is_empty() => {}
            Some((_, error)) if error.kind() == ErrorKind::NotFound && verb != Verb::Create => {
                self.update(seq, |progress, _| progress.check = Some(Check::Missing));
            }
            Some((_, error)) => self.fail(seq, error, true),
            // Suspects are not stored, so after a restart the server is asked again.
            None => self.send_anew(seq),
        }
    }

    /// Whether a record holds what the create sent, as far as the server shows it.
    pub(super) fn has_values_of(&self, node: Node, create: &Request) -> bool {
        let confirmed = &self.ledger.confirmed;
        let sent = create
            .sent_fields(confirmed)
            .into_iter()
            .filter_map(|step| step.mapped(|n| Some(if n == create.node { node } else { n })));
        let is_shown = |step: &Step| match step {
            Step::Set(cell, value) => {
                confirmed.cell(*cell).is_some() && value.as_ref().is_some_and(|value| !value.is_null())
            }
            _ => step.end().is_some_and(|end| confirmed.side(end).coverage == Coverage::Whole),
        };
        sent.filter(is_shown)
            .all(|ours| ours.as_in(confirmed).is_some_and(|theirs| ours.agrees_with(&theirs, confirmed)))
    }

    fn compare_versions(&mut self, seq: Seq, request: &Request, version: Option<String>, error: Error) {
        let confirmed = &self.ledger.confirmed;
        let (mut conflicts, mut is_applied) = (Vec::new(), request.verb == Verb::Update);
        for ours in request.sent_fields(confirmed) {
            let Some(theirs) = ours.as_in(confirmed).filter(|theirs| !ours.agrees_with(theirs, confirmed)) else {
                continue;
            };
            is_applied = false;
            let base = request.base.iter().find(|base| base.writes_the_field_of(ours));
            if !base.is_some_and(|base| base.agrees_with(&theirs, confirmed)) {
                conflicts.push(conflict(confirmed, base, ours, &theirs));
            }
        }
        // The same version again would only be refused again.
        let sent = request.version.clone().or_else(|| self.ledger.versions.get(&request.node)?.edited.clone());
        let can_resend = conflicts.is_empty() && request.verb != Verb::Delete && version != sent;
        self.update(seq, |progress, request| {
            (request.version, request.unsure_since, request.key) = (version.clone(), None, None);
            progress.stage = Stage::Queued;
            progress.conflicts = (!is_applied && !can_resend).then_some(conflicts);
        });
        if is_applied {
            self.accept(seq, &Payload { version, ..Payload::default() });
        } else if !can_resend {
            self.fail(seq, error, false);
        }
    }
}

/// A read that can never work would otherwise hold the outbox up for good.
pub(in crate::sync) fn is_hopeless(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::Schema | ErrorKind::Config)
}

pub(in crate::sync) fn field_name(graph: &Graph, step: &Step) -> Option<Name> {
    match step {
        Step::Set(cell, _) => Some(graph.model(cell.node()).values.get(cell.column())?.name.clone()),
        _ => step.end().map(|end| name_of(graph, end)),
    }
}

fn conflict(graph: &Graph, base: Option<&Step>, ours: &Step, theirs: &Step) -> Conflict {
    let value = |step: &Step| match step {
        Step::Set(_, value) => value.clone().unwrap_or_default(),
        _ => Value::encode(&Vec::from_iter(step.targets().map(|node| graph.id(node)))).unwrap_or_default(),
    };
    let field = field_name(graph, ours).unwrap_or_default();
    Conflict { field, base: base.map(value).unwrap_or_default(), ours: value(ours), theirs: value(theirs) }
}
