//! Deciding what comes next for an entry whose turn it is.

use std::ops::ControlFlow::{self, Break, Continue};

use super::body::Body;
use super::checks;
use super::lookup::{self, Finding, Lookup, LookupStep, NoMatch};
use super::recheck::{Recheck, Rechecks};
use crate::error::{Error, ErrorKind, Result};
use crate::query::RawQuery;
use crate::record::Name;
use crate::runtime::Time;
use crate::sync::outbox::{
    Check, Entry, Failure, Mark, Request, Transition, Verb, create_without_id, is_safe_to_repeat,
};
use crate::sync::parts::Parts;
use crate::sync::writes::confirm::{Answers, confirm_outgoing};
use crate::sync::writes::conflict::settle_clashes;
use crate::sync::writes::doubt;
use crate::sync::writes::fail::{fail, report};
use crate::sync::writes::withdraw::{cancel_create, removal_of};
use crate::sync::{Seq, Stamp, placeholders};

/// How things stand with the entry's server.
pub(super) struct Access<'a> {
    /// Nothing may be sent to it now.
    pub(super) is_held: bool,
    pub(super) is_offline: bool,
    /// The model of a write that got lost. The server must answer a read before it gets another write.
    pub(super) lost: Option<Name>,
    /// It must also do so before it gets a create that is unsafe to repeat.
    pub(super) wants_proof: bool,
    pub(super) rechecks: &'a Rechecks,
}

pub(super) enum Next {
    /// The entry has been dealt with here, without the server.
    Done,
    /// It needs the server, which is held.
    Held,
    /// What is to be done could not be taken back if the commit that is due were to fail.
    AwaitCommit,
    /// Any cheap read of this model.
    Probe(Name),
    Check(Box<RawQuery>),
    Lookup(Box<Lookup>),
    Recheck(Box<Recheck>),
    Write(Body),
}

/// `finding` is the page of this entry's lookup that has just arrived.
pub(super) fn prepare(parts: &mut Parts, seq: Seq, access: &Access<'_>, finding: Option<Finding>, now: Time) -> Next {
    let next = match parts.outbox[seq].state().check() {
        Some(_) => prepare_check(parts, seq, access, finding, now),
        None => prepare_write(parts, seq, access, finding, now),
    };
    let (Break(next) | Continue(next)) = next;
    next
}

/// Breaks with what is to be done in place of going on.
type Flow<T = ()> = ControlFlow<Next, T>;

fn needs_server(access: &Access<'_>) -> Flow {
    if access.is_held { Break(Next::Held) } else { Continue(()) }
}

fn prepare_check(parts: &mut Parts, seq: Seq, access: &Access<'_>, finding: Option<Finding>, now: Time) -> Flow<Next> {
    needs_server(access)?;
    if parts.outbox[seq].state().check() == Some(&Check::Lookup)
        && let Some(NoMatch::Absent | NoMatch::CannotTell(_)) = look_up_name(parts, seq, finding)?
    {
        doubt::leave_to_app(parts, seq);
        return Break(Next::Done);
    }
    Continue(match checks::query(parts, seq) {
        Some(query) => Next::Check(Box::new(query)),
        None => {
            // Nothing was asked, so nothing is learned of the server.
            _ = checks::conclude(parts, seq, checks::Reading::Withheld, now);
            Next::Done
        }
    })
}

fn prepare_write(parts: &mut Parts, seq: Seq, access: &Access<'_>, finding: Option<Finding>, now: Time) -> Flow<Next> {
    if let Some(error) = parts.outbox[seq].lost_fields() {
        let error = if parts.outbox[seq].is_unsure() { error.possibly_applied() } else { error };
        parts.outbox.transition(seq, Transition::Halt(error.clone()));
        report(parts, seq, error);
        return Break(Next::Done);
    }
    let entry = &parts.outbox[seq];
    let is_repeat = entry.is_unsure();
    if !is_repeat {
        see_to_placeholders(parts, seq, access)?;
        choose_requests(parts, seq, access)?;
    } else if !is_safe_to_repeat(entry, parts.outbox.servers(), parts.view.confirmed(), now) {
        doubt::set_aside(parts, seq, None);
        return Break(Next::Done);
    } else if entry.is_batch() {
        needs_server(access)?;
    }
    let body = compose(parts, seq)?;
    needs_server(access)?;
    if parts.outbox.take_backup_mark(seq) && !is_repeat {
        doubt::sent_elsewhere(parts, seq, body.numbers, now);
        return Break(Next::Done);
    }
    probe_first(parts, seq, access)?;
    mind_other_edits(parts, seq, access, now)?;
    if !is_repeat
        && let Some(no_match) = look_up_name(parts, seq, finding)?
        && !lookup::may_create(parts, seq, no_match, &body)
    {
        return Break(Next::Done);
    }
    Continue(Next::Write(body))
}

fn see_to_placeholders(parts: &mut Parts, seq: Seq, access: &Access<'_>) -> Flow {
    if placeholders::renew_lost_link(&mut parts.view, &mut parts.outbox, seq) {
        return Break(Next::Done);
    }
    skip_superseded_placeholder(parts, seq, access)?;
    if parts.outbox[seq].state().has_failed()
        && let Some((owner, create)) = placeholders::later_name(&parts.view, &mut parts.outbox, seq)
    {
        if !parts.undo.is_committed(owner) {
            return Break(Next::AwaitCommit);
        }
        placeholders::bring_name_forward(&mut parts.view, &mut parts.outbox, seq, (owner, create));
        return Break(Next::Done);
    }
    Continue(())
}

/// Drops the placeholder that heads an entry if later edits have taken every link to it away, so that a corrected typo
/// makes no record and a replaced file is not sent.
fn skip_superseded_placeholder(parts: &mut Parts, seq: Seq, access: &Access<'_>) -> Flow {
    let (Parts { view, outbox, undo, .. }, entry) = (&*parts, &parts.outbox[seq]);
    let Some(create) = entry.requests.front().filter(|first| first.placeholder.is_some()) else { return Continue(()) };
    let node = create.node;
    if entry.is_immediate || placeholders::is_linked(view, node) || placeholders::is_edited(outbox, create) {
        return Continue(());
    }
    // Until the server is within reach, the later edit can still be undone or discarded at no cost.
    if !entry.state().has_failed() {
        needs_server(access)?;
        if access.is_offline {
            let holder = placeholders::holder_of(outbox, node).map_or(node, |end| end.node());
            return Break(Next::Probe(view.confirmed().model(holder).name.clone()));
        }
    }
    if !undo.is_committed(seq) || undo.uncommitted_records().any(|edited| edited == node) {
        return Break(Next::AwaitCommit);
    }
    cancel_create(parts, node, (seq, Stamp::MAX));
    Break(Next::Done)
}

/// Settles which of an entry's requests go now, all or only the first, and which later edits go along.
fn choose_requests(parts: &mut Parts, seq: Seq, access: &Access<'_>) -> Flow {
    let entry = &parts.outbox[seq];
    let is_batch = wants_a_batch(parts, entry);
    let mut candidates = entry.requests.iter().take(if is_batch { usize::MAX } else { 1 });
    let is_needless = |own: &&Request| !own.is_from_backup && parts.view.overlay().is_masked(own.node);
    if let Some(removed) = candidates.find(|own| own.verb == Verb::Create && is_needless(own)) {
        let Some(removal) = removal_of(parts, removed.node) else { return Break(Next::AwaitCommit) };
        cancel_create(parts, removed.node, removal);
        return Break(Next::Done);
    }
    // Putting together a batch, or merged edits, is worth its cost only if that can then be sent.
    let is_edited = |first: &Request| parts.outbox.index().writers(first.node).next_back() > Some(seq);
    if is_batch || (entry.progress.takes_later_edits && entry.requests.front().is_some_and(is_edited)) {
        needs_server(access)?;
    }
    let last = entry.requests.back().map(|last| last.number);
    if is_batch && entry.progress.batch.as_ref().is_none_or(|batch| Some(batch.last) != last || batch.applied) {
        parts.outbox.transition(seq, Transition::Batch(last));
    } else if !is_batch && entry.requests.front().is_some_and(|first| first.placeholder.is_none()) {
        go_one_by_one(parts, seq);
    }
    parts.outbox.merge_later_edits(seq, parts.view.confirmed());
    Continue(())
}

/// Lookups and uploads come first and go alone. What follows them may still be a batch.
fn wants_a_batch(parts: &Parts, entry: &Entry) -> bool {
    (!entry.goes_one_by_one && (entry.must_be_atomic() || parts.outbox.servers().takes_batches()))
        && entry.requests.front().is_some_and(|first| first.placeholder.is_none())
        && entry.requests.iter().filter(|request| request.is_sent(parts.view.confirmed())).nth(1).is_some()
}

fn go_one_by_one(parts: &mut Parts, seq: Seq) {
    parts.outbox.mark(seq, Mark::OneByOne);
    if parts.outbox[seq].is_batch() {
        parts.outbox.unmerge(seq);
        parts.outbox.transition(seq, Transition::Batch(None));
    }
}

/// The body to send. It breaks if there is none, or none that is worth sending.
fn compose(parts: &mut Parts, seq: Seq) -> Flow<Body> {
    let entry = &parts.outbox[seq];
    let body = match Body::of(entry, &parts.outbox, parts.view.confirmed()) {
        Ok(body) => body,
        Err(error) => {
            fail(parts, seq, error, Failure::Other);
            return Break(Next::Done);
        }
    };
    if body.actions.is_empty() {
        if !parts.undo.is_committed(seq) {
            return Break(Next::AwaitCommit);
        }
        confirm_outgoing(parts, seq, Answers::default());
    } else if let Err(reason) = check_batch(parts, entry, &body) {
        decline_batch(parts, seq, reason, body.actions.len());
    } else if entry.state().has_failed() && entry.progress.rejected.contains(&body.actions) {
        fail(parts, seq, checks::last_error(entry), Failure::Other);
    } else {
        return Continue(body);
    }
    Break(Next::Done)
}

/// The source has its own say later, as it is not called from here.
fn check_batch(parts: &Parts, entry: &Entry, body: &Body) -> Result<()> {
    if !entry.is_batch() || entry.is_unsure() {
        return Ok(());
    }
    if !parts.outbox.servers().takes_batches() {
        return Err(Error::new(ErrorKind::Unsupported, "the source takes no batches"));
    }
    let is_conditional = |request: &&Request| {
        let version = request.version.as_ref().or(parts.view.versions().edited(request.node));
        matches!(request.verb, Verb::Update | Verb::Delete) && version.is_some()
    };
    if let Some(request) = body.numbers.iter().filter_map(|number| entry.request(*number)).find(is_conditional) {
        let record = parts.view.confirmed().id(request.node).describe();
        let message = format!("{record} was edited on a version, which only a request of its own can carry");
        return Err(Error::new(ErrorKind::Unsupported, message));
    }
    Ok(())
}

/// These actions cannot go as one. They go one by one, unless the transform must be atomic.
pub(super) fn decline_batch(parts: &mut Parts, seq: Seq, reason: Error, action_count: usize) {
    let entry = &parts.outbox[seq];
    if entry.must_be_atomic() && action_count > 1 {
        let error = reason.with_context(format!("{} cannot be sent as one request", entry.describe()));
        return fail(parts, seq, error, Failure::Other);
    }
    tracing::debug!(%reason, "its requests go one by one");
    go_one_by_one(parts, seq);
}

fn probe_first(parts: &Parts, seq: Seq, access: &Access<'_>) -> Flow {
    let confirmed = parts.view.confirmed();
    let unsafe_create = || create_without_id(&parts.outbox[seq], parts.outbox.servers(), confirmed);
    let to_prove = || Some(confirmed.model(access.wants_proof.then(unsafe_create)??.node).name.clone());
    access.lost.clone().or_else(to_prove).map_or(Continue(()), |model| Break(Next::Probe(model)))
}

/// Breaks unless the entry can go without overwriting someone else's change.
fn mind_other_edits(parts: &mut Parts, seq: Seq, access: &Access<'_>, now: Time) -> Flow {
    if let Some(recheck) = access.rechecks.needed_by(parts, seq, now) {
        return Break(Next::Recheck(Box::new(recheck)));
    }
    if settle_clashes(parts, seq) { Break(Next::Done) } else { Continue(()) }
}

/// Breaks if the name has been found, or takes another read. Goes on with `None` if the entry's first request does not
/// create a record for a name.
fn look_up_name(parts: &mut Parts, seq: Seq, finding: Option<Finding>) -> Flow<Option<NoMatch>> {
    match lookup::advance(parts, seq, finding) {
        None => Continue(None),
        Some(LookupStep::Found) => Break(Next::Done),
        Some(LookupStep::Read(lookup)) => Break(Next::Lookup(lookup)),
        Some(LookupStep::Ended(no_match)) => Continue(Some(no_match)),
    }
}
