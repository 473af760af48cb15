//! Between the journal and [`Restore`] operations, which say the same by names.

use super::Edit;
use super::apply::{Applier, duplicate_key};
use crate::cache::graph::{Cell, Directory, Edge, End, Node};
use crate::error::Result;
use crate::record::{Name, Value};
use crate::transform::{Operation, Presence, Restore, State};

impl Edit {
    /// The operation that undoes this edit, if it is one that shows.
    pub(super) fn inverse(&self, directory: &Directory) -> Option<Operation> {
        let schema = directory.schema();
        let relationship = |end: End| -> Option<Name> {
            Some(schema.models().get(end.node().model())?.relationships.get(end.column())?.name.clone())
        };
        // A one-way link is told from the side that has a name.
        let named = |edge: Edge, [near, far]: [u32; 2]| match relationship(edge.from) {
            Some(name) => Some((edge, name, [near, far])),
            None => Some((edge.reversed(), relationship(edge.to)?, [far, near])),
        };
        let (node, state) = match self {
            Self::Placed(_) | Self::Renamed(_) => return None,
            Self::Presence { node, old, .. } => (*node, State::Presence { presence: *old }),
            Self::Cell { cell, old } => {
                let (node, value) = (cell.node(), old.clone());
                let state = match schema.layouts()[node.model()].note_at(cell.column()) {
                    Some((end, note)) => {
                        State::Note { relationship: end.and_then(|end| relationship(node.end(end))), note, value }
                    }
                    None => {
                        let attribute = schema.models()[node.model()].values[cell.column()].name.clone();
                        State::Attribute { attribute, value }
                    }
                };
                (node, state)
            }
            Self::Coverage { end, old } => {
                (end.node(), State::Coverage { relationship: relationship(*end)?, coverage: *old })
            }
            Self::Linked(edge) => {
                let (edge, relationship, _) = named(*edge, [0; 2])?;
                (edge.from.node(), State::Unlinked { relationship, related_record: directory.id(edge.to.node()) })
            }
            Self::Unlinked { edge, ranks } => {
                let (edge, relationship, ranks) = named(*edge, *ranks)?;
                let related_record = directory.id(edge.to.node());
                (edge.from.node(), State::Linked { relationship, related_record, ranks })
            }
        };
        Some(Operation::Restore(Restore { record: directory.id(node), state }))
    }
}

impl Applier<'_> {
    pub(super) fn restore(&mut self, node: Node, state: &State) -> Result<()> {
        let (model, layout) = (self.editor.graph.model(node), self.editor.graph.layout(node));
        let end = |name: &Name| model.end(name).map(|column| node.end(column));
        match state {
            State::Presence { presence } => self.restore_presence(node, *presence),
            State::Attribute { attribute, value } => {
                self.restore_cell(node.cell(model.cell(attribute)?), value.as_ref())?;
                if value.is_some() {
                    self.editor.set_presence(self.not_removed(node)?, Presence::Loaded);
                }
            }
            State::Note { relationship, note, value } => {
                let end = relationship.as_ref().map(|name| model.end(name)).transpose()?;
                self.restore_cell(node.cell(layout.note_cell(end, *note)), value.as_ref())?;
            }
            State::Coverage { relationship, coverage } => {
                let end = end(relationship)?;
                // Members that came since would be hidden by a side that is not loaded.
                let is_empty = self.editor.graph.members(end).is_empty();
                let implied = self.editor.coverage_implied_by_a_link(end);
                self.editor.set_coverage(end, if is_empty { *coverage } else { implied.max(*coverage) });
            }
            State::Linked { relationship, related_record, ranks } => {
                let end = end(relationship)?;
                let member = self.target(end, related_record)?;
                let edge = self.editor.graph.edge(self.not_removed(node).and(Ok(end))?, self.not_removed(member)?);
                if !self.editor.graph.has_edge(edge) {
                    self.editor.attach(edge, ranks.map(Some));
                }
            }
            State::Unlinked { relationship, related_record } => {
                let end = end(relationship)?;
                let member = self.target(end, related_record)?;
                self.editor.detach(self.editor.graph.edge(end, member));
            }
        }
        Ok(())
    }

    fn restore_presence(&mut self, node: Node, presence: Presence) {
        let graph = &*self.editor.graph;
        let has_values = || graph.cells(node).take(graph.layout(node).values).any(|cell| graph.cell(cell).is_some());
        match presence {
            Presence::Removed => self.editor.clear(node),
            // The inverse has taken back its own values by now, so these came later, and they stay.
            Presence::Unknown if has_values() => return,
            Presence::Unknown | Presence::Loaded => {}
        }
        self.editor.set_presence(node, presence);
    }

    fn restore_cell(&mut self, cell: Cell, value: Option<&Value>) -> Result<()> {
        let (graph, node) = (&*self.editor.graph, cell.node());
        let attribute = graph.model(node).values.get(cell.column());
        if attribute.is_some_and(|attribute| attribute.is_remote_key()) {
            return Ok(());
        }
        if let Some(value) = value {
            self.not_removed(node)?;
            if let Some((error, key)) = duplicate_key(graph, cell, value).zip(attribute) {
                self.report(node, error.on(key.name.clone()));
            }
        }
        self.editor.set_cell(cell, value);
        Ok(())
    }
}
