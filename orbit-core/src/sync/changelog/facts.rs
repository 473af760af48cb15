//! A change set's net effect, as the smallest things that can change by themselves.

use foldhash::{HashMap, HashSet};

use crate::cache::graph::{Cell, Edge, End, Graph, Node};
use crate::cache::write::{Edit, Step};
use crate::record::Coverage;

/// Something that a graph says. What it says of it is read from the graph.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Fact {
    /// Which id the server has for a record that was made here.
    Identity(Node),
    Existence(Node),
    Cell(Cell),
    /// Whether a link is there. It is undirected.
    Edge(Edge),
    /// That a relationship is known whole, and so holds nothing else.
    Whole(End),
    /// That a relationship is known in part, or not at all.
    Coverage(End),
    /// The order of a to-many, where appending its new members does not give that.
    Order(End),
}

impl Fact {
    /// The records that show it: one, given twice, unless it is a link that shows on both sides.
    pub(crate) fn holders(self, graph: &Graph) -> [Node; 2] {
        match self {
            Self::Identity(node) | Self::Existence(node) => [node; 2],
            Self::Cell(cell) => [cell.node(); 2],
            Self::Whole(end) | Self::Coverage(end) | Self::Order(end) => [end.node(); 2],
            Self::Edge(edge) if !graph.is_visible(edge.from) => [edge.to.node(); 2],
            Self::Edge(edge) if !graph.is_visible(edge.to) => [edge.from.node(); 2],
            Self::Edge(edge) => [edge.from.node(), edge.to.node()],
        }
    }

    /// Whether it is about a field or link of a removed record.
    pub(crate) fn is_void(self, graph: &Graph) -> bool {
        match self {
            Self::Identity(_) | Self::Existence(_) => false,
            Self::Cell(cell) => graph.is_removed(cell.node()),
            Self::Edge(edge) => graph.is_removed(edge.from.node()) || graph.is_removed(edge.to.node()),
            Self::Whole(end) | Self::Coverage(end) | Self::Order(end) => graph.is_removed(end.node()),
        }
    }

    pub(crate) fn extent(graph: &Graph, end: End) -> Self {
        if graph.side(end).coverage == Coverage::Whole { Self::Whole(end) } else { Self::Coverage(end) }
    }

    /// All that a graph says of a record.
    pub(crate) fn all_about(graph: &Graph, node: Node) -> Vec<Self> {
        let mut facts = vec![Self::Existence(node)];
        facts.extend(graph.cells(node).filter(|cell| graph.cell(*cell).is_some()).map(Self::Cell));
        for end in graph.visible_ends(node).filter(|end| graph.side(*end).coverage != Coverage::NotLoaded) {
            facts.extend(graph.edges(end).map(|edge| Self::Edge(edge.undirected())));
            facts.push(Self::extent(graph, end));
            facts.extend((graph.members(end).len() > 1).then_some(Self::Order(end)));
        }
        facts
    }

    /// What a step speaks of.
    pub(crate) fn of_step(graph: &Graph, step: &Step) -> Vec<Self> {
        match step {
            Step::Add(node) | Step::Remove(node) => vec![Self::Existence(*node)],
            Step::Load(_) => Vec::new(),
            Step::Set(cell, _) => vec![Self::Cell(*cell)],
            Step::Link(_) | Step::Unlink(_) | Step::Replace(..) => {
                let edges = step.edges(graph).into_iter().map(|edge| Self::Edge(edge.undirected()));
                edges.chain(step.cleared_ends(graph).into_iter().map(|end| Self::extent(graph, end))).collect()
            }
        }
    }
}

/// How the links that were made at one end of a to-many bear on its order.
#[derive(Default)]
struct Arrivals {
    count: usize,
    is_out_of_turn: bool,
    /// A member was taken out and put back.
    has_returns: bool,
}

/// What `edits` have left different, each once, in the order in which it was first touched.
pub(super) fn facts_between(before: &Graph, after: &Graph, edits: &[Edit]) -> Vec<Fact> {
    let (mut facts, mut seen) = (Vec::new(), HashSet::default());
    let mut state = |fact| facts.extend(seen.insert(fact).then_some(fact));
    let (mut to_manys, mut arrivals) = (Vec::new(), HashMap::<End, Arrivals>::default());
    for edit in edits {
        match *edit {
            Edit::Renamed(node) => state(Fact::Identity(node)),
            Edit::Presence { node, .. } if before.presence(node) != after.presence(node) => {
                state(Fact::Existence(node));
            }
            Edit::Cell { cell, .. } if before.cell(cell) != after.cell(cell) => state(Fact::Cell(cell)),
            Edit::Coverage { end, .. } if before.side(end).coverage != after.side(end).coverage => {
                state(Fact::extent(after, end));
            }
            Edit::Linked(edge) | Edit::Unlinked { edge, .. } => {
                let (was_there, is_there) = (before.has_edge(edge), after.has_edge(edge));
                if was_there != is_there {
                    state(Fact::Edge(edge.undirected()));
                }
                for Edge { from, to } in edge.directions().filter(|edge| after.is_visible(edge.from)) {
                    if !after.end_layout(from).many && was_there != is_there {
                        state(Fact::extent(after, from));
                    } else if after.end_layout(from).many && is_there && matches!(edit, Edit::Linked(_)) {
                        to_manys.extend((!arrivals.contains_key(&from)).then_some(from));
                        let arrived = arrivals.entry(from).or_default();
                        let rank = after.members(from).rank_of(to.node());
                        arrived.count += usize::from(!was_there);
                        arrived.is_out_of_turn |= !was_there && rank != after.members(from).last_rank();
                        arrived.has_returns |= was_there;
                    }
                }
            }
            _ => {}
        }
    }
    for end in to_manys {
        let Arrivals { count, is_out_of_turn, has_returns } = arrivals[&end];
        if count > 1 || is_out_of_turn || (has_returns && !before.members(end).same_as(after.members(end))) {
            state(Fact::Order(end));
        }
    }
    facts
}
