//! The queued steps, indexed by what they write.
//!
//! Replaying the outbox for each change would cost its whole length. But the last write to a cell or
//! a link decides it, whatever came before, so each can be worked out alone from its own few steps.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use crate::cache::graph::{Cell, Edge, End, Graph, Node};
use crate::cache::write::{Nodes, Step, doomed_with};
use crate::record::{Coverage, Value};
use crate::sync::Stamp;
use crate::transform::Presence;

#[derive(Default)]
pub(crate) struct Overlay {
    cells: HashMap<Cell, BTreeMap<Stamp, Option<Value>>>,
    ends: HashMap<End, EndSteps>,
    /// How many steps add each record, and how many say only that it exists.
    adds: HashMap<Node, usize>,
    loads: HashMap<Node, usize>,
    /// Each removal's record and dependents, the record first.
    removals: BTreeMap<Stamp, Nodes>,
    masks: HashMap<Node, BTreeSet<Stamp>>,
    /// How many steps mention each record.
    mentions: BTreeMap<Node, usize>,
}

#[derive(Default)]
struct EndSteps {
    /// The steps that drop every member which they do not themselves link.
    clears: BTreeSet<Stamp>,
    /// For each member, where a step puts it among its own, or `None` if the step unlinks it.
    members: HashMap<Node, BTreeMap<Stamp, Option<u32>>>,
    links: usize,
}

/// Queued members rank after every confirmed one, in the order of their steps.
fn queued_rank(stamp: Stamp, offset: u32) -> u32 {
    (stamp as u32).wrapping_add(offset) | 1 << 31
}

fn count(counts: &mut HashMap<Node, usize>, node: Node, present: bool) {
    let count = counts.entry(node).or_default();
    *count = if present { *count + 1 } else { count.saturating_sub(1) };
    if *count == 0 {
        counts.remove(&node);
    }
}

impl Overlay {
    pub(crate) fn is_empty(&self) -> bool {
        self.mentions.is_empty()
    }

    pub(crate) fn mentions(&self, node: Node) -> bool {
        self.mentions.contains_key(&node)
    }

    pub(crate) fn mentioned(&self, model: usize) -> impl Iterator<Item = Node> {
        self.mentions.range(Node::new(model, 0)..=Node::new(model, u32::MAX)).map(|(node, _)| *node)
    }

    /// Puts a step in if `present`, and takes it out if not. A removal's dependents are left to [`redoom`](Self::redoom).
    pub(super) fn set(&mut self, graph: &Graph, stamp: Stamp, step: &Step, present: bool) {
        for node in step.nodes() {
            let count = self.mentions.entry(node).or_default();
            *count = if present { *count + 1 } else { count.saturating_sub(1) };
            if *count == 0 {
                self.mentions.remove(&node);
            }
        }
        match step {
            Step::Add(node) => count(&mut self.adds, *node, present),
            Step::Load(node) => count(&mut self.loads, *node, present),
            Step::Set(cell, value) => {
                let writes = self.cells.entry(*cell).or_default();
                _ = if present { writes.insert(stamp, value.clone()) } else { writes.remove(&stamp) };
                if writes.is_empty() {
                    self.cells.remove(cell);
                }
            }
            Step::Remove(_) => {}
            Step::Link(_) | Step::Unlink(_) | Step::Replace(..) => {
                for end in step.cleared_ends(graph) {
                    self.edit_end(end, |steps| {
                        _ = if present { steps.clears.insert(stamp) } else { steps.clears.remove(&stamp) }
                    });
                }
                // Backwards, so that a member given twice keeps its first place.
                for (offset, edge) in step.edges(graph).into_iter().enumerate().rev() {
                    let place = (!matches!(step, Step::Unlink(_))).then_some(offset as u32);
                    edge.directions().for_each(|edge| self.set_member(edge, stamp, place, present));
                }
            }
        }
    }

    fn set_member(&mut self, edge: Edge, stamp: Stamp, place: Option<u32>, present: bool) {
        self.edit_end(edge.from, |steps| {
            let writes = steps.members.entry(edge.to.node()).or_default();
            let old = if present { writes.insert(stamp, place) } else { writes.remove(&stamp) };
            steps.links = steps.links + usize::from(present && place.is_some()) - usize::from(old.flatten().is_some());
            if writes.is_empty() {
                steps.members.remove(&edge.to.node());
            }
        });
    }

    fn edit_end(&mut self, end: End, edit: impl FnOnce(&mut EndSteps)) {
        let steps = self.ends.entry(end).or_default();
        edit(steps);
        if steps.clears.is_empty() && steps.members.is_empty() {
            self.ends.remove(&end);
        }
    }

    /// Works out anew what the removal at `stamp` takes with it, or with no `root` forgets it.
    /// Gives the records that were hidden or uncovered.
    pub(super) fn redoom(&mut self, confirmed: &Graph, stamp: Stamp, root: Option<Node>) -> Vec<Node> {
        let held = |end| {
            let linked = |member: &Node| self.ranks(confirmed, confirmed.edge(end, *member), stamp).is_some();
            Vec::from_iter(self.candidates(confirmed, end).into_iter().filter(linked))
        };
        let doomed = root.map(|root| doomed_with(confirmed, root, held));
        let before = self.removals.remove(&stamp).unwrap_or_default();
        let mut flipped = BTreeSet::new();
        for node in before {
            if self.masks.get_mut(&node).is_some_and(|stamps| stamps.remove(&stamp) && stamps.is_empty()) {
                self.masks.remove(&node);
                flipped.insert(node);
            }
        }
        for &node in doomed.iter().flatten() {
            let stamps = self.masks.entry(node).or_default();
            if stamps.insert(stamp) && stamps.len() == 1 && !flipped.remove(&node) {
                flipped.insert(node);
            }
        }
        self.removals.extend(doomed.map(|doomed| (stamp, doomed)));
        flipped.into_iter().collect()
    }

    /// The stamp and the record of each queued removal that takes `node` with it.
    pub(crate) fn removals_of(&self, node: Node) -> impl Iterator<Item = (Stamp, Node)> {
        self.masks.get(&node).into_iter().flatten().map(|stamp| (*stamp, self.removals[stamp][0]))
    }

    pub(crate) fn doomed_by(&self, stamp: Stamp) -> &[Node] {
        self.removals.get(&stamp).map_or(&[], |doomed| doomed)
    }

    pub(crate) fn is_masked(&self, node: Node) -> bool {
        self.masks.contains_key(&node)
    }

    pub(super) fn has_removal_after(&self, stamp: Stamp) -> bool {
        self.removals.range(stamp..).next().is_some()
    }

    pub(super) fn is_cleared_after(&self, end: End, stamp: Stamp) -> bool {
        self.ends.get(&end).and_then(|steps| steps.clears.last()).is_some_and(|last| *last > stamp)
    }

    /// Every record that `end` could hold, in an order that does not depend on hashing.
    pub(crate) fn candidates(&self, confirmed: &Graph, end: End) -> BTreeSet<Node> {
        let queued = self.ends.get(&end).into_iter().flat_map(|steps| steps.members.keys().copied());
        confirmed.members(end).nodes().chain(queued).collect()
    }

    /// A link's ranks once the steps before `until` are done, if it is there. Removals do not count.
    pub(crate) fn ranks(&self, confirmed: &Graph, edge: Edge, until: Stamp) -> Option<[u32; 2]> {
        static NONE: BTreeMap<Stamp, Option<u32>> = BTreeMap::new();
        let writes = self.ends.get(&edge.from).and_then(|steps| steps.members.get(&edge.to.node())).unwrap_or(&NONE);
        let clears =
            |end: End| self.ends.get(&end).into_iter().flat_map(move |steps| steps.clears.range(..until).rev());
        let cut = |end| clears(end).find(|stamp| !writes.contains_key(stamp));
        let unlinked = writes.range(..until).rev().find(|(_, place)| place.is_none()).map(|(stamp, _)| stamp);
        let broken_at = unlinked.max(cut(edge.from)).max(cut(edge.to));

        let rank_at = |stamp: &Stamp| Some(queued_rank(*stamp, (*writes.get(stamp)?)?));
        let first_link = || writes.range(broken_at.map_or(0, |stamp| stamp + 1)..until).next();
        let unbroken = confirmed.ranks(edge).filter(|_| broken_at.is_none());
        let [near, far] = unbroken.or_else(|| Some([rank_at(first_link()?.0)?; 2]))?;
        // A replacement of a to-many also sets its order.
        let ordered = |end| clears(end).next().filter(|stamp| Some(*stamp) > broken_at).and_then(rank_at);
        Some([ordered(edge.from).unwrap_or(near), ordered(edge.to).unwrap_or(far)])
    }

    pub(super) fn presence(&self, confirmed: &Graph, node: Node) -> Presence {
        match confirmed.presence(node) {
            _ if self.is_masked(node) => Presence::Removed,
            Presence::Unknown if self.adds.contains_key(&node) || self.loads.contains_key(&node) => Presence::Loaded,
            presence => presence,
        }
    }

    pub(super) fn cell<'a>(&'a self, confirmed: &'a Graph, cell: Cell) -> Option<&'a Value> {
        let last = self.cells.get(&cell).and_then(BTreeMap::last_key_value);
        last.map_or_else(|| confirmed.cell(cell), |(_, value)| value.as_ref())
    }

    /// Whether an edit is all that makes the record known.
    pub(super) fn is_known_by_edit(&self, confirmed: &Graph, node: Node) -> bool {
        confirmed.presence(node) == Presence::Unknown
            && self.loads.contains_key(&node)
            && !self.adds.contains_key(&node)
    }

    pub(super) fn coverage(&self, confirmed: &Graph, end: End) -> Coverage {
        let queued = match self.ends.get(&end) {
            _ if !confirmed.is_visible(end) => Coverage::NotLoaded,
            _ if self.adds.contains_key(&end.node()) => Coverage::Whole,
            Some(steps) if !steps.clears.is_empty() => Coverage::Whole,
            Some(steps) if steps.links > 0 => Coverage::Partial,
            _ => Coverage::NotLoaded,
        };
        queued.max(confirmed.side(end).coverage)
    }
}
