//! Queries as Orbit.js's query expressions.

use serde::de::Error as _;
use serde::ser::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{FetchPolicy, PageRange, Position, RawFilter, RawQuery, RawSort, Target};
use crate::options::Options;
use crate::record::{Name, RecordId, one_or_many};

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Op {
    #[serde(rename = "findRecord")]
    Record,
    #[serde(rename = "findRecords")]
    Records,
    #[serde(rename = "findRelatedRecord")]
    RelatedRecord,
    #[serde(rename = "findRelatedRecords")]
    RelatedRecords,
}

#[derive(Serialize, Deserialize)]
struct Shape {
    op: Op,
    #[serde(rename = "type", default, skip_serializing_if = "Vec::is_empty")]
    #[serde(serialize_with = "name_or_names", deserialize_with = "one_or_many")]
    models: Vec<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    record: Option<RecordId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    records: Option<Vec<RecordId>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    relationship: Option<Name>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    filter: Vec<RawFilter>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    sort: Vec<RawSort>,
    #[serde(default, skip_serializing_if = "PageRange::is_whole")]
    page: PageRange,
    #[serde(skip_serializing_if = "Option::is_none")]
    position: Option<Position>,
    #[serde(default, rename = "readsToEnd", skip_serializing_if = "std::ops::Not::not")]
    reads_to_end: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    include: Vec<Vec<Name>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    fields: Vec<(Name, Vec<Name>)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    params: Vec<(String, String)>,
    #[serde(default, skip_serializing_if = "Options::is_empty")]
    options: Options,
    #[serde(skip_serializing_if = "Option::is_none")]
    policy: Option<FetchPolicy>,
}

fn name_or_names<S: Serializer>(names: &[Name], serializer: S) -> Result<S::Ok, S::Error> {
    match names {
        [only] => only.serialize(serializer),
        several => several.serialize(serializer),
    }
}

impl Serialize for RawQuery {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.check().map_err(S::Error::custom)?;
        let query = self.clone();
        let (op, models, records, record, relationship) = match query.target {
            Target::Record(record) => (Op::Record, Vec::new(), None, Some(record), None),
            Target::Records { models, ids } => (Op::Records, models, ids, None, None),
            Target::RelatedRecord { record, relationship } => {
                (Op::RelatedRecord, Vec::new(), None, Some(record), Some(relationship))
            }
            Target::RelatedRecords { record, relationship } => {
                (Op::RelatedRecords, Vec::new(), None, Some(record), Some(relationship))
            }
        };
        let RawQuery { filters: filter, sorts: sort, includes: include, .. } = query;
        let RawQuery { page, position, reads_to_end, fields, params, options, policy, .. } = query;
        Shape {
            op,
            models,
            record,
            records,
            relationship,
            filter,
            sort,
            page,
            position,
            reads_to_end,
            include,
            fields,
            params,
            options,
            policy,
        }
        .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for RawQuery {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let shape = Shape::deserialize(deserializer)?;
        let record = shape.record.ok_or_else(|| D::Error::missing_field("record"));
        let relationship = shape.relationship.ok_or_else(|| D::Error::missing_field("relationship"));
        let start = match (shape.op, shape.records) {
            (Op::Record, _) => Self::record(record?),
            (Op::RelatedRecord, _) => Self::related_record(record?, relationship?),
            (Op::RelatedRecords, _) => Self::related_records(record?, relationship?),
            (Op::Records, Some(ids)) if shape.models.is_empty() => Self::by_ids(ids),
            (Op::Records, None) if shape.models.is_empty() => return Err(D::Error::missing_field("type")),
            (Op::Records, ids) => Self::new(Target::Records { models: shape.models, ids }),
        };
        let Shape { filter: filters, sort: sorts, include: includes, .. } = shape;
        let Shape { page, position, reads_to_end, fields, params, options, policy, .. } = shape;
        Ok(Self { filters, sorts, page, position, reads_to_end, includes, fields, params, options, policy, ..start })
    }
}
