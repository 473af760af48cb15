//! The single changes that a transform is made of.

use serde::{Deserialize, Serialize};

use super::Restore;
use crate::record::{Name, Record, RecordId, Value};

/// One change, by schema names. With serde it is an Orbit.js operation.
///
/// An operation may name a record that is not cached. An edit then makes the record known in
/// part, and a link to it shows on both sides once it arrives.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "op", rename_all = "camelCase", rename_all_fields = "camelCase")]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are Orbit.js's, and each variant's docs cover them")]
pub enum Operation {
    /// Adds a record that is not there yet. Relationships that it leaves out are empty.
    AddRecord { record: Record },
    /// Replaces each field that `record` gives, and keeps the rest.
    UpdateRecord { record: Record },
    /// Makes the record just what `record` gives: other writable attributes become absent, and
    /// other writable relationships empty.
    ReplaceRecord { record: Record },
    /// Removes a record, every link to it, and its dependents.
    RemoveRecord { record: RecordId },
    /// Sets a key, which no other record of the model may hold.
    ReplaceKey { record: RecordId, key: Name, value: Value },
    /// Sets an attribute.
    ReplaceAttribute { record: RecordId, attribute: Name, value: Value },
    /// Adds a member at the end of a to-many. One that is there already stays where it is.
    AddToRelatedRecords { record: RecordId, relationship: Name, related_record: RecordId },
    /// Takes a member out of a to-many, if it is there.
    RemoveFromRelatedRecords { record: RecordId, relationship: Name, related_record: RecordId },
    /// Sets a to-one.
    ReplaceRelatedRecord {
        record: RecordId,
        relationship: Name,
        // Without this a misspelt member would read as null, and clear the link.
        #[serde(deserialize_with = "Option::deserialize")]
        related_record: Option<RecordId>,
    },
    /// Sets all members of a to-many, and their order.
    ReplaceRelatedRecords { record: RecordId, relationship: Name, related_records: Vec<RecordId> },
    /// Puts one thing back exactly as it was. Inverse transforms are made of these.
    Restore(Restore),
}

impl Operation {
    /// The record that the operation changes.
    pub fn record(&self) -> &RecordId {
        match self {
            Self::AddRecord { record } | Self::UpdateRecord { record } | Self::ReplaceRecord { record } => &record.id,
            Self::RemoveRecord { record }
            | Self::ReplaceKey { record, .. }
            | Self::ReplaceAttribute { record, .. }
            | Self::AddToRelatedRecords { record, .. }
            | Self::RemoveFromRelatedRecords { record, .. }
            | Self::ReplaceRelatedRecord { record, .. }
            | Self::ReplaceRelatedRecords { record, .. }
            | Self::Restore(Restore { record, .. }) => record,
        }
    }

    /// Visits every id that the operation holds, its own record's first.
    #[inline]
    pub(crate) fn try_for_each_id<E>(
        &mut self,
        mut visit: impl FnMut(&mut RecordId) -> Result<(), E>,
    ) -> Result<(), E> {
        let (record, related): (&mut RecordId, &mut [RecordId]) = match self {
            Self::AddRecord { record } | Self::UpdateRecord { record } | Self::ReplaceRecord { record } => {
                visit(&mut record.id)?;
                let linkages = record.relationships.iter_mut().filter_map(|(_, r)| r.data.as_mut());
                return linkages.flat_map(|linkage| linkage.ids_mut()).try_for_each(visit);
            }
            Self::RemoveRecord { record } | Self::ReplaceKey { record, .. } | Self::ReplaceAttribute { record, .. } => {
                (record, &mut [])
            }
            Self::AddToRelatedRecords { record, related_record, .. }
            | Self::RemoveFromRelatedRecords { record, related_record, .. } => {
                (record, std::slice::from_mut(related_record))
            }
            Self::ReplaceRelatedRecord { record, related_record, .. } => (record, related_record.as_mut_slice()),
            Self::ReplaceRelatedRecords { record, related_records, .. } => (record, related_records),
            Self::Restore(Restore { record, state }) => (record, state.related_mut()),
        };
        visit(record)?;
        related.iter_mut().try_for_each(visit)
    }
}
