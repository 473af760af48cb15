//! What follows for an entry from each outcome of its write.

use super::body::Body;
use super::rejection::rejected;
use crate::attachment::Ending;
use crate::cache::graph::Graph;
use crate::error::{Error, ErrorKind};
use crate::record::{Payload, RecordId};
use crate::runtime::Time;
use crate::source::Outcome;
use crate::sync::Seq;
use crate::sync::outbox::{EntryState, Transition, Verb, create_without_id, trusted_id};
use crate::sync::parts::Parts;
use crate::sync::view::Tick;
use crate::sync::writes::coalesce::coalesce_waiters;
use crate::sync::writes::confirm::Answers;
use crate::sync::writes::doubt;

/// What an attempt has shown of its server.
#[must_use]
pub(super) enum Contact {
    Nothing,
    /// It has accepted or rejected a write.
    Answered,
    /// The request had no effect, and may work later.
    Failed(Error),
    /// A write may have been applied.
    Lost(Error),
}

/// A write that has been handed to the source.
pub(super) struct Sent {
    pub(super) body: Body,
    pub(super) at: Tick,
    /// How much of its file the source had read, if it is an upload.
    pub(super) upload: Option<Ending>,
}

pub(super) fn wrote(parts: &mut Parts, seq: Seq, sent: Sent, outcome: Outcome<Vec<Payload>>, now: Time) -> Contact {
    let Some(&EntryState::Sending { is_repeat }) = parts.outbox.get(seq).map(|entry| entry.state()) else {
        // The store has been cleared meanwhile.
        return Contact::Nothing;
    };
    let outcome = match sent.upload {
        Some(ending) => judge_upload(parts, seq, is_repeat, ending, outcome),
        None => outcome,
    };
    // To a repeat under its key, a server gives the answer that it gave the first time.
    let may_be_replayed = is_repeat && parts.outbox.servers().idempotency_window(parts.outbox.server_of(seq)).is_some();
    match outcome {
        Outcome::Accepted(payloads) if payloads.iter().any(|payload| payload.is_unverified) => verify(parts, seq, now),
        Outcome::Accepted(payloads) => {
            let mut answers = Answers { sent: Some(sent.at), ..Answers::default() };
            // Answers go by position, so with too few or too many there is no telling whose each is.
            if payloads.len() == sent.body.numbers.len() {
                answers
                    .payloads
                    .extend(sent.body.numbers.into_iter().zip(payloads.into_iter().map(Payload::with_plain_ids)));
            }
            let reason = may_be_replayed.then(|| revise_replayed(parts, seq, &mut answers)).flatten();
            doubt::accept(parts, seq, answers, reason);
            Contact::Answered
        }
        // The first attempt may still be running.
        Outcome::Rejected(error) if may_be_replayed && error.status() == Some(409) => lost(parts, seq, error, now),
        // A server checks permissions before it looks at the key, so this says nothing of the first attempt.
        Outcome::Rejected(error)
            if may_be_replayed && error.kind() == ErrorKind::Forbidden && lacks_an_id(parts, seq) =>
        {
            doubt::set_aside(parts, seq, Some(error));
            Contact::Answered
        }
        Outcome::Rejected(error) => {
            rejected(parts, seq, sent.body, error, is_repeat);
            Contact::Answered
        }
        Outcome::NotApplied(error) => {
            parts.outbox.transition(seq, Transition::NotApplied(error.clone()));
            coalesce_waiters(parts, seq);
            Contact::Failed(error)
        }
        Outcome::Unknown(error) => lost(parts, seq, error, now),
    }
}

pub(super) fn lost(parts: &mut Parts, seq: Seq, error: Error, now: Time) -> Contact {
    doubt::unknown(parts, seq, error.clone(), now);
    Contact::Lost(error)
}

fn lacks_an_id(parts: &Parts, seq: Seq) -> bool {
    create_without_id(&parts.outbox[seq], parts.outbox.servers(), parts.view.confirmed()).is_some()
}

/// An upload has not worked unless the source has read the whole file. An earlier attempt of it still may have.
fn judge_upload<T>(parts: &mut Parts, seq: Seq, is_repeat: bool, ending: Ending, outcome: Outcome<T>) -> Outcome<T> {
    match (ending, outcome) {
        (Ending::Whole, outcome) => outcome,
        (_, Outcome::Accepted(answer)) if is_repeat => Outcome::Accepted(answer),
        (_, Outcome::Accepted(_)) => {
            let message = "the server accepted the upload before it had been sent the whole file";
            Outcome::Unknown(Error::new(ErrorKind::Malformed, message))
        }
        (Ending::Unreadable(error), _) => Outcome::Rejected(error),
        (Ending::CutShort, outcome) => {
            parts.outbox.transition(seq, Transition::CutShort);
            outcome
        }
    }
}

/// The success may have come from a proxy, so a read is to check it. A create without an id cannot be fetched, so its
/// outcome is unknown.
fn verify(parts: &mut Parts, seq: Seq, now: Time) -> Contact {
    let message = "the write was answered with an empty page, which a proxy may have sent, and no read shows it";
    let error = Error::new(ErrorKind::Malformed, message);
    if lacks_an_id(parts, seq) {
        return lost(parts, seq, error, now);
    }
    parts.outbox.transition(seq, Transition::Unverified(error));
    doubt::assign_chosen_ids(parts, seq);
    Contact::Nothing
}

/// Keeps answers that may be old from undoing what reads have shown since. A create whose record has been deleted
/// loses its answer, and so is left in doubt. Gives the reason for that.
fn revise_replayed(parts: &mut Parts, seq: Seq, answers: &mut Answers) -> Option<Error> {
    let (confirmed, mut reason) = (parts.view.confirmed(), None);
    for request in parts.outbox[seq].outgoing() {
        let Some(mut answer) = answers.payloads.remove(&request.number) else { continue };
        answer.records.retain(|record| !is_deleted(confirmed, record.id()));
        if request.verb == Verb::Create {
            let has_own_id = trusted_id(request, parts.outbox.servers(), confirmed).is_some();
            // Either the record was made and is gone, or the server has given its id out again.
            if let Some(deleted) = answer.primary.first().filter(|id| !has_own_id && is_deleted(confirmed, id)) {
                let (new, deleted) = (confirmed.id(request.node).describe(), deleted.describe());
                let message = format!(
                    "the server says that the {new} became {deleted}, which has been deleted; retry to make it anew"
                );
                reason.get_or_insert(Error::new(ErrorKind::Conflict, message));
                continue;
            }
            answer = doubt::with_newer_record(&parts.view, answer);
        }
        answers.payloads.insert(request.number, answer);
    }
    if reason.is_some() {
        // Under this key the server would only give the same answer again.
        parts.outbox.transition(seq, Transition::BodyChanged);
    }
    reason
}

fn is_deleted(confirmed: &Graph, id: &RecordId) -> bool {
    confirmed.resolve(id).is_ok_and(|node| node.is_some_and(|node| confirmed.is_removed(node)))
}
