//! When each fact of a connected store last changed, by which it decides what to take and what to pass on.

use foldhash::{HashMap, HashSet};

use super::delta::Delta;
use crate::cache::Snapshot;
use crate::cache::graph::Graph;
use crate::sync::changelog::{Annotation, ChangeOrigin, ChangeSet, ChangeSetKind, Fact, StoreId, Timestamp};
use crate::transform::Transform;

pub(crate) struct Timestamps {
    known: HashMap<Fact, Timestamp>,
    /// Changes that were dropped because their record is removed. A store that hears of the record's return before its
    /// removal keeps them. So when the record comes back, this store says what it has, just after each such change.
    overruled: HashMap<Fact, Timestamp>,
    /// When the store was first connected, which is the timestamp of all that has not changed since.
    start: Timestamp,
}

/// A change set as other stores are to hear of it.
#[derive(Default)]
pub(crate) struct Broadcast {
    /// What the store that it came from knows already.
    pub(crate) relayed: Vec<(Fact, Timestamp)>,
    pub(crate) own: Vec<(Fact, Timestamp)>,
    /// The app's transform, of which `own` is the effect.
    pub(crate) edit: Option<(Transform, Timestamp)>,
}

impl Timestamps {
    pub(crate) fn new(store: StoreId) -> Self {
        Self { known: HashMap::default(), overruled: HashMap::default(), start: Timestamp::now(store, false) }
    }

    pub(super) fn is_later(&self, fact: Fact, timestamp: Timestamp) -> bool {
        self.known.get(&fact).is_none_or(|known| timestamp > *known)
    }

    /// All that is loaded, for a store that has just been connected.
    pub(crate) fn everything(&self, view: Snapshot) -> Delta {
        let facts = view.all_rows().flat_map(|row| Fact::all_about(&view.graph, row.node));
        let mut delta = Delta::new(view.clone());
        delta.add(&view, facts.map(|fact| (fact, *self.known.get(&fact).unwrap_or(&self.start))));
        delta
    }

    /// Gives each fact of a change set its timestamp.
    pub(crate) fn broadcast(&mut self, change_set: &ChangeSet) -> Broadcast {
        let (mut broadcast, view) = (Broadcast::default(), &change_set.after.graph);
        if change_set.kind == ChangeSetKind::Unload {
            self.forget(change_set);
            return broadcast;
        }
        let is_edit = change_set.origin != ChangeOrigin::Server && change_set.origin != ChangeOrigin::Push;
        let now = Timestamp::now(self.start.author, is_edit && change_set.kind == ChangeSetKind::Change);
        let (mut saved, mut forwarded) = (Vec::new(), None);
        for annotation in &change_set.annotations {
            match annotation {
                Annotation::Received(facts) => {
                    self.note_losses(change_set, facts);
                    return Broadcast { relayed: facts.clone(), own: self.restatements(change_set), edit: None };
                }
                Annotation::Forwarded(timestamp) => forwarded = Some(*timestamp),
                Annotation::Edited(transform) => broadcast.edit = Some((transform.clone(), now)),
                // The view shows it already, but another store may have been told otherwise since.
                Annotation::Saved(_, steps) => saved.extend(steps.iter().flat_map(|step| Fact::of_step(view, step))),
                Annotation::Added(_) | Annotation::Refused(..) => {}
            }
        }
        for fact in change_set.facts().into_iter().chain(saved) {
            // A forwarded edit that covers a later change must reach its own author too.
            let (list, timestamp) = match forwarded.filter(|timestamp| self.is_later(fact, *timestamp)) {
                Some(timestamp) => (&mut broadcast.relayed, timestamp),
                None => (&mut broadcast.own, now),
            };
            if self.known.insert(fact, timestamp) != Some(timestamp) {
                list.push((fact, timestamp));
            }
        }
        broadcast.own.extend(self.restatements(change_set));
        broadcast.edit.take_if(|_| forwarded.is_some());
        broadcast
    }

    fn forget(&mut self, change_set: &ChangeSet) {
        self.overruled.retain(|fact, _| fact.is_void(&change_set.after.graph));
        if change_set.after.is_empty() {
            self.known = HashMap::default();
            return;
        }
        for fact in change_set.facts() {
            self.known.remove(&fact);
            if let Fact::Whole(end) | Fact::Coverage(end) = fact {
                for fact in [Fact::Whole(end), Fact::Coverage(end), Fact::Order(end)] {
                    self.known.remove(&fact);
                }
            }
        }
    }

    pub(super) fn get(&self, fact: Fact) -> Option<Timestamp> {
        self.known.get(&fact).copied()
    }

    pub(super) fn is_own(&self, timestamp: Timestamp) -> bool {
        timestamp.author == self.start.author
    }

    /// Says whether a fact from another store is to be taken, and if so notes its time.
    pub(super) fn admit(&mut self, fact: Fact, timestamp: Timestamp, graph: &Graph) -> bool {
        if !self.is_later(fact, timestamp) {
            return false;
        }
        if fact.is_void(graph) {
            self.overrule(fact, timestamp);
            return false;
        }
        self.known.insert(fact, timestamp);
        true
    }

    fn overrule(&mut self, fact: Fact, timestamp: Timestamp) {
        let latest = self.overruled.entry(fact).or_insert(timestamp);
        *latest = timestamp.max(*latest);
    }

    /// Notes what another store's removals took with them here, and which that store did not know of.
    fn note_losses(&mut self, change_set: &ChangeSet, received: &[(Fact, Timestamp)]) {
        let view = &change_set.after.graph;
        let is_removal =
            |(fact, _): &&(Fact, Timestamp)| matches!(fact, Fact::Existence(node) if view.is_removed(*node));
        let Some(removal) = received.iter().filter(is_removal).map(|(_, timestamp)| *timestamp).max() else { return };
        let told = HashSet::from_iter(received.iter().map(|(fact, _)| *fact));
        for fact in change_set.facts().into_iter().filter(|fact| fact.is_void(view) && !told.contains(fact)) {
            let timestamp = self.known.remove(&fact).unwrap_or(removal);
            self.overrule(fact, timestamp);
        }
    }

    /// What this store has in place of the overruled changes of the records that have come back.
    fn restatements(&mut self, change_set: &ChangeSet) -> Vec<(Fact, Timestamp)> {
        let (before, after) = (&change_set.before.graph, &change_set.after.graph);
        let has_returned = |fact| matches!(fact, Fact::Existence(node) if before.is_removed(node));
        if self.overruled.is_empty() || !change_set.facts().into_iter().any(has_returned) {
            return Vec::new();
        }
        let mut due = Vec::from_iter(self.overruled.extract_if(|fact, _| !fact.is_void(after)));
        for (fact, timestamp) in &mut due {
            *timestamp = timestamp.just_after(self.start.author);
            if let Fact::Whole(end) | Fact::Coverage(end) = *fact {
                *fact = Fact::extent(after, end);
            }
        }
        due.retain(|(fact, timestamp)| self.is_later(*fact, *timestamp));
        due.sort_by_key(|(_, timestamp)| *timestamp);
        self.known.extend(due.iter().copied());
        due
    }
}
