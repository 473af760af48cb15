//! What reading records and reading the outbox share: turning names into places, and dealing with rows that do not fit.

use serde::Deserialize;

use super::format::{DAMAGED, read_reference};
use super::migration::Migration;
use crate::cache::graph::{Edge, End, Graph, Node};
use crate::cache::write::Editor;
use crate::error::{Error, ErrorKind, Result};
use crate::record::RecordId;
use crate::storage::Batch;

/// A stored row that could not be read. See [`Store::damaged_rows`](crate::Store::damaged_rows).
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct DamagedRow {
    /// The key that it had.
    pub key: String,
    /// What is wrong with it.
    pub error: Error,
    /// Whether it is part of an unsent edit, which is then in the outbox as [unreadable](crate::store::Entry::unreadable).
    pub is_edit: bool,
}

pub(super) fn corrupt(key: &str, problem: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Storage, format!("the stored row `{key}` is corrupt: {problem}"))
}

pub(super) fn parse<'a, T: Deserialize<'a>>(key: &str, json: &'a str) -> Result<T> {
    serde_json::from_str(json).map_err(|error| corrupt(key, error))
}

/// What reading leaves to be done about the rows themselves.
#[derive(Default)]
pub(super) struct Leftovers {
    /// Changes for the first commit.
    pub(super) batch: Batch,
    pub(super) passed_over: Vec<String>,
    pub(super) damaged: Vec<DamagedRow>,
}

impl Leftovers {
    /// Leaves a row that the schema has no place for, unless a migration has removed what it is about.
    pub(super) fn pass_over(&mut self, key: &str, is_removed: bool) {
        if is_removed { self.batch.delete(key) } else { self.passed_over.push(key.to_owned()) }
    }

    /// Moves a row out of the way of the one that a fetch will bring.
    pub(super) fn set_aside(&mut self, (key, text): Row<'_>, error: Error) {
        let aside = format!("{DAMAGED}{key}");
        self.batch.delete(key);
        self.batch.put(&aside, text);
        self.passed_over.push(aside);
        self.damaged.push(DamagedRow { key: key.to_owned(), error, is_edit: false });
    }
}

/// A key and its value.
pub(super) type Row<'a> = (&'a str, &'a str);

/// Turns stored names into places, through a migration.
pub(super) struct Loader<'a, 'graph> {
    pub(super) editor: &'a mut Editor<'graph>,
    pub(super) migration: &'a Migration,
}

impl Loader<'_, '_> {
    pub(super) fn record(&mut self, stored: &RecordId) -> Option<Node> {
        let model = self.editor.graph.schema().find(self.migration.model(stored.model())?)?;
        Some(self.place(model, stored))
    }

    pub(super) fn find_place(&self, stored: &RecordId) -> Option<Node> {
        find_place(self.editor.graph, stored)
    }

    /// An entry that names a deleted record does not come to mean the one that an undo has made in its stead.
    fn place(&mut self, model: usize, id: &RecordId) -> Node {
        self.editor.graph.directory.find_retired(model, id).unwrap_or_else(|| self.editor.place(model, id))
    }

    pub(super) fn end(&self, node: Node, stored_model: &str, relationship: &str) -> Option<End> {
        let name = self.migration.field(stored_model, relationship, None)?;
        Some(node.end(self.editor.graph.model(node).find_end(name)?))
    }

    pub(super) fn edge(&mut self, node: Node, stored_model: &str, relationship: &str, reference: &str) -> Option<Edge> {
        let end = self.end(node, stored_model, relationship)?;
        let member = self.member(end, reference)?;
        Some(self.editor.graph.edge(end, member))
    }

    pub(super) fn member(&mut self, end: End, reference: &str) -> Option<Node> {
        let mut id = read_reference(reference)?;
        if !self.migration.is_empty() {
            id.model = self.migration.model(id.model())?.into();
        }
        Some(self.place(self.editor.graph.table_for(end, id.model()), &id))
    }
}

/// The place that a row's key names, if it has one here.
pub(super) fn find_place(graph: &Graph, stored: &RecordId) -> Option<Node> {
    graph.directory.find_place(graph.schema().find(stored.model())?, stored)
}
