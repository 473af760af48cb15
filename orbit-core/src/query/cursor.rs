//! A place in a walk, as text that can be kept.

use std::fmt;
use std::str::FromStr;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::error::{Error, ErrorKind, Result};

/// Marks the format, since cursors outlive the program that wrote them.
const PREFIX: &str = "c1.";

/// The place between two pages of one query, from which a walk can be [resumed](crate::store::Pages::resume).
///
/// `to_string` and `parse`, or serde, turn it into text that is safe in a URL, and back. The text is
/// neither secret nor signed, and may hold a link: keep it where you would keep the server's answers.
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model, Clone)] struct Planet { id: Id<Planet>, #[attr] name: String }
/// use orbit_core::query::Cursor;
///
/// async fn page_after(store: &Store, saved: &str) -> orbit_core::Result<Option<String>> {
///     let mut pages = store.pages(Planet::all().limit(50)).resume(saved.parse::<Cursor>()?);
///     let Some(page) = pages.next().await.transpose()? else { return Ok(None) };
///     Ok(page.cursor().map(|cursor| cursor.to_string()))
/// }
/// ```
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Cursor(pub(super) Place);

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Place {
    /// The digest of the query.
    pub(super) query: u64,
    pub(super) seen: u64,
    /// The digest of the last page that had records, so that a resumed walk knows a repeat too.
    pub(super) last_page: Option<u64>,
    /// Whether the walk is through the cache, so that `next` means nothing to a source.
    pub(super) in_cache: bool,
    pub(super) next: String,
}

impl Cursor {
    /// How many records the pages before it had.
    pub fn seen(&self) -> u64 {
        self.0.seen
    }
}

impl fmt::Display for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let json = serde_json::to_vec(&self.0).map_err(|_| fmt::Error)?;
        write!(f, "{PREFIX}{}", URL_SAFE_NO_PAD.encode(json))
    }
}

impl fmt::Debug for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cursor").field("seen", &self.0.seen).finish_non_exhaustive()
    }
}

impl FromStr for Cursor {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let json = text.trim().strip_prefix(PREFIX).and_then(|encoded| URL_SAFE_NO_PAD.decode(encoded).ok());
        match json.and_then(|json| serde_json::from_slice(&json).ok()) {
            Some(place) => Ok(Self(place)),
            None => Err(Error::new(ErrorKind::Malformed, "this is not a cursor that a page gave, or it is cut short")),
        }
    }
}

impl Serialize for Cursor {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Cursor {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(D::Error::custom)
    }
}

/// FNV-1a. Unlike the hashers of maps, it is the same in every run and release.
pub(super) fn digest<'a>(texts: impl IntoIterator<Item = &'a str>) -> u64 {
    // No UTF-8 has this byte, so it keeps the texts apart.
    let bytes = texts.into_iter().flat_map(|text| text.bytes().chain([0xff]));
    bytes.fold(0xcbf2_9ce4_8422_2325, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3))
}
