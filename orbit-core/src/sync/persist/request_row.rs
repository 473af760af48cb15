//! The row of one request in the outbox.

use std::ops::Not;

use serde::{Deserialize, Serialize};

use super::format::{Exact, read_reference};
use super::progress_row::ProgressRow;
use crate::record::{Name, Naming, Value, present};
use crate::schema::Note;
use crate::sync::outbox::{Placeholder, Verb};
use crate::sync::{Seq, Stamp};
use crate::transform::TransformId;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) enum StepRow {
    Add,
    Load,
    Remove,
    Set {
        attribute: Name,
        #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
        value: Option<Exact>,
    },
    Note {
        relationship: Option<Name>,
        note: Note,
        value: Option<Exact>,
    },
    Link {
        relationship: Name,
        record: String,
    },
    Unlink {
        relationship: Name,
        record: String,
    },
    SetOne {
        relationship: Name,
        record: Option<String>,
    },
    SetMany {
        relationship: Name,
        records: Vec<String>,
    },
}

impl StepRow {
    pub(super) fn field(&self) -> Option<&Name> {
        match self {
            Self::Add | Self::Load | Self::Remove => None,
            Self::Set { attribute, .. } => Some(attribute),
            Self::Note { relationship, .. } => relationship.as_ref(),
            Self::Link { relationship, .. }
            | Self::Unlink { relationship, .. }
            | Self::SetOne { relationship, .. }
            | Self::SetMany { relationship, .. } => Some(relationship),
        }
    }

    /// Whether it leaves its field with nothing in it.
    pub(super) fn is_empty(&self) -> bool {
        match self {
            Self::Set { value, .. } => value.as_ref().is_none_or(|Exact(value)| value.is_null()),
            Self::SetOne { record, .. } => record.is_none(),
            Self::SetMany { records, .. } => records.is_empty(),
            _ => false,
        }
    }

    /// What it does to its field, in words that follow the field's name.
    pub(super) fn describe_value(&self) -> Option<String> {
        let describe = |record: &String| read_reference(record).map_or_else(|| record.clone(), |id| id.describe());
        Some(match self {
            Self::Add | Self::Load | Self::Remove | Self::Note { .. } => return None,
            Self::Set { value, .. } => {
                format!("is set to {}", value.as_ref().map_or(&Value::NULL, |Exact(value)| value))
            }
            Self::Link { record, .. } => format!("gains {}", describe(record)),
            Self::Unlink { record, .. } => format!("loses {}", describe(record)),
            Self::SetOne { record, .. } => format!("is set to {}", record.as_ref().map_or("null".to_owned(), describe)),
            Self::SetMany { records, .. } => {
                format!("is set to [{}]", Vec::from_iter(records.iter().map(describe)).join(", "))
            }
        })
    }
}

/// One item of the row that has a record's bases.
#[derive(Serialize, Deserialize)]
pub(super) struct BaseRow {
    pub(super) value: StepRow,
    #[serde(default, skip_serializing_if = "Not::not")]
    pub(super) unloaded: bool,
    #[serde(default, skip_serializing_if = "Not::not")]
    pub(super) unechoed: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct RecipeRow {
    pub(super) record: String,
    pub(super) placeholder: Placeholder,
    pub(super) values: Vec<StepRow>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct RequestRow {
    pub(super) transform: TransformId,
    /// Each option's source, name and value.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) options: Vec<(Option<Name>, Name, Exact)>,
    pub(super) verb: Verb,
    pub(super) record: String,
    pub(super) steps: Vec<(Stamp, StepRow)>,
    /// Format 1 kept here what its fields held before.
    #[serde(default, skip_serializing)]
    pub(super) base: Vec<StepRow>,
    #[serde(default, rename = "borrowed", skip_serializing_if = "Vec::is_empty")]
    pub(super) merged: Vec<(Seq, Stamp, StepRow)>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) placeholder: Option<Box<Placeholder>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) shared_names: Vec<(Name, Naming)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) recipes: Vec<RecipeRow>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) lost_fields: Vec<(Name, String)>,
    #[serde(default, skip_serializing_if = "Not::not")]
    pub(super) ignores_url: bool,
    #[serde(default, skip_serializing_if = "Not::not")]
    pub(super) is_from_backup: bool,
    /// Only an entry's first request has any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) progress: Option<ProgressRow>,
}
