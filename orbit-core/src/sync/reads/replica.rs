//! What the passes of a replica do to the view.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::forget::{drop_records, forget};
use super::intake::{has_unsent_edits, note_fetched_whole};
use super::{Arrival, Purpose, finish, take_in};
use crate::cache::Plan;
use crate::cache::graph::Node;
use crate::cache::write::Handles;
use crate::error::Result;
use crate::query::RawQuery;
use crate::record::{Name, Payload, RecordId};
use crate::runtime::Time;
use crate::sync::changelog::ChangeOrigin;
use crate::sync::held::{Held, HeldAnswers};
use crate::sync::parts::Parts;
use crate::sync::queries::{Extent, ListAnswer};
use crate::sync::replicas::{Checkpoint, Lease, List};
use crate::sync::twins::Twins;
use crate::sync::view::Tick;
use crate::sync::writes::confirm::mark_gone;

/// What became of records that a list has lost.
#[derive(Default)]
pub(crate) struct Losses {
    /// The server says that it does not have them.
    pub(crate) gone: Vec<RecordId>,
    /// It gives them in no list, or will not give them at all.
    pub(crate) hidden: Vec<RecordId>,
    /// It gives them, but not in this list, though they pass its filters.
    pub(crate) unlisted: Vec<RecordId>,
}

/// The engine as the holder of a lease may change it.
pub(crate) struct Leased<'a> {
    pub(in crate::sync) parts: &'a mut Parts,
    pub(in crate::sync) held: &'a mut HeldAnswers,
    pub(in crate::sync) lease: &'a Lease,
}

impl Leased<'_> {
    /// Confirms the answer to a read that was asked at `asked` and is still out. `list` is the one that it shows its
    /// records to be in, if any.
    pub(crate) fn take_in(
        &mut self,
        asked: Tick,
        query: RawQuery,
        page: Payload,
        list: Option<&List>,
        now: Time,
    ) -> Result<()> {
        let parts = &mut *self.parts;
        parts.begin_change(ChangeOrigin::Server);
        let twins = Twins::find(&page, &parts.outbox, parts.view.confirmed());
        if !twins.is_empty() {
            // Its read ends once now, and once more when all of it enters.
            (0..2).for_each(|_| parts.view.freshness_mut().extend_read(asked));
            let arrival = Arrival { asked, purpose: Purpose::Check, query, result: Ok(page) };
            let result = finish(parts, arrival.clone(), &twins, now).map(drop);
            self.held.hold(Held::Answered(arrival, now), twins);
            return result;
        }
        let listed = take_in(parts, asked, &query, &page)?;
        note_fetched_whole(&mut parts.view, &query, &listed);
        let Parts { view, queries, .. } = parts;
        queries.note_change(|model| page.records.iter().any(|record| record.id.model() == model));
        if let Some(list) = list {
            let is_overtaken = &|node| view.freshness().is_overtaken(node, asked);
            let answer = ListAnswer {
                asked,
                oldest_read: view.freshness().oldest_read(),
                extent: Extent::Part,
                listed: &listed,
                included: &[],
                may_have_changed: is_overtaken,
                is_overtaken,
                has_unsent_edits: &|_| false,
            };
            queries.note_list(view.confirmed(), &list.query, &answer);
            queries.publish(view);
        }
        Ok(())
    }

    /// `seen` has the ids on a page that the checkpoint's walk has just passed.
    pub(crate) fn save(&mut self, checkpoint: &Checkpoint, seen: Option<String>) {
        self.parts.replicas.save_checkpoint(self.lease, checkpoint, seen);
    }

    pub(crate) fn note_recopy(&mut self) {
        self.parts.replicas.note_recopy(self.lease);
    }

    pub(crate) fn is_edited(&self, record: &RecordId) -> bool {
        let node = self.parts.view.confirmed().find_loaded(record);
        node.is_some_and(|node| has_unsent_edits(&self.parts.view, &self.parts.outbox, node))
    }

    /// Takes the unlisted records that another scope holds or that are `named` out of the losses, and out of this list alone.
    pub(crate) fn keep_unlisted(
        &mut self,
        list: &List,
        losses: &mut Losses,
        named: impl FnOnce() -> Vec<Node>,
    ) -> Vec<RecordId> {
        if losses.unlisted.is_empty() {
            return Vec::new();
        }
        let Parts { view, queries, replicas, .. } = self.parts;
        let mut wanted = replicas.held(view.confirmed(), Some(&self.lease.name));
        wanted.extend(named());
        let is_wanted = |id: &mut RecordId| view.confirmed().find_loaded(id).is_some_and(|node| wanted.contains(&node));
        let kept = Vec::from_iter(losses.unlisted.extract_if(.., is_wanted));
        queries.note_unlisted(view.confirmed(), &list.query, &kept);
        queries.publish(view);
        kept
    }

    /// Lets each record back into a list that is not among these ids, as the server has listed it since.
    pub(crate) fn relist_all_but(&mut self, list: &List, ids: &BTreeSet<Name>) {
        let Parts { view, queries, .. } = self.parts;
        queries.relist(view.confirmed(), &list.query, |id| id.remote().is_some_and(|id| !ids.contains(id)));
        queries.publish(view);
    }

    /// Takes in what reads that began at `began` have found. Gives the records that stay all the same, for the sake of an edit.
    pub(crate) fn remove(&mut self, began: Tick, losses: &Losses) -> Vec<RecordId> {
        let parts = &mut *self.parts;
        parts.begin_change(ChangeOrigin::Server);
        let nodes = |parts: &Parts, ids: &[RecordId]| {
            Vec::from_iter(ids.iter().filter_map(|id| parts.view.confirmed().find_loaded(id)))
        };
        nodes(parts, &losses.gone).into_iter().for_each(|node| mark_gone(parts, node, began));
        let mut lost = [nodes(parts, &losses.hidden), nodes(parts, &losses.unlisted)].concat();
        lost.retain(|node| !parts.view.freshness().is_written_since(*node, began));
        let staying = Vec::from_iter(lost.extract_if(.., |node| parts.outbox.index().involves(*node)));
        let staying = parts.view.ids(&staying);
        if !lost.is_empty() {
            drop_records(parts, &lost, Handles::Stay);
        }
        staying
    }

    /// The server's list has lost these records, so nothing that it said of them before keeps them in it.
    pub(crate) fn withdraw(&mut self, list: &List, records: &[RecordId]) {
        self.parts.queries.withdraw_listed(&list.query, records);
        self.parts.queries.publish(&mut self.parts.view);
    }

    /// Ends a pass, and frees the records that have `left` the scope, but for those that are `in_use`, that can be undone, or
    /// that are in a list which the app has read.
    pub(crate) fn complete(&mut self, left: &[RecordId], in_use: impl FnOnce() -> Vec<Node>) {
        let parts = &mut *self.parts;
        let mut left = Vec::from_iter(left.iter().filter_map(|id| parts.view.confirmed().find_loaded(id)));
        left.extend(parts.replicas.note_complete(self.lease, parts.view.confirmed()));
        if !left.is_empty() {
            let in_use = HashSet::from_iter(in_use().into_iter().chain(parts.undo.undoable_records()));
            let (confirmed, cached_lists) = (parts.view.confirmed(), parts.queries.whole_lists());
            let cached_lists = Vec::from_iter(cached_lists.filter_map(|query| Plan::new(confirmed, query).ok()));
            left.retain(|node| {
                !in_use.contains(node) && cached_lists.iter().all(|list| list.rank(confirmed, *node).is_none())
            });
            let free = unheld(parts, left);
            if !free.is_empty() {
                parts.begin_change(ChangeOrigin::Server);
                drop_records(parts, &free, Handles::Stay);
            }
        }
    }
}

/// Drops a scope, and unloads the records that it alone held.
pub(crate) fn forget_scope(parts: &mut Parts, name: &str) {
    let held = parts.replicas.forget(name, parts.view.confirmed());
    let free = unheld(parts, held.into_iter().collect());
    forget(parts, &free);
}

/// Those of the records that are loaded, and that no scope or edit holds.
fn unheld(parts: &Parts, mut nodes: Vec<Node>) -> Vec<Node> {
    let (confirmed, index) = (parts.view.confirmed(), parts.outbox.index());
    let held = parts.replicas.held(confirmed, None);
    nodes.retain(|node| confirmed.is_loaded(*node) && !held.contains(node) && !index.involves(*node));
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}
