//! The row of one request in the outbox.

use std::ops::Not;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;

use super::format::read_reference;
use crate::error::{Error, ErrorKind, FieldErrors};
use crate::record::{Name, Naming, Value, present};
use crate::schema::Note;
use crate::sync::outbox::{Batched, Check, Stage, Verb};
use crate::sync::placeholders::Placeholder;
use crate::sync::{Seq, Stamp};
use crate::transform::TransformId;

/// A value that is read back as the text that was written. By way of serde's types, a long integer
/// would be rounded, and a deep or huge value refused.
///
/// It cannot be read inside a tagged enum or a flattened struct.
#[derive(Serialize)]
#[serde(transparent)]
pub(super) struct Exact(pub(super) Value);

impl<'de> Deserialize<'de> for Exact {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Value::from_raw(<&RawValue>::deserialize(deserializer)?).map(Self).map_err(D::Error::custom)
    }
}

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
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) base: Vec<StepRow>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) borrowed: Vec<(Seq, Stamp, StepRow)>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) placeholder: Option<Box<Placeholder>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) shared_names: Vec<(Name, Naming)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) recipes: Vec<RecipeRow>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) lost_fields: Vec<(Name, String)>,
    #[serde(default, skip_serializing_if = "Not::not")]
    pub(super) is_aside: bool,
    /// Only an entry's first request has any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) progress: Option<ProgressRow>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct ProgressRow {
    pub(super) stage: Stage,
    pub(super) begun: bool,
    pub(super) attempts: u32,
    pub(super) unknowns: u32,
    pub(super) unsure_since_ms: Option<u64>,
    pub(super) key: Option<String>,
    pub(super) version: Option<String>,
    pub(super) mendable: bool,
    pub(super) has_news: bool,
    pub(super) check: Option<Check>,
    pub(super) error: Option<ErrorRow>,
    /// Each field with its base, our and their value.
    pub(super) conflicts: Option<Vec<(Name, [Exact; 3])>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) batch: Option<Box<Batched>>,
}

/// It only informs, so a kind that a later version has added, or a reason that cannot be read, does no harm.
#[derive(Serialize, Deserialize)]
pub(super) struct ErrorRow {
    #[serde(deserialize_with = "if_readable")]
    kind: Option<ErrorKind>,
    message: String,
    status: Option<u16>,
    #[serde(deserialize_with = "if_readable")]
    fields: Option<FieldErrors>,
}

fn if_readable<'de, D: Deserializer<'de>, T: Deserialize<'de>>(deserializer: D) -> Result<Option<T>, D::Error> {
    <&RawValue>::deserialize(deserializer).map(|raw| serde_json::from_str(raw.get()).ok())
}

impl From<&Error> for ErrorRow {
    fn from(error: &Error) -> Self {
        Self {
            kind: Some(error.kind()),
            message: error.message().to_owned(),
            status: error.status(),
            fields: Some(error.fields().clone()),
        }
    }
}

impl From<ErrorRow> for Error {
    fn from(row: ErrorRow) -> Self {
        let error = Self::new(row.kind.unwrap_or(ErrorKind::Refused), row.message);
        row.status.into_iter().fold(error.with_fields(row.fields.unwrap_or_default()), Self::with_status)
    }
}
