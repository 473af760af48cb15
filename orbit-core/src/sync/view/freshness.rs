//! Keeping a slow answer from undoing what a later answer, or an accepted write, has said.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};

use crate::cache::graph::{Cell, Edge, End, Graph, Node};
use crate::cache::write::{Edit, Gate, Nodes, Step, cascade_of};
use crate::error::{Error, ErrorKind, Result};
use crate::record::Name;

/// A logical clock, which orders the asking of reads and the sending and accepting of writes. Tabs keep it
/// near the wall clock's microseconds, so that one can compare another's ticks with its own.
pub(crate) type Tick = u64;

/// When something was true.
#[derive(Clone, Copy)]
pub(crate) enum AsOf {
    /// When its read was asked.
    Read(Tick),
    /// The steps of a write, when it was accepted.
    Write { sent: Tick, accepted: Tick },
    /// The answer to a write of `record`. It wins over the reads that it overlaps. But the server may have written it
    /// before it applied another write in flight, so it loses to those that were accepted since it was `sent`.
    Answer { record: Node, sent: Tick, accepted: Tick },
}

/// The smallest thing of which one answer can be newer than another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Topic {
    Existence(Node),
    Cell(Cell),
    /// All that an end holds.
    End(End),
    Edge(Edge),
}

impl Topic {
    fn nodes(self) -> [Node; 2] {
        match self {
            Self::Existence(node) => [node; 2],
            Self::Cell(cell) => [cell.node(); 2],
            Self::End(end) => [end.node(); 2],
            Self::Edge(edge) => [edge.from.node(), edge.to.node()],
        }
    }
}

fn server_id(graph: &Graph, node: Node) -> Option<(usize, Name)> {
    Some((node.model(), graph.directory.remote(node)?.as_str()?.into()))
}

/// Nothing is marked unless an older request is out, whose answer the marks are to hold back.
#[derive(Default)]
struct Marks {
    /// When anything last stated each topic.
    stated: HashMap<Topic, Tick>,
    /// When a write last did.
    accepted: HashMap<Topic, Tick>,
    /// When a write of each record was last accepted. An older list may lack or misplace it.
    written: HashMap<Node, Tick>,
    /// When each id was deleted whose record no longer goes by it, by model and id.
    freed_ids: HashMap<(usize, Name), Tick>,
    count_after_pruning: usize,
}

impl Marks {
    fn count(&self) -> usize {
        self.stated.len() + self.accepted.len() + self.written.len()
    }
}

#[derive(Default)]
pub(crate) struct Freshness {
    clock: Tick,
    /// Each with how many are yet to end it.
    reads_out: BTreeMap<Tick, usize>,
    writes_out: BTreeSet<Tick>,
    marks: Marks,
    last_write: Tick,
    last_clear: Tick,
    last_unload: Tick,
    /// The newest moment as of which anything has been confirmed, since this was last taken.
    confirmed_as_of: Option<Tick>,
}

impl Freshness {
    pub(crate) fn tick(&mut self) -> Tick {
        self.clock += 1;
        self.clock
    }

    pub(crate) fn advance_to(&mut self, tick: Tick) {
        self.clock = self.clock.max(tick);
    }

    pub(crate) fn take_confirmed_as_of(&mut self) -> Option<Tick> {
        self.confirmed_as_of.take()
    }

    /// Another tab has made these edits by what was true `as_of` then, so no older read may undo them.
    pub(super) fn note_stated(&mut self, as_of: Tick, edits: &[Edit]) {
        if self.oldest_read() > as_of {
            return;
        }
        for edit in edits {
            let topic = match edit {
                Edit::Presence { node, .. } => Topic::Existence(*node),
                Edit::Cell { cell, .. } => Topic::Cell(*cell),
                Edit::Linked(edge) | Edit::Unlinked { edge, .. } => Topic::Edge(edge.undirected()),
                Edit::Placed(_) | Edit::Renamed(_) | Edit::Coverage { .. } => continue,
            };
            // A record that has changed may have joined or left a list since an older answer to that.
            let changed = Some(Topic::Existence(edit.nodes()[0])).filter(|_| matches!(topic, Topic::Cell(_)));
            self.marks.stated.extend(changed.into_iter().chain([topic]).map(|topic| (topic, as_of)));
        }
    }

    pub(crate) fn begin_read(&mut self) -> Tick {
        let asked = self.tick();
        self.extend_read(asked);
        asked
    }

    /// Keeps a read out until [`end_read`](Self::end_read) has been called once more.
    pub(crate) fn extend_read(&mut self, asked: Tick) {
        *self.reads_out.entry(asked).or_default() += 1;
    }

    pub(crate) fn end_read(&mut self, asked: Tick) {
        if let Some(count) = self.reads_out.remove(&asked).filter(|count| *count > 1) {
            self.reads_out.insert(asked, count - 1);
        }
        self.drop_old_marks();
    }

    pub(crate) fn oldest_read(&self) -> Tick {
        self.reads_out.keys().next().copied().unwrap_or(Tick::MAX)
    }

    pub(crate) fn begin_write(&mut self) -> Tick {
        let sent = self.tick();
        self.writes_out.insert(sent);
        sent
    }

    pub(crate) fn end_write(&mut self, sent: Tick) {
        self.writes_out.remove(&sent);
        self.drop_old_marks();
    }

    /// Notes that a write to these records is accepted now.
    pub(crate) fn accept(&mut self, nodes: impl Iterator<Item = Node>) -> Tick {
        self.last_write = self.tick();
        if !self.reads_out.is_empty() {
            self.marks.written.extend(nodes.map(|node| (node, self.last_write)));
        }
        self.last_write
    }

    /// What was asked before now never enters, so it needs no marks.
    pub(crate) fn note_clear(&mut self) {
        (self.last_clear, self.marks) = (self.tick(), Marks::default());
    }

    pub(crate) fn note_unload(&mut self) {
        self.last_unload = self.tick();
    }

    pub(crate) fn last_write(&self) -> Tick {
        self.last_write
    }

    /// When the store last did something that may have changed any answer: a write, or being cleared.
    pub(crate) fn last_change(&self) -> Tick {
        self.last_write.max(self.last_clear)
    }

    pub(crate) fn check_not_cleared(&self, asked: Tick) -> Result<()> {
        if asked < self.last_clear {
            return Err(Error::new(ErrorKind::Discarded, "the store was cleared while this was being read"));
        }
        Ok(())
    }

    pub(crate) fn last_unload(&self) -> Tick {
        self.last_unload
    }

    /// The records that have marks. Those go by a record's place, which must therefore be kept.
    pub(crate) fn marked_records(&mut self) -> HashSet<Node> {
        self.prune();
        let Marks { stated, accepted, written, .. } = &self.marks;
        stated.keys().chain(accepted.keys()).flat_map(|topic| topic.nodes()).chain(written.keys().copied()).collect()
    }

    fn drop_old_marks(&mut self) {
        let count = self.marks.count();
        if self.reads_out.is_empty() && self.writes_out.is_empty() {
            self.marks = Marks::default();
        } else if count > 2 * self.marks.count_after_pruning
            || (self.reads_out.is_empty() && !self.marks.stated.is_empty())
        {
            self.prune();
        }
    }

    fn prune(&mut self) {
        let (oldest_read, oldest_write) = (self.oldest_read(), self.writes_out.first().copied().unwrap_or(Tick::MAX));
        let marks = &mut self.marks;
        marks.stated.retain(|_, stated| *stated > oldest_read);
        marks.accepted.retain(|_, accepted| *accepted > oldest_write);
        marks.written.retain(|_, accepted| *accepted > oldest_read);
        marks.freed_ids.retain(|_, deleted| *deleted > oldest_read.min(oldest_write));
        if marks.stated.is_empty() {
            marks.stated.shrink_to_fit();
        }
        marks.count_after_pruning = marks.count();
    }

    pub(super) fn free_id(&mut self, graph: &Graph, node: Node) {
        let Marks { stated, accepted, freed_ids, .. } = &mut self.marks;
        let deleted = stated.get(&Topic::Existence(node)).max(accepted.get(&Topic::Existence(node)));
        freed_ids.extend(server_id(graph, node).zip(deleted.copied()));
    }

    pub(crate) fn is_written_since(&self, node: Node, asked: Tick) -> bool {
        self.marks.written.get(&node).is_some_and(|accepted| *accepted > asked)
    }

    /// Whether the record has been written, or given by a later read, since `asked`.
    pub(crate) fn is_overtaken(&self, node: Node, asked: Tick) -> bool {
        self.is_written_since(node, asked)
            || self.marks.stated.get(&Topic::Existence(node)).is_some_and(|seen| *seen > asked)
    }

    pub(crate) fn written_since(&self, asked: Tick) -> Vec<Node> {
        if self.last_write < asked {
            return Vec::new();
        }
        let since = self.marks.written.iter().filter(|(_, accepted)| **accepted > asked);
        let mut nodes = Vec::from_iter(since.map(|(node, _)| *node));
        nodes.sort_unstable();
        nodes
    }

    /// `None` if nothing could clash with what is true `as_of` then.
    pub(super) fn gate(&mut self, as_of: AsOf) -> Option<FreshnessGate<'_>> {
        let (AsOf::Read(tick) | AsOf::Write { accepted: tick, .. } | AsOf::Answer { accepted: tick, .. }) = as_of;
        self.confirmed_as_of = self.confirmed_as_of.max(Some(tick));
        let has_older_read = self.oldest_read() < tick;
        let has_other_write = match as_of {
            AsOf::Read(_) => false,
            AsOf::Write { sent, .. } | AsOf::Answer { sent, .. } => self.writes_out.iter().any(|other| *other != sent),
        };
        let may_be_overtaken =
            !self.marks.stated.is_empty() || (matches!(as_of, AsOf::Answer { .. }) && !self.marks.accepted.is_empty());
        let gate = FreshnessGate { marks: &mut self.marks, as_of, tick, has_older_read, has_other_write };
        (has_older_read || has_other_write || may_be_overtaken).then_some(gate)
    }
}

/// Lets in only the steps that nothing newer has overtaken, and marks what they state.
pub(super) struct FreshnessGate<'a> {
    marks: &'a mut Marks,
    as_of: AsOf,
    tick: Tick,
    has_older_read: bool,
    has_other_write: bool,
}

impl FreshnessGate<'_> {
    fn is_overtaken(&self, topic: Topic) -> bool {
        let by_a_write = match self.as_of {
            AsOf::Answer { sent, accepted, .. } => {
                self.marks.accepted.get(&topic).is_some_and(|other| sent < *other && *other < accepted)
            }
            AsOf::Read(_) | AsOf::Write { .. } => false,
        };
        by_a_write || self.marks.stated.get(&topic).is_some_and(|stated| *stated > self.tick)
    }

    fn note(&mut self, topic: Topic) {
        if self.is_overtaken(topic) {
            return;
        }
        if self.has_older_read {
            self.marks.stated.insert(topic, self.tick);
        }
        // Of all that an answer holds, only the written record's values are sure to be newer than another answer's.
        let is_own = match (self.as_of, topic) {
            (AsOf::Answer { record, .. }, Topic::Cell(cell)) => cell.node() == record,
            (as_of, _) => matches!(as_of, AsOf::Write { .. }),
        };
        if self.has_other_write && is_own {
            self.marks.accepted.insert(topic, self.tick);
        }
    }

    pub(super) fn decides_existence(&mut self, node: Node) -> bool {
        self.note(Topic::Existence(node));
        !self.is_overtaken(Topic::Existence(node))
    }

    fn has_an_id_freed_since(&self, graph: &Graph, node: Node) -> bool {
        let since = if let AsOf::Answer { sent, .. } = self.as_of { sent } else { self.tick };
        let deleted = || self.marks.freed_ids.get(&server_id(graph, node)?);
        let is_written = matches!(self.as_of, AsOf::Answer { record, .. } if record == node);
        !self.marks.freed_ids.is_empty() && !is_written && deleted().is_some_and(|deleted| *deleted > since)
    }

    fn is_decided_since(&self, graph: &Graph, edge: Edge) -> bool {
        let removed_since = |node| {
            (graph.is_removed(node) && self.is_overtaken(Topic::Existence(node)))
                || self.has_an_id_freed_since(graph, node)
        };
        let by_end = |end: End| self.is_overtaken(Topic::End(end)) || removed_since(end.node());
        by_end(edge.from) || by_end(edge.to) || self.is_overtaken(Topic::Edge(edge.undirected()))
    }

    /// The members that an end may be given: newer knowledge of a link stands, either way.
    fn reconcile(&self, graph: &Graph, end: End, given: &[Node]) -> Option<Nodes> {
        let is_decided = |member: &Node| self.is_decided_since(graph, graph.edge(end, *member));
        let stands = |member: &Node| !is_decided(member) || graph.has_edge(graph.edge(end, *member));
        let mut members: Nodes = given.iter().copied().filter(stands).collect();
        if self.is_overtaken(Topic::End(end)) || (!graph.end_layout(end).many && members.len() < given.len()) {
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

impl Gate for FreshnessGate<'_> {
    fn admit(&mut self, graph: &Graph, step: Step) -> Option<Step> {
        let step = match step {
            Step::Add(node) | Step::Load(node) if self.has_an_id_freed_since(graph, node) => return None,
            // It has been removed since, or unloaded with the newer values that this would lack.
            Step::Add(node) | Step::Load(node) if !self.decides_existence(node) && !graph.is_loaded(node) => {
                return None;
            }
            Step::Set(cell, _) if self.is_overtaken(Topic::Cell(cell)) => return None,
            Step::Link(edge) | Step::Unlink(edge) if self.is_decided_since(graph, edge) => return None,
            Step::Replace(end, given) => Step::Replace(end, self.reconcile(graph, end, &given)?),
            step => step,
        };
        match &step {
            Step::Set(cell, _) => self.note(Topic::Cell(*cell)),
            Step::Link(edge) | Step::Unlink(edge) => self.note(Topic::Edge(edge.undirected())),
            Step::Remove(root) => {
                let cascade = cascade_of(graph, *root, |end| graph.members(end).nodes());
                cascade.into_iter().for_each(|node| self.note(Topic::Existence(node)));
            }
            Step::Add(_) | Step::Load(_) | Step::Replace(..) => {}
        }
        step.cleared_ends(graph).into_iter().for_each(|end| self.note(Topic::End(end)));
        Some(step)
    }
}
