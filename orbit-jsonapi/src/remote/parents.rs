//! Which record each nested one lies below, for the slots in its path.

use std::collections::HashMap;
use std::sync::Mutex;

use orbit_core::query::{RawFilter, RawQuery};
use orbit_core::record::{Linkage, Payload, Record, RecordId, Relationship};
use orbit_core::source::{Confirmed, Setup};
use serde_json::json;

use crate::http::lock;
use crate::json::lenient::link_named;
use crate::urls::{Hop, WireModel, WireSchema};

/// At least so many records of recent answers are remembered, and at most twice as many.
const GENERATION: usize = 50_000;

/// It goes by the store's confirmed records. Those of the read that is under way are not there yet, so it also keeps
/// what recent answers have said.
#[derive(Debug, Default)]
pub(super) struct Parents {
    confirmed: Confirmed,
    /// The newer first. Each record has nothing but the to-ones that paths need, and its own link.
    recent: Mutex<[HashMap<RecordId, Record>; 2]>,
    /// The records that have been seen below two parents, each as it was below the one and the other.
    seen_twice: Mutex<HashMap<RecordId, [Record; 2]>>,
}

/// A record that was made here has a local id in the store, and only the server's in an answer.
fn by_server_id(record: &RecordId) -> RecordId {
    record.remote().map_or_else(|| record.clone(), |id| RecordId::new(record.model(), id))
}

fn below(child: &RecordId, hop: &Hop, parent: &RecordId) -> Record {
    Record::new(by_server_id(child)).with_relationship(&hop.relationship, Relationship::one(by_server_id(parent)))
}

fn held(record: &Record, hop: &Hop) -> Option<RecordId> {
    record.relationship(&hop.relationship)?.ids().first().cloned()
}

pub(super) fn hops_of(model: &WireModel) -> impl Iterator<Item = &Hop> {
    model.collection.parents().chain(model.resource.parents()).flatten()
}

fn all_hops(wire: &WireSchema) -> impl Iterator<Item = &Hop> {
    wire.models().iter().flat_map(hops_of)
}

fn needs_parents(wire: &WireSchema) -> bool {
    wire.models().iter().any(WireModel::is_nested)
}

impl Parents {
    /// A snapshot that is kept costs each write a copy, so it takes none unless some path is nested.
    pub(super) fn prepare(&mut self, wire: &WireSchema, setup: &Setup) {
        if needs_parents(wire) {
            self.confirmed = setup.confirmed();
        }
    }

    /// The record at the end of `hops` from `record`. Where its first to-one is not known, that of `given` counts.
    pub(super) fn follow(&self, record: Option<&RecordId>, given: Option<&Record>, hops: &[Hop]) -> Option<RecordId> {
        let known = |record: &RecordId, hop: &Hop| self.find(record, |record| held(record, hop));
        let first = record.and_then(|record| known(record, &hops[0])).or_else(|| held(given?, &hops[0]))?;
        hops[1..].iter().try_fold(first, |record, hop| known(&record, hop))
    }

    /// Where the server has said that a record is.
    pub(super) fn own_link(&self, record: &RecordId) -> Option<String> {
        self.find(record, |record| link_named(record.links(), "self"))
    }

    fn find<T>(&self, record: &RecordId, read: impl Fn(&Record) -> Option<T>) -> Option<T> {
        let stored =
            || read(&self.confirmed.snapshot()?.rows(RawQuery::record(record.clone())).ok()?.first()?.to_record());
        stored().or_else(|| lock(&self.recent).iter().find_map(|records| read(records.get(&by_server_id(record))?)))
    }

    pub(super) fn note(&self, wire: &WireSchema, answer: &Payload) {
        if !needs_parents(wire) {
            return;
        }
        for hop in all_hops(wire) {
            let declared = wire.schema().model(&hop.model).ok().and_then(|model| model.relationship(&hop.relationship));
            for record in &answer.records {
                let linked = |name: &str| record.relationship(name).map_or(&[][..], Relationship::ids);
                if hop.model == record.id().model() {
                    linked(&hop.relationship).iter().for_each(|parent| self.place(record.id(), hop, parent));
                }
                if let Some(inverse) =
                    declared.and_then(|to| to.inverse()).filter(|_| hop.target == record.id().model())
                {
                    linked(inverse)
                        .iter()
                        .filter(|child| hop.model == child.model())
                        .for_each(|child| self.place(child, hop, record.id()));
                }
            }
        }
        for record in &answer.records {
            self.note_link(wire, record.id(), link_named(record.links(), "self"));
            for (_, related) in record.relationships() {
                // A to-one that was given as a URL says where its record is.
                if let Some(Linkage::One(Some(held))) = related.linkage() {
                    self.note_link(wire, held, link_named(related.links(), "record"));
                }
            }
        }
    }

    fn place(&self, child: &RecordId, hop: &Hop, parent: &RecordId) {
        let now = below(child, hop, parent);
        if let Some(former) =
            self.find(child, |known| held(known, hop).filter(|former| former.remote() != parent.remote()))
        {
            lock(&self.seen_twice).insert(child.clone(), [below(child, hop, &former), now.clone()]);
        }
        self.keep(now);
    }

    /// Those of an answer's records that have either moved, or share their id with a record of another parent.
    pub(super) fn seen_twice(&self, answer: &Payload) -> Vec<[Record; 2]> {
        let seen = lock(&self.seen_twice);
        let records = answer.records.iter().take_while(|_| !seen.is_empty());
        records.filter_map(|record| seen.get(record.id()).cloned()).collect()
    }

    pub(super) fn has_moved(&self, record: &RecordId) {
        lock(&self.seen_twice).remove(record);
    }

    /// A delete takes a record's links out of the store, and queued writes to the records below it still need them.
    pub(super) fn keep_links_of(&self, wire: &WireSchema, deleted: &RecordId) {
        for hop in all_hops(wire) {
            if hop.model == deleted.model()
                && let Some(parent) = self.find(deleted, |known| held(known, hop))
            {
                self.keep(below(deleted, hop, &parent));
            }
            let Some(stored) = self.confirmed.snapshot().filter(|_| hop.target == deleted.model()) else { continue };
            let is_below = RawFilter::related_record(&hop.relationship, [Some(deleted.clone())]);
            for child in stored.rows(RawQuery::records(&hop.model).filter(is_below)).iter().flatten() {
                self.keep(below(&child.id(), hop, deleted));
            }
        }
    }

    fn note_link(&self, wire: &WireSchema, record: &RecordId, link: Option<String>) {
        if let Some(link) = link.filter(|_| wire.find(record.model()).is_some_and(WireModel::is_nested)) {
            let mut linked = Record::new(record.clone());
            linked.set_links(json!({"self": link}));
            self.keep(linked);
        }
    }

    fn keep(&self, record: Record) {
        let [newer, older] = &mut *lock(&self.recent);
        if newer.len() == GENERATION {
            *older = std::mem::take(newer);
        }
        newer.entry(record.id().clone()).or_insert_with(|| Record::new(record.id().clone())).merge(record);
    }

    /// The records may not be the next user's to see.
    pub(super) fn forget(&self) {
        *lock(&self.recent) = Default::default();
        lock(&self.seen_twice).clear();
    }
}
