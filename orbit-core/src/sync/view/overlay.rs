//! The queued steps, indexed by what they write.
//!
//! Replaying the outbox for each change would cost its whole length. But the last write to a cell or
//! a link decides it, whatever came before, so each can be worked out alone from its own few steps.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use crate::cache::graph::{Cell, Edge, End, Graph, Node};
use crate::cache::write::{Nodes, Step, cascade_of};
use crate::ordered;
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
    /// The steps that drop every member which they do not link themselves, each with the members that it links.
    clears: BTreeMap<Stamp, Nodes>,
    members: HashMap<Node, MemberSteps>,
    link_count: usize,
}

/// The steps that name one member of an end.
#[derive(Default)]
struct MemberSteps {
    /// Where each step that links it puts it among its own members.
    links: BTreeMap<Stamp, u32>,
    unlinks: BTreeSet<Stamp>,
    /// The clears that keep it where the clear before did not. With these, finding the last clear that dropped it
    /// takes no walk through all those that kept it.
    returns: BTreeSet<Stamp>,
}

impl EndSteps {
    fn is_empty(&self) -> bool {
        self.clears.is_empty() && self.members.is_empty()
    }

    /// `place` is `None` for a step that unlinks the member.
    fn set_member(&mut self, member: Node, stamp: Stamp, place: Option<u32>, present: bool) {
        let steps = self.members.entry(member).or_default();
        match (place, present) {
            (Some(place), true) => self.link_count += usize::from(steps.links.insert(stamp, place).is_none()),
            (Some(_), false) => self.link_count -= usize::from(steps.links.remove(&stamp).is_some()),
            (None, true) => _ = steps.unlinks.insert(stamp),
            (None, false) => _ = steps.unlinks.remove(&stamp),
        }
        steps.returns.remove(&stamp);
        if steps.links.is_empty() && steps.unlinks.is_empty() {
            self.members.remove(&member);
        }
    }

    /// `kept` is `None` to take the clear out. Its members must have been set first.
    fn set_clear(&mut self, stamp: Stamp, kept: Option<Nodes>) {
        match kept {
            Some(kept) => self.clears.insert(stamp, kept),
            None => self.clears.remove(&stamp),
        };
        let mut before = self.clears.range(..stamp).next_back().map(|(stamp, _)| *stamp);
        for (&clear, kept) in self.clears.range(stamp..).take(2) {
            for member in kept {
                let Some(steps) = self.members.get_mut(member) else { continue };
                let was_kept = before.is_some_and(|before| steps.links.contains_key(&before));
                _ = if was_kept { steps.returns.remove(&clear) } else { steps.returns.insert(clear) };
            }
            before = Some(clear);
        }
    }

    fn last_clear(&self, until: Stamp) -> Option<Stamp> {
        self.clears.range(..until).next_back().map(|(stamp, _)| *stamp)
    }

    /// The last clear before `until` that does not keep the member.
    fn last_drop(&self, member: Node, until: Stamp) -> Option<Stamp> {
        let last = self.last_clear(until)?;
        match self.members.get(&member).filter(|steps| steps.links.contains_key(&last)) {
            Some(steps) => self.last_clear(*steps.returns.range(..=last).next_back()?),
            None => Some(last),
        }
    }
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

    /// Puts a step in if `present`, and takes it out if not. A removal's dependents are left to [`update_cascade`](Self::update_cascade).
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
                let edges = step.edges(graph);
                // Backwards, so that a member given twice keeps its first place.
                for (offset, edge) in edges.iter().enumerate().rev() {
                    let place = (!matches!(step, Step::Unlink(_))).then_some(offset as u32);
                    for Edge { from, to } in edge.directions() {
                        self.edit_end(from, |steps| steps.set_member(to.node(), stamp, place, present));
                    }
                }
                let mut kept: HashMap<End, Nodes> =
                    step.cleared_ends(graph).into_iter().map(|end| (end, Nodes::new())).collect();
                for Edge { from, to } in edges.iter().flat_map(|edge| edge.directions()) {
                    kept.entry(from).and_modify(|members| members.push(to.node()));
                }
                for (end, members) in kept {
                    self.edit_end(end, |steps| steps.set_clear(stamp, present.then_some(members)));
                }
            }
        }
    }

    fn edit_end(&mut self, end: End, edit: impl FnOnce(&mut EndSteps)) {
        let steps = self.ends.entry(end).or_default();
        edit(steps);
        if steps.is_empty() {
            self.ends.remove(&end);
        }
    }

    /// Works out anew what the removal at `stamp` takes with it, or with no `root` forgets it.
    /// Gives the records that were hidden or uncovered.
    pub(super) fn update_cascade(&mut self, confirmed: &Graph, stamp: Stamp, root: Option<Node>) -> Vec<Node> {
        let cascade = root.map(|root| cascade_of(confirmed, root, |end| self.members(confirmed, end, stamp)));
        let before = self.removals.remove(&stamp).unwrap_or_default();
        let mut flipped = BTreeSet::new();
        for node in before {
            if self.masks.get_mut(&node).is_some_and(|stamps| stamps.remove(&stamp) && stamps.is_empty()) {
                self.masks.remove(&node);
                flipped.insert(node);
            }
        }
        for &node in cascade.iter().flatten() {
            let stamps = self.masks.entry(node).or_default();
            if stamps.insert(stamp) && stamps.len() == 1 && !flipped.remove(&node) {
                flipped.insert(node);
            }
        }
        self.removals.extend(cascade.map(|cascade| (stamp, cascade)));
        flipped.into_iter().collect()
    }

    /// The stamp and the record of each queued removal that takes `node` with it.
    pub(crate) fn removals_of(&self, node: Node) -> impl Iterator<Item = (Stamp, Node)> {
        self.masks.get(&node).into_iter().flatten().map(|stamp| (*stamp, self.removals[stamp][0]))
    }

    pub(crate) fn cascade_at(&self, stamp: Stamp) -> &[Node] {
        self.removals.get(&stamp).map_or(&[], |cascade| cascade)
    }

    pub(crate) fn is_masked(&self, node: Node) -> bool {
        self.masks.contains_key(&node)
    }

    pub(crate) fn has_removal_after(&self, stamp: Stamp) -> bool {
        self.removals.range(stamp..).next().is_some()
    }

    pub(super) fn is_cleared_after(&self, end: End, stamp: Stamp) -> bool {
        self.ends.get(&end).and_then(|steps| steps.last_clear(Stamp::MAX)).is_some_and(|last| last > stamp)
    }

    /// Every record that `end` could hold, in an order that does not depend on hashing.
    pub(super) fn candidates(&self, confirmed: &Graph, end: End) -> BTreeSet<Node> {
        let queued = self.ends.get(&end).into_iter().flat_map(|steps| steps.members.keys().copied());
        ordered::set(confirmed.members(end).nodes().chain(queued))
    }

    /// A link's ranks once the steps before `until` are done, if it is there. Removals do not count.
    pub(super) fn ranks(&self, confirmed: &Graph, edge: Edge, until: Stamp) -> Option<[u32; 2]> {
        let [near, far] = [edge.from, edge.to].map(|end| self.ends.get(&end));
        let steps = near.and_then(|near| near.members.get(&edge.to.node()));
        let broken_at = (steps.and_then(|steps| steps.unlinks.range(..until).next_back().copied()))
            .max(near.and_then(|near| near.last_drop(edge.to.node(), until)))
            .max(far.and_then(|far| far.last_drop(edge.from.node(), until)));

        let rank_at = |stamp: Stamp| Some(queued_rank(stamp, *steps?.links.get(&stamp)?));
        let first_link = || steps?.links.range(broken_at.map_or(0, |stamp| stamp + 1)..until).next();
        let unbroken = confirmed.ranks(edge).filter(|_| broken_at.is_none());
        let [near_rank, far_rank] = unbroken.or_else(|| Some([rank_at(*first_link()?.0)?; 2]))?;
        // A replacement of a to-many also sets its order.
        let ordered = |end: Option<&EndSteps>| rank_at(end?.last_clear(until).filter(|at| Some(*at) > broken_at)?);
        Some([ordered(near).unwrap_or(near_rank), ordered(far).unwrap_or(far_rank)])
    }

    /// The members that `end` has once the steps before `until` are done.
    pub(crate) fn members(&self, confirmed: &Graph, end: End, until: Stamp) -> Vec<Node> {
        let is_linked = |member: &Node| self.ranks(confirmed, confirmed.edge(end, *member), until).is_some();
        self.candidates(confirmed, end).into_iter().filter(is_linked).collect()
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
            Some(steps) if steps.link_count > 0 => Coverage::Partial,
            _ => Coverage::NotLoaded,
        };
        queued.max(confirmed.side(end).coverage)
    }
}
