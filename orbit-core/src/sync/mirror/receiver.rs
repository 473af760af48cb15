//! Taking in another store's changes. Its schema may differ, so all goes by name.

use foldhash::HashSet;

use super::timestamps::Timestamps;
use crate::cache::graph::{Cell, Edge, End, Graph, Node};
use crate::cache::write::{Nodes, Step};
use crate::record::{Coverage, RecordId, Value};
use crate::sync::changelog::{Fact, Timestamp};
use crate::sync::outbox::Outbox;
use crate::sync::view::GatedEditor;
use crate::transform::Presence;

/// A server's id means whichever record has it now.
pub(super) fn name_of(graph: &Graph, node: Node) -> RecordId {
    let id = graph.id(node);
    match (id.lid(), id.remote()) {
        (None, Some(remote)) if !graph.directory.is_retired(node) => RecordId::new(id.model(), remote),
        _ => id,
    }
}

pub(super) struct Receiver<'a, 'graph> {
    /// Its gate notes what is taken, so that a slow answer does not undo it.
    pub(super) ours: &'a mut GatedEditor<'graph>,
    pub(super) outbox: &'a Outbox,
    pub(super) timestamps: &'a mut Timestamps,
    pub(super) earlier: &'a Graph,
    pub(super) theirs: &'a Graph,
    pub(super) taken: &'a mut Vec<(Fact, Timestamp)>,
}

/// Each method gives `None` where the fact is out of date, or has no place in this store.
impl Receiver<'_, '_> {
    pub(super) fn take(&mut self, fact: Fact, timestamp: Timestamp) -> Option<()> {
        if self.timestamps.is_own(timestamp) {
            return None;
        }
        match fact {
            Fact::Identity(_) => None,
            Fact::Existence(node) => self.existence(node, timestamp),
            Fact::Cell(cell) => self.cell(cell, timestamp),
            Fact::Edge(edge) => self.edge(edge, timestamp),
            Fact::Whole(end) | Fact::Coverage(end) => self.end(end, timestamp),
            Fact::Order(end) => self.order(end, timestamp),
        }
    }

    fn existence(&mut self, node: Node, timestamp: Timestamp) -> Option<()> {
        let (presence, has_id) = (self.theirs.presence(node), self.theirs.directory.remote(node).is_some());
        let ours = self.our_record(node, presence == Presence::Loaded || (presence == Presence::Removed && has_id))?;
        self.admit(Fact::Existence(ours), timestamp)?;
        if presence == Presence::Loaded {
            self.ours.run(Step::Load(ours));
            return Some(());
        }
        // Its dependents have facts of their own, so nothing cascades.
        if presence == Presence::Removed || !has_id {
            self.ours.editor.clear(ours);
        }
        self.ours.decides_existence(ours);
        // A withdrawn edit of a record that they never fetched says nothing of what is known of it here.
        if self.ours.editor.graph.cells(ours).all(|cell| self.ours.editor.graph.cell(cell).is_none()) {
            self.ours.editor.set_presence(ours, presence);
        }
        Some(())
    }

    fn cell(&mut self, cell: Cell, timestamp: Timestamp) -> Option<()> {
        let (node, value) = (cell.node(), self.theirs.cell(cell));
        let record = self.our_record(node, value.is_some())?;
        let (our_model, their_model) = (self.ours.editor.graph.model(record), self.theirs.model(node));
        let column = match self.theirs.layout(node).note_at(cell.column()) {
            None => our_model.find_cell(&their_model.values[cell.column()].name)?,
            Some((None, note)) => self.ours.editor.graph.layout(record).note_cell(None, note),
            Some((Some(end), note)) => {
                let end = our_model.find_end(&their_model.relationships[end].name)?;
                self.ours.editor.graph.layout(record).note_cell(Some(end), note)
            }
        };
        self.admit(Fact::Cell(record.cell(column)), timestamp)?;
        self.set(record.cell(column), value);
        Some(())
    }

    fn set(&mut self, cell: Cell, value: Option<&Value>) {
        let (graph, node) = (&*self.ours.editor.graph, cell.node());
        let key = value.filter(|_| graph.layout(node).keys.contains(&cell.column()));
        if let Some(holder) = key.and_then(|key| graph.key_holder(node.model(), cell.column(), key, Some(node))) {
            self.ours.editor.set_cell(holder.cell(cell.column()), None);
        }
        self.ours.run(Step::Set(cell, value.cloned()));
    }

    fn edge(&mut self, edge: Edge, timestamp: Timestamp) -> Option<()> {
        let is_there = self.theirs.has_edge(edge);
        let ours = edge.directions().find_map(|edge| {
            let end = self.our_end(edge.from, is_there)?;
            let member = self.our_member(end, edge.to.node(), is_there)?;
            Some(self.ours.editor.graph.edge(end, member))
        })?;
        let is_ruled_out = |end: End| {
            self.timestamps.get(Fact::Whole(end)).is_some_and(|known| known > timestamp)
                && !(timestamp.is_edit && self.is_many(end))
        };
        if is_there && (is_ruled_out(ours.from) || is_ruled_out(ours.to)) {
            return None;
        }
        self.admit(Fact::Edge(ours.undirected()), timestamp)?;
        self.ours.run(if is_there { Step::Link(ours) } else { Step::Unlink(ours) });
        Some(())
    }

    fn end(&mut self, end: End, timestamp: Timestamp) -> Option<()> {
        let coverage = self.theirs.side(end).coverage;
        let ours = self.our_end(end, coverage != Coverage::NotLoaded)?;
        if coverage == Coverage::Whole {
            self.admit(Fact::Whole(ours), timestamp)?;
            let listed: HashSet<Node> = self.our_members(end, ours).into_iter().collect();
            let unlisted = self.ours.editor.graph.edges(ours).filter(|edge| !listed.contains(&edge.to.node()));
            let stands = |edge: &Edge| {
                let known = self.timestamps.get(Fact::Edge(edge.undirected()));
                known.is_some_and(|known| known > timestamp || (known.is_edit && self.is_many(ours)))
            };
            for edge in Vec::from_iter(unlisted.filter(|edge| !stands(edge))) {
                self.ours.run(Step::Unlink(edge));
            }
        } else {
            self.admit(Fact::Coverage(ours), timestamp)?;
        }
        let (graph, is_whole_since) =
            (&*self.ours.editor.graph, !self.timestamps.is_later(Fact::Whole(ours), timestamp));
        if self.earlier.side(end).coverage <= coverage || is_whole_since {
            self.ours.editor.raise_coverage(ours, coverage);
        } else if graph.members(ours).is_empty() {
            self.ours.editor.set_coverage(ours, coverage.min(graph.side(ours).coverage));
        } else {
            self.ours.editor.set_coverage(ours, self.ours.editor.coverage_implied_by_a_link(ours));
        }
        Some(())
    }

    /// Members that only this store has come last.
    fn order(&mut self, end: End, timestamp: Timestamp) -> Option<()> {
        let ours = self.our_end(end, false).filter(|ours| self.is_many(*ours))?;
        self.admit(Fact::Order(ours), timestamp)?;
        let mut wanted = self.our_members(end, ours);
        let side = self.ours.editor.graph.side(ours);
        let mut listed = HashSet::default();
        wanted.retain(|member| side.members.rank_of(*member).is_some() && listed.insert(*member));
        wanted.extend(side.members.nodes().filter(|member| !listed.contains(member)));
        let coverage = side.coverage;
        self.ours.editor.run(&Step::Replace(ours, wanted));
        self.ours.editor.set_coverage(ours, coverage);
        Some(())
    }

    fn admit(&mut self, fact: Fact, timestamp: Timestamp) -> Option<()> {
        self.timestamps.admit(fact, timestamp, self.ours.editor.graph).then(|| self.taken.push((fact, timestamp)))
    }

    fn is_many(&self, end: End) -> bool {
        self.ours.editor.graph.end_layout(end).many
    }

    /// A record that this store has yet to create is its own, and nothing can be confirmed of it.
    fn find(&mut self, table: usize, node: Node, may_place: bool) -> Option<Node> {
        let id = name_of(self.theirs, node);
        let is_nameable = id.remote().is_some() || table != self.ours.editor.graph.schema().foreign();
        // A removed record forwards to the one that took its place, and is still to be removed here.
        let is_another = self.theirs.directory.forwarded(node).is_some() && !self.theirs.is_removed(node);
        if is_another || !is_nameable {
            return None;
        }
        self.free_id_of(node, table);
        let ours = if may_place {
            self.ours.editor.place(table, &id)
        } else {
            self.ours.editor.graph.directory.find(table, &id)?
        };
        (!self.outbox.index().is_new(ours)).then_some(ours)
    }

    /// Where they have given a removed record's id to `node`, a removed record here is not to pass for it.
    fn free_id_of(&mut self, node: Node, table: usize) -> Option<()> {
        let (theirs, graph) = (&self.theirs.directory, &*self.ours.editor.graph);
        let id = theirs
            .remote(node)?
            .as_str()
            .filter(|id| theirs.is_reused(node.model(), id) && !theirs.is_retired(node))?;
        let holder = graph.directory.with_remote(table, id).filter(|holder| graph.is_removed(*holder))?;
        if graph.directory.lid(holder) != theirs.lid(node) {
            self.ours.editor.retire(holder);
        }
        Some(())
    }

    fn our_record(&mut self, node: Node, may_place: bool) -> Option<Node> {
        let model = &self.theirs.schema().models().get(node.model())?.name;
        self.find(self.ours.editor.graph.schema().find(model)?, node, may_place)
    }

    fn our_end(&mut self, end: End, may_place: bool) -> Option<End> {
        let relationship = self.theirs.schema().models().get(end.node().model())?.relationships.get(end.column())?;
        let record = self.our_record(end.node(), may_place)?;
        Some(record.end(self.ours.editor.graph.model(record).find_end(&relationship.name)?))
    }

    fn our_member(&mut self, end: End, member: Node, may_place: bool) -> Option<Node> {
        let table = self.ours.editor.graph.table_for(end, self.theirs.directory.identifier(member).0);
        self.find(table, member, may_place)
    }

    fn our_members(&mut self, theirs: End, ours: End) -> Nodes {
        let members = self.theirs.members(theirs).nodes();
        let mut members: Nodes = members.filter_map(|member| self.our_member(ours, member, false)).collect();
        members.retain(|member| !self.ours.editor.graph.is_removed(*member));
        members
    }
}
