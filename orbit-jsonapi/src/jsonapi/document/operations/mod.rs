//! The documents of the Atomic Operations extension.

mod client;
mod server;

use std::collections::HashSet;

use orbit_core::record::RecordId;
use orbit_core::source::Action;
use serde::Deserialize;

pub(crate) use client::{errors_of_batch, read_results, write_operations};
pub(crate) use server::{read_operations, write_results};

use crate::error::{Error, Result};
use crate::json::parse;
use crate::urls::WireSchema;

/// Reads the outer structure of a document. Its resources stay as text, for the usual reader.
fn read_frame<'a, T: Deserialize<'a>>(wire: &WireSchema, body: &'a [u8]) -> Result<T> {
    let text = parse(body, wire.dialect().max_depth, |json| json.raw())?.get();
    if !text.starts_with('{') {
        return Err(Error::malformed("it is not a JSON:API document, which is an object"));
    }
    serde_json::from_str(text).map_err(|error| Error::malformed(error.to_string()))
}

/// The first local id that names no record of an earlier create, or that a second create uses, with its position.
fn first_unknown_lid(actions: &[Action]) -> Option<(usize, &RecordId)> {
    let mut created = HashSet::new();
    for (position, action) in actions.iter().enumerate() {
        let linked: Vec<&RecordId> = match action {
            Action::Create(record) | Action::Update(record) => {
                record.relationships().flat_map(|(_, related)| related.ids()).collect()
            }
            Action::AddMembers { members, .. } | Action::RemoveMembers { members, .. } => members.iter().collect(),
            _ => Vec::new(),
        };
        let (own, is_create) = (action.record(), matches!(action, Action::Create(_)));
        let mut named = linked.into_iter().chain((!is_create).then_some(own));
        if let Some(unknown_lid) = named.find(|id| id.remote().is_none() && !created.contains(id)) {
            return Some((position, unknown_lid));
        }
        if is_create && own.remote().is_none() && !created.insert(own) {
            return Some((position, own));
        }
    }
    None
}
