//! The entries by the records that they name and by their states, so that no question about them needs a search.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::claims::{Claims, Resource};
use super::entry::Entry;
use super::request::{Request, Verb};
use crate::cache::graph::Node;
use crate::sync::Seq;

#[derive(Default)]
pub(crate) struct Index {
    claims: Claims,
    /// The entry that is to create each record which the server does not have yet.
    creators: HashMap<Node, Seq>,
    immediate: BTreeSet<Seq>,
    /// How many immediate entries write each record.
    awaited: HashMap<Node, usize>,
    failed: BTreeSet<Seq>,
    in_doubt: BTreeSet<Seq>,
    in_flight: BTreeSet<Seq>,
    under_way: BTreeSet<Seq>,
}

impl Index {
    pub(super) fn add(&mut self, seq: Seq, entry: &Entry) {
        self.claims.add(seq, &entry.claims);
        let creates = entry.requests.iter().filter(|request| request.verb == Verb::Create);
        self.creators.extend(creates.map(|create| (create.node, seq)));
        if entry.is_immediate {
            self.immediate.insert(seq);
            entry.written().for_each(|node| *self.awaited.entry(node).or_default() += 1);
        }
    }

    pub(super) fn remove(&mut self, seq: Seq, entry: &Entry) {
        self.claims.remove(seq, &entry.claims);
        entry.requests.iter().for_each(|request| self.remove_create(request));
        if self.immediate.remove(&seq) {
            for node in entry.written() {
                let others = self.awaited.remove(&node).filter(|count| *count > 1);
                self.awaited.extend(others.map(|count| (node, count - 1)));
            }
        }
        for set in [&mut self.failed, &mut self.in_doubt, &mut self.in_flight, &mut self.under_way] {
            set.remove(&seq);
        }
    }

    pub(super) fn remove_create(&mut self, request: &Request) {
        if request.verb == Verb::Create {
            self.creators.remove(&request.node);
            self.claims.note_release();
        }
    }

    /// Files an entry by its state. Says whether the states of its records may have changed with it.
    pub(super) fn file(&mut self, seq: Seq, entry: &Entry) -> bool {
        let set = |set: &mut BTreeSet<Seq>, belongs| if belongs { set.insert(seq) } else { set.remove(&seq) };
        let state = entry.state();
        set(&mut self.in_flight, state.is_in_flight());
        let changes = [
            set(&mut self.failed, state.has_failed()),
            set(&mut self.in_doubt, state.is_in_doubt()),
            set(&mut self.under_way, entry.is_under_way()),
        ];
        changes.contains(&true) || state.has_failed() || state.is_in_doubt()
    }

    pub(super) fn claims(&self) -> &Claims {
        &self.claims
    }

    pub(super) fn claims_mut(&mut self) -> &mut Claims {
        &mut self.claims
    }

    pub(crate) fn creator(&self, node: Node) -> Option<Seq> {
        self.creators.get(&node).copied()
    }

    /// Whether an entry is yet to create the record.
    pub(crate) fn is_new(&self, node: Node) -> bool {
        self.creators.contains_key(&node)
    }

    /// The entries that write a record, the oldest first.
    pub(crate) fn writers(&self, node: Node) -> impl DoubleEndedIterator<Item = Seq> {
        self.writers_from(node, 0)
    }

    pub(crate) fn writers_from(&self, node: Node, first: Seq) -> impl DoubleEndedIterator<Item = Seq> {
        self.claims.holders(Resource::Record(node), first)
    }

    /// The entries that name or affect a record, the oldest first.
    pub(crate) fn involving(&self, node: Node) -> impl DoubleEndedIterator<Item = Seq> {
        self.claims.holders(Resource::Existence(node), 0)
    }

    pub(crate) fn involves(&self, node: Node) -> bool {
        self.involving(node).next().is_some()
    }

    /// Whether a caller waits for a write of the record.
    pub(crate) fn is_awaited(&self, node: Node) -> bool {
        self.awaited.contains_key(&node)
    }

    pub(crate) fn immediate(&self) -> &BTreeSet<Seq> {
        &self.immediate
    }

    pub(crate) fn failed(&self) -> &BTreeSet<Seq> {
        &self.failed
    }

    pub(crate) fn in_doubt(&self) -> &BTreeSet<Seq> {
        &self.in_doubt
    }

    pub(crate) fn in_flight(&self) -> &BTreeSet<Seq> {
        &self.in_flight
    }
}
