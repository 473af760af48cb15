//! The typed way to build a transform.

use super::field::{Attr, CanWrite, IntoAttr, Relation, ToMany};
use super::generated::Writer;
use super::id::untyped;
use super::{Draft, IntoRef, Model};
use crate::record::{Name, Record, RecordId, Relationship, Value};
use crate::transform::{Operation, Transform};

impl Transform {
    /// Adds a new record. Its read-only fields are left out.
    #[allow(clippy::should_implement_trait, reason = "it adds a record, not a transform")]
    pub fn add<M: Model>(self, record: &M) -> Self {
        self.try_operation(Writer::creation(record).map(|record| Operation::AddRecord { record }))
    }

    /// Makes the changes that a draft holds, and no others, or removes its record if it is so marked.
    pub fn edit<M: Model>(mut self, draft: &Draft<M>) -> Self {
        self.originals.push(draft.original());
        match draft.operations() {
            Ok(operations) => operations.into_iter().fold(self, Self::operation),
            Err(fault) => self.try_operation(Err(fault)),
        }
    }

    /// Removes a record, every link to it, and its dependents.
    pub fn remove(self, record: impl AsRef<RecordId>) -> Self {
        self.operation(Operation::RemoveRecord { record: record.as_ref().clone() })
    }

    /// Sets an attribute or a key.
    pub fn set<M, T, A: CanWrite>(
        self,
        record: impl IntoRef<M>,
        field: Attr<M, T, A>,
        value: impl IntoAttr<T>,
    ) -> Self {
        let (record, name) = (untyped(record), Name::from_static(field.name()));
        let value = field.encode_for(&record, &value.into_attr());
        self.try_operation(value.map(|value| match field.codec.is_key {
            true => Operation::ReplaceKey { record, key: name, value },
            false => Operation::ReplaceAttribute { record, attribute: name, value },
        }))
    }

    /// Makes a to-one hold `related`, or adds `related` at the end of a to-many.
    pub fn link<R: Relation<Access: CanWrite>>(
        self,
        record: impl IntoRef<R::Model>,
        relationship: R,
        related: impl IntoRef<R::Target>,
    ) -> Self {
        let (record, relationship, related_record) = (untyped(record), relationship.__name(), untyped(related));
        self.operation(match R::__MANY {
            true => Operation::AddToRelatedRecords { record, relationship, related_record },
            false => Operation::ReplaceRelatedRecord { record, relationship, related_record: Some(related_record) },
        })
    }

    /// [`link`](Self::link), with the meta that `related` is to have in the relationship, such as an image's `alt`.
    pub fn link_with_meta<R: Relation<Access: CanWrite>>(
        self,
        record: impl IntoRef<R::Model>,
        relationship: R,
        related: impl IntoRef<R::Target>,
        meta: impl Into<Value>,
    ) -> Self {
        let related = untyped(related);
        let linkage = match R::__MANY {
            true => Relationship::many([related.clone()]).partial(),
            false => Relationship::one(related.clone()),
        };
        let record = Record::new(untyped(record))
            .with_relationship(relationship.__name(), linkage.with_member_meta(related, meta));
        self.operation(Operation::UpdateRecord { record })
    }

    /// Takes `related` out of a to-many.
    pub fn unlink<M, T, A: CanWrite>(
        self,
        record: impl IntoRef<M>,
        relationship: ToMany<M, T, A>,
        related: impl IntoRef<T>,
    ) -> Self {
        let (record, relationship, related_record) = (untyped(record), relationship.__name(), untyped(related));
        self.operation(Operation::RemoveFromRelatedRecords { record, relationship, related_record })
    }

    /// Makes a to-many hold just these records, in this order.
    pub fn replace<M, T, A: CanWrite>(
        self,
        record: impl IntoRef<M>,
        relationship: ToMany<M, T, A>,
        related: impl IntoIterator<Item: IntoRef<T>>,
    ) -> Self {
        let (record, relationship) = (untyped(record), relationship.__name());
        let related_records = related.into_iter().map(untyped).collect();
        self.operation(Operation::ReplaceRelatedRecords { record, relationship, related_records })
    }

    /// Makes a to-one null, or a to-many empty.
    pub fn clear<R: Relation<Access: CanWrite>>(self, record: impl IntoRef<R::Model>, relationship: R) -> Self {
        let (record, relationship) = (untyped(record), relationship.__name());
        self.operation(match R::__MANY {
            true => Operation::ReplaceRelatedRecords { record, relationship, related_records: Vec::new() },
            false => Operation::ReplaceRelatedRecord { record, relationship, related_record: None },
        })
    }
}
