//! The rows of format 2, as `docs/architecture.md` describes them. They go by names, never by positions.

use std::borrow::Cow;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;

use crate::cache::graph::{Directory, Node};
use crate::record::{Handle, Name, RecordId, Value};
use crate::storage::Batch;
use crate::sync::Seq;

pub(super) const FORMAT: u32 = 2;
pub(super) const HEADER: &str = "header";
pub(super) const SCHEMA: &str = "schema";
pub(super) const BACKUP: &str = "backup";
pub(super) const DAMAGED: &str = "damaged/";
pub(super) const RECORDS: &str = "record/";
pub(super) const LINKS: &str = "link/";
pub(super) const BASES: &str = "base/";
pub(super) const OUTBOX: &str = "outbox/";

/// The rows that tell a backup from the storage that it is a copy of.
pub(crate) fn backup_mark() -> Batch {
    let mut mark = Batch::default();
    mark.put(BACKUP, "true");
    mark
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

pub(super) fn read_request_key(key: &str) -> Option<(Seq, u32)> {
    let (seq, number) = key.strip_prefix(OUTBOX)?.split_once('/')?;
    seq.parse().ok().zip(number.parse().ok())
}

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
