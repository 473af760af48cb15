//! The watchers of records' states, filed so that a write finds only those that it concerns.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use foldhash::HashMap;
use smallvec::SmallVec;

use crate::cache::graph::{Graph, Node};
use crate::cache::write::Edit;
use crate::ordered;
use crate::platform::lock;
use crate::record::RecordId;
use crate::store::watch::Signal;
use crate::sync::{Changes, Engine, RecordState, names_of};

pub(in crate::store) type WatcherId = u64;

/// What a watch looks at. It has its own lock, so that reading never waits for a large write.
pub(in crate::store) type RecordSlot = Arc<Mutex<RecordState>>;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Topic {
    Place(Node),
    /// For reads, and for a record that has no place yet.
    Name(RecordId),
}

struct Watcher {
    record: RecordId,
    topics: SmallVec<[Topic; 3]>,
    slot: RecordSlot,
    signal: Arc<Signal>,
}

#[derive(Default)]
pub(in crate::store) struct RecordWatchers {
    all: HashMap<WatcherId, Watcher>,
    by_topic: HashMap<Topic, BTreeSet<WatcherId>>,
    next_id: WatcherId,
    is_closed: bool,
}

impl RecordWatchers {
    pub(in crate::store) fn add(
        &mut self,
        engine: &mut Engine,
        record: RecordId,
    ) -> (WatcherId, RecordSlot, Arc<Signal>) {
        let (id, slot, signal) = (self.next_id, RecordSlot::default(), Arc::<Signal>::default());
        self.next_id += 1;
        self.all.insert(id, Watcher { record, topics: SmallVec::new(), slot: slot.clone(), signal: signal.clone() });
        self.review(id, engine);
        engine.watch_record_states(true);
        if self.is_closed {
            signal.close();
        }
        (id, slot, signal)
    }

    pub(in crate::store) fn remove(&mut self, engine: &mut Engine, id: WatcherId) {
        if let Some(watcher) = self.all.remove(&id) {
            unfile(&mut self.by_topic, id, &watcher.topics);
        }
        engine.watch_record_states(!self.all.is_empty());
    }

    /// Brings up to date those that the changes may concern, and gives the signals of those whose state has changed.
    pub(super) fn update(
        &mut self,
        engine: &Engine,
        Changes { edits, dirty: (nodes, names), .. }: &Changes,
    ) -> Vec<Arc<Signal>> {
        // After a large write it is cheaper to ask each watcher than to look up each record.
        let concerned: BTreeSet<WatcherId> = if self.all.len() <= edits.len() / 4 {
            ordered::set(self.all.keys().copied())
        } else {
            let of_edits = edits.iter().flat_map(|edit| topics_of(edit, engine.view()));
            let topics =
                of_edits.chain(nodes.iter().copied().map(Topic::Place)).chain(names.iter().cloned().map(Topic::Name));
            ordered::set(topics.filter_map(|topic| self.by_topic.get(&topic)).flatten().copied())
        };
        concerned.into_iter().filter_map(|id| self.review(id, engine)).collect()
    }

    /// Gives the signals to close.
    pub(super) fn close(&mut self) -> Vec<Arc<Signal>> {
        self.is_closed = true;
        self.all.values().map(|watcher| watcher.signal.clone()).collect()
    }

    /// Files a watcher under what its record now goes by, and gives its signal if the state has changed.
    fn review(&mut self, id: WatcherId, engine: &Engine) -> Option<Arc<Signal>> {
        let (watcher, view) = (self.all.get_mut(&id)?, engine.view());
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
        let (state, mut slot) = (engine.record_state(&watcher.record), lock(&watcher.slot));
        (std::mem::replace(&mut *slot, state) != *slot).then(|| watcher.signal.clone())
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
