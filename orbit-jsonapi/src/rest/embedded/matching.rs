//! Telling which of an answer's embedded records are the new ones that were sent.

use std::collections::{HashMap, HashSet};

use orbit_core::record::{Name, Record, RecordId};

use super::plan::Plan;
use crate::rest::codec::{Embedding, Fetched};

/// The server's id of each record that a request created, as far as it is known.
#[derive(Default)]
pub(crate) struct NewIds(HashMap<RecordId, RecordId>);

/// The records of an answer, some of which may be there twice.
struct Index<'a>(HashMap<&'a RecordId, Vec<&'a Record>>);

impl NewIds {
    pub(crate) fn insert(&mut self, sent: RecordId, given: RecordId) {
        self.0.insert(sent, given);
    }

    /// The id that the server gave a record, or else the one that it was sent with.
    pub(crate) fn of<'a>(&'a self, sent: &'a RecordId) -> Option<&'a RecordId> {
        self.0.get(sent).or(sent.remote().is_some().then_some(sent))
    }

    /// Looks for each new record among the members that its holder has gained.
    pub(crate) fn learn(&mut self, plan: &Plan, embeddings: &[Embedding], before: &Fetched, answer: &[Record]) {
        let index = Index::new(answer);
        for Embedding { holder, relationship, members } in embeddings {
            let Some(now) = self.of(holder).and_then(|holder| index.members(holder, relationship)) else { continue };
            let present = HashSet::<&RecordId>::from_iter(now);
            let is_unmatched = |member: &&RecordId| !self.0.contains_key(member) && !present.contains(member);
            let edits = members.iter().filter(is_unmatched).filter_map(|member| plan.edits.get(member));
            let new = Vec::from_iter(edits.filter(|edit| edit.is_complete).map(|edit| &edit.fields));

            let old = before.members(holder, relationship).unwrap_or_default();
            let known = HashSet::<&RecordId>::from_iter(members.iter().filter_map(|id| self.of(id)).chain(old));
            let gained = Vec::from_iter(now.iter().filter(|id| !known.contains(id)));
            self.0.extend(pair(new, gained, &index));
        }
    }
}

/// Pairs the new records that were sent with the ids that the holder has gained.
///
/// Servers reorder records and normalize values. So exact matches are paired first, and the rest by likeness and then
/// by order. If the numbers of the rest differ, any pairing would be a guess, and there is none.
fn pair(new: Vec<&Record>, mut gained: Vec<&RecordId>, index: &Index<'_>) -> Vec<(RecordId, RecordId)> {
    let (mut pairs, mut rest) = (Vec::new(), Vec::new());
    for sent in new {
        let is_it = |id: &&RecordId| matches!(index.likeness(sent, id), Some((1.., 0)));
        match gained.iter().position(is_it) {
            Some(position) => pairs.push((sent.id().clone(), gained.remove(position).clone())),
            None => rest.push(sent),
        }
    }
    if rest.len() != gained.len() {
        return pairs;
    }
    for sent in rest {
        let scores =
            gained.iter().enumerate().filter_map(|(position, id)| Some((position, index.likeness(sent, id)?.0)));
        if let Some((position, _)) = scores.rev().max_by_key(|(_, same)| *same) {
            pairs.push((sent.id().clone(), gained.remove(position).clone()));
        }
    }
    pairs
}

impl<'a> Index<'a> {
    fn new(records: &'a [Record]) -> Self {
        let mut index: HashMap<_, Vec<_>> = HashMap::new();
        for record in records {
            index.entry(record.id()).or_default().push(record);
        }
        Self(index)
    }

    fn members(&self, holder: &RecordId, relationship: &Name) -> Option<&'a [RecordId]> {
        self.0.get(holder)?.iter().rev().find_map(|record| Some(record.relationship(relationship)?.linkage()?.ids()))
    }

    /// How many of the values sent the record shows, and how many others in their place. `None` if
    /// it is of another model.
    fn likeness(&self, sent: &Record, id: &RecordId) -> Option<(usize, usize)> {
        let copies = self.0.get(id).map_or(&[][..], Vec::as_slice);
        let (mut same, mut different) = (0, 0);
        for (name, value) in sent.keys().chain(sent.attributes()) {
            match copies.iter().find_map(|record| record.attribute(name).or(record.key(name))) {
                Some(shown) if shown == value => same += 1,
                Some(_) => different += 1,
                None => {}
            }
        }
        (id.model() == sent.id().model()).then_some((same, different))
    }
}
