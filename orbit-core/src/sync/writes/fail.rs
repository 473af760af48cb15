//! Stopping an entry whose outgoing requests have certainly not been applied.

use super::withdraw::{cancel_create, removal_of, withdraw};
use crate::error::{Error, FieldErrors};
use crate::sync::Seq;
use crate::sync::outbox::{Failure, Notice, Transition};
use crate::sync::parts::Parts;

pub(crate) fn fail(parts: &mut Parts, seq: Seq, mut error: Error, mut failure: Failure) {
    let Some((entry, first)) = parts.outbox.get(seq).zip(parts.outbox.front(seq)) else { return };
    // The reasons for rejecting a batch or a placeholder name their records already.
    if !entry.is_batch() && first.placeholder.is_none() {
        let id = parts.view.confirmed().id(first.node);
        let reasons =
            FieldErrors::from_iter(error.fields().iter().map(|reason| reason.clone().with_record(id.clone())));
        error = error.with_fields(reasons);
    }
    let (is_immediate, created) = (entry.is_immediate, Vec::from_iter(entry.outgoing_creates().map(|own| own.node)));
    if matches!(failure, Failure::Values) {
        if !entry.outgoing().any(|request| request.has_fields() && request.file().is_none()) {
            failure = Failure::Other;
        }
        fail_merged_callers(parts, seq, &error);
    }
    let may_be_fixed = matches!(failure, Failure::Values);
    parts.outbox.unmerge(seq);
    parts.outbox.transition(seq, Transition::Fail(error.clone(), failure));
    if is_immediate {
        return withdraw(parts, seq, error);
    }
    parts.outbox.release_spare_claims(&mut parts.view, seq);
    match created.into_iter().find_map(|node| Some((node, removal_of(parts, node)?))) {
        Some((node, removal)) => cancel_create(parts, node, removal),
        // A later edit may fix the rejection, so the dispatcher looks for one before the receipt fails.
        None if may_be_fixed => {}
        None => report(parts, seq, error),
    }
}

/// Ends the immediate entries whose steps were sent along with this one's.
pub(crate) fn fail_merged_callers(parts: &mut Parts, seq: Seq, error: &Error) {
    let (outbox, confirmed) = (&parts.outbox, parts.view.confirmed());
    if outbox.get(seq).is_some_and(|entry| entry.progress.takes_later_edits) {
        let callers =
            outbox.index().immediate().iter().filter(|caller| outbox.is_merged_into(**caller, seq, confirmed));
        Vec::from_iter(callers.copied()).into_iter().for_each(|caller| withdraw(parts, caller, error.clone()));
    }
}

/// Tells the receipts and the change feed that an entry has stopped. It stays in the outbox.
pub(crate) fn report(parts: &mut Parts, seq: Seq, error: Error) {
    let record = parts.outbox.front(seq).map(|first| parts.view.confirmed().id(first.node));
    parts.changelog.note_refused(record, &error);
    parts.outbox.notify(seq, Notice::Outcome(Err(error)));
}
