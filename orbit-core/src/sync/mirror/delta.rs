//! Changes on their way to another store.

use foldhash::{HashMap, HashSet};

use crate::cache::graph::Node;
use crate::cache::{Row, Snapshot};
use crate::sync::changelog::{Fact, Timestamp};

/// What has changed between two views of a store. It takes in any number of change sets, and grows only
/// with the facts that they touch, so a connection that lags loses nothing.
pub(crate) struct Delta {
    pub(super) before: Snapshot,
    pub(super) after: Snapshot,
    /// Each with its latest timestamp, and its position among all that were added.
    facts: HashMap<Fact, (Timestamp, u64)>,
    count: u64,
}

impl Delta {
    pub(crate) fn new(before: Snapshot) -> Self {
        Self { after: before.clone(), before, facts: HashMap::default(), count: 0 }
    }

    pub(crate) fn add(&mut self, after: &Snapshot, facts: impl IntoIterator<Item = (Fact, Timestamp)>) {
        self.after = after.clone();
        for (fact, timestamp) in facts {
            self.count += 1;
            let is_again = self.facts.insert(fact, (timestamp, self.count)).is_some();
            // A member that left and came back, or is spoken of twice, is not placed by its position.
            if is_again && let Fact::Edge(edge) = fact {
                let graph = &after.graph;
                for end in [edge.from, edge.to]
                    .into_iter()
                    .filter(|end| graph.is_visible(*end) && graph.members(*end).len() > 1)
                {
                    let (latest, _) = self.facts.entry(Fact::Order(end)).or_insert((timestamp, self.count));
                    *latest = timestamp.max(*latest);
                }
            }
        }
    }

    /// Keeps the facts of the records that pass before or after. One that has only now come to pass goes whole.
    pub(crate) fn filter(&mut self, passes: impl Fn(Row<'_>) -> bool) {
        let (before, after) = (self.before.graph.clone(), self.after.graph.clone());
        let mut passed_by_node: HashMap<Node, bool> = HashMap::default();
        let mut entering = HashSet::default();
        let mut judge = |node: Node| {
            let passed = before.is_loaded(node) && passes(Row::new(&before, node));
            // A record of which only the name is known is judged by that.
            let is_judged = after.is_loaded(node) || !before.is_loaded(node);
            let enters = !passed && is_judged && passes(Row::new(&after, node));
            entering.extend((enters && after.is_loaded(node)).then_some(node));
            passed || enters
        };
        self.facts.retain(|fact, _| {
            let holders = fact
                .holders(&after)
                .map(|node| !after.is_foreign(node) && *passed_by_node.entry(node).or_insert_with(|| judge(node)));
            holders.contains(&true)
        });
        self.complete(|node| entering.contains(&node));
    }

    /// Adds all that is known of each record that is wanted, as of its latest change.
    pub(super) fn complete(&mut self, is_wanted: impl Fn(Node) -> bool) {
        let mut latest: HashMap<Node, Timestamp> = HashMap::default();
        for (fact, (timestamp, _)) in &self.facts {
            for node in fact.holders(&self.after.graph).into_iter().filter(|node| is_wanted(*node)) {
                let known = latest.entry(node).or_insert(*timestamp);
                *known = (*known).max(*timestamp);
            }
        }
        let mut latest = Vec::from_iter(latest);
        latest.sort_unstable();
        for (node, timestamp) in latest {
            for fact in Fact::all_about(&self.after.graph, node) {
                self.count += 1;
                self.facts.entry(fact).or_insert((timestamp, self.count));
            }
        }
    }

    pub(super) fn has(&self, fact: Fact) -> bool {
        self.facts.contains_key(&fact)
    }

    /// In an order in which each finds what it needs: records before their fields, links before their order.
    pub(super) fn in_order(&self) -> Vec<(Fact, Timestamp)> {
        let graph = &self.after.graph;
        let phase = |fact: Fact| match fact {
            Fact::Identity(_) => 0,
            Fact::Existence(node) if graph.is_loaded(node) => 1,
            Fact::Cell(_) => 2,
            Fact::Existence(node) if !graph.is_removed(node) => 3,
            Fact::Edge(_) => 4,
            Fact::Whole(_) | Fact::Coverage(_) => 5,
            Fact::Order(_) => 6,
            Fact::Existence(_) => 7,
        };
        let mut facts =
            Vec::from_iter(self.facts.iter().map(|(fact, &(at, position))| ((phase(*fact), position), *fact, at)));
        facts.sort_unstable_by_key(|(place, ..)| *place);
        facts.into_iter().map(|(_, fact, timestamp)| (fact, timestamp)).collect()
    }
}
