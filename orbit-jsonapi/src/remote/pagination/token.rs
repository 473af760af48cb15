//! Where a walk goes on. The store keeps a token as text, so the JSON of these types is a stored format.

use orbit_core::query::Position;
use orbit_core::{Error, ErrorKind, Result};
use serde::{Deserialize, Serialize};

/// Where the next page of a walk is.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct PageToken {
    /// Which collection, for a query about several.
    pub(crate) part: usize,
    pub(crate) start: PageStart,
    /// How many of that page's records have been given.
    #[serde(default)]
    pub(crate) skip: usize,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum PageStart {
    #[default]
    First,
    Link(String),
    Cursor(String),
    Counted(Progress),
}

/// What came before a page, for a server that leaves the counting to us.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Progress {
    pub(super) pages: usize,
    pub(super) records: usize,
    /// The longest page so far. A shorter one is the last, whatever cap the server has.
    pub(super) longest: usize,
}

impl PageToken {
    pub(crate) fn read(position: &Position) -> Result<Self> {
        let Position::Next(text) = position else { return Ok(Self::default()) };
        serde_json::from_str(text).map_err(|_| foreign_cursor())
    }

    pub(crate) fn write(&self) -> Option<String> {
        serde_json::to_string(self).ok()
    }
}

/// The error for a token that this source cannot have written.
pub(crate) fn foreign_cursor() -> Error {
    Error::new(ErrorKind::Config, "the cursor is from another source, or from a dialect that pages in another way")
}
