//! The transform that takes an edit back when the server may have it already.

use std::collections::{BTreeMap, BTreeSet};

use super::entry::UndoEntry;
use crate::cache::graph::{Cell, Edge, End, Graph, Node};
use crate::cache::write::Edit;
use crate::record::{Coverage, Record, Relationship, Value};
use crate::schema::Access;
use crate::sync::steps::name_of;
use crate::transform::{Operation, Presence, Transform};

/// An edit's net effect, from which ordinary operations are made that restore only what still holds what it wrote.
pub(crate) struct Reversal<'a> {
    edit: &'a UndoEntry,
    view: &'a Graph,
    added: BTreeSet<Node>,
    /// Records to make anew, as far as they are filled in.
    removed: BTreeMap<Node, Record>,
    old_values: BTreeMap<Cell, Option<Value>>,
    /// Each link, from the side to write it on, and whether the edit made it.
    links: BTreeMap<Edge, bool>,
    /// Ends about which nothing was known before, so that there is nothing to go back to.
    unknown_before: BTreeSet<End>,
}

impl<'a> Reversal<'a> {
    pub(crate) fn of(edit: &'a UndoEntry, view: &'a Graph) -> Self {
        let (added, removed, old_values, links, unknown_before) = Default::default();
        let mut reversal = Self { edit, view, added, removed, old_values, links, unknown_before };
        for edit in edit.edits.iter() {
            match edit {
                Edit::Presence { node, new: Presence::Loaded, .. } if view.directory.lid(*node).is_some() => {
                    reversal.added.insert(*node);
                }
                Edit::Presence { node, old: Presence::Loaded, new: Presence::Removed } if view.is_removed(*node) => {
                    reversal.removed.insert(*node, Record::new(view.id(*node)));
                }
                Edit::Cell { cell, old } => {
                    let default = || view.model(cell.node()).values.get(cell.column())?.local_default.clone();
                    reversal.old_values.entry(*cell).or_insert_with(|| old.clone().or_else(default));
                }
                Edit::Coverage { end, old: Coverage::NotLoaded } => _ = reversal.unknown_before.insert(*end),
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

    /// Whether the edit removed a record that is still gone.
    pub(crate) fn revives_a_record(&self) -> bool {
        !self.removed.is_empty()
    }

    /// Whether its transform would leave all as it was before the edit, and take nothing else along.
    pub(crate) fn is_exact(&self, has_server: bool) -> bool {
        let view = self.view;
        let is_new = |node: Node| self.added.contains(&node) || self.removed.contains_key(&node);
        let restores_value = |(cell, written): &(Cell, Option<Value>)| {
            let is_known = self.old_values.get(cell).is_some_and(Option::is_some);
            let is_a_note = cell.column() >= view.model(cell.node()).values.len();
            is_a_note
                || self.removed.contains_key(&cell.node())
                // A server tidies a new record, and fills it in.
                || (is_new(cell.node()) && (has_server || view.cell(*cell) == written.as_ref()))
                || (is_known && view.is_loaded(cell.node()) && view.cell(*cell) == written.as_ref())
        };
        let restores_link = |(edge, &made): (&Edge, &bool)| {
            let [from, to] = [edge.from, edge.to].map(End::node);
            let is_to_one = !view.end_layout(edge.from).many;
            let is_taken = is_to_one && view.edges(edge.from).any(|held| self.links.get(&held) != Some(&true));
            let is_unknown = is_to_one && self.unknown_before.contains(&edge.from);
            let has_lost_an_end = !made && [from, to].iter().any(|node| view.is_removed(*node) && !is_new(*node));
            is_new(from) || !(is_taken || is_unknown || has_lost_an_end)
        };
        let dependents =
            self.added.iter().flat_map(|node| view.visible_ends(*node)).filter(|end| view.end_layout(*end).dependent);
        let is_its_own = |edge: Edge| {
            self.added.contains(&edge.to.node()) || edge.directions().any(|edge| self.links.contains_key(&edge))
        };
        !self.edit.is_built_on
            && dependents.flat_map(|end| view.edges(end)).all(is_its_own)
            && self.removed.keys().all(|node| view.directory.remote(*node).is_none())
            && self.edit.written.iter().all(restores_value)
            && self.links.iter().all(restores_link)
    }

    pub(crate) fn into_transform(mut self) -> Transform {
        let (values, links) = (self.values(), self.links());
        let additions = self.removed.into_values().map(|record| Operation::AddRecord { record });
        let still_there = self.added.into_iter().filter(|node| self.view.is_loaded(*node));
        let removals = still_there.map(|node| Operation::RemoveRecord { record: self.view.id(node) });
        let transform: Transform = additions.chain(values).chain(links).chain(removals).collect();
        let transform = if self.edit.coalesces { transform.coalesce() } else { transform };
        self.edit.label.iter().fold(transform, |transform, label| transform.label(format!("Undo {label}")))
    }

    fn values(&mut self) -> Vec<Operation> {
        let mut operations = Vec::new();
        for (cell, written) in self.edit.written.iter() {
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
