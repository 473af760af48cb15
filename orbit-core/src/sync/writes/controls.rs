//! What the app can do about its edits once they are queued.

use std::collections::BTreeSet;

use super::submit::submit;
use super::{conflict, doubt, withdraw};
use crate::cache::graph::Node;
use crate::error::{Error, ErrorKind, Result};
use crate::ordered;
use crate::record::Name;
use crate::runtime::Time;
use crate::sync::outbox::{Entry, EntryState, Mark, Transition, Verb, is_safe_to_repeat};
use crate::sync::parts::Parts;
use crate::sync::undo::{Reversal, UndoEntry};
use crate::sync::{Seq, placeholders};
use crate::transform::{Transform, TransformId};

/// How to settle a conflict with another client's edit.
///
/// ```
/// use orbit_core::{Result, Store, store::Resolution};
///
/// fn take_theirs_everywhere(store: &Store) -> Result<()> {
///     for entry in store.outbox().entries().iter().filter(|entry| entry.conflicts.is_some()) {
///         store.outbox().resolve(entry.id, Resolution::TakeTheirs)?;
///     }
///     Ok(())
/// }
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Resolution {
    /// Send the edit as it is, over theirs.
    KeepOurs,
    /// Drop the fields that clash, and send the rest. A removal is dropped whole.
    TakeTheirs,
}

fn blocked(message: String) -> Error {
    Error::new(ErrorKind::Blocked, message)
}

/// An entry that the app may act on.
fn at_rest(parts: &Parts, seq: Seq) -> Result<&Entry> {
    let entry = parts.outbox.get(seq).filter(|entry| !entry.is_immediate);
    let entry = entry.ok_or_else(|| Error::new(ErrorKind::NotFound, "the entry is no longer in the outbox"))?;
    if parts.outbox.is_in_flight(seq, parts.view.confirmed()) {
        return Err(blocked(format!("{} is being sent; wait for its outcome", entry.describe())));
    }
    Ok(entry)
}

pub(crate) fn retry(parts: &mut Parts, seq: Seq, now: Time) -> Result<()> {
    let entry = at_rest(parts, seq)?;
    if entry.requests.is_empty() {
        let damage = entry.error().filter(|error| error.kind() == ErrorKind::Storage);
        let problem = "no longer fits the schema, and is kept until a store is opened with one that it fits";
        return Err(damage.unwrap_or_else(|| Error::schema(format!("{} {problem}", entry.describe()))));
    }
    // For a create in doubt, the app takes it upon itself that there may then be two.
    let as_new =
        entry.state().is_in_doubt() && !is_safe_to_repeat(entry, parts.outbox.servers(), parts.view.confirmed(), now);
    if entry.state().has_failed() && entry.lost_fields().is_some() {
        parts.outbox.rewrite(&mut parts.view, seq, |requests| {
            requests.iter_mut().for_each(|request| request.lost_fields.clear());
        });
    }
    parts.outbox.mark(seq, Mark::NeverRenewed);
    parts.outbox.transition(seq, Transition::Retry { as_new });
    Ok(())
}

pub(crate) fn adopt(parts: &mut Parts, seq: Seq, id: &str) -> Result<()> {
    let entry = at_rest(parts, seq)?;
    if entry.outgoing_creates().next().is_none() || !(entry.state().has_failed() || entry.state().is_in_doubt()) {
        return Err(blocked(format!("{} is not stopped at a create, so it takes no id", entry.describe())));
    }
    if id.is_empty() {
        return Err(Error::new(ErrorKind::Invalid, "an id cannot be empty"));
    }
    doubt::adopt(parts, seq, id.into())
}

pub(crate) fn resolve(parts: &mut Parts, seq: Seq, resolution: Resolution, now: Time) -> Result<()> {
    let entry = at_rest(parts, seq)?;
    let EntryState::Conflicted(conflicts) = entry.state().clone() else {
        return Err(blocked(format!("{} has no conflict to resolve", entry.describe())));
    };
    retry(parts, seq, now)?;
    match resolution {
        Resolution::KeepOurs => conflict::keep_ours(parts, seq, &conflicts),
        Resolution::TakeTheirs => conflict::take_theirs(parts, seq, &conflicts),
    }
    Ok(())
}

/// An entry with those that name the records it would create, at any remove; and those records.
pub(crate) fn with_dependents(parts: &Parts, seq: Seq) -> (BTreeSet<Seq>, BTreeSet<Node>) {
    let (view, outbox) = (&parts.view, &parts.outbox);
    let (mut cascade, mut created, mut frontier) = (ordered::set([seq]), BTreeSet::new(), vec![seq]);
    while let Some(next) = frontier.pop() {
        let creates = outbox.get(next).into_iter().flat_map(|entry| &entry.requests);
        let creates = creates.filter(|create| create.verb == Verb::Create && !placeholders::is_heritable(view, create));
        // What names a removed record is dropped with its create, and need not be discarded.
        for node in
            creates.map(|create| create.node).filter(|node| created.insert(*node) && !view.overlay().is_masked(*node))
        {
            frontier.extend(outbox.naming(node).filter(|other| cascade.insert(*other)));
        }
    }
    (cascade, created)
}

/// Withdraws an entry and, if it `takes_dependents`, the entries that name the records it would create.
pub(crate) fn discard(parts: &mut Parts, seq: Seq, takes_dependents: bool) -> Result<()> {
    let (entry, outbox) = (at_rest(parts, seq)?, &parts.outbox);
    let (cascade, created) = with_dependents(parts, seq);
    if cascade.len() > 1 && !takes_dependents {
        let others = Vec::from_iter(cascade.iter().skip(1).map(|other| outbox[*other].describe())).join(", ");
        return Err(blocked(format!(
            "{} adds a record that is named by {others}; discard those too",
            entry.describe()
        )));
    }
    cascade
        .iter()
        .filter(|other| !outbox[**other].is_immediate)
        .try_for_each(|other| at_rest(parts, *other).map(drop))?;
    let removed =
        Vec::from_iter(created.into_iter().filter_map(|node| Some((node, withdraw::removal_of(parts, node)?))));
    // The server may have such a record, so undoing its removal must not make it a second time.
    if entry.is_unsure() {
        removed.iter().for_each(|(node, _)| parts.undo.leave_out(*node));
    }
    cascade.into_iter().rev().for_each(|seq| withdraw::discard(parts, seq));
    removed.into_iter().for_each(|(node, removal)| withdraw::cancel_create(parts, node, removal));
    Ok(())
}

/// Withdraws an immediate entry whose caller has gone, unless some of it has been sent.
pub(crate) fn abandon(parts: &mut Parts, seq: Seq) {
    if parts.outbox.get(seq).is_some_and(|entry| entry.is_immediate && !entry.may_be_applied())
        && !parts.outbox.is_in_flight(seq, parts.view.confirmed())
    {
        withdraw::discard(parts, seq);
    }
}

/// What [`Store::undo`](crate::Store::undo) would take back.
///
/// That method covers the last 100 edits of the present run, and has no redo. With a source it does not restore the
/// order of a to-many, or a value that was never loaded. It passes over a value that the server refused or that was
/// discarded, and goes to the last one that the server held. Edits that have coalesced are taken back one at a time.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Undo {
    /// The [label](Transform::label) of the edit.
    pub label: Option<Name>,
    /// Whether all would be as it was before the edit. It would not if the server may have deleted a record, which comes
    /// back with another id and only the fields that the store had; nor if a field has changed since, or was not loaded.
    pub is_exact: bool,
}

pub(crate) fn next_undo(parts: &Parts) -> Option<Undo> {
    let edit = parts.undo.newest()?;
    let is_exact = (!parts.has_server && parts.undo.is_last(edit))
        || can_withdraw(parts, edit)
        || Reversal::of(edit, parts.view.graph()).is_exact(parts.has_server);
    Some(Undo { label: edit.label.clone(), is_exact })
}

/// Whether an edit is undone by taking its entry out of the outbox.
fn can_withdraw(parts: &Parts, edit: &UndoEntry) -> bool {
    let is_unsent = parts.outbox.get(edit.seq).is_some_and(|entry| !entry.may_be_applied())
        && !parts.outbox.is_in_flight(edit.seq, parts.view.confirmed());
    is_unsent && (edit.removes_a_record() || !parts.outbox.is_awaited(edit.seq))
}

/// Takes back the newest of these edits that is not undone yet, and gives the entry that does so.
pub(crate) fn undo(parts: &mut Parts, among: &[TransformId]) -> Result<Option<Seq>> {
    parts.view.refresh();
    let Some(edit) = parts.undo.edits().rfind(|edit| among.contains(&edit.transform)).cloned() else { return Ok(None) };
    let reversal = |parts: &Parts| Reversal::of(&edit, parts.view.graph()).into_transform();
    let transform = match parts.outbox.get(edit.seq) {
        Some(entry) => {
            if can_withdraw(parts, &edit) {
                discard(parts, edit.seq, false)?;
                parts.view.refresh();
                // A new record that it removed has lost its create, so that takes another.
                let needs_a_create = Reversal::of(&edit, parts.view.graph()).revives_a_record();
                if needs_a_create { reversal(parts) } else { Transform::new() }
            } else if edit.removes_a_record() {
                let message = format!("{} may have reached the server; undo it once that is settled", entry.describe());
                return Err(blocked(message));
            } else {
                reversal(parts)
            }
        }
        None if parts.has_server || !parts.undo.is_last(&edit) => reversal(parts),
        None => edit.inverse(parts.view.graph()),
    };
    // An exact inverse is of no use to a connected store that sends this one's edits.
    let for_others = (parts.changelog.is_enabled() && !parts.has_server).then(|| reversal(parts));
    let seq = submit(parts, transform, false)?;
    for_others.iter().for_each(|transform| parts.changelog.note_edited(transform));
    [edit.seq, seq].into_iter().for_each(|seq| parts.undo.remove(seq));
    Ok(Some(seq))
}
