//! The read that each [`Check`] makes, and what follows from its answer.

use super::evidence;
use super::outcomes::{Contact, lost};
use super::rejection::{removed_by, with_all_records_there};
use crate::cache::graph::Node;
use crate::error::{Error, ErrorKind, Result};
use crate::query::{RawQuery, Target};
use crate::record::Payload;
use crate::runtime::Time;
use crate::sync::outbox::{Check, Entry, Evidence, Failure, Request, Transition, Verb, Verification, trusted_id};
use crate::sync::parts::Parts;
use crate::sync::policy::ConflictPolicy;
use crate::sync::view::Tick;
use crate::sync::writes::confirm::{Answers, confirm_outgoing, mark_gone_now};
use crate::sync::writes::conflict;
use crate::sync::writes::doubt;
use crate::sync::writes::fail::fail;
use crate::sync::{Seq, reads};

/// What a check's read has shown.
pub(super) enum Reading {
    /// The answer, whose records are now confirmed, with the one that was asked for if it has that.
    Answer(Box<Payload>, Option<Node>),
    NotFound,
    /// The server would not say.
    Withheld,
}

impl Reading {
    pub(super) fn of(parts: &mut Parts, asked: Tick, query: &RawQuery, result: Result<Payload>) -> Self {
        let payload = match result {
            Ok(payload) => payload,
            Err(error) => return if error.kind() == ErrorKind::NotFound { Self::NotFound } else { Self::Withheld },
        };
        let listed = reads::take_in(parts, asked, query, &payload).unwrap_or_default();
        let found = match &query.target {
            Target::Record(record) if record.key().is_some() => {
                parts.view.confirmed().resolve(record).ok().flatten().filter(|node| listed.contains(node))
            }
            _ => listed.first().copied(),
        };
        Self::Answer(Box::new(payload), found)
    }

    fn found(&self) -> Option<Node> {
        if let Self::Answer(_, found) = self { *found } else { None }
    }

    fn is_gone(&self) -> bool {
        matches!(self, Self::NotFound) || matches!(self, Self::Answer(payload, _) if payload.primary.is_empty())
    }

    fn version(&self) -> Option<String> {
        if let Self::Answer(payload, _) = self { payload.version.clone() } else { None }
    }
}

/// `None` if there is nothing that the server could be asked.
pub(super) fn query(parts: &Parts, seq: Seq) -> Option<RawQuery> {
    let (entry, confirmed) = (&parts.outbox[seq], parts.view.confirmed());
    let query = match entry.state().check()? {
        Check::Lookup => RawQuery::record(doubt::key_lookup(parts, seq)?),
        Check::Created => RawQuery::record(create_with_own_id(parts, entry)?.named_record(confirmed)?),
        Check::Missing { suspects, .. } => RawQuery::record(confirmed.server_id(*suspects.last()?)?),
        Check::Version => RawQuery::record(entry.requests.front()?.named_record(confirmed)?),
        Check::Applied(verification) => {
            evidence::query_for(evidence::pending(verification, entry, confirmed).next()?, confirmed)?
        }
    };
    // A 404 at the write's own URL would not show that the record is gone.
    Some(RawQuery { options: entry.options.without("url"), ..query })
}

fn create_with_own_id<'a>(parts: &Parts, entry: &'a Entry) -> Option<&'a Request> {
    entry.outgoing_creates().find(|create| trusted_id(create, parts.outbox.servers(), parts.view.confirmed()).is_some())
}

pub(super) fn last_error(entry: &Entry) -> Error {
    entry.progress.last_error.clone().unwrap_or_else(|| Error::new(ErrorKind::Refused, "the server refused it"))
}

pub(super) fn conclude(parts: &mut Parts, seq: Seq, reading: Reading, now: Time) -> Contact {
    let Some(check) = parts.outbox.get(seq).and_then(|entry| entry.state().check()).cloned() else {
        return Contact::Nothing;
    };
    match (check, reading.found()) {
        (Check::Lookup, Some(found)) => doubt::found_by_key(parts, seq, found, reading.version()),
        (Check::Lookup, None) => doubt::leave_to_app(parts, seq),
        (Check::Created, _) => conclude_created(parts, seq, &reading),
        (Check::Missing { suspects, is_explained }, _) => {
            conclude_missing(parts, seq, suspects, is_explained, &reading);
        }
        (Check::Version, Some(_)) => compare_versions(parts, seq, reading.version()),
        (Check::Version, None) => {
            let entry = &parts.outbox[seq];
            conclude_missing(parts, seq, Vec::from_iter(entry.outgoing().map(|own| own.node)), false, &reading);
        }
        (Check::Applied(verification), _) => return conclude_applied(parts, seq, verification, &reading, now),
    }
    Contact::Nothing
}

/// The record as fetched is laid over the values sent, since it is the newer.
fn fetched(parts: &Parts, request: &Request, reading: &Reading) -> Answers {
    let is_loaded = request.has_fields() && parts.view.confirmed().is_loaded(request.node);
    let payload = || Payload { version: reading.version(), ..parts.view.confirmed_record(request.node).into() };
    if is_loaded { Answers::fetched(request.number, payload()) } else { Answers::default() }
}

/// Only this entry can have made a record under the id that it chose.
fn conclude_created(parts: &mut Parts, seq: Seq, reading: &Reading) {
    // The attempt that made it may be from before later edits were merged in. Those then go by themselves.
    let merged = || parts.outbox[seq].outgoing().flat_map(|request| &request.merged);
    if reading.found().is_some() && !merged().all(|(.., step)| step.holds_in(parts.view.confirmed())) {
        parts.outbox.unmerge(seq);
    }
    let entry = &parts.outbox[seq];
    match create_with_own_id(parts, entry).filter(|_| reading.found().is_some()) {
        Some(create) => doubt::accept(parts, seq, fetched(parts, create, reading), None),
        // None of the batch was applied, so a rejection of the next attempt will mean what it says.
        None if reading.is_gone() && entry.is_batch() => parts.outbox.transition(seq, Transition::Resend),
        None if reading.is_gone() => fail(parts, seq, last_error(entry), Failure::Values),
        None => doubt::set_aside(parts, seq, None),
    }
}

fn conclude_missing(parts: &mut Parts, seq: Seq, mut suspects: Vec<Node>, was_explained: bool, reading: &Reading) {
    // Suspects are not stored, so after a restart the server is asked again.
    let Some(suspect) = suspects.pop() else { return parts.outbox.transition(seq, Transition::Resend) };
    let (has_more, is_explained) = (!suspects.is_empty(), was_explained || reading.is_gone());
    parts.outbox.transition(seq, Transition::Check(Check::Missing { suspects, is_explained }));
    if reading.is_gone() && removed_by(&parts.outbox[seq]).contains(&suspect) && parts.outbox[seq].is_batch() {
        parts.outbox.transition(seq, Transition::Vanished(suspect));
    } else if reading.is_gone() {
        // If the entry writes that record, this ends it.
        mark_gone_now(parts, suspect);
    }
    let Some(entry) = parts.outbox.get(seq).filter(|entry| !has_more && entry.state().check().is_some()) else {
        return;
    };
    let is_own = !entry.is_batch() && entry.outgoing().any(|request| request.node == suspect);
    if is_explained {
        parts.outbox.transition(seq, Transition::Resend);
    } else if is_own && reading.found().is_none() {
        fail(parts, seq, last_error(entry), Failure::Other);
    } else {
        fail(parts, seq, with_all_records_there(last_error(entry), entry, parts.view.confirmed()), Failure::Values);
    }
}

fn conclude_applied(parts: &mut Parts, seq: Seq, verification: Verification, reading: &Reading, now: Time) -> Contact {
    let (entry, confirmed) = (&parts.outbox[seq], parts.view.confirmed());
    let request = evidence::pending(&verification, entry, confirmed).next();
    let shown = match (request, reading) {
        (Some(request), Reading::Answer(payload, _)) => {
            evidence::weigh(request, payload, parts.outbox.bases(), confirmed)
        }
        (Some(request), Reading::NotFound) if request.verb == Verb::Delete => Evidence::Applied,
        (_, Reading::NotFound) => Evidence::NotApplied,
        _ => Evidence::Unclear,
    };
    let (verification, has_more) = evidence::add(verification, shown, entry, confirmed);
    // What is not shown is sent once more. If the API answers reads both before and after that, the empty page is its own.
    let (conclusive, was_not_shown) =
        (!verification.was_interrupted, entry.progress.was_not_shown && !verification.was_interrupted);
    match (verification.weakest, was_not_shown) {
        _ if has_more => parts.outbox.transition(seq, Transition::Check(Check::Applied(verification))),
        (Evidence::Applied, _) | (Evidence::Unclear, true) => {
            let answers = request.map(|request| fetched(parts, request, reading)).unwrap_or_default();
            doubt::accept(parts, seq, answers, None);
            return Contact::Answered;
        }
        (_, false) => parts.outbox.transition(seq, Transition::NotShown { conclusive }),
        (Evidence::NotApplied, true) => return lost(parts, seq, last_error(entry), now),
    }
    Contact::Nothing
}

/// The record is now confirmed as the other client left it, at `version`. Whether their changes clash with ours is judged
/// before the write is sent again.
fn compare_versions(parts: &mut Parts, seq: Seq, version: Option<String>) {
    let (entry, confirmed) = (&parts.outbox[seq], parts.view.confirmed());
    let Some(request) = entry.requests.front() else { return };
    let is_applied =
        request.verb == Verb::Update && request.sent_fields(confirmed).iter().all(|ours| ours.holds_in(confirmed));
    // The same version again would only be refused again.
    let sent = request.version.as_ref().or(parts.view.versions().edited(request.node));
    // No field tells whether a removal clashes, so any change does.
    let policy = Some(conflict::policy_for(parts, request.node)).filter(|_| request.verb == Verb::Delete);
    let can_resend = policy.is_none_or(|policy| matches!(policy, ConflictPolicy::OursWin)) && version.as_ref() != sent;
    let gives_way = matches!(policy, Some(ConflictPolicy::TheirsWin));
    let (number, error) = (request.number, last_error(entry));
    parts.outbox.set_version(seq, version.clone());
    if is_applied {
        confirm_outgoing(parts, seq, Answers::fetched(number, Payload { version, ..Payload::default() }));
    } else if can_resend {
        parts.outbox.transition(seq, Transition::Resend);
    } else if gives_way {
        parts.outbox.transition(seq, Transition::Resend);
        conflict::take_theirs(parts, seq, &[]);
    } else {
        fail(parts, seq, error, Failure::Conflict(Vec::new()));
    }
}
