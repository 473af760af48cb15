//! The operation that inverse transforms are made of.

use serde::{Deserialize, Serialize};

use crate::record::{Coverage, Name, RecordId, Value, present};
use crate::schema::Note;

/// Puts back what the other operations cannot express: an absent attribute, a member's place in a
/// to-many, a relationship that was not loaded.
///
/// Only [`Changes::inverse`](crate::cache::Changes::inverse) makes these. They skip validation,
/// since what they put back was there before, so refuse them in transforms that others send you.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Restore {
    pub(crate) record: RecordId,
    #[serde(flatten)]
    pub(crate) state: State,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "part", rename_all = "camelCase", rename_all_fields = "camelCase")]
pub(crate) enum State {
    Presence {
        presence: Presence,
    },
    Attribute {
        attribute: Name,
        #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
        value: Option<Value>,
    },
    Note {
        #[serde(skip_serializing_if = "Option::is_none")]
        relationship: Option<Name>,
        note: Note,
        #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
        value: Option<Value>,
    },
    Coverage {
        relationship: Name,
        coverage: Coverage,
    },
    Linked {
        relationship: Name,
        related_record: RecordId,
        /// The link's place on this side, and on the other.
        ranks: [u32; 2],
    },
    Unlinked {
        relationship: Name,
        related_record: RecordId,
    },
}

impl State {
    pub(super) fn related_mut(&mut self) -> &mut [RecordId] {
        match self {
            Self::Linked { related_record, .. } | Self::Unlinked { related_record, .. } => {
                std::slice::from_mut(related_record)
            }
            _ => &mut [],
        }
    }
}

/// What is known about a record's existence.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Presence {
    /// Known at most by a link.
    #[default]
    Unknown,
    Loaded,
    Removed,
}
