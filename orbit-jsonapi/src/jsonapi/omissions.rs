//! The records that a server says it has left out of an answer.

use std::collections::{BTreeMap, BinaryHeap};

use orbit_core::query::Target;
use orbit_core::record::{Payload, RecordId, Value};
use orbit_core::{Error, ErrorKind, Result};

use super::protocol::Protocol;
use crate::dialect::at_path;
use crate::http::Request;
use crate::json::lenient::link_named;
use crate::urls::{Endpoint, WireSchema, read_path};

pub(super) fn note_omissions(protocol: &Protocol, request: &Request, answer: &mut Payload) {
    let Some(links) = omissions_in(protocol, answer) else { return };
    let (wire, names) = (&protocol.wire, links.decode::<BTreeMap<String, Value>>().unwrap_or_default());
    let urls = names.keys().filter_map(|name| request.url.join(&link_named(Some(&links), name)?).ok());
    // The links' names are random, so their order says nothing. A heap is far less code than a sort.
    answer.omitted = BinaryHeap::from_iter(urls.filter_map(|url| record_at(wire, url.path()))).into_sorted_vec();
    answer.omitted.dedup();
}

/// Fails if a to-one's record is omitted, so that it is not taken for null.
pub(super) fn refuse_withheld(protocol: &Protocol, target: &Target, answer: &Payload) -> Result<()> {
    match target {
        Target::RelatedRecord { record, relationship }
            if answer.primary.is_empty() && omissions_in(protocol, answer).is_some() =>
        {
            let message = format!("the user may not see the record in `{relationship}` of {}", record.describe());
            Err(Error::new(ErrorKind::Forbidden, message))
        }
        _ => Ok(()),
    }
}

fn omissions_in(protocol: &Protocol, answer: &Payload) -> Option<Value> {
    at_path(answer, protocol.settings.omissions.as_deref()?)
}

/// The record whose URL has this path, whatever comes before its collection: a proxy may have changed that.
fn record_at(wire: &WireSchema, path: &str) -> Option<RecordId> {
    let mut endings = path.match_indices('/').map(|(start, _)| &path[start..]);
    let known = endings.find_map(|ending| match read_path(wire, ending)? {
        Endpoint::Resource { record } => Some(record),
        _ => None,
    });
    // As in linkage, a type that the schema lacks goes by its name on the wire.
    known.or_else(|| {
        let separator = wire.dialect().naming.type_separator.as_deref()?;
        let [id, bundle, kind] = Vec::from_iter(path.rsplit('/').take(3))[..] else { return None };
        let is_uuid = id.len() == 36 && id.bytes().all(|byte| byte == b'-' || byte.is_ascii_hexdigit());
        is_uuid.then(|| RecordId::new([kind, bundle].join(separator), id))
    })
}
