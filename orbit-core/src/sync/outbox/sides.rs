//! Having a new record's create carry its to-one, wherever in the transform that is linked.
//!
//! A server that requires the to-one refuses a create without it, whichever side the app has linked.

use foldhash::{HashMap, HashSet};
use smallvec::smallvec;

use crate::cache::graph::{End, Graph, Node};
use crate::cache::write::Step;
use crate::sync::servers::Servers;

/// The steps of a transform, with such links moved.
pub(super) struct Sides {
    /// `None` for one that has nothing left to do.
    pub(super) steps: Vec<Option<Step>>,
    /// The links that the creates of their records are to carry.
    pub(super) carried: Vec<Step>,
    /// The positions of replacements that must wait for those creates, as they say more than the links do.
    pub(super) deferred: HashSet<usize>,
}

impl Sides {
    fn carry(&mut self, link: Option<Step>, replaced: impl Iterator<Item = usize>) {
        replaced.for_each(|position| self.steps[position] = None);
        self.carried.extend(link);
    }
}

pub(super) fn choose(
    graph: &Graph,
    servers: &Servers,
    steps: Vec<Step>,
    is_placeholder: impl Fn(Node) -> bool,
) -> Sides {
    let survey = Survey::of(graph, &steps);
    let mut sides =
        Sides { steps: steps.into_iter().map(Some).collect(), carried: Vec::new(), deferred: HashSet::default() };
    for position in 0..sides.steps.len() {
        let Some(step) = &sides.steps[position] else { continue };
        if let Some(to_one) = survey.late_to_one(graph, step, position).filter(|end| servers.takes_in_creates(*end)) {
            let link = sides.steps[position].take();
            sides.carry(link, survey.writes_before(to_one, position));
            continue;
        }
        let Some(end) = step.end().filter(|end| survey.is_plain(graph, *end, position)) else { continue };
        let can_move = |member: &Node| {
            let back = graph.edge(end, *member).to;
            survey.added.contains_key(member)
                && *member != end.node()
                && !is_placeholder(*member)
                && is_writable_to_one(graph, back)
                && servers.takes_in_creates(back)
                && survey.is_linked_only_at(back, position)
        };
        let (moved, staying): (Vec<Node>, Vec<Node>) = step.targets().partition(can_move);
        if moved.is_empty() {
            continue;
        }
        // The server appends each as it is created.
        let keeps_order = step.targets().eq(staying.iter().chain(&moved).copied())
            && moved.is_sorted_by_key(|member| survey.added[member]);
        let can_carry_rest = staying.is_empty()
            || (servers.creates_with(step) && !staying.iter().any(|node| survey.added.contains_key(node)));
        match step {
            Step::Link(_) => sides.steps[position] = None,
            _ if survey.added.contains_key(&end.node()) && keeps_order && can_carry_rest => {
                sides.steps[position] = (!staying.is_empty()).then(|| Step::Replace(end, staying.into()));
            }
            _ => _ = sides.deferred.insert(position),
        }
        for back in moved.into_iter().map(|member| graph.edge(end, member).to) {
            sides.carry(Some(Step::Replace(back, smallvec![end.node()])), survey.writes_before(back, position));
        }
    }
    sides
}

/// Whether moving a link could change what a removal takes along, or name a record that is gone.
fn has_removal_in_the_way(graph: &Graph, steps: &[Step]) -> bool {
    let is_link = |step: &Step| matches!(step, Step::Add(_) | Step::Link(_) | Step::Replace(..));
    let linked = HashSet::<Node>::from_iter(steps.iter().filter(|step| is_link(step)).flat_map(Step::nodes));
    let cascades = |node: Node| graph.visible_ends(node).any(|end| graph.end_layout(end).dependent);
    steps.iter().any(|step| matches!(step, Step::Remove(node) if linked.contains(node) || cascades(*node)))
}

fn is_writable_to_one(graph: &Graph, end: End) -> bool {
    graph.is_visible(end)
        && !graph.end_layout(end).many
        && !graph.model(end.node()).relationships[end.column()].read_only
}

#[derive(Clone, Copy, PartialEq)]
enum Write {
    Links,
    /// It says that a new record's relationship is empty.
    StartsEmpty,
    Replaces,
    Unlinks,
    /// It gives members meta.
    Other,
}

/// What a transform does to each relationship. It is empty where no link can move.
#[derive(Default)]
struct Survey {
    /// The position at which each new record is added.
    added: HashMap<Node, usize>,
    /// The positions of the steps on new records that do not directly follow their adding.
    late: HashSet<usize>,
    writes: HashMap<End, Vec<(usize, Write)>>,
    /// For each end, the positions of those writes that can take a member out.
    narrowing: HashMap<End, Vec<(usize, Write)>>,
}

impl Survey {
    fn of(graph: &Graph, steps: &[Step]) -> Self {
        let adds = steps.iter().enumerate().filter(|(_, step)| matches!(step, Step::Add(_)));
        let mut survey = Self { added: adds.map(|(at, step)| (step.subject(), at)).collect(), ..Self::default() };
        if survey.added.is_empty() || has_removal_in_the_way(graph, steps) {
            return Self::default();
        }
        let mut adding = None;
        for (at, step) in steps.iter().enumerate() {
            let subject = step.subject();
            adding = if matches!(step, Step::Add(_)) { Some(subject) } else { adding.filter(|node| *node == subject) };
            survey.late.extend((adding.is_none() && survey.added.contains_key(&subject)).then_some(at));
            let (own, far) = match step {
                Step::Link(_) => (Write::Links, Write::Links),
                Step::Replace(end, members) if members.is_empty() && survey.added.contains_key(&end.node()) => {
                    (Write::StartsEmpty, Write::Links)
                }
                Step::Replace(..) => (Write::Replaces, Write::Links),
                Step::Unlink(_) => (Write::Unlinks, Write::Unlinks),
                _ => (Write::Other, Write::Other),
            };
            let own = step.end().or(graph.member_meta_end(step)).map(|end| (end, own));
            for (end, write) in step.edges(graph).into_iter().map(|edge| (edge.to, far)).chain(own) {
                survey.writes.entry(end).or_default().push((at, write));
                if write != Write::Links {
                    survey.narrowing.entry(end).or_default().push((at, write));
                }
            }
        }
        survey
    }

    /// Whether an end is a to-many out of which no other step can take what the one at `position` puts in.
    fn is_plain(&self, graph: &Graph, end: End, position: usize) -> bool {
        let narrowing = self.narrowing.get(&end).map_or(&[][..], Vec::as_slice);
        let is_a_replacement = narrowing.contains(&(position, Write::Replaces));
        let is_harmless = |&(at, write): &(usize, Write)| match write {
            Write::Replaces => at == position,
            Write::StartsEmpty => at < position,
            // It is of another member. But a replacement that is put off would bring that one back.
            Write::Unlinks => at < position || !is_a_replacement,
            Write::Links | Write::Other => false,
        };
        !self.added.is_empty() && graph.end_layout(end).many && narrowing.iter().all(is_harmless)
    }

    /// The to-one of a new record that a step sets once, some time after the record was added.
    fn late_to_one(&self, graph: &Graph, step: &Step, position: usize) -> Option<End> {
        let ([edge], end) = (step.edges(graph).into_inner().ok()?, step.end()?);
        let is_late = self.late.contains(&position) && !graph.end_layout(end).many && edge.to.node() != end.node();
        (is_late && self.is_linked_only_at(end, position) && self.is_plain(graph, edge.to, position)).then_some(end)
    }

    fn writes_before(&self, end: End, position: usize) -> impl Iterator<Item = usize> {
        self.writes[&end].iter().map(|(at, _)| *at).filter(move |at| *at < position)
    }

    fn is_linked_only_at(&self, end: End, position: usize) -> bool {
        self.writes[&end].iter().all(|&(at, write)| at == position || (write == Write::StartsEmpty && at < position))
    }
}
