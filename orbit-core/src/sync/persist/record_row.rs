//! The row of one confirmed record: a line that names what it has, and a line with those values.
//!
//! Neighbours mostly have the same first line, which is then written and read once for all of them.

use std::ops::Not;

use serde::{Deserialize, Serialize};

use crate::record::{Coverage, Name, Value};
use crate::schema::Note;
use crate::transform::Presence;

/// The first line. The second is an array of an item for each of `values` and `notes`, and two for each of `ones`.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Head {
    /// The server's id of a record that goes by a local one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) id: Option<Name>,
    #[serde(skip_serializing_if = "is_loaded")]
    pub(super) presence: Presence,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) forwards_to: Option<String>,
    #[serde(skip_serializing_if = "Not::not")]
    pub(super) id_reused: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) versions: Option<[Option<String>; 2]>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) values: Vec<Name>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) notes: Vec<(Option<Name>, Note)>,
    /// Each to-one that holds a record. Its items are that record, and the link's rank on the other side.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) ones: Vec<Name>,
    /// The other relationships that are loaded.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) coverage: Vec<(Name, Coverage)>,
}

fn is_loaded(presence: &Presence) -> bool {
    *presence == Presence::Loaded
}

impl Default for Head {
    fn default() -> Self {
        let (id, forwards_to, id_reused, versions, values, notes, ones, coverage) = Default::default();
        Self { id, presence: Presence::Loaded, forwards_to, id_reused, versions, values, notes, ones, coverage }
    }
}

impl Head {
    pub(super) fn item_count(&self) -> usize {
        self.values.len() + self.notes.len() + 2 * self.ones.len()
    }

    /// Whether it says no more than the lack of a row does.
    pub(super) fn is_blank(&self) -> bool {
        let has_identity = self.id.is_some() || self.forwards_to.is_some() || self.id_reused;
        self.presence == Presence::Unknown && !has_identity && self.item_count() == 0 && self.coverage.is_empty()
    }
}

/// An item of the second line, to be written.
#[derive(Serialize)]
#[serde(untagged)]
pub(super) enum Item<'a> {
    Value(&'a Value),
    Reference(String),
    Rank(u32),
}
