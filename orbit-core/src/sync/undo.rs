//! Taking back the app's own edits, when the server may have them already.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use foldhash::HashSet;

use super::outbox::name_of;
use super::{Machine, Seq};
use crate::cache::History;
use crate::cache::graph::{Cell, Edge, End, Graph, Node};
use crate::cache::write::{Edit, Journal, Step};
use crate::error::{Error, ErrorKind, Result};
use crate::record::{Coverage, Name, Record, Relationship, Value};
use crate::schema::Access;
use crate::transform::{Operation, Presence, Transform};

/// What one `update` did to the view.
#[derive(Clone)]
pub(super) struct Done {
    pub(super) seq: Seq,
    label: Option<Name>,
    edits: Arc<[Edit]>,
    written: Arc<[(Cell, Option<Value>)]>,
}

impl Done {
    pub(super) fn new(seq: Seq, label: Option<Name>, edits: Arc<[Edit]>, view: &Graph) -> Self {
        let cells = edits.iter().filter_map(|edit| if let Edit::Cell { cell, .. } = edit { Some(*cell) } else { None });
        Self { seq, label, written: cells.map(|cell| (cell, view.cell(cell).cloned())).collect(), edits }
    }

    pub(super) fn nodes(&self) -> impl Iterator<Item = Node> {
        self.edits.iter().flat_map(Edit::nodes)
    }

    /// Makes it as if the edit had done nothing to a record but link or unlink it.
    pub(super) fn leave_out(&mut self, node: Node) {
        let is_about_it = |edit: &Edit| edit.nodes() == [node; 2];
        if self.edits.iter().any(is_about_it) {
            self.edits = self.edits.iter().filter(|edit| !is_about_it(edit)).cloned().collect();
            self.written = self.written.iter().filter(|(cell, _)| cell.node() != node).cloned().collect();
        }
    }

    /// Makes it as if the edit had named `to` in place of `from`.
    pub(super) fn redirect(&mut self, from: Node, to: Node) {
        if !self.edits.iter().any(|edit| edit.nodes().contains(&from)) {
            return;
        }
        let redirect = |cell: &mut Cell| *cell = if cell.node() == from { to.cell(cell.column()) } else { *cell };
        Arc::make_mut(&mut self.written).iter_mut().for_each(|(cell, _)| redirect(cell));
        for edit in Arc::make_mut(&mut self.edits) {
            let ends = match edit {
                Edit::Linked(edge) | Edit::Unlinked { edge, .. } => vec![&mut edge.from, &mut edge.to],
                Edit::Coverage { end, .. } => vec![end],
                Edit::Cell { cell, .. } => {
                    redirect(cell);
                    continue;
                }
                _ => continue,
            };
            ends.into_iter().filter(|end| end.node() == from).for_each(|end| *end = to.end(end.column()));
        }
    }

    /// The exact inverse, for a store that has no server to tell.
    pub(super) fn inverse(&self, view: &Graph) -> Transform {
        Journal { id: "".into(), label: self.label.clone(), edits: self.edits.iter().cloned().collect() }
            .inverse(&view.directory)
    }
}

/// An attribute or a relationship of one record.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Field {
    Cell(Cell),
    End(End),
}

impl Field {
    fn set_by(step: &Step) -> Option<Self> {
        match step {
            Step::Set(cell, _) => Some(Self::Cell(*cell)),
            Step::Replace(end, _) => Some(Self::End(*end)),
            _ => None,
        }
    }

    fn changed_by(edit: &Edit) -> impl Iterator<Item = Self> {
        let fields = match edit {
            Edit::Cell { cell, .. } => [Some(Self::Cell(*cell)), None],
            Edit::Coverage { end, .. } => [Some(Self::End(*end)), None],
            Edit::Linked(edge) | Edit::Unlinked { edge, .. } => [edge.from, edge.to].map(|end| Some(Self::End(end))),
            _ => [None; 2],
        };
        fields.into_iter().flatten()
    }
}

/// The server never held what these steps of the edit `seq` set. So the next edit of each field takes over what lay
/// under it, and undoing that one goes back there.
pub(super) fn skip_in_history<'a>(history: &mut VecDeque<Done>, seq: Seq, steps: impl Iterator<Item = &'a Step>) {
    let Some(position) = history.iter().position(|done| done.seq == seq) else { return };
    let (mut fields, mut skipped) = (HashSet::from_iter(steps.filter_map(Field::set_by)), history[position].clone());
    for later in history.range_mut(position + 1..) {
        let taken_over = later.edits.iter().flat_map(Field::changed_by).filter(|field| fields.remove(field));
        let taken_over = HashSet::from_iter(taken_over);
        if !taken_over.is_empty() {
            let is_taken_over = |edit: &Edit| Field::changed_by(edit).any(|field| taken_over.contains(&field));
            let (moved, kept): (Vec<Edit>, Vec<Edit>) = skipped.edits.iter().cloned().partition(is_taken_over);
            (later.edits, skipped.edits) =
                (moved.into_iter().chain(later.edits.iter().cloned()).collect(), kept.into());
        }
    }
    match skipped.edits.iter().all(|edit| matches!(edit, Edit::Placed(_) | Edit::Coverage { .. })) {
        true => _ = history.remove(position),
        false => history[position] = skipped,
    }
}

impl Machine {
    pub(super) fn remember_done(&mut self, done: Done) {
        self.uncommitted.push_back(done.clone());
        self.history.push_back(done);
        if self.history.len() > History::DEFAULT_LIMIT {
            self.history.pop_front();
        }
    }

    /// Takes back the newest edit that is not undone yet, and gives the entry that does so.
    pub(crate) fn undo(&mut self) -> Result<Option<Seq>> {
        self.ledger.refresh();
        let Some(done) = self.history.back().cloned() else { return Ok(None) };
        let transform = match self.outbox.entries.get(&done.seq) {
            Some(entry) => {
                let is_unsent = !entry.may_be_applied() && !self.is_in_flight(done.seq);
                let removes =
                    done.edits.iter().any(|edit| matches!(edit, Edit::Presence { new: Presence::Removed, .. }));
                let is_awaited = entry.claims.iter().any(|claim| self.outbox.claims.is_awaited(done.seq, *claim));
                if is_unsent && (!is_awaited || removes) {
                    self.discard(done.seq, false)?;
                    self.ledger.refresh();
                    // A new record that it removed has lost its create, so that takes another.
                    let reversal = Reversal::of(&done, &self.ledger.view);
                    if reversal.removed.is_empty() { Transform::new() } else { reversal.into_transform(&done) }
                } else if removes {
                    let message =
                        format!("{} may have reached the server; undo it once that is settled", entry.describe());
                    return Err(Error::new(ErrorKind::Blocked, message));
                } else {
                    Reversal::of(&done, &self.ledger.view).into_transform(&done)
                }
            }
            None if self.queues => Reversal::of(&done, &self.ledger.view).into_transform(&done),
            None => done.inverse(&self.ledger.view),
        };
        // An exact inverse is of no use to a connected store that sends this one's edits.
        let for_others =
            (self.news.is_some() && !self.queues).then(|| Reversal::of(&done, &self.ledger.view).into_transform(&done));
        let seq = self.submit(transform, false)?;
        if let Some(transform) = for_others {
            self.note_edited(&transform);
        }
        self.history.retain(|other| other.seq != seq && other.seq != done.seq);
        Ok(Some(seq))
    }
}

/// An edit's net effect, from which ordinary operations are made that restore only what still holds what it wrote.
struct Reversal<'a> {
    view: &'a Graph,
    added: Vec<Node>,
    /// Records to make anew, as far as they are filled in.
    removed: BTreeMap<Node, Record>,
    old_values: BTreeMap<Cell, Option<Value>>,
    /// Each link, from the side to write it on, and whether the edit made it.
    links: BTreeMap<Edge, bool>,
    /// Ends about which nothing was known before, so that there is nothing to go back to.
    unknown_before: Vec<End>,
}

impl<'a> Reversal<'a> {
    fn of(done: &Done, view: &'a Graph) -> Self {
        let (added, removed, old_values, links, unknown_before) = Default::default();
        let mut reversal = Self { view, added, removed, old_values, links, unknown_before };
        for edit in done.edits.iter() {
            match edit {
                Edit::Presence { node, new: Presence::Loaded, .. } if view.directory.lid(*node).is_some() => {
                    reversal.added.push(*node);
                }
                Edit::Presence { node, old: Presence::Loaded, new: Presence::Removed } if view.is_removed(*node) => {
                    reversal.removed.insert(*node, Record::new(view.id(*node)));
                }
                Edit::Cell { cell, old } => _ = reversal.old_values.entry(*cell).or_insert_with(|| old.clone()),
                Edit::Coverage { end, old: Coverage::NotLoaded } => reversal.unknown_before.push(*end),
                Edit::Linked(edge) | Edit::Unlinked { edge, .. } => {
                    let Some(edge) = reversal.writable_side(*edge) else { continue };
                    // A member that only moved was unlinked and linked.
                    if reversal.links.remove(&edge).is_none() {
                        reversal.links.insert(edge, matches!(edit, Edit::Linked(_)));
                    }
                }
                _ => {}
            }
        }
        reversal
    }

    /// A to-one if there is one, as servers take those most readily.
    fn writable_side(&self, edge: Edge) -> Option<Edge> {
        let view = self.view;
        let is_writable = |edge: &Edge| {
            view.is_visible(edge.from) && !view.model(edge.from.node()).relationships[edge.from.column()].read_only
        };
        edge.undirected().directions().filter(is_writable).min_by_key(|edge| view.end_layout(edge.from).many)
    }

    fn into_transform(mut self, done: &Done) -> Transform {
        let (values, links) = (self.values(done), self.links());
        let additions = self.removed.into_values().map(|record| Operation::AddRecord { record });
        let still_there = self.added.into_iter().filter(|node| self.view.is_loaded(*node));
        let removals = still_there.map(|node| Operation::RemoveRecord { record: self.view.id(node) });
        let transform: Transform = additions.chain(values).chain(links).chain(removals).collect();
        done.label.iter().fold(transform, |transform, label| transform.label(format!("Undo {label}")))
    }

    fn values(&mut self, done: &Done) -> Vec<Operation> {
        let mut operations = Vec::new();
        for (cell, written) in done.written.iter() {
            let node = cell.node();
            let attribute = self
                .view
                .model(node)
                .values
                .get(cell.column())
                .filter(|attribute| attribute.access != Access::ReadOnly);
            let Some((attribute, old)) = attribute.zip(self.old_values.remove(cell).flatten()) else { continue };
            let mut update = Record::new(self.view.id(node));
            let is_revived = self.removed.contains_key(&node);
            let record = self.removed.get_mut(&node).unwrap_or(&mut update);
            if attribute.is_key() {
                record.set_key(&attribute.name, old);
            } else {
                record.set_attribute(&attribute.name, old);
            }
            if !is_revived && self.view.is_loaded(node) && self.view.cell(*cell) == written.as_ref() {
                operations.push(Operation::UpdateRecord { record: update });
            }
        }
        operations
    }

    fn links(&mut self) -> Vec<Operation> {
        let view = self.view;
        let is_dependent = |edge: &Edge| {
            edge.directions().any(|edge| self.added.contains(&edge.from.node()) && view.end_layout(edge.from).dependent)
        };
        let is_there = |node: Node| !view.is_removed(node) || self.removed.contains_key(&node);
        // The links of a record that is about to go need no undoing, unless it would take the other with it.
        let goes_anyway = |edge: &Edge| {
            [edge.from, edge.to].iter().all(|end| self.added.contains(&end.node()))
                || (self.added.contains(&edge.from.node()) && !is_dependent(edge))
        };
        let links = self
            .links
            .iter()
            .filter(|(edge, _)| is_there(edge.from.node()) && is_there(edge.to.node()) && !goes_anyway(edge));

        let mut operations = Vec::new();
        // For each to-one, what it held before and what the edit left in it.
        let mut to_ones: BTreeMap<End, [Option<Node>; 2]> = BTreeMap::new();
        for (edge, &made) in links {
            let (record, relationship, related_record) =
                (view.id(edge.from.node()), name_of(view, edge.from), view.id(edge.to.node()));
            match (view.end_layout(edge.from).many, made) {
                (false, _) => to_ones.entry(edge.from).or_default()[usize::from(made)] = Some(edge.to.node()),
                (true, _) if view.has_edge(*edge) != made => {}
                (true, true) => {
                    operations.push(Operation::RemoveFromRelatedRecords { record, relationship, related_record });
                }
                (true, false) => {
                    operations.push(Operation::AddToRelatedRecords { record, relationship, related_record });
                }
            }
        }
        to_ones.retain(|end, [_, written]| {
            view.members(*end).first() == *written
                && (!self.unknown_before.contains(end) || self.added.contains(&end.node()))
        });
        for (end, [old, _]) in to_ones {
            let (relationship, related_record) = (name_of(view, end), old.map(|node| view.id(node)));
            match self.removed.get_mut(&end.node()) {
                Some(record) => record.set_relationship(relationship, Relationship::one(related_record)),
                None => operations.push(Operation::ReplaceRelatedRecord {
                    record: view.id(end.node()),
                    relationship,
                    related_record,
                }),
            }
        }
        operations
    }
}
