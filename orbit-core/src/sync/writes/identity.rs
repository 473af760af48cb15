//! Records that get an id from the server, or turn out to be another.

use crate::cache::graph::Node;
use crate::cache::write::Step;
use crate::ordered;
use crate::record::{Name, Payload, RecordId};
use crate::sync::outbox::Request;
use crate::sync::parts::Parts;
use crate::sync::view::{Tick, View};

/// Gives a record the id that the server has for it. If it had another, or another handle has that one, its handle
/// forwards from now on.
pub(crate) fn assign_id(parts: &mut Parts, node: Node, id: Name) {
    let Parts { view, outbox, undo, .. } = parts;
    if let Some(former) = view.confirmed().directory.former_holder(node.model(), &id) {
        view.edit(|editor| editor.retire(former));
    }
    let mut holder = view.confirmed().directory.with_remote(node.model(), &id);
    if holder == Some(node) {
        return;
    }
    outbox.touch();
    if let Some(removed) = holder.take_if(|holder| view.confirmed().is_removed(*holder)) {
        view.free_id(removed);
        view.edit(|editor| editor.retire(removed));
    }
    if holder.is_none() && view.confirmed().directory.remote(node).is_none() {
        return view.edit(|editor| editor.identify(node, id));
    }
    let id = RecordId::new(&view.confirmed().model(node).name, id);
    let other = holder.unwrap_or_else(|| view.edit(|editor| editor.place(node.model(), &id)));
    outbox.bases_mut().redirect(node, other);
    for seq in Vec::from_iter(outbox.naming(node)) {
        outbox.rewrite(view, seq, |requests| requests.iter_mut().for_each(|request| rename(request, node, other)));
    }
    outbox.reschedule(other);
    if view.confirmed().is_loaded(node) {
        undo.redirect(node, other);
    }
    if let Some(version) = view.versions().get(node).cloned() {
        view.set_version(node, None);
        view.set_version(other, Some(version));
    }
    view.edit(|editor| {
        editor.move_record(node, other);
        editor.forward(node, other);
    });
}

pub(crate) fn assign_ids(parts: &mut Parts, new_ids: &[(RecordId, Name)]) {
    for (record, id) in new_ids {
        if let Ok(Some(node)) = parts.view.confirmed().resolve(record) {
            assign_id(parts, node, id.clone());
        }
    }
}

/// Follows a server that answers an update with another id, as it does when the id is made from a name.
pub(crate) fn follow_changed_id(parts: &mut Parts, node: Node, answer: &Payload) {
    let (model, id) = parts.view.confirmed().directory.identifier(node);
    if let [given] = &answer.primary[..]
        && let Some(new) = given.remote().filter(|new| given.model() == model && *new != id && !new.is_empty())
    {
        assign_id(parts, node, new.into());
    }
}

/// An old id goes on meaning its record until an answer that is newer than the change uses it for another.
pub(crate) fn release_old_ids(view: &mut View, answer: &Payload, asked: Tick) {
    let confirmed = view.confirmed();
    if !confirmed.directory.has_forwards() {
        return;
    }
    let former = |id: &RecordId| confirmed.directory.former_holder(confirmed.schema().find(id.model())?, id.remote()?);
    let is_older = |former: &Node| {
        confirmed.directory.forwarded(*former).is_none_or(|now| !view.freshness().is_written_since(now, asked))
    };
    let reused = ordered::set(answer.ids().filter_map(former).filter(is_older));
    if !reused.is_empty() {
        view.edit(|editor| reused.into_iter().for_each(|former| editor.retire(former)));
    }
}

fn rename(request: &mut Request, from: Node, to: Node) {
    // The other record was there before, so not all of its relationships are known.
    for (_, step) in request.steps.iter_mut().filter(|(_, step)| *step == Step::Add(from)) {
        *step = Step::Load(from);
    }
    request.map_records(|node| Some(if node == from { to } else { node }));
}
