//! A filter on the records that a relationship holds: any, all or none of them must pass.

use std::collections::hash_map::Entry;

use foldhash::{HashMap, HashSet};

use super::condition::{Condition, decided_by};
use super::path::Hop;
use crate::cache::graph::{End, Graph, Node};
use crate::cache::write::Touched;
use crate::query::Quantifier;
use crate::record::Coverage;

/// Up to this many members, testing them all again costs less than keeping a tally.
const FEW: usize = 64;

pub(super) struct Quantified {
    pub(super) hop: Hop,
    pub(super) op: Quantifier,
    pub(super) condition: Condition,
    /// For a live query, those of the long to-manys that writes have touched.
    tallies: HashMap<End, Tally>,
}

/// The members of one to-many that have a say in the outcome.
#[derive(Default)]
struct Tally {
    decisive: HashSet<Node>,
    undecided: HashSet<Node>,
}

impl Quantified {
    pub(super) fn new(hop: Hop, op: Quantifier, condition: Condition) -> Self {
        Self { hop, op, condition, tallies: HashMap::default() }
    }

    /// The outcome with which one member settles the matter.
    fn decisive(&self) -> bool {
        self.op != Quantifier::All
    }

    pub(super) fn test(&self, graph: &Graph, node: Node) -> Option<bool> {
        let (end, decisive) = (self.hop.end(node)?, self.decisive());
        let side = graph.side(end);
        let of_members = match self.tallies.get(&end) {
            Some(tally) if tally.decisive.is_empty() => tally.undecided.is_empty().then_some(!decisive),
            Some(_) => Some(decisive),
            None => decided_by(decisive, side.members.nodes().map(|member| self.condition.test(graph, member))),
        };
        let outcome = of_members.filter(|outcome| *outcome == decisive || side.coverage == Coverage::Whole)?;
        Some(outcome != (self.op == Quantifier::None))
    }

    /// As [`Condition::update`].
    pub(super) fn update(&mut self, graph: &Graph, touched: &Touched<'_>, suspects: &mut Vec<Node>) {
        let mut members = Vec::new();
        self.condition.update(graph, touched, &mut members);
        members.sort_unstable();
        members.dedup();
        let mut links = Vec::from_iter(touched.links().filter(|(end, _)| self.hop.has(*end)));
        for member in members {
            links.extend(self.hop.backward(graph, member).filter_map(|holder| Some((self.hop.end(holder)?, member))));
        }
        for (end, member) in links {
            self.tally(graph, end, member);
            suspects.push(end.node());
        }
        suspects.extend(self.hop.touched(touched));
    }

    fn tally(&mut self, graph: &Graph, end: End, member: Node) {
        let (members, decisive) = (graph.members(end), self.decisive());
        if members.len() <= FEW {
            self.tallies.remove(&end);
            return;
        }
        let count = |tally: &mut Tally, member| match self.condition.test(graph, member) {
            Some(outcome) => tally.decisive.extend((outcome == decisive).then_some(member)),
            None => _ = tally.undecided.insert(member),
        };
        match self.tallies.entry(end) {
            Entry::Vacant(vacant) => {
                let tally = vacant.insert(Tally::default());
                members.nodes().for_each(|member| count(tally, member));
            }
            Entry::Occupied(occupied) => {
                let tally = occupied.into_mut();
                tally.decisive.remove(&member);
                tally.undecided.remove(&member);
                if members.rank_of(member).is_some() {
                    count(tally, member);
                }
            }
        }
    }
}
