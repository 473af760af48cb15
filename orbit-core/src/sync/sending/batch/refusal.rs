//! Finding out which part of a batch the server refused, and whether that part matters.

use std::collections::BTreeSet;

use super::Parts;
use crate::cache::graph::Node;
use crate::cache::write::Step;
use crate::error::{Error, ErrorKind, FieldError, FieldErrors};
use crate::record::RecordId;
use crate::source::Action;
use crate::sync::outbox::{Check, Entry, Request, Stage, Verb};
use crate::sync::{Machine, Seq};

impl Machine {
    pub(super) fn batch_rejected(&mut self, seq: Seq, parts: Parts, error: Error, is_repeat: bool) {
        let Some(entry) = self.outbox.entries.get(&seq) else { return };
        let mut blamed = BTreeSet::new();
        let mut reasons = FieldErrors::default();
        for reason in error.fields().iter().cloned() {
            match culprit(&parts.actions, &reason).and_then(|position| entry.request(parts.numbers[position])) {
                Some(request) => {
                    blamed.insert(request.node);
                    reasons.push(reason.with_record(self.ledger.confirmed.id(request.node)));
                }
                None => reasons.push(reason),
            }
        }
        let error = error.with_fields(reasons);
        let may_clash_with_itself =
            is_repeat && entry.outgoing_creates().any(|create| self.trusted_id(create).is_some());
        let mut suspects = suspects(entry, &error, &blamed, is_repeat);
        suspects.extend(entry.suspect_links(&error, &self.ledger.confirmed));
        let check = match may_clash_with_itself {
            true => Some(Check::Created),
            false => (!suspects.is_empty()).then_some(Check::Missing),
        };
        self.update(seq, |progress, _| {
            (progress.stage, progress.check, progress.error) = (Stage::Queued, check, Some(error.clone()));
            let batch = progress.batch.get_or_insert_default();
            (batch.suspects, batch.is_explained) = (suspects, false);
        });
        self.note_refusal(seq, parts.actions);
        if check.is_none() {
            self.fail(seq, for_a_missing_link(error), true);
        }
    }

    /// The record to fetch for a batch's check.
    pub(in crate::sync::sending) fn batch_lookup(&self, seq: Seq) -> Option<RecordId> {
        let (entry, confirmed) = (self.outbox.entries.get(&seq)?, &self.ledger.confirmed);
        let (node, id) = match entry.progress.check? {
            Check::Key => return self.key_lookup(self.create_without_id(seq)?),
            Check::Created => {
                entry.outgoing_creates().find_map(|create| Some((create.node, self.trusted_id(create)?)))?
            }
            _ => {
                let node = *entry.progress.batch.as_ref()?.suspects.last()?;
                (node, confirmed.directory.remote(node)?.as_name()?)
            }
        };
        Some(RecordId::new(&confirmed.model(node).name, id))
    }

    /// With neither `found` nor `is_gone`, the server would not say.
    pub(in crate::sync::sending) fn conclude_batch(&mut self, seq: Seq, found: Option<Node>, is_gone: bool) {
        if self.outbox.entries[&seq].progress.check == Some(Check::Missing) {
            return self.clear_suspect(seq, is_gone);
        }
        match (self.update(seq, |progress, _| progress.check.take()).flatten(), found) {
            (Some(Check::Key), _) => self.found_by_key(seq, found),
            (_, Some(node)) => self.found_by_id(seq, node),
            // None of it was applied, so a refusal of the next try will mean what it says.
            (_, None) if is_gone => self.send_anew(seq),
            (_, None) => self.doubt(seq),
        }
    }

    fn clear_suspect(&mut self, seq: Seq, is_gone: bool) {
        let Some(entry) = self.outbox.entries.get_mut(&seq) else { return };
        let (doomed, error) = (doomed_by(entry), entry.progress.error.clone());
        // Suspects are not stored, so after a restart the server is asked again.
        let Some((node, batch)) = entry.progress.batch.as_mut().and_then(|batch| Some((batch.suspects.pop()?, batch)))
        else {
            return self.send_anew(seq);
        };
        batch.is_explained |= is_gone;
        let (has_more, is_explained) = (!batch.suspects.is_empty(), batch.is_explained);
        if is_gone && doomed.contains(&node) {
            batch.vanished.push(node);
        } else if is_gone {
            let now = self.freshness.tick();
            self.mark_gone(node, now);
        }
        match error {
            _ if has_more => {}
            Some(error) if !is_explained => self.fail(seq, for_a_missing_link(error), true),
            _ => self.send_anew(seq),
        }
    }
}

/// The position of the action that a reason is about: by its record, or else by a field that only one record was sent.
fn culprit(actions: &[Action], reason: &FieldError) -> Option<usize> {
    if let Some(record) = reason.record() {
        return actions.iter().position(|action| action.record() == record);
    }
    let field = reason.field()?;
    let writes_it = |action: &Action| match action {
        Action::Create(record) | Action::Update(record) => {
            record.attribute(field).or(record.key(field)).is_some() || record.relationship(field).is_some()
        }
        Action::AddMembers { relationship, .. } | Action::RemoveMembers { relationship, .. } => relationship == field,
        Action::Delete(_) | Action::Upload(_) => false,
    };
    let first = actions.iter().position(writes_it)?;
    let is_alone = actions.iter().all(|other| !writes_it(other) || other.record() == actions[first].record());
    is_alone.then_some(first)
}

/// The records that the batch removes, with their dependents.
fn doomed_by(entry: &Entry) -> BTreeSet<Node> {
    let deletes = entry.outgoing().filter(|request| request.verb == Verb::Delete);
    deletes.flat_map(|delete| delete.affected.iter().copied().chain([delete.node])).collect()
}

/// The records whose absence would explain a refusal.
fn suspects(entry: &Entry, error: &Error, blamed: &BTreeSet<Node>, is_repeat: bool) -> Vec<Node> {
    let is_not_found = error.kind() == ErrorKind::NotFound;
    // Not every server says "not found" for a missing record, but none would blame one of its fields.
    if !is_not_found && !is_repeat && error.fields().iter().any(|reason| reason.field().is_some()) {
        return Vec::new();
    }
    let doomed = doomed_by(entry);
    let named = entry.outgoing().flat_map(Request::all_steps).flat_map(Step::nodes);
    let mut suspects: BTreeSet<Node> = named.filter(|node| doomed.contains(node)).collect();
    if is_not_found || !blamed.is_empty() {
        let written = entry.outgoing().map(|request| request.node);
        suspects.extend(written.filter(|node| blamed.is_empty() || blamed.contains(node)));
    }
    let vanished = entry.progress.batch.iter().flat_map(|batch| &batch.vanished).copied();
    for node in entry.outgoing_creates().map(|create| create.node).chain(vanished) {
        suspects.remove(&node);
    }
    suspects.into_iter().collect()
}

/// "Not found" is about no record that the batch writes, once those have been seen to be there.
fn for_a_missing_link(error: Error) -> Error {
    if error.kind() != ErrorKind::NotFound {
        return error;
    }
    let message = format!(
        "{}, so either a record that it links to is missing or the server takes no batches there",
        error.message()
    );
    let refusal = Error::new(ErrorKind::Refused, message).with_fields(error.fields().clone());
    error.status().into_iter().fold(refusal, Error::with_status)
}
