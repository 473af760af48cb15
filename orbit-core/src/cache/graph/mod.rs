//! The normalized graph: interned identities, fields by column, and every link held at both ends.

mod address;
mod directory;
mod index;
mod members;
mod table;

use smallvec::SmallVec;
use triomphe::Arc;

pub(crate) use address::{Cell, Edge, End, Node};
pub(crate) use directory::Directory;
pub(crate) use index::Index;
pub(crate) use members::Members;
use table::Table;
pub(crate) use table::{Side, VALUES_PER_PAGE};

use super::collections::Cursor;
use super::exceptions::Exceptions;
use crate::error::Result;
use crate::record::{RecordId, Value};
use crate::schema::{EndLayout, Layout, ModelSchema, Note, Schema};
use crate::transform::Presence;

/// All records at one moment. A clone shares everything, and neither sees the other's writes.
#[derive(Clone)]
pub(crate) struct Graph {
    pub(crate) directory: Arc<Directory>,
    tables: Arc<SmallVec<[Arc<Table>; 8]>>,
    /// Only a store has any.
    pub(crate) exceptions: Exceptions,
}

impl Graph {
    pub(crate) fn new(schema: Schema) -> Self {
        let tables = schema.layouts().iter().map(|layout| Arc::new(Table::new(layout))).collect();
        Self {
            directory: Arc::new(Directory::new(schema)),
            tables: Arc::new(tables),
            exceptions: Exceptions::default(),
        }
    }

    #[inline]
    pub(crate) fn schema(&self) -> &Schema {
        self.directory.schema()
    }

    /// The model of a record that is not foreign.
    #[inline]
    pub(crate) fn model(&self, node: Node) -> &ModelSchema {
        &self.schema().models()[node.model()]
    }

    #[inline]
    pub(crate) fn is_foreign(&self, node: Node) -> bool {
        node.model() == self.schema().foreign()
    }

    #[inline]
    pub(crate) fn layout(&self, node: Node) -> &Layout {
        &self.schema().layouts()[node.model()]
    }

    #[inline]
    pub(crate) fn end_layout(&self, end: End) -> &EndLayout {
        &self.layout(end.node()).ends[end.column()]
    }

    /// Whether a relationship of the schema is this end, and not only its opposite.
    #[inline]
    pub(crate) fn is_visible(&self, end: End) -> bool {
        end.column() < self.layout(end.node()).visible_ends
    }

    /// Every end of a record, hidden ones too.
    pub(crate) fn ends(&self, node: Node) -> impl Iterator<Item = End> + use<> {
        (0..self.layout(node).ends.len()).map(move |column| node.end(column))
    }

    pub(crate) fn visible_ends(&self, node: Node) -> impl Iterator<Item = End> + use<> {
        self.ends(node).take(self.layout(node).visible_ends)
    }

    /// Every cell of a record, notes too.
    pub(crate) fn cells(&self, node: Node) -> impl Iterator<Item = Cell> + use<> {
        (0..self.layout(node).cells()).map(move |column| node.cell(column))
    }

    #[inline]
    pub(crate) fn id(&self, node: Node) -> RecordId {
        self.directory.id(node)
    }

    /// The record as the server names it, if it has an id there.
    pub(crate) fn server_id(&self, node: Node) -> Option<RecordId> {
        let model = self.schema().models().get(node.model())?;
        Some(RecordId::new(&model.name, self.directory.remote(node)?.as_name()?))
    }

    #[inline]
    pub(crate) fn presence(&self, node: Node) -> Presence {
        self.tables[node.model()].presence.get(node.slot).copied().unwrap_or_default()
    }

    #[inline]
    pub(crate) fn is_loaded(&self, node: Node) -> bool {
        self.tables[node.model()].is_loaded(node.slot)
    }

    /// The record that an id names, if it is loaded.
    pub(crate) fn find_loaded(&self, id: &RecordId) -> Option<Node> {
        self.resolve(id).ok().flatten().filter(|node| self.is_loaded(*node))
    }

    #[inline]
    pub(crate) fn is_removed(&self, node: Node) -> bool {
        self.tables[node.model()].removed > 0 && self.presence(node) == Presence::Removed
    }

    #[inline]
    pub(crate) fn loaded(&self, model: usize) -> impl Iterator<Item = Node> {
        self.tables[model].presence.pages().flat_map(move |(first, page)| {
            let loaded = page.iter().enumerate().filter(|(_, presence)| **presence == Some(Presence::Loaded));
            loaded.map(move |(offset, _)| Node::new(model, first + offset as u32))
        })
    }

    pub(crate) fn count_loaded(&self, model: usize) -> usize {
        self.tables[model].loaded
    }

    /// The records of a model that have something in this cell.
    pub(crate) fn filled(&self, model: usize, column: usize) -> impl Iterator<Item = Node> {
        self.tables[model].cells[column].iter().map(move |(slot, _)| Node::new(model, slot))
    }

    /// Whether every loaded record of a model has this relationship whole.
    pub(crate) fn knows_all_sides(&self, model: usize, column: usize) -> bool {
        self.tables[model].unknown_sides[column] == 0
    }

    pub(crate) fn index(&self, model: usize, column: usize) -> Option<&Index> {
        self.tables[model].indexes.iter().find(|index| index.column == column)
    }

    /// Fetches the fields of records from memory together. They lie far apart, so a caller that
    /// goes on to touch them one by one would otherwise wait for each in turn.
    pub(crate) fn prefetch(&self, nodes: &[Node]) {
        for nodes in nodes.chunk_by(|a, b| a.model() == b.model()) {
            let (table, layout) = (&self.tables[nodes[0].model()], self.layout(nodes[0]));
            let slots = || nodes.iter().map(|node| node.slot);
            table.presence.prefetch(slots());
            table.cells[..layout.values].iter().for_each(|column| column.prefetch(slots()));
            table.ends[..layout.visible_ends].iter().for_each(|column| column.prefetch(slots()));
        }
    }

    /// As [`prefetch`](Self::prefetch), for the ends at which these members hold the record of `end`.
    pub(crate) fn prefetch_far_sides(&self, end: End, members: &[Node]) {
        for members in members.chunk_by(|a, b| a.model() == b.model()).filter(|members| members.len() > 1) {
            let far = self.edge(end, members[0]).to;
            self.tables[far.node().model()].ends[far.column()].prefetch(members.iter().map(|member| member.slot));
        }
    }

    /// What a cell stores.
    #[inline]
    pub(crate) fn cell(&self, cell: Cell) -> Option<&Value> {
        self.tables[cell.node().model()].cells[cell.column()].get(cell.node().slot)
    }

    /// For reading one cell of many records of a model in turn.
    #[inline]
    pub(crate) fn cursor(&self, model: usize, column: usize) -> Cursor<'_, Value, VALUES_PER_PAGE> {
        self.tables[model].cells[column].cursor()
    }

    /// What a field shows: its cell, or for the remote key the server's id.
    #[inline]
    pub(crate) fn value(&self, cell: Cell) -> Option<&Value> {
        self.cell(cell).or_else(|| self.shown_id(cell))
    }

    /// What a filter or a sort goes by: the [value](Self::value), or the default of a local attribute that has none.
    #[inline]
    pub(crate) fn compared(&self, cell: Cell) -> Option<&Value> {
        self.value(cell).or_else(|| self.model(cell.node()).values[cell.column()].local_default.as_ref())
    }

    #[inline(never)]
    fn shown_id(&self, cell: Cell) -> Option<&Value> {
        static NULL: Value = Value::NULL;
        let shows_id = self.layout(cell.node()).remote_key == Some(cell.column());
        shows_id.then(|| self.directory.remote(cell.node()).unwrap_or(&NULL))
    }

    #[inline]
    pub(crate) fn side(&self, end: End) -> &Side {
        let node = end.node();
        self.tables[node.model()].ends[end.column()].get(node.slot).unwrap_or(Side::BLANK)
    }

    #[inline]
    pub(crate) fn members(&self, end: End) -> &Members {
        &self.side(end).members
    }

    /// The link from `from` to a record of a model that it may hold, whether or not it is there.
    #[inline]
    pub(crate) fn edge(&self, from: End, to: Node) -> Edge {
        let opposite = self.end_layout(from).opposite(to.model());
        Edge { from, to: to.end(opposite.expect("targets are checked when they are resolved")) }
    }

    pub(crate) fn edges(&self, from: End) -> impl Iterator<Item = Edge> {
        self.members(from).nodes().map(move |member| self.edge(from, member))
    }

    #[inline]
    pub(crate) fn has_edge(&self, edge: Edge) -> bool {
        let smaller = if self.end_layout(edge.from).many { edge.reversed() } else { edge };
        self.members(smaller.from).rank_of(smaller.to.node()).is_some()
    }

    /// A link's place at each of its ends.
    pub(crate) fn ranks(&self, edge: Edge) -> Option<[u32; 2]> {
        let rank = |edge: Edge| self.members(edge.from).rank_of(edge.to.node());
        Some([rank(edge)?, rank(edge.reversed())?])
    }

    /// The record that holds `value` in a key, other than `except`.
    pub(crate) fn key_holder(&self, model: usize, column: usize, value: &Value, except: Option<Node>) -> Option<Node> {
        if self.schema().layouts()[model].remote_key == Some(column) {
            return self.directory.with_remote(model, value.as_str()?);
        }
        let accepts = |slot| Some(Node::new(model, slot)) != except;
        self.tables[model].find_key(column, value, accepts).map(|slot| Node::new(model, slot))
    }

    /// Every record that shows `value` in a key. An unsent edit may give one a value that another still has.
    pub(crate) fn key_holders(&self, model: usize, column: usize, value: &Value) -> Vec<Node> {
        let mut holders = Vec::new();
        let collect = |slot| {
            holders.push(Node::new(model, slot));
            false
        };
        _ = match self.schema().layouts()[model].remote_key == Some(column) {
            true => value.as_str().and_then(|id| self.directory.find_remote(model, id, collect)),
            false => self.tables[model].find_key(column, value, collect),
        };
        holders
    }

    /// The record that an id or a key names, if it has a place. An unknown name is an error.
    #[inline(always)]
    pub(crate) fn resolve(&self, id: &RecordId) -> Result<Option<Node>> {
        let model = self.schema().index_of(id.model())?;
        match (id.key(), id.wanted()) {
            (None, None) => Ok(self.directory.find(model, id)),
            (Some((key, value)), _) => self.resolve_key(model, key, value),
            (None, Some(wanted)) => Ok(self.find_wanted(model, wanted)?.or_else(|| self.directory.find(model, id))),
        }
    }

    #[inline(never)]
    fn resolve_key(&self, model: usize, key: &str, value: &Value) -> Result<Option<Node>> {
        Ok(self.key_holder(model, self.schema().models()[model].key_cell(key)?, value, None))
    }

    /// The table in which `end` keeps a record of this model: the model's, or the foreign one.
    #[inline]
    pub(crate) fn table_for(&self, end: End, model: &str) -> usize {
        let declared = |model: &usize| self.end_layout(end).opposite(*model).is_some();
        self.schema().find(model).filter(declared).unwrap_or(self.schema().foreign())
    }

    /// Whether neither has been written since one was cloned from the other.
    pub(crate) fn is_clone_of(&self, other: &Graph) -> bool {
        Arc::ptr_eq(&self.directory, &other.directory) && Arc::ptr_eq(&self.tables, &other.tables)
    }

    /// Whether a record reads the same in a graph that has the same directory or an earlier one.
    pub(crate) fn same_row(&self, other: &Graph, node: Node) -> bool {
        let same_side = |end: End| {
            let (ours, theirs) = (self.side(end), other.side(end));
            ours.coverage == theirs.coverage && ours.members.same_as(&theirs.members)
        };
        let same_cell = |cell: Cell| {
            // The cell of members' meta may also hold that of former members, which does not show.
            self.cell(cell) == other.cell(cell)
                || matches!(self.layout(node).note_at(cell.column()), Some((Some(end), Note::MemberMeta))
                    if self.member_meta(node.end(end)) == other.member_meta(node.end(end)))
        };
        self.presence(node) == other.presence(node)
            && self.cells(node).all(same_cell)
            && self.visible_ends(node).all(same_side)
            && self.directory.remote(node) == other.directory.remote(node)
    }

    #[inline]
    pub(super) fn table_mut(&mut self, node: Node) -> &mut Table {
        Arc::make_mut(&mut Arc::make_mut(&mut self.tables)[node.model()])
    }

    #[inline]
    pub(crate) fn directory_mut(&mut self) -> &mut Directory {
        Arc::make_mut(&mut self.directory)
    }
}
