//! One item of the change feed, and how a change set becomes items.

use std::fmt;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use crate::cache::Snapshot;
use crate::cache::graph::{End, Graph, Node};
use crate::error::{Error, FieldError};
use crate::record::{Name, RecordId};
use crate::sync::{Annotation, ChangeOrigin, ChangeSet, ChangeSetKind, Fact};
use crate::transform::Presence;

/// What happened to a record.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ChangeKind {
    /// A record that exists elsewhere came into the view.
    Loaded,
    /// A new record came into the view.
    Created,
    /// Some of its fields changed, or only its links or meta.
    Updated,
    /// It was removed.
    Deleted,
    /// It was forgotten, but not removed.
    Unloaded,
    /// The server accepted a write of it. A new record has its id from now on.
    Saved,
    /// Its values were refused, here or by the server.
    Invalid,
    /// A write of it failed for another reason, or is in doubt.
    Failed,
    /// An unsent edit was withdrawn, so that fields went back, a new record went or a removed one came back.
    RolledBack,
}

/// One thing that happened to one record. See [`Store::changes`](crate::Store::changes).
#[derive(Clone)]
pub struct RecordChange {
    kind: ChangeKind,
    record: RecordId,
    fields: Vec<Name>,
    error: Option<Error>,
    change_set: Arc<ChangeSet>,
}

impl RecordChange {
    /// What happened.
    pub fn kind(&self) -> ChangeKind {
        self.kind
    }

    /// What brought it about.
    pub fn origin(&self) -> ChangeOrigin {
        self.change_set.origin
    }

    /// The record. [`Ref::from_untyped`](crate::Ref::from_untyped) gives it its type.
    pub fn record(&self) -> &RecordId {
        &self.record
    }

    /// The schema names of the fields that changed or were refused, in the order declared. There are none
    /// for a record that left the view or was saved.
    pub fn fields(&self) -> &[Name] {
        &self.fields
    }

    /// Why it is invalid or has failed.
    pub fn error(&self) -> Option<&Error> {
        self.error.as_ref()
    }

    /// The view just before the write that this change is part of.
    pub fn before(&self) -> &Snapshot {
        &self.change_set.before
    }

    /// The view just after the write that this change is part of.
    pub fn after(&self) -> &Snapshot {
        &self.change_set.after
    }

    /// What the view shows comes first, record by record, and then what the server made of a write.
    pub(super) fn all_of(change_set: &Arc<ChangeSet>) -> Vec<Self> {
        let (before, after) = (&change_set.before.graph, &change_set.after.graph);
        let change = |kind, record, fields, error| Self { kind, record, fields, error, change_set: change_set.clone() };
        let added = change_set
            .annotations
            .iter()
            .filter_map(|note| if let Annotation::Added(node) = note { Some(*node) } else { None });
        let added: HashSet<Node> = added.collect();
        let mut changes = Vec::new();
        for (node, mut positions) in touched(change_set) {
            let Some(kind) = kind_of(change_set, node, added.contains(&node)) else { continue };
            positions.sort_unstable();
            positions.dedup();
            let shown = positions.into_iter().filter(|_| after.is_loaded(node));
            let fields = shown.map(|position| field_name(after, node, position).clone()).collect();
            // Unloading may have given its place up.
            let record = if kind == ChangeKind::Unloaded { before.id(node) } else { after.id(node) };
            changes.push(change(kind, record, fields, None));
        }
        for note in &change_set.annotations {
            match note {
                Annotation::Saved(node, _) => {
                    changes.push(change(ChangeKind::Saved, after.id(*node), Vec::new(), None));
                }
                Annotation::Refused(record, error) => {
                    let kind = if error.is_invalid_for(record) { ChangeKind::Invalid } else { ChangeKind::Failed };
                    changes.push(change(
                        kind,
                        record.clone(),
                        refused_fields(after, record, error),
                        Some(error.clone()),
                    ));
                }
                _ => {}
            }
        }
        changes
    }
}

/// Each record that differs, with the positions of its fields that do: attributes, then relationships.
fn touched(change_set: &ChangeSet) -> Vec<(Node, Vec<usize>)> {
    let (before, after) = (&change_set.before.graph, &change_set.after.graph);
    let (mut records, mut places) = (Vec::<(Node, Vec<usize>)>::new(), HashMap::default());
    let mut touch = |node, position: Option<usize>| {
        let place = *places.entry(node).or_insert(records.len());
        if place == records.len() {
            records.push((node, Vec::new()));
        }
        records[place].1.extend(position);
    };
    let of_end = |end: End| after.layout(end.node()).values + end.column();
    for fact in change_set.facts() {
        match fact {
            Fact::Identity(node) => {
                let has_new_id = before.directory.remote(node) != after.directory.remote(node);
                if let Some(column) = after.layout(node).remote_key.filter(|_| has_new_id) {
                    touch(node, Some(column));
                }
            }
            Fact::Existence(node) => touch(node, None),
            Fact::Cell(cell) => {
                touch(cell.node(), Some(cell.column()).filter(|column| *column < after.layout(cell.node()).values));
            }
            Fact::Edge(edge) => {
                for end in [edge.from, edge.to].into_iter().filter(|end| after.is_visible(*end)) {
                    touch(end.node(), Some(of_end(end)));
                }
            }
            Fact::Whole(end) | Fact::Coverage(end) | Fact::Order(end) if after.is_visible(end) => {
                touch(end.node(), Some(of_end(end)));
            }
            Fact::Whole(_) | Fact::Coverage(_) | Fact::Order(_) => {}
        }
    }
    records
}

fn field_name(graph: &Graph, node: Node, position: usize) -> &Name {
    let model = graph.model(node);
    match model.values.get(position) {
        Some(attribute) => &attribute.name,
        None => &model.relationships[position - model.values.len()].name,
    }
}

fn refused_fields(graph: &Graph, record: &RecordId, error: &Error) -> Vec<Name> {
    let (Ok(model), reasons) = (graph.schema().model(record.model()), error.fields_of(record)) else {
        return Vec::new();
    };
    let declared =
        model.values.iter().map(|field| &field.name).chain(model.relationships.iter().map(|field| &field.name));
    declared.filter(|name| reasons.iter().filter_map(FieldError::field).any(|field| *name == field)).cloned().collect()
}

/// `None` for a record that is known only by links to it, and for a handle that now forwards to another.
fn kind_of(change_set: &ChangeSet, node: Node, is_added: bool) -> Option<ChangeKind> {
    let (before, after) = (&change_set.before.graph, &change_set.after.graph);
    let (old, new) = (before.presence(node), after.presence(node));
    if (old == new && new != Presence::Loaded) || after.directory.forwarded(node).is_some() {
        return None;
    }
    let is_local = change_set.origin == ChangeOrigin::Local;
    Some(match (change_set.kind, old, new) {
        (ChangeSetKind::Unload, Presence::Loaded, Presence::Unknown) => ChangeKind::Unloaded,
        (ChangeSetKind::Rollback, ..) | (_, Presence::Loaded, Presence::Unknown) => ChangeKind::RolledBack,
        (_, _, Presence::Unknown) => return None,
        (_, _, Presence::Removed) => ChangeKind::Deleted,
        (_, Presence::Loaded, _) => ChangeKind::Updated,
        _ if is_added || after.directory.remote(node).is_none() => ChangeKind::Created,
        (_, Presence::Removed, _) if is_local => ChangeKind::Created,
        // An edit of a record that is not cached makes it known in part.
        _ if is_local => ChangeKind::Updated,
        _ => ChangeKind::Loaded,
    })
}

/// The views do not count.
impl PartialEq for RecordChange {
    fn eq(&self, other: &Self) -> bool {
        (self.kind, self.origin(), &self.record, &self.fields, &self.error)
            == (other.kind, other.origin(), &other.record, &other.fields, &other.error)
    }
}

impl fmt::Debug for RecordChange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RecordChange")
            .field("kind", &self.kind)
            .field("origin", &self.origin())
            .field("record", &self.record)
            .field("fields", &self.fields)
            .field("error", &self.error)
            .finish_non_exhaustive()
    }
}
