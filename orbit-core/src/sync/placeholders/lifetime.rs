//! A placeholder lasts as long as some edit wants it, whichever entry made it.

use super::request_for;
use crate::cache::graph::Node;
use crate::cache::write::{Edit, Step};
use crate::record::RecordId;
use crate::sync::Seq;
use crate::sync::outbox::{Entry, Mark, Outbox, Placeholder, Request, Transition, Verb};
use crate::sync::view::View;

/// Whether anything in the view links to the record.
pub(crate) fn is_linked(view: &View, node: Node) -> bool {
    view.graph().ends(node).any(|end| !view.graph().members(end).is_empty())
}

/// Whether an edit writes the record of a name, and so wants it even if nothing links to it.
pub(crate) fn is_edited(outbox: &Outbox, create: &Request) -> bool {
    let mut requests = outbox.index().writers(create.node).flat_map(|seq| &outbox[seq].requests);
    create.naming().is_some() && requests.any(|other| other.node == create.node && other.verb != Verb::Create)
}

/// Whether other entries take over this create if its own is withdrawn.
pub(crate) fn is_heritable(view: &View, create: &Request) -> bool {
    create.naming().is_some() && !view.overlay().is_masked(create.node)
}

/// Passes each name of an entry that has been withdrawn to the oldest other entry that uses it.
pub(crate) fn hand_over_names(view: &mut View, outbox: &mut Outbox, withdrawn: &Entry) {
    for create in withdrawn.requests.iter().rev() {
        if !is_heritable(view, create) {
            continue;
        }
        // An immediate entry is neither shown nor stored, so it comes last.
        let Some(heir) = outbox.naming(create.node).min_by_key(|seq| outbox[*seq].is_immediate) else { continue };
        let lid = view.confirmed().directory.lid(create.node);
        let mut shared = outbox[heir].requests.iter().flat_map(|request| &request.shared_names);
        let mut inherited = Request::new(0, Verb::Create, create.node, create.steps.clone());
        (inherited.placeholder, inherited.ignores_url) = (create.placeholder.clone(), true);
        if let Some(Placeholder::Name(naming)) = inherited.placeholder.as_deref_mut()
            && let Some((_, own)) = shared.find(|(name_lid, _)| Some(name_lid) == lid)
        {
            (naming.must_exist, naming.match_case) = (own.must_exist, own.match_case);
        }
        outbox.put_first(view, heir, inherited);
        outbox.reschedule(create.node);
    }
}

/// Makes a new placeholder for a name or a file whose record the server has lost, and has the old handle forward to it.
/// Says whether the entry had such a link.
pub(crate) fn renew_lost_link(view: &mut View, outbox: &mut Outbox, seq: Seq) -> bool {
    let (entry, confirmed) = (&outbox[seq], view.confirmed());
    // Once its requests go one by one, each is looked at as its turn comes.
    let requests = entry.requests.iter().take(if entry.goes_one_by_one { 1 } else { usize::MAX });
    let lost = requests.flat_map(|request| &request.recipes).find(|recipe| confirmed.is_removed(recipe.node));
    let Some(lost) = lost.filter(|_| !entry.is_unsure()).cloned() else { return false };
    let (old, handle) = (lost.node, RecordId::generate(&confirmed.model(lost.node).name));
    view.free_id(old);
    let new = view.edit(|editor| {
        let new = editor.place(old.model(), &handle);
        editor.forward(old, new);
        editor.retire(old);
        new
    });
    let renewed = |node| Some(if node == old { new } else { node });
    // A request that the server may have applied must stay as it is.
    for later in Vec::from_iter(outbox.naming(old).filter(|later| *later >= seq && !outbox[*later].is_unsure())) {
        outbox.mark(later, Mark::Renewed);
        outbox.rewrite(view, later, |requests| {
            requests.iter_mut().filter(|request| request.node != old).for_each(|request| request.map_records(renewed));
        });
    }
    let values = lost.values.iter().filter_map(|step| step.mapped(renewed));
    let mut create = outbox.new_request(0, Verb::Create, new, [Step::Add(new)].into_iter().chain(values).collect());
    (create.placeholder, create.ignores_url) = (Some(Box::new(lost.placeholder)), true);
    outbox.put_first(view, seq, create);
    outbox.reschedule(new);
    true
}

/// A name that a later entry is yet to look up, and to which a later edit links a record of the rejected entry `seq`.
/// That lookup waits for the very request that needs it, unless it is [brought forward](bring_name_forward).
pub(crate) fn later_name(view: &View, outbox: &mut Outbox, seq: Seq) -> Option<(Seq, Request)> {
    let awaited = outbox.awaited_by_later_edits(seq, view.confirmed());
    let names = awaited.into_iter().filter(|node| is_linked(view, *node)).filter_map(|node| request_for(outbox, node));
    let is_untried = |(owner, create): &(Seq, &Request)| {
        let entry = &outbox[*owner];
        let is_untried = entry.state().is_actionable() && !entry.state().has_failed() && !entry.is_unsure();
        *owner > seq && !entry.is_immediate && is_untried && create.naming().is_some()
    };
    names.filter(is_untried).min_by_key(|(owner, _)| *owner).map(|(owner, create)| (owner, create.clone()))
}

pub(crate) fn bring_name_forward(view: &mut View, outbox: &mut Outbox, seq: Seq, (owner, create): (Seq, Request)) {
    outbox.rewrite(view, owner, |requests| requests.retain(|request| request.number != create.number));
    let node = create.node;
    outbox.put_first(view, seq, create);
    outbox.reschedule(node);
}

/// Has the dispatcher look at a failed placeholder again, if these edits of the view have left it with no link.
pub(crate) fn revisit_unlinked(view: &View, outbox: &mut Outbox, edits: &[Edit]) {
    for node in edits.iter().filter(|edit| matches!(edit, Edit::Unlinked { .. })).flat_map(Edit::nodes) {
        let Some(seq) = outbox.index().creator(node).filter(|seq| outbox[*seq].state().has_failed()) else { continue };
        if outbox.front(seq).is_some_and(|first| first.node == node && first.placeholder.is_some())
            && !is_linked(view, node)
        {
            outbox.transition(seq, Transition::Edited);
        }
    }
}
