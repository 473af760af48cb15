//! Taking in what another tab has committed.

use foldhash::HashSet;

use super::note::Outcome;
use super::{Note, Tab};
use crate::cache::graph::Node;
use crate::cache::write::{Handles, Step};
use crate::error::{Error, ErrorKind, Result};
use crate::runtime::Time;
use crate::storage::Batch;
use crate::sync::Seq;
use crate::sync::changelog::{Annotation, ChangeOrigin, ChangeSetKind};
use crate::sync::outbox::{Entry, EntryState, Notice, Request, Verb};
use crate::sync::parts::Parts;
use crate::sync::persist::{follow_outbox, follow_records, release_places, unloaded_by};
use crate::sync::queries::QueryCache;
use crate::sync::reads::forget;
use crate::sync::replicas::Replicas;
use crate::sync::view::Tick;
use crate::sync::writes::withdraw::withdraw;

/// Follows one commit. Says whether it has cleared the store, and fails if the storage is now someone else's.
pub(in crate::sync) fn follow(parts: &mut Parts, tab: &mut Tab, rows: &Batch, note: &Note, now: Time) -> Result<bool> {
    let rows = rows.then(&Batch::default());
    let Parts { view, outbox, queries, replicas, rows: Some(pending), .. } = parts else { return Ok(false) };
    pending.follow_header(&rows, outbox)?;
    pending.gather(view, outbox, queries, replicas, None);
    pending.give_way_to(&rows);
    let accepted = take_outcomes(parts, tab, note);
    let has_cleared = follow_totals(parts, tab, note, &rows);
    take_rows(parts, tab, &rows, note, &accepted, now);
    Ok(has_cleared)
}

/// As [`follow`], for a tab that has missed commits, or has made changes which storage has refused. `stored` is every
/// row, and `note` tells of the commits that are still logged.
pub(in crate::sync) fn reload(
    parts: &mut Parts,
    tab: &mut Tab,
    stored: &Batch,
    note: &Note,
    now: Time,
) -> Result<bool> {
    let Some(pending) = &mut parts.rows else { return Ok(false) };
    pending.follow_header(stored, &mut parts.outbox)?;
    (tab.next, tab.may_have_orphans) = (Note::default(), true);
    parts.outbox.take_accepted();
    let told = HashSet::from_iter(note.outcomes.iter().map(|(seq, _)| *seq));
    let untold = parts.outbox.entries().filter(|(seq, entry)| !entry.is_immediate && !told.contains(seq));
    let untold = Vec::from_iter(untold.map(|(seq, entry)| (seq, is_stopped(entry.state()))));
    let withdrawals = note.outcomes.iter().filter(|(_, outcome)| outcome.is_a_withdrawal()).count() as u64;
    let knows_every_withdrawal = tab.totals.withdrawals + withdrawals == note.totals.withdrawals;

    let accepted = take_outcomes(parts, tab, note);
    let has_cleared = follow_totals(parts, tab, note, stored);
    let Parts { view, outbox, queries, replicas, rows: Some(pending), .. } = parts else { return Ok(false) };
    let rows = pending.difference((view, outbox, queries, replicas), stored);
    pending.follow_header(stored, outbox)?;
    take_rows(parts, tab, &rows, &Note { as_of: None, ..note.clone() }, &accepted, now);

    let mut outcomes = Vec::new();
    for (seq, was_stopped) in untold {
        let outcome = match parts.outbox.get(seq) {
            Some(entry) => entry.error().filter(|_| is_stopped(entry.state()) && !was_stopped).map(Err),
            None if knows_every_withdrawal => Some(Ok(())),
            None => {
                parts.undo.remove_entry(seq);
                let message = "another tab has sent or discarded the edit, too long ago to tell which";
                Some(Err(Error::new(ErrorKind::Discarded, message).possibly_applied()))
            }
        };
        outcomes.extend(outcome.map(|outcome| (seq, Notice::Outcome(outcome))));
    }
    // A clear has ended their receipts too, and knows less.
    tab.tell_first(outcomes);
    Ok(has_cleared)
}

fn is_stopped(state: &EntryState) -> bool {
    state.has_failed() || state.is_in_doubt()
}

/// Tells the receipts, the undo log and the change feed what has become of entries. Gives the accepted requests.
fn take_outcomes(parts: &mut Parts, tab: &mut Tab, note: &Note) -> Vec<Request> {
    parts.begin_change(ChangeOrigin::Tab);
    let Parts { view, outbox, undo, changelog, .. } = parts;
    for (seq, outcome) in &note.outcomes {
        let notice = outcome.to_notice();
        match (&notice, outbox.get(*seq)) {
            (Notice::Coalesced(into), _) => undo.note_coalesced(*seq, *into),
            (Notice::Outcome(Err(error)), Some(entry)) => {
                if error.kind() != ErrorKind::Discarded {
                    changelog.note_refused(entry.requests.front().map(|first| view.confirmed().id(first.node)), error);
                }
                if let Outcome::Ended(_, false, true) = outcome {
                    undo.skip_values(*seq, entry.requests.iter().flat_map(Request::own_steps));
                }
                if outcome.is_a_withdrawal() {
                    undo.remove_entry(*seq);
                    changelog.set_kind(ChangeSetKind::Rollback);
                }
            }
            (Notice::Outcome(_), _) => {}
        }
        tab.tell(*seq, notice);
    }
    let request = |(seq, number): &(Seq, u32)| outbox.get(*seq)?.request(*number).cloned();
    note.accepted.iter().filter_map(request).collect()
}

fn follow_totals(parts: &mut Parts, tab: &mut Tab, note: &Note, rows: &Batch) -> bool {
    let has_cleared = follow_clear(parts, tab, note.totals.clears);
    tab.totals = note.totals;
    if let Some(pending) = parts.rows.as_mut().filter(|_| has_cleared) {
        // The other tab may have gone on to claim the storage again.
        _ = pending.follow_header(rows, &mut parts.outbox);
    }
    has_cleared
}

/// Forgets everything, if the storage has been cleared since this tab last looked. Says whether it has.
pub(in crate::sync) fn follow_clear(parts: &mut Parts, tab: &mut Tab, clears: u64) -> bool {
    let has_cleared = std::mem::replace(&mut tab.totals.clears, clears) != clears;
    if has_cleared {
        _ = forget::clear(parts, true, ChangeOrigin::Tab);
        tab.heard.append(&mut parts.outbox.take_notices());
        parts.rows.iter_mut().for_each(|pending| _ = pending.take());
    }
    has_cleared
}

fn take_rows(parts: &mut Parts, tab: &mut Tab, rows: &Batch, note: &Note, accepted: &[Request], now: Time) {
    let freshness = parts.view.freshness_mut();
    let as_of = match note.as_of.filter(|_| note.accepted.is_empty()) {
        Some(as_of) => as_of.min(freshness.tick()),
        None => freshness.tick(),
    };
    unload(parts, &unloaded_by(rows, parts.view.confirmed()), as_of);

    let Parts { view, outbox, queries, replicas, changelog, undo, .. } = parts;
    let callers = outbox.index().immediate().iter().map(|seq| (*seq, Vec::from_iter(outbox.waiters(*seq))));
    let callers = Vec::from_iter(callers);
    let own_accepted = outbox.take_accepted();
    for (seq, number) in &note.accepted {
        if outbox.front(*seq).is_some_and(|first| first.number == *number) && outbox[*seq].requests.len() > 1 {
            outbox.pop_front(view, *seq);
        }
    }
    let blank = follow_records(view, rows, as_of);
    let new_entries = follow_outbox(view, outbox, rows, now);
    let new_requests = || new_entries.iter().flat_map(|seq| &outbox[*seq].requests);
    for create in new_requests().filter(|request| request.verb == Verb::Create) {
        changelog.annotate(|| Annotation::Added(create.node));
    }
    undo.note_other_tab(outbox.next_seq(), &new_requests().map(|request| request.node).collect());
    outbox.skip_to(note.totals.next_seq);
    // An entry names its records by the ids that they have by now.
    outbox.touch();
    if !note.accepted.is_empty() {
        view.freshness_mut().accept(accepted.iter().flat_map(Request::all_steps).flat_map(Step::nodes));
    }
    for request in accepted {
        outbox.bases_mut().note_accepted_elsewhere(request, view.confirmed());
        if request.verb == Verb::Create {
            changelog.annotate(|| Annotation::Added(request.node));
        }
        changelog.annotate(|| Annotation::Saved(request.node, request.all_steps().cloned().collect()));
    }
    rows.iter().filter(|(key, _)| QueryCache::is_its_row(key)).for_each(|(key, json)| queries.follow(key, json, as_of));
    queries.publish(view);
    replicas.follow(&Vec::from_iter(rows.iter().filter(|(key, _)| Replicas::is_its_row(key))));
    follow_forwards(parts, accepted);
    review_callers(parts, callers);
    release(parts, &blank);

    // Storage has all of this already.
    parts.view.unsaved_mut().take();
    parts.outbox.take_unsaved();
    parts.outbox.bases_mut().take_unsaved();
    parts.outbox.take_accepted();
    tab.next.accepted.extend(own_accepted);
}

fn unload(parts: &mut Parts, nodes: &[Node], as_of: Tick) {
    if !nodes.is_empty() {
        parts.changelog.set_kind(ChangeSetKind::Unload);
        parts.view.freshness_mut().note_unload();
        parts.view.edit_as_told(as_of, |editor| editor.unload(nodes, Handles::Stay, |_| true));
        parts.begin_change(ChangeOrigin::Tab);
    }
}

/// A record that the server has given another id has moved to another place.
fn follow_forwards(parts: &mut Parts, accepted: &[Request]) {
    for update in accepted.iter().filter(|request| request.verb == Verb::Update) {
        if let Some(to) = parts.view.confirmed().directory.forwarded(update.node) {
            parts.undo.redirect(update.node, to);
        }
    }
}

/// The other tab knew nothing of this one's immediate entries, so it has not seen to them. Each comes with the entries
/// that waited for it.
fn review_callers(parts: &mut Parts, callers: Vec<(Seq, Vec<Seq>)>) {
    for (seq, waiters) in callers {
        let (directory, outbox) = (parts.view.confirmed().directory.clone(), &parts.outbox);
        let Some(entry) = outbox.get(seq).filter(|entry| !entry.state().is_in_flight()) else { continue };
        let nodes = Vec::from_iter(entry.requests.iter().flat_map(Request::all_steps).flat_map(Step::nodes));
        let present = |node| directory.forwarded(node).unwrap_or(node);
        let is_lost = |node: &&Node| directory.remote(present(**node)).is_none() && !outbox.index().is_new(**node);
        if waiters.iter().any(|later| outbox.get(*later).is_none_or(Entry::may_be_applied)) {
            let message = "another tab has sent a later edit of the same record first, which this would undo";
            withdraw(parts, seq, Error::new(ErrorKind::Blocked, message));
        } else if let Some(lost) = nodes.iter().find(is_lost) {
            let message = format!("another tab has discarded {}", directory.id(*lost).describe());
            withdraw(parts, seq, Error::new(ErrorKind::Discarded, message));
        } else if nodes.iter().any(|node| present(*node) != *node) {
            let rename = |request: &mut Request| request.map_records(|node| Some(present(node)));
            parts.outbox.rewrite(&mut parts.view, seq, |requests| requests.iter_mut().for_each(rename));
        }
    }
}

fn release(parts: &mut Parts, blank: &[Node]) {
    if blank.is_empty() {
        return;
    }
    let Parts { view, outbox, undo, .. } = parts;
    let mut in_use = view.freshness_mut().marked_records();
    in_use.extend(undo.undoable_records().chain(outbox.bases().nodes()));
    let is_pinned = |node: Node| in_use.contains(&node) || outbox.index().involves(node);
    view.refresh();
    release_places(view, blank, is_pinned);
    blank.iter().for_each(|node| outbox.bases_mut().forget_authorship(*node));
}
