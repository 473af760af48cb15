//! Records that get an id, turn out to be another, come back, or never reach the server at all.

use std::collections::BTreeSet;

use super::outbox::{Request, Stage, Verb};
use super::{Machine, Seq, Stamp, Tick};
use crate::cache::graph::{Graph, Node};
use crate::cache::write::{Editor, Step};
use crate::error::{Error, ErrorKind, Result};
use crate::record::{Name, Payload, RecordId};
use crate::transform::{Operation, Transform};

impl Machine {
    /// Gives a record the id that the server has for it. If it had another, or another handle has that one, its
    /// handle forwards.
    pub(super) fn assign_id(&mut self, node: Node, id: Name) {
        if let Some(former) = self.ledger.confirmed.directory.former_holder(node.model(), &id) {
            self.ledger.edit(|editor| editor.retire(former));
        }
        let confirmed = &self.ledger.confirmed;
        let mut holder = confirmed.directory.with_remote(node.model(), &id);
        if holder == Some(node) {
            return;
        }
        self.outbox.revision += 1;
        if let Some(removed) = holder.take_if(|holder| confirmed.is_removed(*holder)) {
            self.freshness.free_id(confirmed, removed);
            self.ledger.edit(|editor| editor.retire(removed));
        }
        if holder.is_none() && self.ledger.confirmed.directory.remote(node).is_none() {
            return self.ledger.edit(|editor| editor.identify(node, id));
        }
        let model = self.ledger.confirmed.model(node).name.clone();
        let other =
            holder.unwrap_or_else(|| self.ledger.edit(|editor| editor.place(node.model(), &RecordId::new(model, id))));
        for seq in self.outbox.naming(node) {
            self.rewrite(seq, |_, entry| entry.requests.iter_mut().for_each(|request| rename(request, node, other)));
        }
        self.outbox.line_up_anew(other);
        if self.ledger.confirmed.is_loaded(node) {
            self.history.iter_mut().for_each(|done| done.redirect(node, other));
        }
        if let Some(versions) = self.ledger.versions.remove(&node) {
            self.ledger.versions.insert(other, versions);
        }
        self.ledger.edit(|editor| {
            editor.move_record(node, other);
            editor.forward(node, other);
        });
    }

    /// Gives stored records the ids by which their source now knows them.
    pub(crate) fn change_ids(&mut self, new_ids: &[(RecordId, Name)]) {
        self.assign_ids(new_ids);
        self.ledger.refresh();
        self.ledger.shown.clear();
    }

    pub(super) fn assign_ids(&mut self, new_ids: &[(RecordId, Name)]) {
        for (record, id) in new_ids {
            if let Ok(Some(node)) = self.ledger.confirmed.resolve(record) {
                self.assign_id(node, id.clone());
            }
        }
    }

    /// Follows a server that answers an update with another id, as it does when the id is made from a name.
    pub(super) fn follow_changed_id(&mut self, node: Node, answer: &Payload) {
        let (model, id) = self.ledger.confirmed.directory.identifier(node);
        if let [given] = &answer.primary[..]
            && let Some(new) = given.remote().filter(|new| given.model() == model && *new != id && !new.is_empty())
        {
            self.assign_id(node, new.into());
        }
    }

    /// An old id goes on meaning its record until an answer that is newer than the change uses it for another.
    pub(super) fn release_old_ids(&mut self, answer: &Payload, asked: Tick) {
        let confirmed = &self.ledger.confirmed;
        if !confirmed.directory.has_forwards() {
            return;
        }
        let former =
            |id: &RecordId| confirmed.directory.former_holder(confirmed.schema().find(id.model())?, id.remote()?);
        let is_older = |former: &Node| {
            confirmed.directory.forwarded(*former).is_none_or(|now| !self.freshness.is_written_since(now, asked))
        };
        let reused = BTreeSet::from_iter(answer.ids().filter_map(former).filter(is_older));
        if !reused.is_empty() {
            self.ledger.edit(|editor| reused.into_iter().for_each(|former| editor.retire(former)));
        }
    }

    /// A record that the server has deleted can only come back as a new one, to which its handle
    /// forwards. Makes those in `trial`, and gives the old places.
    pub(super) fn renew_removed(&self, trial: &mut Graph, transform: &Transform) -> Result<Vec<Node>> {
        let mut renewed = Vec::new();
        for operation in &transform.operations {
            let Operation::AddRecord { record } = operation else { continue };
            let Some(old) = trial.resolve(&record.id)? else { continue };
            if self.ledger.overlay.is_masked(old) {
                let message =
                    format!("the removal of {} is still queued; undo or discard that instead", record.id.describe());
                return Err(Error::new(ErrorKind::Blocked, message));
            }
            if trial.is_removed(old) && trial.directory.remote(old).is_some() {
                let mut editor = Editor::journalling_if(false, trial);
                let new = editor.place(old.model(), &RecordId::generate(record.id.model()));
                editor.forward(old, new);
                trial.directory_mut().retire(old);
                renewed.push(old);
            }
        }
        Ok(renewed)
    }

    /// Whether the record's create is queued, and certainly has not been applied.
    pub(super) fn is_cancellable(&self, node: Node) -> bool {
        let Some(entry) = self.outbox.creators.get(&node).and_then(|seq| self.outbox.entries.get(seq)) else {
            return false;
        };
        let is_under_way = |front: &Request| {
            (front.node == node || entry.progress.batch.is_some())
                && (front.unsure_since.is_some() || entry.progress.stage == Stage::Sending)
        };
        !entry.immediate && !entry.requests.front().is_some_and(is_under_way)
    }

    /// Drops the creates that the entry's removals make pointless, so that no request names those records.
    pub(super) fn cancel_doomed_creates(&mut self, seq: Seq) {
        let Some(entry) = self.outbox.entries.get(&seq) else { return };
        let mut doomed = BTreeSet::new();
        for request in entry.requests.iter().filter(|request| request.verb == Verb::Delete) {
            // An immediate removal is not in the view, which is why it has its own list.
            doomed.extend(
                match entry.immediate {
                    true => &request.affected[..1],
                    false => self.ledger.overlay.doomed_by(request.steps[0].0),
                }
                .iter()
                .map(|node| (*node, request.steps[0].0)),
            );
        }
        doomed.retain(|(node, _)| self.is_cancellable(*node));
        self.cancel(seq, &doomed);
    }

    /// Drops every step that names these records, each of which the removal at its stamp takes.
    pub(super) fn cancel(&mut self, remover: Seq, doomed: &BTreeSet<(Node, Stamp)>) {
        let cancelled: BTreeSet<Node> = doomed.iter().map(|(node, _)| *node).collect();
        self.forget_placeholders(&cancelled);
        // No cascade on the server will reach what hung on a record that it never had.
        let orphans: BTreeSet<Node> = doomed.iter().flat_map(|(node, stamp)| self.dependents(*node, *stamp)).collect();
        if orphans.difference(&cancelled).next().is_some() {
            self.rewrite(remover, |machine, entry| {
                let first = entry.requests.back().map_or(0, |last| last.number + 1);
                for (&node, number) in orphans.difference(&cancelled).zip(first..) {
                    let mut request = machine.request(number, Verb::Delete, node, vec![Step::Remove(node)]);
                    request.affected.push(node);
                    entry.requests.push_back(request);
                }
            });
        }
        let naming: BTreeSet<Seq> = cancelled.iter().flat_map(|node| self.outbox.naming(*node)).collect();
        let kept = |node| (!cancelled.contains(&node)).then_some(node);
        let mut still_to_delete = BTreeSet::new();
        for &seq in &naming {
            self.rewrite(seq, |machine, entry| {
                for request in &mut entry.requests {
                    let is_cancelled_delete = request.verb == Verb::Delete && cancelled.contains(&request.node);
                    if is_cancelled_delete && machine.may_have_arrived(request.node) {
                        still_to_delete.insert(request.node);
                        // Withdrawing it could no longer bring the record back.
                        entry.begun = true;
                    } else {
                        map_steps(request, kept);
                    }
                }
            });
        }
        self.ledger.edit(|editor| {
            cancelled.difference(&still_to_delete).for_each(|node| editor.run(&Step::Remove(*node)));
        });
        self.drop_stranded_placeholders(&naming);
    }

    /// Whether a record that was made here has been sent under an id of its own choosing, to an unknown end.
    fn may_have_arrived(&self, node: Node) -> bool {
        let directory = &self.ledger.confirmed.directory;
        directory.lid(node).is_some() && directory.remote(node).is_some()
    }

    fn dependents(&self, node: Node, stamp: Stamp) -> Vec<Node> {
        let (confirmed, overlay) = (&self.ledger.confirmed, &self.ledger.overlay);
        let ends = confirmed.visible_ends(node).filter(|end| confirmed.end_layout(*end).dependent);
        let held = |end| {
            let is_linked =
                move |member: &Node| overlay.ranks(confirmed, confirmed.edge(end, *member), stamp).is_some();
            overlay.candidates(confirmed, end).into_iter().filter(is_linked)
        };
        ends.flat_map(held).filter(|member| !confirmed.is_foreign(*member)).collect()
    }

    /// The entry whose removal hides a record, if storage has it yet.
    pub(super) fn remover_of(&self, node: Node) -> Option<(Seq, Stamp)> {
        let (stamp, root) = self.ledger.overlay.removals_of(node).next()?;
        let has_it =
            |seq: &Seq| self.outbox.entries[seq].requests.iter().any(|r| r.steps.iter().any(|(s, _)| *s == stamp));
        let seq = self.outbox.naming(root).into_iter().rfind(has_it)?;
        self.is_committed(seq).then_some((seq, stamp))
    }
}

pub(super) fn map_steps(request: &mut Request, map: impl Fn(Node) -> Option<Node> + Copy) {
    request.steps = request.steps.iter().filter_map(|(stamp, step)| Some((*stamp, step.mapped(map)?))).collect();
    request.borrowed =
        request.borrowed.iter().filter_map(|(seq, stamp, step)| Some((*seq, *stamp, step.mapped(map)?))).collect();
    request.base = request.base.iter().filter_map(|step| step.mapped(map)).collect();
    request.affected = request.affected.iter().copied().filter_map(map).collect();
    request.recipes.retain_mut(|recipe| {
        recipe.values = recipe.values.iter().filter_map(|step| step.mapped(map)).collect();
        map(recipe.node).map(|node| recipe.node = node).is_some()
    });
    request.node = map(request.node).unwrap_or(request.node);
}

fn rename(request: &mut Request, from: Node, to: Node) {
    // The other record was there before, so not all of its relationships are known.
    for (_, step) in request.steps.iter_mut().filter(|(_, step)| *step == Step::Add(from)) {
        *step = Step::Load(from);
    }
    map_steps(request, |node| Some(if node == from { to } else { node }));
}
