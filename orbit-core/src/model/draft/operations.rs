//! What a draft asks of a cache or a server.

use std::collections::HashSet;

use super::{Deletion, Draft, encodable_part};
use crate::cache::Snapshot;
use crate::error::Result;
use crate::model::Model;
use crate::record::{Coverage, FieldSource, Linkage, Name, Record, RecordId, Relationship};
use crate::transform::{Operation, Original, Transform};

impl<M: Model> Draft<M> {
    /// Whether saving would create the record, as neither `cache` nor its server has it.
    pub fn is_new(&self, cache: &Snapshot) -> bool {
        let id = &self.base.id;
        let is_known = cache.node(id).is_some_and(|node| cache.graph.is_loaded(node) || cache.graph.is_removed(node));
        self.must_create || (cache.remote_id(id).is_none() && !is_known)
    }

    /// What saving would do to `cache`: add the record, edit it or remove it.
    pub fn to_transform(&self, cache: &Snapshot) -> Transform {
        let transform = match (self.is_new(cache), self.deletion) {
            (true, Deletion::Unasked) => Transform::new().add(&self.current),
            (true, _) if self.unsettled.values().is_empty() => return Transform::new(),
            _ => Transform::new().edit(self),
        };
        let transform = transform.with_options(self.options.clone());
        if self.coalesces { transform.coalesce() } else { transform }
    }

    pub(crate) fn original(&self) -> Original {
        let mut record = self.base.clone();
        self.edited_on.iter().for_each(|earlier| record.merge(Record::clone(earlier)));
        Original {
            record,
            overwrites: self.overwrites.clone(),
            respell: |record| Some(encodable_part(&M::from_record(&record).ok()?)),
        }
    }

    /// The operations that turn the base, and whatever is still being saved, into the present struct.
    pub(crate) fn operations(&self) -> Result<Vec<Operation>> {
        let id = &self.base.id;
        if self.is_marked_for_deletion() {
            return Ok(vec![Operation::RemoveRecord { record: id.clone() }]);
        }
        let now = self.current.to_record()?;
        let mut operations = between(&self.base, &now);
        for submitted in self.unsettled.values() {
            let mut more = between(&submitted, &now);
            more.retain(|operation| !operations.contains(operation));
            operations.append(&mut more);
        }
        Ok(operations)
    }
}

fn between(base: &Record, now: &Record) -> Vec<Operation> {
    let changed = |(name, _): &&(Name, _)| base.differs_from(now, name);
    let mut update = Record::new(base.id.clone());
    update.keys = now.keys.iter().filter(changed).cloned().collect();
    update.attributes = now.attributes.iter().filter(changed).cloned().collect();
    let mut operations = Vec::new();
    for (name, after) in now.relationships.iter().filter(|(name, _)| base.differs_from(now, name)) {
        let before = FieldSource::relationship(base, name);
        match (MemberEdits::between(&before, after), &after.data) {
            (Some(edits), _) => operations.extend(edits.operations(&base.id, name)),
            (None, Some(data)) => update.set_relationship(name, data.clone().into()),
            (None, None) => {}
        }
    }
    if update.field_names().next().is_some() {
        operations.insert(0, Operation::UpdateRecord { record: update });
    }
    operations
}

/// A to-many's change as adds and removes, which leave what other clients did alone.
pub(super) struct MemberEdits {
    pub(super) added: Vec<RecordId>,
    pub(super) removed: Vec<RecordId>,
}

impl MemberEdits {
    /// `None` where only a replacement says it: the app set the whole list, or put it in a new order.
    pub(super) fn between(before: &Relationship, after: &Relationship) -> Option<Self> {
        let Some(Linkage::Many(members)) = &after.data else { return None };
        let [old, new] = [before.ids(), members].map(|ids| ids.iter().collect::<HashSet<_>>());
        let added: Vec<RecordId> = members.iter().filter(|id| !old.contains(id)).cloned().collect();
        let keeps_order = before.ids().iter().filter(|id| new.contains(id)).chain(&added).eq(members);
        if after.coverage() == Coverage::Whole && !(before.coverage() == Coverage::Whole && keeps_order) {
            return None;
        }
        Some(Self { added, removed: before.ids().iter().filter(|id| !new.contains(id)).cloned().collect() })
    }

    fn operations(self, record: &RecordId, name: &Name) -> impl Iterator<Item = Operation> {
        let removals = self.removed.into_iter().map(|related_record| Operation::RemoveFromRelatedRecords {
            record: record.clone(),
            relationship: name.clone(),
            related_record,
        });
        let additions = self.added.into_iter().map(|related_record| Operation::AddToRelatedRecords {
            record: record.clone(),
            relationship: name.clone(),
            related_record,
        });
        removals.chain(additions)
    }
}
