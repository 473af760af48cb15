//! Dividing a transform's steps into requests, each of which names only records that exist by then.

use foldhash::{HashMap, HashSet};

use super::request::Verb;
use super::sides::{self, Sides};
use crate::cache::graph::{End, Graph, Node};
use crate::cache::write::Step;
use crate::sync::servers::Servers;

pub(crate) struct Planned {
    pub(crate) verb: Verb,
    pub(crate) node: Node,
    pub(crate) steps: Vec<Step>,
}

/// Requests keep the order of the steps, except that a create moves up to before the first link to
/// its record. A link that a create cannot carry, as in a cycle, stays where it was.
///
/// Placeholders go first. So no part of an edit is sent if one fails, and the rest can be one batch.
pub(crate) fn plan(
    graph: &Graph,
    servers: &Servers,
    steps: Vec<Step>,
    is_placeholder: impl Fn(Node) -> bool,
) -> Vec<Planned> {
    let added = steps.iter().filter(|step| matches!(step, Step::Add(_))).map(Step::subject);
    let placeholders = Vec::from_iter(added.filter(|node| is_placeholder(*node)));
    let mut planner = Planner::new(graph, servers, sides::choose(graph, servers, steps, is_placeholder));
    for node in placeholders {
        planner.create(node);
    }
    for position in 0..planner.steps.len() {
        let Some(step) = &planner.steps[position] else { continue };
        Vec::from_iter(step.nodes()).into_iter().for_each(|node| planner.create(node));
        if let Some(step) = planner.steps[position].take() {
            planner.append(graph, step);
        }
    }
    planner.requests
}

struct Planner<'a> {
    servers: &'a Servers,
    /// `None` once a step is in a request.
    steps: Vec<Option<Step>>,
    /// For each record still to be created, the positions of the steps that its create may carry.
    uncreated: HashMap<Node, Vec<usize>>,
    requests: Vec<Planned>,
}

impl<'a> Planner<'a> {
    fn new(graph: &Graph, servers: &'a Servers, Sides { mut steps, carried, deferred }: Sides) -> Self {
        let mut uncreated: HashMap<Node, Vec<usize>> = HashMap::default();
        // A link may move up past earlier steps only if none of them bears on it.
        let (mut touched, mut narrowed) = (HashSet::<End>::default(), HashSet::<End>::default());
        let mut adding = None;
        for (position, step) in steps.iter().enumerate().filter_map(|(position, step)| Some((position, step.as_ref()?)))
        {
            let edges = step.edges(graph);
            let is_free = step.cleared_ends(graph).iter().all(|end| !touched.contains(end))
                && edges.iter().all(|edge| !narrowed.contains(&edge.to));
            adding = match step {
                Step::Add(node) if !uncreated.contains_key(node) => Some(*node),
                Step::Set(..) | Step::Load(_) | Step::Replace(..) => adding.filter(|node| *node == step.subject()),
                _ => None,
            };
            if let Some(node) =
                adding.filter(|_| is_free && servers.creates_with(step) && !deferred.contains(&position))
            {
                uncreated.entry(node).or_default().push(position);
            }
            touched.extend(step.end().into_iter().chain(edges.iter().map(|edge| edge.to)));
            narrowed.extend(step.end().filter(|_| !matches!(step, Step::Link(_))));
            narrowed.extend(edges.iter().map(|edge| edge.to).filter(|_| matches!(step, Step::Unlink(_))));
        }
        for link in carried {
            uncreated.entry(link.subject()).or_default().push(steps.len());
            steps.push(Some(link));
        }
        Self { servers, steps, uncreated, requests: Vec::new() }
    }

    /// Plans the create of `root`, if it is still to come, after those of the records that it links to.
    fn create(&mut self, root: Node) {
        let mut stack = Vec::from_iter(self.begin(root));
        let mut waiting: HashSet<Node> = stack.iter().map(|(node, ..)| *node).collect();
        while let Some((_, _, targets)) = stack.last_mut() {
            if let Some(target) = targets.pop() {
                stack.extend(self.begin(target).inspect(|_| _ = waiting.insert(target)));
            } else if let Some((node, positions, _)) = stack.pop() {
                let can_go = |step: &mut Step| step.targets().all(|target| !waiting.contains(&target));
                let steps = positions.into_iter().filter_map(|position| self.steps[position].take_if(can_go)).collect();
                self.requests.push(Planned { verb: Verb::Create, node, steps });
                waiting.remove(&node);
            }
        }
    }

    /// A record still to be created, with its steps and the records that they link to, last first.
    fn begin(&mut self, node: Node) -> Option<(Node, Vec<usize>, Vec<Node>)> {
        let positions = self.uncreated.remove(&node)?;
        let steps = positions.iter().filter_map(|position| self.steps[*position].as_ref());
        let mut targets: Vec<Node> = steps.flat_map(Step::targets).collect();
        targets.reverse();
        Some((node, positions, targets))
    }

    fn append(&mut self, graph: &Graph, step: Step) {
        let verb = match step {
            Step::Add(_) => Verb::Create,
            Step::Load(_) | Step::Set(..) | Step::Replace(..) => Verb::Update,
            Step::Link(_) => Verb::AddMembers,
            Step::Unlink(_) => Verb::RemoveMembers,
            Step::Remove(_) => Verb::Delete,
        };
        let node = step.subject();
        let takes_it = |last: &&mut Planned| {
            // Each setting of a relationship can displace other links, so the server must see each.
            let sets_again =
                || step.end().is_some() && last.steps.iter().any(|earlier| earlier.writes_the_field_of(&step));
            last.node == node
                && !sets_again()
                && match (last.verb, verb) {
                    (Verb::Create, Verb::Update) => {
                        self.servers.creates_with(&step) && step.targets().all(|target| target != node)
                    }
                    (Verb::Update, Verb::Update) => true,
                    // The members' meta is sent with them.
                    (Verb::AddMembers, Verb::Update) => graph.member_meta_end(&step) == last.steps[0].end(),
                    (Verb::AddMembers | Verb::RemoveMembers, _) => {
                        last.verb == verb && last.steps[0].end() == step.end()
                    }
                    _ => false,
                }
        };
        match self.requests.last_mut().filter(takes_it) {
            Some(last) => last.steps.push(step),
            None => self.requests.push(Planned { verb, node, steps: vec![step] }),
        }
    }
}
