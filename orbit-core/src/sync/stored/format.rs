//! The rows of format 1, as `docs/offline.md` describes them. They go by names, never by positions.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::ops::Not;

use serde::{Deserialize, Serialize};

use crate::cache::graph::{Directory, Node};
use crate::record::{Coverage, Handle, Name, RecordId};
use crate::schema::Note;
use crate::sync::Seq;
use crate::transform::Presence;

pub(super) const FORMAT: u32 = 1;
pub(super) const HEADER: &str = "header";
pub(super) const RECORDS: &str = "record/";
pub(super) const LINKS: &str = "link/";
pub(super) const OUTBOX: &str = "outbox/";
pub(super) const QUERIES: &str = "query/";

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Header {
    pub(super) format: u32,
    pub(crate) schema_version: u32,
    pub(crate) owner: Option<String>,
    pub(super) has_had_source: bool,
    pub(super) ignores_client_ids: BTreeSet<Name>,
}

impl Header {
    pub(crate) fn new(schema_version: u32, owner: Option<String>) -> Self {
        Self { format: FORMAT, schema_version, owner, ..Self::default() }
    }
}

/// A record as `planet/id:4` or `planet/lid:…`.
pub(super) fn write_reference(directory: &Directory, node: Node, out: &mut String) {
    let (model, id) = directory.identifier(node);
    let escaped = if model.bytes().any(|byte| matches!(byte, b'%' | b'/')) {
        Cow::from(model.replace('%', "%25").replace('/', "%2F"))
    } else {
        model.into()
    };
    let handle = directory.lid(node).map_or(["/id:", id], |lid| ["/lid:", lid]);
    out.extend([&*escaped].into_iter().chain(handle));
}

pub(super) fn reference(directory: &Directory, node: Node) -> String {
    let mut text = String::with_capacity(64);
    write_reference(directory, node, &mut text);
    text
}

/// By bytes, as references are too short for `split_once` to pay off.
fn split_reference(text: &str) -> Option<(&str, &str)> {
    text.split_at_checked(text.bytes().position(|byte| byte == b'/')?)
}

pub(super) fn is_local_reference(text: &str) -> bool {
    split_reference(text).is_some_and(|(_, handle)| handle.starts_with("/lid:"))
}

pub(super) fn read_reference(text: &str) -> Option<RecordId> {
    let (model, handle) = split_reference(text)?;
    let is_escaped = model.bytes().any(|byte| byte == b'%');
    let model = if is_escaped { model.replace("%2F", "/").replace("%25", "%").into() } else { Name::from(model) };
    match handle.strip_prefix("/id:") {
        Some(id) => Some(RecordId { model, handle: Handle::Remote(id.into()) }),
        None => Some(RecordId::from_lid(model, handle.strip_prefix("/lid:")?)),
    }
}

pub(super) fn request_key(seq: Seq, number: u32) -> String {
    format!("{OUTBOX}{seq:012}/{number:06}")
}

fn loaded() -> Presence {
    Presence::Loaded
}

fn is_loaded(presence: &Presence) -> bool {
    *presence == Presence::Loaded
}

/// Text that is borrowed from the schema or the stored row, unless it has an escape.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct Text<'a>(#[serde(borrow)] pub(super) Cow<'a, str>);

impl<'a> From<&'a Name> for Text<'a> {
    fn from(name: &'a Name) -> Self {
        Self(Cow::Borrowed(name))
    }
}

/// `V` is a value as it is cheapest to write or to read.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", bound(deserialize = "'de: 'a, V: Deserialize<'de>"))]
pub(super) struct RecordRow<'a, V> {
    /// The server's id of a record that goes by a local one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) id: Option<Name>,
    #[serde(default = "loaded", skip_serializing_if = "is_loaded")]
    pub(super) presence: Presence,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) forwards_to: Option<String>,
    #[serde(default, skip_serializing_if = "Not::not")]
    pub(super) id_reused: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) versions: Option<[Option<String>; 2]>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) values: Vec<(Text<'a>, V)>,
    /// Each to-one that holds a record, with the link's rank on the other side.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) ones: Vec<(Text<'a>, Text<'a>, u32)>,
    /// The other relationships that are loaded.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) coverage: Vec<(Text<'a>, Coverage)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) notes: Vec<(Option<Name>, Note, V)>,
}

impl<V> RecordRow<'_, V> {
    pub(super) fn is_blank(&self) -> bool {
        let has_identity = self.id.is_some() || self.forwards_to.is_some() || self.id_reused;
        let has_fields =
            !(self.values.is_empty() && self.ones.is_empty() && self.coverage.is_empty() && self.notes.is_empty());
        self.presence == Presence::Unknown && !has_identity && !has_fields
    }
}
