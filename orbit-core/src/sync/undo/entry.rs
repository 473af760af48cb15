//! What one `update` did to the view.

use std::sync::Arc;

use crate::cache::graph::{Cell, Graph, Node};
use crate::cache::write::{Edit, Journal};
use crate::record::{Name, Value};
use crate::sync::Seq;
use crate::transform::{Presence, Transform, TransformId};

#[derive(Clone)]
pub(crate) struct UndoEntry {
    pub(crate) seq: Seq,
    /// The outbox entry that holds its steps: its own, unless it has been coalesced into an earlier one.
    pub(super) holder: Seq,
    pub(crate) transform: TransformId,
    pub(crate) label: Option<Name>,
    /// Another tab has edited a record that it added.
    pub(crate) is_built_on: bool,
    pub(super) coalesces: bool,
    pub(super) edits: Arc<[Edit]>,
    /// The value that it left in each cell.
    pub(super) written: Arc<[(Cell, Option<Value>)]>,
}

impl UndoEntry {
    pub(crate) fn new(
        seq: Seq,
        transform: TransformId,
        label: Option<Name>,
        coalesces: bool,
        edits: Arc<[Edit]>,
        view: &Graph,
    ) -> Self {
        let cells = edits.iter().filter_map(|edit| if let Edit::Cell { cell, .. } = edit { Some(*cell) } else { None });
        let written = cells.map(|cell| (cell, view.cell(cell).cloned())).collect();
        Self { seq, holder: seq, transform, label, is_built_on: false, coalesces, edits, written }
    }

    pub(crate) fn size(&self) -> usize {
        self.edits.len()
    }

    pub(crate) fn removes_a_record(&self) -> bool {
        self.edits.iter().any(|edit| matches!(edit, Edit::Presence { new: Presence::Removed, .. }))
    }

    pub(crate) fn nodes(&self) -> impl Iterator<Item = Node> {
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
    pub(crate) fn inverse(&self, view: &Graph) -> Transform {
        Journal { id: "".into(), label: self.label.clone(), edits: self.edits.iter().cloned().collect() }
            .inverse(&view.directory)
    }
}
