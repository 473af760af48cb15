//! What a request is about, so that a refusal can be checked against the routes for it.

use orbit_core::Options;
use orbit_core::query::{RawQuery, Target};
use orbit_core::record::{Name, RecordId};

/// What a request is about.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub(super) model: &'a str,
    pub(super) record: Option<&'a RecordId>,
    /// Whether it goes to the URL of one of the record's relationships.
    pub(super) is_a_relationship: bool,
    pub(super) options: &'a Options,
}

impl<'a> Subject<'a> {
    pub(crate) fn model(model: &'a str, options: &'a Options) -> Self {
        Self { model, record: None, is_a_relationship: false, options }
    }

    pub(crate) fn record(record: &'a RecordId, options: &'a Options) -> Self {
        Self {
            model: record.model(),
            record: record.remote().is_some().then_some(record),
            is_a_relationship: false,
            options,
        }
    }

    pub(crate) fn relationship(record: &'a RecordId, options: &'a Options) -> Self {
        Self { is_a_relationship: true, ..Self::record(record, options) }
    }

    pub(crate) fn of(query: &'a RawQuery) -> Self {
        match &query.target {
            Target::Record(record) => Self::record(record, &query.options),
            Target::RelatedRecord { record, .. } | Target::RelatedRecords { record, .. } => {
                Self::relationship(record, &query.options)
            }
            Target::Records { models, .. } => Self::model(models.first().map_or("", Name::as_str), &query.options),
            _ => Self::model("", &query.options),
        }
    }
}
