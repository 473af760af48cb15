//! What one write touched, as live queries ask for it.

use smallvec::SmallVec;

use super::Edit;
use crate::cache::graph::{Edge, End, Graph, Node};
use crate::record::Value;

pub(crate) struct Touched<'a> {
    edits: &'a [Edit],
    nodes: SmallVec<[Node; 4]>,
    /// Whether an id or a key may now mean another record.
    pub(crate) identities: bool,
}

impl<'a> Touched<'a> {
    pub(crate) fn by(edits: &'a [Edit], graph: &Graph) -> Self {
        let identities = edits.iter().any(|edit| match edit {
            Edit::Placed(_) | Edit::Renamed(_) => true,
            Edit::Cell { cell, .. } => graph.layout(cell.node()).keys.contains(&cell.column()),
            _ => false,
        });
        let mut nodes = SmallVec::from_iter(edits.iter().flat_map(Edit::nodes));
        nodes.dedup();
        nodes.sort_unstable();
        nodes.dedup();
        Self { edits, nodes, identities }
    }

    /// Each record, once.
    #[inline]
    pub(crate) fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// The records that may show another value in the cell that `column_of` names. A key may show the server's id.
    pub(crate) fn with_cell(&self, column_of: impl Fn(Node) -> Option<usize>) -> impl Iterator<Item = Node> {
        self.edits.iter().filter_map(move |edit| match edit {
            Edit::Cell { cell, .. } => Some(cell.node()).filter(|node| column_of(*node) == Some(cell.column())),
            Edit::Renamed(node) => Some(*node),
            _ => None,
        })
    }

    /// The values that the write has replaced in one cell of a model's records.
    pub(crate) fn old_values(&self, model: usize, column: usize) -> impl Iterator<Item = &'a Value> + use<'a> {
        self.edits.iter().filter_map(move |edit| match edit {
            Edit::Cell { cell, old } if (cell.node().model(), cell.column()) == (model, column) => old.as_ref(),
            _ => None,
        })
    }

    /// Each end that has gained or lost a member, with that member.
    pub(crate) fn links(&self) -> impl Iterator<Item = (End, Node)> {
        let edges = self.edits.iter().filter_map(|edit| match edit {
            Edit::Linked(edge) | Edit::Unlinked { edge, .. } => Some(*edge),
            _ => None,
        });
        edges.flat_map(Edge::directions).map(|edge| (edge.from, edge.to.node()))
    }

    /// Each end whose members or coverage have changed.
    pub(crate) fn ends(&self) -> impl Iterator<Item = End> {
        let covered =
            self.edits.iter().filter_map(|edit| if let Edit::Coverage { end, .. } = edit { Some(*end) } else { None });
        self.links().map(|(end, _)| end).chain(covered)
    }
}
