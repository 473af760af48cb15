//! A write that the server has rejected: whether that is the last word, or a read must first say what it means.

use std::collections::BTreeSet;

use super::body::Body;
use crate::cache::graph::{Graph, Node};
use crate::cache::write::Step;
use crate::error::{Error, ErrorKind, FieldError, FieldErrors};
use crate::ordered;
use crate::source::Action;
use crate::sync::outbox::{Check, Entry, Failure, Request, Transition, Verb, trusted_id};
use crate::sync::parts::Parts;
use crate::sync::writes::confirm::{Answers, confirm_outgoing};
use crate::sync::writes::fail::fail;
use crate::sync::{Seq, placeholders};

pub(super) fn rejected(parts: &mut Parts, seq: Seq, body: Body, error: Error, is_repeat: bool) {
    let (outbox, entry, confirmed) = (&parts.outbox, &parts.outbox[seq], parts.view.confirmed());
    if !entry.is_batch() && error.kind() == ErrorKind::NotFound && matches!(body.actions[..], [Action::Delete(_)]) {
        return confirm_outgoing(parts, seq, Answers::default());
    }
    let error = match entry.is_batch() {
        true => with_records(error, entry, &body, confirmed),
        false => placeholders::explain_rejection(outbox, confirmed, seq, error),
    };
    let has_own_id = |create: &Request| trusted_id(create, outbox.servers(), confirmed).is_some();
    let check = if is_repeat && entry.outgoing_creates().any(has_own_id) {
        Some(Check::Created)
    } else if error.kind() == ErrorKind::Conflict && error.status() == Some(412) && is_conditional(entry) {
        Some(Check::Version)
    } else {
        let mut suspects = suspects(entry, &error, confirmed, is_repeat);
        suspects.extend(placeholders::suspect_links(entry, &error, confirmed));
        (!suspects.is_empty()).then_some(Check::Missing { suspects, is_explained: false })
    };
    let (final_error, back) = (with_all_records_there(error.clone(), entry, confirmed), outbox.next_seq());
    parts.outbox.transition(seq, Transition::Rejected { error, body: body.actions, back });
    match check {
        Some(check) => parts.outbox.transition(seq, Transition::Check(check)),
        None => fail(parts, seq, final_error, Failure::Values),
    }
}

/// Only a write that goes alone carries a version, and a create has none.
fn is_conditional(entry: &Entry) -> bool {
    !entry.is_batch() && entry.outgoing_creates().next().is_none()
}

/// Has each reason for rejecting a batch name the record that it is about, where that can be told.
fn with_records(error: Error, entry: &Entry, body: &Body, confirmed: &Graph) -> Error {
    let with_record = |reason: &FieldError| {
        let request = culprit(&body.actions, reason).and_then(|position| entry.request(body.numbers[position]));
        request.into_iter().fold(reason.clone(), |reason, request| reason.with_record(confirmed.id(request.node)))
    };
    let reasons = FieldErrors::from_iter(error.fields().iter().map(with_record));
    error.with_fields(reasons)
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

/// The records that an entry's outgoing requests remove, with their dependents.
pub(super) fn removed_by(entry: &Entry) -> BTreeSet<Node> {
    let deletes = entry.outgoing().filter(|request| request.verb == Verb::Delete);
    ordered::set(deletes.flat_map(|delete| delete.affected.iter().copied().chain([delete.node])))
}

/// The written or removed records whose absence would explain a rejection.
fn suspects(entry: &Entry, error: &Error, confirmed: &Graph, is_repeat: bool) -> Vec<Node> {
    let is_not_found = error.kind() == ErrorKind::NotFound;
    // Not every server says "not found" for a missing record in a batch, but none would blame one of its fields.
    let blames_a_field = error.fields().iter().any(|reason| reason.field().is_some());
    if !is_not_found && (!entry.is_batch() || (blames_a_field && !is_repeat)) {
        return Vec::new();
    }
    let (removed, written) = (removed_by(entry), ordered::set(entry.outgoing().map(|request| request.node)));
    let named = entry.outgoing().flat_map(Request::all_steps).flat_map(Step::nodes);
    let mut suspects = ordered::set(named.filter(|node| removed.contains(node)));
    let blamed = error.fields().iter().filter_map(|reason| confirmed.resolve(reason.record()?).ok()?);
    let blamed = &ordered::set(blamed) & &written;
    suspects.extend(if is_not_found && blamed.is_empty() { written } else { blamed });
    let vanished = entry.progress.batch.iter().flat_map(|batch| &batch.vanished).copied();
    for node in entry.outgoing_creates().map(|create| create.node).chain(vanished) {
        suspects.remove(&node);
    }
    suspects.into_iter().collect()
}

/// The error once none of the records that an entry writes is missing. "Not found" is then about one that it links to.
pub(super) fn with_all_records_there(error: Error, entry: &Entry, confirmed: &Graph) -> Error {
    let cause = match entry.requests.front() {
        _ if error.kind() != ErrorKind::NotFound => return error,
        _ if entry.is_batch() => {
            "so either a record that it links to is missing or the server takes no batches there".to_owned()
        }
        Some(first) if first.verb != Verb::Create => {
            format!("though {} is there, so a record that it links to is missing", confirmed.id(first.node).describe())
        }
        _ => return error,
    };
    let refusal =
        Error::new(ErrorKind::Refused, format!("{}, {cause}", error.message())).with_fields(error.fields().clone());
    error.status().into_iter().fold(refusal, Error::with_status)
}
