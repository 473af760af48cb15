//! Members' meta as a server takes it back.

use std::borrow::Cow;
use std::collections::BTreeMap;

use orbit_core::record::{Relationship, Value};

use super::Codec;

impl Codec {
    /// The relationship without what the dialect calls read-only in its members' meta.
    pub(super) fn without_read_only_meta<'a>(&self, given: &'a Relationship) -> Cow<'a, Relationship> {
        let read_only = &self.dialect().read_only_meta;
        let Some(data) = given.linkage().filter(|_| !read_only.is_empty()) else { return Cow::Borrowed(given) };
        let mut writable = Relationship::from(data.clone());
        for member in given.ids() {
            let Some(Ok(mut meta)) = given.member_meta(member).map(Value::decode::<BTreeMap<String, Value>>) else {
                continue;
            };
            meta.retain(|name, _| !read_only.contains(name));
            if let Some(meta) = Value::encode(&meta).ok().filter(|_| !meta.is_empty()) {
                writable = writable.with_member_meta(member.clone(), meta);
            }
        }
        Cow::Owned(writable)
    }
}
