//! The watchers of records' states, filed so that a write finds only those that it concerns.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::task::Waker;

use foldhash::HashMap;
use smallvec::SmallVec;

use crate::cache::graph::{Graph, Node};
use crate::cache::write::Edit;
use crate::platform::lock;
use crate::record::RecordId;
use crate::sync::{Machine, RecordState, names_of};

pub(super) type WatcherId = u64;

/// What a watcher's reader looks at. It has its own lock, so that reading never waits for a large write.
#[derive(Default)]
pub(super) struct Slot {
    pub(super) state: RecordState,
    pub(super) waker: Option<Waker>,
    pub(super) is_closed: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Topic {
    Place(Node),
    /// For reads, and for a record that has no place yet.
    Name(RecordId),
}

struct Watcher {
    record: RecordId,
    topics: SmallVec<[Topic; 3]>,
    slot: Arc<Mutex<Slot>>,
}

#[derive(Default)]
pub(in crate::store) struct StateWatchers {
    all: HashMap<WatcherId, Watcher>,
    by_topic: HashMap<Topic, BTreeSet<WatcherId>>,
    next_id: WatcherId,
    is_closed: bool,
}

impl StateWatchers {
    pub(super) fn add(&mut self, machine: &mut Machine, record: RecordId) -> (WatcherId, Arc<Mutex<Slot>>) {
        let (id, slot) = (self.next_id, Arc::new(Mutex::new(Slot { is_closed: self.is_closed, ..Slot::default() })));
        self.next_id += 1;
        self.all.insert(id, Watcher { record, topics: SmallVec::new(), slot: slot.clone() });
        self.review(id, machine);
        machine.note_stirred(true);
        (id, slot)
    }

    pub(super) fn remove(&mut self, machine: &mut Machine, id: WatcherId) {
        if let Some(watcher) = self.all.remove(&id) {
            unfile(&mut self.by_topic, id, &watcher.topics);
        }
        machine.note_stirred(!self.all.is_empty());
    }

    /// Brings up to date those that `edits` of the view, or other work of the machine, may concern.
    pub(in crate::store) fn update(&mut self, machine: &mut Machine, edits: &[Edit]) -> Vec<Waker> {
        let (nodes, names) = (machine.take_stirred(), std::mem::take(&mut machine.loads.stirred));
        // After a large write it is cheaper to ask each watcher than to look up each record.
        let concerned: BTreeSet<WatcherId> = if self.all.len() <= edits.len() / 4 {
            self.all.keys().copied().collect()
        } else {
            let of_edits = edits.iter().flat_map(|edit| topics_of(edit, &machine.ledger.view));
            let topics = of_edits.chain(nodes.into_iter().map(Topic::Place)).chain(names.into_iter().map(Topic::Name));
            topics.filter_map(|topic| self.by_topic.get(&topic)).flatten().copied().collect()
        };
        concerned.into_iter().filter_map(|id| self.review(id, machine)).collect()
    }

    pub(in crate::store) fn close(&mut self) -> Vec<Waker> {
        self.is_closed = true;
        let close = |watcher: &Watcher| {
            let mut slot = lock(&watcher.slot);
            slot.is_closed = true;
            slot.waker.take()
        };
        self.all.values().filter_map(close).collect()
    }

    /// Files a watcher under what its record now goes by, and gives its waker if the state has changed.
    fn review(&mut self, id: WatcherId, machine: &Machine) -> Option<Waker> {
        let (watcher, view) = (self.all.get_mut(&id)?, &machine.ledger.view);
        let node = view.resolve(&watcher.record).ok().flatten();
        let names = names_of(view, &watcher.record, node).into_iter().map(Topic::Name);
        let topics: SmallVec<[Topic; 3]> = names.chain(node.map(Topic::Place)).collect();
        if topics != watcher.topics {
            unfile(&mut self.by_topic, id, &watcher.topics);
            for topic in &topics {
                self.by_topic.entry(topic.clone()).or_default().insert(id);
            }
            watcher.topics = topics;
        }
        let (state, mut slot) = (machine.record_state(&watcher.record), lock(&watcher.slot));
        if slot.state == state {
            return None;
        }
        slot.state = state;
        slot.waker.take()
    }
}

fn unfile(by_topic: &mut HashMap<Topic, BTreeSet<WatcherId>>, id: WatcherId, topics: &[Topic]) {
    for topic in topics {
        if by_topic.get_mut(topic).is_some_and(|ids| ids.remove(&id) && ids.is_empty()) {
            by_topic.remove(topic);
        }
    }
}

/// A state says nothing of values or links, so only an edit of presence or identity bears on it.
fn topics_of(edit: &Edit, view: &Graph) -> SmallVec<[Topic; 3]> {
    let mut topics = SmallVec::new();
    match edit {
        Edit::Presence { node, .. } => topics.push(Topic::Place(*node)),
        Edit::Placed(node) | Edit::Renamed(node) if !view.is_foreign(*node) => {
            topics.push(Topic::Place(*node));
            topics.extend(names_of(view, &view.id(*node), None).into_iter().map(Topic::Name));
            let remote_key = view.layout(*node).remote_key;
            topics.extend(remote_key.and_then(|column| key_topic(view, *node, column)));
        }
        Edit::Cell { cell, .. } if view.layout(cell.node()).keys.contains(&cell.column()) => {
            topics.push(Topic::Place(cell.node()));
            topics.extend(key_topic(view, cell.node(), cell.column()));
        }
        _ => {}
    }
    topics
}

fn key_topic(view: &Graph, node: Node, column: usize) -> Option<Topic> {
    let (model, value) = (view.model(node), view.value(node.cell(column))?);
    Some(Topic::Name(RecordId::from_key(&model.name, &model.values[column].name, value.clone())))
}
