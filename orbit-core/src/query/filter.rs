//! Conditions on records, by schema names.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::ordered;
use crate::record::{FieldSource, Name, Record, RecordId, Value};
use crate::schema::RelationshipSchema;

/// A condition on a record: the untyped form of [`Filter`](crate::Filter).
///
/// What is not loaded matches nothing, not even under [`Not`](Self::Not). With serde it is a
/// superset of Orbit.js's filter specifiers.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "camelCase")]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's docs cover its fields")]
pub enum RawFilter {
    /// An attribute or a key compares with `value` as `op` says.
    Attribute { attribute: Name, op: Comparison, value: Value },
    /// A value inside an attribute compares with `value`. `path` names members of objects, and a list
    /// stands for each of its items.
    Inside { attribute: Name, path: Vec<Name>, op: Comparison, value: Value },
    /// A to-one holds one of `records`; `None` stands for null.
    RelatedRecord {
        #[serde(rename = "relation")]
        relationship: Name,
        #[serde(default)]
        op: Equal,
        #[serde(rename = "record", with = "record_or_records")]
        records: Vec<Option<RecordId>>,
    },
    /// A to-many overlaps with `records` as `op` says.
    RelatedRecords {
        #[serde(rename = "relation")]
        relationship: Name,
        op: Overlap,
        records: Vec<RecordId>,
    },
    /// As many of a relationship's records as `op` says match `filter`.
    Related {
        #[serde(rename = "relation")]
        relationship: Name,
        op: Quantifier,
        filter: Box<RawFilter>,
    },
    /// Each of `filters` matches.
    And { filters: Vec<RawFilter> },
    /// At least one of `filters` matches.
    Or { filters: Vec<RawFilter> },
    /// `filter` does not match.
    Not { filter: Box<RawFilter> },
    /// A closure accepts the record. No server can evaluate it, and it cannot be serialized.
    #[serde(skip)]
    Local(LocalFilter),
}

/// How an attribute is compared with an operand. Null is equal to null, and passes no other test.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Comparison {
    /// Equal to the operand.
    Equal,
    /// Greater than the operand.
    Gt,
    /// Greater than or equal to the operand.
    Gte,
    /// Less than the operand.
    Lt,
    /// Less than or equal to the operand.
    Lte,
    /// Equal to an item of the operand, which is an array.
    In,
    /// Text that contains the operand, in the same case.
    Contains,
    /// Text that starts with the operand.
    StartsWith,
    /// Text that ends with the operand.
    EndsWith,
    /// Text that equals the operand once the case of both is folded, as Unicode defines that.
    EqualIgnoreCase,
    /// Text that contains the operand, in any case.
    ContainsIgnoreCase,
    /// Text that starts with the operand, in any case.
    StartsWithIgnoreCase,
    /// Text that ends with the operand, in any case.
    EndsWithIgnoreCase,
}

impl Comparison {
    /// Whether it compares text without regard to case.
    pub fn ignores_case(self) -> bool {
        self.minding_case() != self
    }

    /// The same comparison, with regard to case.
    #[must_use]
    pub fn minding_case(self) -> Self {
        match self {
            Self::EqualIgnoreCase => Self::Equal,
            Self::ContainsIgnoreCase => Self::Contains,
            Self::StartsWithIgnoreCase => Self::StartsWith,
            Self::EndsWithIgnoreCase => Self::EndsWith,
            exact => exact,
        }
    }
}

/// The one comparison that a to-one has, which Orbit.js's JSON spells out.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Equal {
    /// It holds one of the records given.
    #[default]
    Equal,
}

/// How the members of a to-many overlap with given records.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Overlap {
    /// It holds those records and no others, in any order.
    Equal,
    /// It holds each of them.
    All,
    /// It holds at least one of them.
    Some,
    /// It holds none of them.
    None,
}

/// How many of a relationship's records must match.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Quantifier {
    /// At least one. A path through a to-one is this.
    Any,
    /// Each of them, which an empty relationship satisfies.
    All,
    /// None of them.
    None,
}

type Accepts = dyn Fn(&dyn FieldSource) -> Option<bool> + Send + Sync;

/// The closure of a [`RawFilter::Local`].
#[derive(Clone)]
pub struct LocalFilter(pub(crate) Arc<Accepts>);

impl PartialEq for LocalFilter {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Debug for LocalFilter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<closure>")
    }
}

impl RawFilter {
    /// The filters that must each hold for this one to.
    pub fn requirements(&self) -> Vec<&Self> {
        match self {
            Self::And { filters } => filters.iter().flat_map(Self::requirements).collect(),
            single => vec![single],
        }
    }

    pub(crate) fn edit_ids(&mut self, edit: &impl Fn(&mut RecordId)) {
        match self {
            Self::RelatedRecord { records, .. } => records.iter_mut().flatten().for_each(edit),
            Self::RelatedRecords { records, .. } => records.iter_mut().for_each(edit),
            Self::Related { filter, .. } | Self::Not { filter } => filter.edit_ids(edit),
            Self::And { filters } | Self::Or { filters } => filters.iter_mut().for_each(|part| part.edit_ids(edit)),
            Self::Attribute { .. } | Self::Inside { .. } | Self::Local(_) => {}
        }
    }

    /// Compares an attribute or a key with a value.
    pub fn attribute(attribute: impl Into<Name>, op: Comparison, value: impl Into<Value>) -> Self {
        Self::Attribute { attribute: attribute.into(), op, value: value.into() }
    }

    /// Matches where a to-one holds one of `records`; `None` stands for null.
    pub fn related_record(relationship: impl Into<Name>, records: impl IntoIterator<Item = Option<RecordId>>) -> Self {
        let records = records.into_iter().collect();
        Self::RelatedRecord { relationship: relationship.into(), op: Equal::Equal, records }
    }

    /// Matches where a relationship of either kind holds at least one of `records`.
    pub fn holds_any(relationship: &RelationshipSchema, records: impl IntoIterator<Item = RecordId>) -> Self {
        let (name, records) = (relationship.name().clone(), records.into_iter());
        match relationship.is_many() {
            true => Self::RelatedRecords { relationship: name, op: Overlap::Some, records: records.collect() },
            false => Self::related_record(name, records.map(Some)),
        }
    }

    /// Matches the records that a closure accepts, within the limits of [`Filter::local`](crate::Filter::local).
    pub fn local(accepts: impl Fn(&Record) -> bool + Send + Sync + 'static) -> Self {
        Self::Local(LocalFilter(Arc::new(move |source| Some(accepts(&source.to_record())))))
    }
}

mod record_or_records {
    use serde::{Serialize, Serializer};

    use crate::record::RecordId;
    pub(super) use crate::record::one_or_many as deserialize;

    pub(super) fn serialize<S: Serializer>(records: &[Option<RecordId>], serializer: S) -> Result<S::Ok, S::Error> {
        match records {
            [only] => only.serialize(serializer),
            several => several.serialize(serializer),
        }
    }
}

/// The attributes and relationships that filters read, of whichever model.
pub(crate) fn names_read_by(filters: &[RawFilter]) -> BTreeSet<Name> {
    let names = |filter: &RawFilter| match filter {
        RawFilter::Attribute { attribute: name, .. }
        | RawFilter::Inside { attribute: name, .. }
        | RawFilter::RelatedRecord { relationship: name, .. }
        | RawFilter::RelatedRecords { relationship: name, .. } => ordered::set([name.clone()]),
        RawFilter::Related { relationship, filter, .. } => {
            &names_read_by(std::slice::from_ref(filter)) | &ordered::set([relationship.clone()])
        }
        RawFilter::Not { filter } => names_read_by(std::slice::from_ref(filter)),
        RawFilter::And { filters } | RawFilter::Or { filters } => names_read_by(filters),
        RawFilter::Local(_) => BTreeSet::new(),
    };
    ordered::set(filters.iter().flat_map(names))
}
