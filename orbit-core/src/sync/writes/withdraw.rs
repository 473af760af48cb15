//! Entries that leave the outbox unsent, and creates that have become pointless.

use std::collections::BTreeSet;

use crate::cache::graph::Node;
use crate::cache::write::Step;
use crate::error::{Error, ErrorKind};
use crate::ordered;
use crate::sync::changelog::ChangeSetKind;
use crate::sync::outbox::{Entry, Mark, Notice, Outbox, Request, Verb};
use crate::sync::parts::Parts;
use crate::sync::placeholders;
use crate::sync::view::View;
use crate::sync::{Seq, Stamp};

/// Takes an entry out of the outbox and the view, and gives its receipts the error.
pub(crate) fn withdraw(parts: &mut Parts, seq: Seq, error: Error) {
    let Parts { view, outbox, undo, changelog, .. } = parts;
    let Some(entry) = outbox.remove(view, seq) else { return };
    placeholders::hand_over_names(view, outbox, &entry);
    let error = if entry.may_be_applied() { error.possibly_applied() } else { error };
    if !entry.is_immediate {
        changelog.set_kind(ChangeSetKind::Rollback);
    }
    if error.kind() != ErrorKind::Discarded {
        changelog.note_refused(entry.requests.front().map(|first| view.confirmed().id(first.node)), &error);
    }
    if !entry.may_be_applied() {
        undo.skip_values(seq, entry.requests.iter().flat_map(Request::own_steps));
    }
    undo.remove_entry(seq);
    outbox.notify(seq, Notice::Outcome(Err(error)));
}

/// Withdraws an entry because the app wants that.
pub(crate) fn discard(parts: &mut Parts, seq: Seq) {
    let Some(entry) = parts.outbox.get(seq) else { return };
    withdraw(parts, seq, Error::new(ErrorKind::Discarded, format!("{} was discarded", entry.describe())));
}

/// Ends those of these immediate entries that are not in flight. Each gets its own error if it has one.
pub(crate) fn fail_callers(parts: &mut Parts, callers: Vec<Seq>, error: &Error) {
    for seq in callers {
        if let Some(entry) = parts.outbox.get(seq).filter(|_| !parts.outbox.is_in_flight(seq, parts.view.confirmed())) {
            withdraw(parts, seq, entry.progress.last_error.clone().unwrap_or_else(|| error.clone()));
        }
    }
}

pub(crate) fn fail_all_callers(parts: &mut Parts, error: &Error) {
    fail_callers(parts, parts.outbox.index().immediate().iter().copied().collect(), error);
}

/// Whether the record's create is queued, and certainly has not been applied.
fn is_cancellable(outbox: &Outbox, node: Node) -> bool {
    let Some(entry) = outbox.index().creator(node).map(|seq| &outbox[seq]) else { return false };
    let is_outgoing = entry.is_batch() || entry.requests.front().is_some_and(|first| first.node == node);
    let is_from_backup = entry.requests.iter().any(|request| request.is_from_backup && request.node == node);
    !entry.is_immediate && !is_from_backup && !(is_outgoing && (entry.is_unsure() || entry.state().is_sending()))
}

/// Cancels the creates of the records that an entry removes.
pub(crate) fn cancel_creates_removed_by(parts: &mut Parts, seq: Seq) {
    let Some(entry) = parts.outbox.get(seq) else { return };
    let mut removed = BTreeSet::new();
    for request in entry.requests.iter().filter(|request| request.verb == Verb::Delete) {
        let stamp = request.steps[0].0;
        // The overlay knows nothing of an immediate removal.
        let cascade = if entry.is_immediate { &request.affected[..1] } else { parts.view.overlay().cascade_at(stamp) };
        removed.extend(cascade.iter().filter(|node| is_cancellable(&parts.outbox, **node)).map(|node| (*node, stamp)));
    }
    if !removed.is_empty() {
        cancel(parts, seq, &removed);
    }
}

/// A queued removal: its entry, and the stamp of its step.
pub(crate) type Removal = (Seq, Stamp);

/// The removal that hides a record, once storage has it. Until then a failed commit could bring the record back.
pub(crate) fn removal_of(parts: &Parts, node: Node) -> Option<Removal> {
    let (stamp, root) = parts.view.overlay().removals_of(node).next()?;
    let has_it = |entry: &Entry| entry.requests.iter().flat_map(|request| &request.steps).any(|(own, _)| *own == stamp);
    let seq = parts.outbox.index().writers(root).rfind(|seq| has_it(&parts.outbox[*seq]))?;
    parts.undo.is_committed(seq).then_some((seq, stamp))
}

/// Drops the create of a record that has been removed, and every other step that names it.
pub(crate) fn cancel_create(parts: &mut Parts, node: Node, (remover, stamp): Removal) {
    cancel(parts, remover, &ordered::set([(node, stamp)]));
}

/// `removed` has each record with the stamp of the removal in the entry `remover` that takes it.
fn cancel(parts: &mut Parts, remover: Seq, removed: &BTreeSet<(Node, Stamp)>) {
    let Parts { view, outbox, undo, .. } = parts;
    let cancelled = ordered::set(removed.iter().map(|(node, _)| *node));
    // Undo must not bring a placeholder back as an ordinary record, with no bytes and no lookup.
    for &node in cancelled.iter().filter(|node| placeholders::request_for(outbox, **node).is_some()) {
        undo.leave_out(node);
    }
    // No cascade on the server will reach what hung on a record that it never had.
    let orphans = ordered::set(removed.iter().flat_map(|(node, stamp)| dependents(view, *node, *stamp)));
    append_deletes(view, outbox, remover, &orphans - &cancelled);

    let naming = ordered::set(cancelled.iter().flat_map(|node| outbox.naming(*node)));
    // One that was sent under an id of our choosing, to an unknown end, may be on the server all the same.
    let directory = &view.confirmed().directory;
    let may_have_arrived = |node: &Node| directory.lid(*node).is_some() && directory.remote(*node).is_some();
    let may_have_arrived = ordered::set(cancelled.iter().copied().filter(may_have_arrived));
    let stays = |request: &Request| request.verb == Verb::Delete && may_have_arrived.contains(&request.node);
    let mut still_to_delete = BTreeSet::new();
    for &seq in &naming {
        let deletes = outbox.get(seq).into_iter().flat_map(|entry| &entry.requests).filter(|request| stays(request));
        for node in Vec::from_iter(deletes.map(|delete| delete.node)) {
            still_to_delete.insert(node);
            // Withdrawing it could no longer bring the record back.
            outbox.mark(seq, Mark::PartlyAccepted);
        }
        outbox.rewrite(view, seq, |requests| {
            for request in requests.iter_mut().filter(|request| !stays(request)) {
                request.map_records(|node| (!cancelled.contains(&node)).then_some(node));
            }
        });
    }
    view.edit(|editor| cancelled.difference(&still_to_delete).for_each(|node| editor.run(&Step::Remove(*node))));
    naming.into_iter().for_each(|seq| cancel_unlinked_placeholders(parts, seq));
}

fn dependents(view: &View, node: Node, until: Stamp) -> Vec<Node> {
    let confirmed = view.confirmed();
    let ends = confirmed.visible_ends(node).filter(|end| confirmed.end_layout(*end).dependent);
    let members = ends.flat_map(|end| view.overlay().members(confirmed, end, until));
    members.filter(|member| !confirmed.is_foreign(*member)).collect()
}

fn append_deletes(view: &mut View, outbox: &mut Outbox, seq: Seq, nodes: BTreeSet<Node>) {
    let Some(entry) = outbox.get(seq).filter(|_| !nodes.is_empty()) else { return };
    let first = entry.requests.back().map_or(0, |last| last.number + 1);
    let delete = |(node, number)| Request {
        affected: vec![node],
        ..outbox.new_request(number, Verb::Delete, node, vec![Step::Remove(node)])
    };
    let deletes = Vec::from_iter(nodes.into_iter().zip(first..).map(delete));
    outbox.rewrite(view, seq, |requests| requests.extend(deletes));
}

/// Cancels those of an entry's placeholders that no queued step links to any more.
fn cancel_unlinked_placeholders(parts: &mut Parts, seq: Seq) {
    let outbox = &parts.outbox;
    let is_unwanted = |create: &&Request| {
        create.placeholder.is_some()
            && is_cancellable(outbox, create.node)
            && placeholders::holder_of(outbox, create.node).is_none()
            && !placeholders::is_edited(outbox, create)
    };
    let requests = outbox.get(seq).into_iter().flat_map(|entry| &entry.requests);
    let unwanted = ordered::set(requests.filter(is_unwanted).map(|create| (create.node, Stamp::MAX)));
    if !unwanted.is_empty() {
        cancel(parts, seq, &unwanted);
    }
}
