//! Changes that crossed the removal of their record.
//!
//! A store that has the removal drops them, but one that hears of the record's return first keeps
//! them. So when the record comes back, the first store says what it has, just after each such change.

use super::{Moment, Moments};
use crate::cache::graph::Graph;
use crate::sync::news::{Episode, Fact};

impl Fact {
    /// Whether it is about a field or link of a removed record.
    pub(super) fn is_void(self, graph: &Graph) -> bool {
        match self {
            Self::Identity(_) | Self::Existence(_) => false,
            Self::Cell(cell) => graph.is_removed(cell.node()),
            Self::Edge(edge) => graph.is_removed(edge.from.node()) || graph.is_removed(edge.to.node()),
            Self::Whole(end) | Self::Coverage(end) | Self::Order(end) => graph.is_removed(end.node()),
        }
    }
}

impl Moments {
    pub(super) fn overrule(&mut self, fact: Fact, moment: Moment) {
        let latest = self.overruled.entry(fact).or_insert(moment);
        *latest = moment.max(*latest);
    }

    /// Notes what another store's removals took with them here, and which that store did not know of.
    pub(super) fn note_losses(&mut self, episode: &Episode, received: &[(Fact, Moment)]) {
        let view = &episode.after.graph;
        let is_removal = |(fact, _): &&(Fact, Moment)| matches!(fact, Fact::Existence(node) if view.is_removed(*node));
        let Some(removal) = received.iter().filter(is_removal).map(|(_, moment)| *moment).max() else { return };
        let told = foldhash::HashSet::from_iter(received.iter().map(|(fact, _)| *fact));
        for fact in episode.facts().into_iter().filter(|fact| fact.is_void(view) && !told.contains(fact)) {
            let moment = self.known.remove(&fact).unwrap_or(removal);
            self.overrule(fact, moment);
        }
    }

    /// This store's word on what was overruled for the records that have come back.
    pub(super) fn retorts(&mut self, episode: &Episode) -> Vec<(Fact, Moment)> {
        let (before, after) = (&episode.before.graph, &episode.after.graph);
        let has_returned = |fact| matches!(fact, Fact::Existence(node) if before.is_removed(node));
        if self.overruled.is_empty() || !episode.facts().into_iter().any(has_returned) {
            return Vec::new();
        }
        let mut due = Vec::from_iter(self.overruled.extract_if(|fact, _| !fact.is_void(after)));
        for (fact, moment) in &mut due {
            *moment = moment.just_after(self.start.author);
            if let Fact::Whole(end) | Fact::Coverage(end) = *fact {
                *fact = Fact::extent(after, end);
            }
        }
        due.retain(|(fact, moment)| self.is_later(*fact, *moment));
        due.sort_by_key(|(_, moment)| *moment);
        self.known.extend(due.iter().copied());
        due
    }
}
