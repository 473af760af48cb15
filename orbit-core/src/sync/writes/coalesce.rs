//! Letting an edit replace unsent values of the same fields, where its transform asks for that.
//!
//! The edit is queued like any other, and is folded into an earlier entry only once storage has it. A failed commit
//! then has nothing to take apart.

use crate::cache::graph::Graph;
use crate::cache::write::Step;
use crate::options::Options;
use crate::sync::Seq;
use crate::sync::outbox::{Entry, EntryState, Outbox, Request, Verb};
use crate::sync::parts::Parts;
use crate::sync::view::View;

/// Folds an entry into the last one that it waits for, if both allow that. Says whether it did.
pub(crate) fn coalesce(parts: &mut Parts, seq: Seq) -> bool {
    let Parts { view, outbox, undo, .. } = parts;
    let Some(later) = outbox.get(seq).filter(|later| later.coalesces() && undo.is_committed(seq)) else { return false };
    // It clashes with no entry after that one, so it may move up that far.
    let Some(into) = outbox.blocker(seq) else { return false };
    let (earlier, confirmed) = (&outbox[into], view.confirmed());
    let can_join = (is_unsent(outbox, into, confirmed) && is_unsent(outbox, seq, confirmed) && !later.may_be_applied())
        && options_for_source(earlier) == options_for_source(later)
        && !would_reorder_links(view, outbox, into, seq)
        && !may_pass_its_own_record(outbox, into, seq);
    if !can_join {
        return false;
    }
    let positions = later.requests.iter().map(|update| position_for(update, earlier, outbox, confirmed));
    let Some(positions) = positions.collect::<Option<Vec<usize>>>() else { return false };
    outbox.coalesce(view, seq, into, &positions);
    undo.note_coalesced(seq, into);
    true
}

/// Whether an entry is stored, and will be sent with whatever values it then has. A conflict must be settled first.
fn is_unsent(outbox: &Outbox, seq: Seq, confirmed: &Graph) -> bool {
    let entry = &outbox[seq];
    let takes_edits = match entry.state() {
        EntryState::Queued => true,
        EntryState::Failed | EntryState::FailedUnlessEdited => entry.progress.takes_later_edits,
        _ => false,
    };
    takes_edits
        && !entry.is_immediate
        && !entry.is_unsure()
        && !entry.is_from_backup()
        && !outbox.is_in_flight(seq, confirmed)
}

fn options_for_source(entry: &Entry) -> Options {
    entry.options.without("label").without("coalesce")
}

/// Whether moving an entry's links up would change the order of a to-many, or what a removal takes along.
fn would_reorder_links(view: &View, outbox: &Outbox, into: Seq, seq: Seq) -> bool {
    let has_links = outbox[seq].requests.iter().flat_map(Request::own_steps).any(|step| step.end().is_some());
    let stamps = outbox[into].requests.iter().flat_map(|request| &request.steps).map(|(stamp, _)| *stamp);
    has_links
        && (outbox.shares_an_end_between(into, seq)
            || stamps.min().is_some_and(|first| view.overlay().has_removal_after(first)))
}

/// A record whose create has had an unknown outcome may be cached under its server's id too, and an entry in between
/// may write it by that.
fn may_pass_its_own_record(outbox: &Outbox, into: Seq, seq: Seq) -> bool {
    let mut creators = outbox[seq].requests.iter().filter_map(|request| outbox.index().creator(request.node));
    let is_first_try = |entry: &Entry| *entry.state() == EntryState::Sending { is_repeat: false };
    creators.any(|creator| outbox[creator].is_unsure() && !is_first_try(&outbox[creator]))
        && outbox.entries().map(|(other, _)| other).rfind(|other| *other < seq) != Some(into)
}

/// Folds in the edits that had to queue behind an entry while an attempt to send it was out.
pub(crate) fn coalesce_waiters(parts: &mut Parts, seq: Seq) {
    while let Some(next) = { parts.outbox.waiters(seq).next() }
        && coalesce(parts, next)
    {}
}

/// The position of the request in `earlier` that can take the steps of `update`.
fn position_for(update: &Request, earlier: &Entry, outbox: &Outbox, confirmed: &Graph) -> Option<usize> {
    let position = earlier.requests.iter().rposition(|request| request.node == update.node)?;
    let request = &earlier.requests[position];
    let shares_a_field = update.own_steps().any(|new| request.own_steps().any(|old| old.writes_the_field_of(new)));
    // Values that need not wait for another record's create must not come to share its fate.
    let awaits_a_create = |link: &Step| link.targets().any(|target| outbox.index().is_new(target));
    let can_replace = |old: &Step, link: &Step| leaves_no_trace(old, link, confirmed) && !awaits_a_create(old);
    let can_move = |link: &Step| {
        // A link must not pass another request, nor drop a name or a file that has been asked for.
        (position + 1 == earlier.requests.len() && request.recipes.is_empty())
            && (request.verb == Verb::Update || outbox.servers().creates_with(link))
            && !awaits_a_create(link)
            && request.own_steps().all(|old| !old.writes_the_field_of(link) || can_replace(old, link))
    };
    let fits = (update.verb == Verb::Update && update.recipes.is_empty() && update.shared_names.is_empty())
        && (request.has_fields() && request.placeholder.is_none() && request.ignores_url == update.ignores_url)
        // It was given a newer version once its own fields had been compared, which the added ones have not.
        && request.version.is_none()
        && (shares_a_field || earlier.coalesces())
        && update.own_steps().filter(|step| step.end().is_some()).all(can_move);
    fits.then_some(position)
}

/// Whether `new` undoes all that `old` does. It does not if `old` takes a record away from another owner, and `new` drops it.
fn leaves_no_trace(old: &Step, new: &Step, graph: &Graph) -> bool {
    let kept = foldhash::HashSet::from_iter(new.targets());
    old.edges(graph).into_iter().all(|edge| graph.end_layout(edge.to).many || kept.contains(&edge.to.node()))
}
