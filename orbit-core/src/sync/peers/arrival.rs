//! A parcel's arrival: first who is who, and then the facts.

use foldhash::HashSet;

use super::receiver::{Receiver, name_of};
use super::{Moment, Moments, Parcel};
use crate::cache::graph::{Graph, Node};
use crate::record::RecordId;
use crate::sync::Machine;
use crate::sync::news::{ChangeOrigin, Fact, Note, StoreId};
use crate::transform::Presence;

impl Machine {
    /// Confirms what is later in a parcel than here, as a push would. Nothing of it is sent to a server.
    pub(crate) fn receive(&mut self, sender: StoreId, mut parcel: Parcel, moments: &mut Moments) {
        self.begin_episode(ChangeOrigin::Store(sender));
        let theirs = parcel.after.graph.clone();
        let (mut taken, mut lacking) = (Vec::new(), HashSet::default());
        let facts = parcel.in_order();
        // A record whose id has passed to another makes way first.
        let retired = facts
            .iter()
            .filter(|(fact, _)| matches!(fact, Fact::Existence(node) if theirs.directory.is_retired(*node)));
        self.take_facts(retired.copied(), &parcel, moments, &mut taken);
        for (fact, moment) in facts {
            match fact {
                Fact::Identity(node) => {
                    let Some(ours) = self.identify_as(&theirs, node) else { continue };
                    taken.push((Fact::Identity(ours), moment));
                    // It has proved to be a record that was fetched here, which knows less.
                    lacking.extend(self.ledger.confirmed.directory.forwarded(ours).map(|_| node));
                }
                Fact::Cell(cell) if !parcel.has(Fact::Existence(cell.node())) => {
                    let view = &self.ledger.view;
                    let ours = view.resolve(&name_of(&theirs, cell.node()));
                    let is_unknown = ours.is_ok_and(|node| node.is_none_or(|n| view.presence(n) == Presence::Unknown));
                    lacking.extend(is_unknown.then_some(cell.node()));
                }
                _ => {}
            }
        }
        parcel.complete(|node| lacking.contains(&node) && theirs.is_loaded(node));
        self.take_facts(parcel.in_order(), &parcel, moments, &mut taken);
        if !taken.is_empty() {
            self.note(|| Note::Received(taken));
        }
    }

    fn take_facts(
        &mut self,
        facts: impl IntoIterator<Item = (Fact, Moment)>,
        parcel: &Parcel,
        moments: &mut Moments,
        taken: &mut Vec<(Fact, Moment)>,
    ) {
        let now = self.freshness.tick();
        let (gate, creators) = (self.freshness.as_of(now), &self.outbox.creators);
        self.ledger.edit(|editor| {
            let (earlier, theirs) = (&parcel.before.graph, &parcel.after.graph);
            let mut receiver = Receiver { editor, gate, creators, moments, earlier, theirs, taken };
            for (fact, moment) in facts {
                receiver.take(fact, moment);
            }
        });
        self.ledger.refresh();
    }

    /// Gives a record that was made elsewhere the id that its server gave it, if that is news.
    fn identify_as(&mut self, theirs: &Graph, node: Node) -> Option<Node> {
        let (directory, confirmed) = (&theirs.directory, &self.ledger.confirmed);
        let id = directory.remote(directory.forwarded(node).unwrap_or(node))?.as_name()?;
        let lid = directory.lid(node)?;
        let ours = confirmed.resolve(&RecordId::from_lid(&theirs.model(node).name, lid)).ok()??;
        if confirmed.directory.remote(ours).is_some() || self.outbox.creators.contains_key(&ours) {
            return None;
        }
        self.assign_id(ours, id);
        self.ledger.refresh();
        Some(ours)
    }
}
