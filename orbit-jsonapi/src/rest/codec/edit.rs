//! What goes into a request's body: the app's edits, and what the server has of the records that they touch.

use std::collections::{HashMap, HashSet};

use orbit_core::record::{Name, Record, RecordId};

use super::document::Answer;

/// What is to change in one record.
pub(crate) struct Edit {
    /// Its new values, and the relationships that are replaced.
    pub(crate) fields: Record,
    /// `fields` is all that there is to say, so nothing is fetched.
    pub(crate) is_complete: bool,
    /// Applied in order, after `fields`.
    changes: Vec<Change>,
}

struct Change {
    relationship: Name,
    joining: Vec<RecordId>,
    leaving: Vec<RecordId>,
}

pub(crate) type Edits = HashMap<RecordId, Edit>;

impl Edit {
    pub(crate) fn of(record: RecordId) -> Self {
        Self { fields: Record::new(record), is_complete: false, changes: Vec::new() }
    }

    pub(crate) fn complete(fields: Record) -> Self {
        Self { fields, is_complete: true, changes: Vec::new() }
    }

    pub(crate) fn set(&mut self, fields: Record) {
        self.changes.retain(|change| fields.relationship(&change.relationship).is_none());
        self.fields.merge(fields);
    }

    /// Adds and removes members. With two empty lists the relationship is still written, as an edit of a record in it
    /// needs.
    pub(crate) fn change(&mut self, relationship: &Name, joining: &[RecordId], leaving: &[RecordId]) {
        let (joining, leaving) = (joining.to_vec(), leaving.to_vec());
        self.changes.push(Change { relationship: relationship.clone(), joining, leaving });
    }

    pub(crate) fn touches(&self, relationship: &str) -> bool {
        self.replacement(relationship).is_some()
            || self.changes.iter().any(|change| change.relationship == relationship)
    }

    pub(crate) fn replacement(&self, relationship: &str) -> Option<&[RecordId]> {
        Some(self.fields.relationship(relationship)?.linkage()?.ids())
    }

    /// What a relationship holds after the edit, if it held `members` before the changes.
    pub(crate) fn changed(&self, relationship: &str, is_many: bool, members: &[RecordId]) -> Vec<RecordId> {
        let (mut members, mut present) = (members.to_vec(), HashSet::<&RecordId>::from_iter(members));
        for change in self.changes.iter().filter(|change| change.relationship == relationship) {
            for member in &change.leaving {
                present.remove(member);
            }
            if !change.leaving.is_empty() {
                members.retain(|member| present.contains(member));
            }
            for member in &change.joining {
                if !is_many {
                    members.clear();
                    present.clear();
                }
                if present.insert(member) {
                    members.push(member.clone());
                }
            }
        }
        members
    }
}

/// Something that must be fetched before a body can be written.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Missing {
    Record(RecordId),
    /// The members of a relationship that its record gave only as a link, or not at all.
    Linkage(RecordId, Name),
}

/// What has been fetched for one write.
#[derive(Default)]
pub(crate) struct Fetched {
    /// Each record with its JSON, which has the members that the schema lacks too.
    records: HashMap<RecordId, (Record, String)>,
    /// The records that were fetched at their own URLs. Such a copy is more complete than an embedded one.
    asked: HashSet<RecordId>,
    members: HashMap<(RecordId, Name), Vec<RecordId>>,
}

impl Fetched {
    pub(crate) fn add(&mut self, answer: Answer<'_>) {
        for (record, object) in answer.payload.records.into_iter().zip(answer.objects) {
            // It may be there again as a sideload, or inside a record that it embeds.
            if self.object(record.id()).is_none_or(|earlier| earlier.len() < object.len()) {
                self.records.insert(record.id().clone(), (record, object.to_owned()));
            }
        }
        self.asked.extend(answer.payload.primary);
    }

    pub(crate) fn extend(&mut self, more: Fetched) {
        self.records
            .extend(more.records.into_iter().filter(|(id, _)| more.asked.contains(id) || !self.asked.contains(id)));
        self.asked.extend(more.asked);
        self.members.extend(more.members);
    }

    pub(crate) fn add_members(&mut self, record: RecordId, relationship: Name, members: Vec<RecordId>) {
        self.members.insert((record, relationship), members);
    }

    pub(super) fn object(&self, record: &RecordId) -> Option<&str> {
        Some(&self.records.get(record)?.1)
    }

    /// Whether a record came with a relationship's members, or a link to them.
    pub(super) fn mentions(&self, record: &RecordId, relationship: &str) -> bool {
        self.records.get(record).is_some_and(|(given, _)| given.relationship(relationship).is_some())
    }

    pub(crate) fn members(&self, record: &RecordId, relationship: &Name) -> Option<&[RecordId]> {
        let given = || Some(self.records.get(record)?.0.relationship(relationship)?.linkage()?.ids());
        given().or_else(|| Some(self.members.get(&(record.clone(), relationship.clone()))?))
    }
}
