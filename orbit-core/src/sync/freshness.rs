//! Keeping a slow answer from undoing what a later one, or an accepted write, has said.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use crate::cache::graph::{Cell, Edge, End, Graph, Node};
use crate::cache::write::{Gate, Nodes, Step, doomed_with};
use crate::record::Name;

/// The order in which reads were asked and writes accepted.
pub(crate) type Tick = u64;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Fact {
    Existence(Node),
    Cell(Cell),
    /// All that an end holds.
    End(End),
    Edge(Edge),
}

/// When each id was deleted whose record no longer goes by it, by model and id.
type FreedIds = HashMap<(usize, Name), Tick>;

fn server_id(graph: &Graph, node: Node) -> Option<(usize, Name)> {
    Some((node.model(), graph.directory.remote(node)?.as_str()?.into()))
}

/// When each fact was last stated. Facts are noted only while an older read is out.
#[derive(Default)]
pub(super) struct Freshness {
    clock: Tick,
    reads_out: BTreeSet<Tick>,
    stated: HashMap<Fact, Tick>,
    /// When a write of each record was last accepted. An older list may lack or misplace it.
    written: HashMap<Node, Tick>,
    freed_ids: FreedIds,
    pub(super) last_write: Tick,
    /// When the store was last cleared. What was asked before that never enters it.
    pub(super) cleared: Tick,
    /// When records were last unloaded.
    pub(super) forgot: Tick,
    size_after_pruning: usize,
}

impl Freshness {
    pub(super) fn tick(&mut self) -> Tick {
        self.clock += 1;
        self.clock
    }

    pub(super) fn begin_read(&mut self) -> Tick {
        let asked = self.tick();
        self.reads_out.insert(asked);
        asked
    }

    pub(super) fn oldest_read(&self) -> Tick {
        self.reads_out.first().copied().unwrap_or(Tick::MAX)
    }

    /// No read that is out will enter, so nothing need be noted for those.
    pub(super) fn clear(&mut self) {
        self.cleared = self.tick();
        (self.stated, self.written, self.freed_ids, self.size_after_pruning) = Default::default();
    }

    /// The records that it knows something newer of than some read that is out. It goes by their places.
    pub(super) fn noted_records(&mut self) -> HashSet<Node> {
        self.prune();
        let facts = self.stated.keys().flat_map(|fact| match *fact {
            Fact::Existence(node) => [node; 2],
            Fact::Cell(cell) => [cell.node(); 2],
            Fact::End(end) => [end.node(); 2],
            Fact::Edge(edge) => [edge.from.node(), edge.to.node()],
        });
        facts.chain(self.written.keys().copied()).collect()
    }

    pub(super) fn end_read(&mut self, asked: Tick) {
        self.reads_out.remove(&asked);
        if self.reads_out.is_empty() {
            (self.stated, self.written, self.freed_ids, self.size_after_pruning) = Default::default();
        } else if self.stated.len() + self.written.len() > 2 * self.size_after_pruning {
            self.prune();
        }
    }

    fn prune(&mut self) {
        let oldest = self.oldest_read();
        self.stated.retain(|_, stated| *stated > oldest);
        self.written.retain(|_, accepted| *accepted > oldest);
        self.freed_ids.retain(|_, deleted| *deleted > oldest);
        self.size_after_pruning = self.stated.len() + self.written.len();
    }

    /// Notes that a write to these records is accepted now.
    pub(super) fn accept(&mut self, nodes: impl Iterator<Item = Node>) -> Tick {
        self.last_write = self.tick();
        if !self.reads_out.is_empty() {
            self.written.extend(nodes.map(|node| (node, self.last_write)));
        }
        self.last_write
    }

    /// Notes that a deleted record has given up its id, which an older read must still find to be deleted.
    pub(super) fn free_id(&mut self, graph: &Graph, node: Node) {
        self.freed_ids.extend(server_id(graph, node).zip(self.stated.get(&Fact::Existence(node)).copied()));
    }

    pub(super) fn is_written_since(&self, node: Node, asked: Tick) -> bool {
        self.written.get(&node).is_some_and(|accepted| *accepted > asked)
    }

    /// Whether the record has been written, or given by a later read, since `asked`.
    pub(super) fn is_overtaken(&self, node: Node, asked: Tick) -> bool {
        self.is_written_since(node, asked) || self.stated.get(&Fact::Existence(node)).is_some_and(|seen| *seen > asked)
    }

    pub(super) fn written_since(&self, asked: Tick) -> Vec<Node> {
        if self.last_write < asked {
            return Vec::new();
        }
        let since = self.written.iter().filter(|(_, accepted)| **accepted > asked);
        let mut nodes = Vec::from_iter(since.map(|(node, _)| *node));
        nodes.sort_unstable();
        nodes
    }

    /// The gate for what was true as of `tick`, unless nothing could clash with it.
    pub(super) fn as_of(&mut self, tick: Tick) -> Option<AsOf<'_>> {
        let notes = self.reads_out.first().is_some_and(|oldest| *oldest < tick);
        let Self { stated, freed_ids, .. } = self;
        (notes || !stated.is_empty()).then_some(AsOf { stated, freed_ids, tick, notes })
    }
}

pub(super) struct AsOf<'a> {
    stated: &'a mut HashMap<Fact, Tick>,
    freed_ids: &'a FreedIds,
    tick: Tick,
    notes: bool,
}

impl AsOf<'_> {
    fn is_overtaken(&self, fact: Fact) -> bool {
        self.stated.get(&fact).is_some_and(|stated| *stated > self.tick)
    }

    fn note(&mut self, fact: Fact) {
        if self.notes && !self.is_overtaken(fact) {
            self.stated.insert(fact, self.tick);
        }
    }

    /// Says whether this may state that the record exists or is gone, and notes that it does.
    pub(super) fn decides_existence(&mut self, node: Node) -> bool {
        self.note(Fact::Existence(node));
        !self.is_overtaken(Fact::Existence(node))
    }

    fn has_an_id_freed_since(&self, graph: &Graph, node: Node) -> bool {
        let deleted = || self.freed_ids.get(&server_id(graph, node)?);
        !self.freed_ids.is_empty() && deleted().is_some_and(|deleted| *deleted > self.tick)
    }

    fn is_decided_since(&self, graph: &Graph, edge: Edge) -> bool {
        let removed_since = |node| {
            (graph.is_removed(node) && self.is_overtaken(Fact::Existence(node)))
                || self.has_an_id_freed_since(graph, node)
        };
        let by_end = |end: End| self.is_overtaken(Fact::End(end)) || removed_since(end.node());
        by_end(edge.from) || by_end(edge.to) || self.is_overtaken(Fact::Edge(edge.undirected()))
    }

    /// The members that an end may be given: newer knowledge of a link stands, either way.
    fn reconcile(&self, graph: &Graph, end: End, given: &[Node]) -> Option<Nodes> {
        let is_decided = |member: &Node| self.is_decided_since(graph, graph.edge(end, *member));
        let stands = |member: &Node| !is_decided(member) || graph.has_edge(graph.edge(end, *member));
        let mut members: Nodes = given.iter().copied().filter(stands).collect();
        if self.is_overtaken(Fact::End(end)) || (!graph.end_layout(end).many && members.len() < given.len()) {
            return None;
        }
        let newer = graph.members(end).nodes().filter(is_decided);
        if graph.end_layout(end).many {
            members.extend(newer);
        } else if newer.count() > 0 {
            return None;
        }
        Some(members)
    }
}

impl Gate for AsOf<'_> {
    fn admit(&mut self, graph: &Graph, step: Step) -> Option<Step> {
        let step = match step {
            Step::Add(node) | Step::Load(node) if self.has_an_id_freed_since(graph, node) => return None,
            // It has been removed since, or unloaded with the newer values that this would lack.
            Step::Add(node) | Step::Load(node) if !self.decides_existence(node) && !graph.is_loaded(node) => {
                return None;
            }
            Step::Set(cell, _) if self.is_overtaken(Fact::Cell(cell)) => return None,
            Step::Link(edge) | Step::Unlink(edge) if self.is_decided_since(graph, edge) => return None,
            Step::Replace(end, given) => Step::Replace(end, self.reconcile(graph, end, &given)?),
            step => step,
        };
        match &step {
            Step::Set(cell, _) => self.note(Fact::Cell(*cell)),
            Step::Link(edge) | Step::Unlink(edge) => self.note(Fact::Edge(edge.undirected())),
            Step::Remove(root) => {
                let doomed = doomed_with(graph, *root, |end| graph.members(end).nodes());
                doomed.into_iter().for_each(|node| self.note(Fact::Existence(node)));
            }
            Step::Add(_) | Step::Load(_) | Step::Replace(..) => {}
        }
        step.cleared_ends(graph).into_iter().for_each(|end| self.note(Fact::End(end)));
        Some(step)
    }
}
