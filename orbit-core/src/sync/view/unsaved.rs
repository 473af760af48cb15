//! The confirmed records and links that differ from storage.

use std::mem::take;

use crate::cache::graph::{Edge, End, Graph, Node};
use crate::cache::write::Edit;

/// Nothing is noted for a store that has no storage.
#[derive(Default)]
pub(crate) struct Unsaved {
    is_tracking: bool,
    records: Vec<Node>,
    /// Links that have no to-one side, and so a row of their own.
    links: Vec<Edge>,
}

impl Unsaved {
    pub(crate) fn start_tracking(&mut self) {
        self.is_tracking = true;
    }

    pub(super) fn note(&mut self, confirmed: &Graph, edits: &[Edit]) {
        if !self.is_tracking {
            return;
        }
        for edit in edits {
            match edit {
                Edit::Placed(_) => {}
                Edit::Linked(edge) | Edit::Unlinked { edge, .. } => {
                    let mut to_ones =
                        [edge.from, edge.to].into_iter().filter(|end| !confirmed.end_layout(*end).many).peekable();
                    self.links.extend(to_ones.peek().is_none().then(|| edge.undirected()));
                    to_ones.map(End::node).for_each(|node| self.note_record(node));
                }
                _ => self.note_record(edit.nodes()[0]),
            }
        }
    }

    pub(super) fn note_all(&mut self, confirmed: &Graph) {
        for node in (0..confirmed.schema().models().len()).flat_map(|model| confirmed.directory.nodes(model)) {
            self.note_record(node);
            let links = confirmed.visible_ends(node).flat_map(|end| confirmed.edges(end)).map(Edit::Linked);
            self.note(confirmed, &Vec::from_iter(links));
        }
    }

    pub(super) fn note_record(&mut self, node: Node) {
        if self.is_tracking && self.records.last() != Some(&node) {
            self.records.push(node);
        }
    }

    /// The records and the links, each once.
    pub(crate) fn take(&mut self) -> (Vec<Node>, Vec<Edge>) {
        (distinct(take(&mut self.records)), distinct(take(&mut self.links)))
    }
}

fn distinct<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort_unstable();
    items.dedup();
    items
}
