//! The arrival of another store's changes: first who is who, and then the facts.

use foldhash::HashSet;

use super::delta::Delta;
use super::receiver::{Receiver, name_of};
use super::timestamps::Timestamps;
use crate::cache::graph::{Graph, Node};
use crate::error::Result;
use crate::record::RecordId;
use crate::sync::changelog::{Annotation, ChangeOrigin, Fact, StoreId, Timestamp};
use crate::sync::parts::Parts;
use crate::sync::view::AsOf;
use crate::sync::writes::identity::assign_id;
use crate::sync::writes::submit::submit;
use crate::transform::{Presence, Transform};

/// Queues another store's edit as if it had been made here.
pub(crate) fn submit_for(parts: &mut Parts, sender: StoreId, transform: Transform, timestamp: Timestamp) -> Result<()> {
    parts.begin_change(ChangeOrigin::Store(sender));
    parts.changelog.annotate(|| Annotation::Forwarded(timestamp));
    let record = transform.operations().first().map(|operation| operation.record().clone());
    let queued = submit(parts, transform, false).map(drop);
    queued.inspect_err(|error| parts.changelog.note_refused(record.filter(|_| error.fields().is_empty()), error))
}

/// Confirms what is later in a delta than here, as a push would. Nothing of it is sent to a server.
pub(crate) fn receive(parts: &mut Parts, sender: StoreId, mut delta: Delta, timestamps: &mut Timestamps) {
    parts.begin_change(ChangeOrigin::Store(sender));
    let theirs = delta.after.graph.clone();
    let (mut taken, mut lacking) = (Vec::new(), HashSet::default());
    let facts = delta.in_order();
    // A record whose id has passed to another makes way first.
    let retired =
        facts.iter().filter(|(fact, _)| matches!(fact, Fact::Existence(node) if theirs.directory.is_retired(*node)));
    take_facts(parts, retired.copied(), &delta, timestamps, &mut taken);
    for (fact, timestamp) in facts {
        match fact {
            Fact::Identity(node) => {
                let Some(ours) = identify_as(parts, &theirs, node) else { continue };
                taken.push((Fact::Identity(ours), timestamp));
                // It has proved to be a record that was fetched here, which knows less.
                lacking.extend(parts.view.confirmed().directory.forwarded(ours).map(|_| node));
            }
            Fact::Cell(cell) if !delta.has(Fact::Existence(cell.node())) => {
                let view = parts.view.graph();
                let ours = view.resolve(&name_of(&theirs, cell.node()));
                let is_unknown = ours.is_ok_and(|node| node.is_none_or(|n| view.presence(n) == Presence::Unknown));
                lacking.extend(is_unknown.then_some(cell.node()));
            }
            _ => {}
        }
    }
    delta.complete(|node| lacking.contains(&node) && theirs.is_loaded(node));
    take_facts(parts, delta.in_order(), &delta, timestamps, &mut taken);
    if !taken.is_empty() {
        parts.changelog.annotate(|| Annotation::Received(taken));
    }
}

fn take_facts(
    parts: &mut Parts,
    facts: impl IntoIterator<Item = (Fact, Timestamp)>,
    delta: &Delta,
    timestamps: &mut Timestamps,
    taken: &mut Vec<(Fact, Timestamp)>,
) {
    let (now, outbox) = (parts.view.freshness_mut().tick(), &parts.outbox);
    parts.view.edit_as_of(AsOf::Read(now), |ours| {
        let (earlier, theirs) = (&delta.before.graph, &delta.after.graph);
        let mut receiver = Receiver { ours, outbox, timestamps, earlier, theirs, taken };
        for (fact, timestamp) in facts {
            receiver.take(fact, timestamp);
        }
    });
    parts.view.refresh();
}

/// Gives a record that was made elsewhere the id that its server gave it, unless it has one here.
fn identify_as(parts: &mut Parts, theirs: &Graph, node: Node) -> Option<Node> {
    let (directory, confirmed) = (&theirs.directory, parts.view.confirmed());
    let id = directory.remote(directory.forwarded(node).unwrap_or(node))?.as_name()?;
    let lid = directory.lid(node)?;
    let ours = confirmed.resolve(&RecordId::from_lid(&theirs.model(node).name, lid)).ok()??;
    if confirmed.directory.remote(ours).is_some() || parts.outbox.index().is_new(ours) {
        return None;
    }
    assign_id(parts, ours, id);
    parts.view.refresh();
    Some(ours)
}
