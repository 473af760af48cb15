//! The ids of embedded records, which are unique only within the record that holds them.
//!
//! Two bills may each have a line 1. So the line of bill 7 goes by `bill:7/1` everywhere but on the wire.

use std::borrow::Cow;

use orbit_core::record::RecordId;
use percent_encoding::percent_decode_str;

use crate::percent::escape;

fn prefix(holder: &RecordId) -> String {
    format!("{}:{}/", holder.model(), holder.remote().unwrap_or_default())
}

pub(super) fn scoped_id(holder: &RecordId, wire_id: &str) -> String {
    prefix(holder) + &escape(wire_id)
}

/// The id once its outermost holder has gone from `old` to `new`.
pub(super) fn rescoped(scoped: &str, old: &RecordId, new: &RecordId) -> String {
    scoped.replacen(&prefix(old), &prefix(new), 1)
}

pub(super) fn wire_id(scoped: &str) -> Cow<'_, str> {
    scoped.rsplit_once('/').map_or(scoped.into(), |(_, own)| percent_decode_str(own).decode_utf8_lossy())
}

pub(super) fn is_within(scoped: &str, holder: &RecordId) -> bool {
    scoped.strip_prefix(&prefix(holder)).is_some_and(|own| !own.contains('/'))
}
