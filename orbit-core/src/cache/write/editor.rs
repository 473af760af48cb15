//! The smallest writes, each of which keeps both ends of every link in step and can be undone.

use crate::cache::Sparse;
use crate::cache::graph::{Cell, Edge, End, Graph, Node};
use crate::record::{Coverage, Name, RecordId, Value};
use crate::transform::Presence;

/// One thing that changed, with what was there before.
#[derive(Debug, Clone)]
pub(crate) enum Edit {
    /// The record got its place in the directory.
    Placed(Node),
    /// The directory says something else about the record: it has an id, forwards, or is gone.
    Renamed(Node),
    Presence {
        node: Node,
        old: Presence,
        new: Presence,
    },
    Cell {
        cell: Cell,
        old: Option<Value>,
    },
    Coverage {
        end: End,
        old: Coverage,
    },
    Linked(Edge),
    Unlinked {
        edge: Edge,
        ranks: [u32; 2],
    },
}

impl Edit {
    /// The records that it concerns: one, given twice, unless it is about a link.
    pub(crate) fn nodes(&self) -> [Node; 2] {
        match self {
            Self::Placed(node) | Self::Renamed(node) | Self::Presence { node, .. } => [*node; 2],
            Self::Cell { cell, .. } => [cell.node(); 2],
            Self::Coverage { end, .. } => [end.node(); 2],
            Self::Linked(edge) | Self::Unlinked { edge, .. } => [edge.from.node(), edge.to.node()],
        }
    }
}

pub(crate) struct Editor<'a> {
    pub(crate) graph: &'a mut Graph,
    journal: Vec<Edit>,
    journalling: bool,
    has_edited: bool,
}

impl<'a> Editor<'a> {
    #[inline]
    pub(crate) fn new(graph: &'a mut Graph) -> Self {
        Self::journalling_if(true, graph)
    }

    /// Skips the journal when nothing would read it.
    #[inline]
    pub(crate) fn journalling_if(journalling: bool, graph: &'a mut Graph) -> Self {
        Self { graph, journal: Vec::new(), journalling, has_edited: false }
    }

    #[inline]
    pub(crate) fn take_journal(&mut self) -> Vec<Edit> {
        std::mem::take(&mut self.journal)
    }

    /// Whether anything has changed, journal or no journal.
    pub(crate) fn has_edited(&self) -> bool {
        self.has_edited
    }

    #[inline]
    fn note(&mut self, edit: Edit) {
        self.has_edited = true;
        if self.journalling {
            self.journal.push(edit);
        }
    }

    /// The record's place in the table of `model`, which is made if it has none.
    #[inline]
    pub(crate) fn place(&mut self, model: usize, id: &RecordId) -> Node {
        self.graph.directory.find(model, id).unwrap_or_else(|| {
            let node = self.graph.directory_mut().insert(model, id);
            self.note(Edit::Placed(node));
            node
        })
    }

    pub(crate) fn identify(&mut self, node: Node, id: Name) {
        self.graph.directory_mut().identify(node, id);
        self.note(Edit::Renamed(node));
    }

    pub(crate) fn forward(&mut self, from: Node, to: Node) {
        self.graph.directory_mut().forward(from, to);
        self.note(Edit::Renamed(from));
    }

    pub(crate) fn retire(&mut self, node: Node) {
        self.graph.directory_mut().retire(node);
        self.note(Edit::Renamed(node));
    }

    pub(crate) fn reset_identity(&mut self, node: Node) {
        self.graph.directory_mut().reset(node);
        self.note(Edit::Renamed(node));
    }

    pub(crate) fn release(&mut self, node: Node) {
        self.graph.directory_mut().release(node);
        self.note(Edit::Renamed(node));
    }

    #[inline]
    pub(crate) fn set_presence(&mut self, node: Node, new: Presence) {
        if self.graph.presence(node) != new {
            let old = self.graph.table_mut(node).set_presence(node.slot, new);
            self.note(Edit::Presence { node, old, new });
        }
    }

    #[inline]
    pub(crate) fn set_cell(&mut self, cell: Cell, new: Option<&Value>) {
        if self.graph.cell(cell) != new {
            let node = cell.node();
            let old = self.graph.table_mut(node).set_cell(node.slot, cell.column(), new.cloned());
            self.note(Edit::Cell { cell, old });
        }
    }

    pub(crate) fn set_sparse(&mut self, node: Node, sparse: Option<Sparse>) {
        let note = sparse.map(|sparse| if sparse == Sparse::Unasked { Value::NULL } else { "embedded".into() });
        self.set_cell(self.graph.sparse_cell(node), note.as_ref());
    }

    #[inline]
    pub(crate) fn set_coverage(&mut self, end: End, new: Coverage) {
        if self.graph.side(end).coverage != new {
            let old = self.graph.table_mut(end.node()).set_coverage(end, new);
            self.note(Edit::Coverage { end, old });
        }
    }

    #[inline]
    pub(crate) fn raise_coverage(&mut self, end: End, least: Coverage) {
        self.set_coverage(end, self.graph.side(end).coverage.max(least));
    }

    /// Makes a link that is not there, displacing what a to-one held on either side. An end with no
    /// rank, or whose rank is taken, gets the link last.
    #[inline]
    pub(crate) fn attach(&mut self, edge: Edge, ranks: [Option<u32>; 2]) {
        for Edge { from, .. } in edge.directions() {
            if !self.graph.end_layout(from).many
                && let Some(held) = self.graph.members(from).first()
            {
                self.detach(self.graph.edge(from, held));
            }
        }
        for (Edge { from, to }, rank) in edge.directions().zip(ranks) {
            let implied = self.coverage_implied_by_a_link(from);
            let old = self.graph.table_mut(from.node()).add_member(from, to.node(), rank, implied);
            if old < implied {
                self.note(Edit::Coverage { end: from, old });
            }
        }
        self.note(Edit::Linked(edge));
    }

    #[inline]
    pub(crate) fn coverage_implied_by_a_link(&self, end: End) -> Coverage {
        match self.graph.end_layout(end).many {
            false => Coverage::Whole,
            true if self.graph.is_visible(end) => Coverage::Partial,
            true => Coverage::NotLoaded,
        }
    }

    /// Breaks a link if it is there, and gives the ranks that it had.
    pub(crate) fn detach(&mut self, edge: Edge) -> Option<[u32; 2]> {
        if !self.graph.has_edge(edge) {
            return None;
        }
        let mut take = |Edge { from, to }| self.graph.table_mut(from.node()).remove_member(from, to.node());
        let near = take(edge)?;
        let ranks = [near, if edge.from == edge.to { near } else { take(edge.reversed())? }];
        self.note(Edit::Unlinked { edge, ranks });
        Some(ranks)
    }

    /// Undoes everything in the journal. Records keep their places if `keep_places`.
    pub(crate) fn roll_back(&mut self, keep_places: bool) {
        let mut undo = Editor::journalling_if(false, self.graph);
        for edit in self.journal.drain(..).rev() {
            match edit {
                Edit::Placed(node) if !keep_places => undo.release(node),
                Edit::Placed(_) | Edit::Renamed(_) => {}
                Edit::Presence { node, old, .. } => undo.set_presence(node, old),
                Edit::Cell { cell, old } => undo.set_cell(cell, old.as_ref()),
                Edit::Coverage { end, old } => undo.set_coverage(end, old),
                Edit::Linked(edge) => _ = undo.detach(edge),
                Edit::Unlinked { edge, ranks } => undo.attach(edge, ranks.map(Some)),
            }
        }
    }
}
