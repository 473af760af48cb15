//! Placeholders: records that an edit links to by a name or by a staged file.
//!
//! Each is an ordinary queued create, so links wait for it and handles forward as for any other. Only
//! what is sent for it differs: a lookup ahead of the create, or an upload in its place.

mod errors;
mod lifetime;
mod uses;

pub(crate) use errors::{Sought, blame_link, explain_rejection, suspect_links, unknown_name};
pub(crate) use lifetime::{
    bring_name_forward, hand_over_names, is_edited, is_heritable, is_linked, later_name, renew_lost_link,
    revisit_unlinked,
};
pub(crate) use uses::Uses;

use super::Seq;
use super::outbox::{Outbox, Request};
use super::steps::name_of;
use crate::attachment::Upload;
use crate::cache::graph::{End, Graph, Node};
use crate::cache::write::Step;
use crate::error::{Error, ErrorKind, Result};
use crate::record::{FileInfo, RecordId};

/// A placeholder's create, with its entry.
pub(crate) fn request_for(outbox: &Outbox, node: Node) -> Option<(Seq, &Request)> {
    let seq = outbox.index().creator(node)?;
    Some((seq, outbox[seq].requests.iter().find(|request| request.node == node && request.placeholder.is_some())?))
}

/// The first queued relationship that is to hold the record.
pub(crate) fn holder_of(outbox: &Outbox, node: Node) -> Option<End> {
    let mut steps = outbox.naming(node).flat_map(|seq| &outbox[seq].requests).flat_map(Request::own_steps);
    steps.find(|step| !matches!(step, Step::Unlink(_)) && step.targets().any(|target| target == node))?.end()
}

/// What is sent in place of the create of a file's placeholder.
pub(crate) fn upload(outbox: &Outbox, confirmed: &Graph, node: Node, file: &FileInfo) -> Result<Upload> {
    let end = holder_of(outbox, node).ok_or_else(|| {
        Error::new(ErrorKind::NotFound, format!("the file {:?} is no longer attached to anything", file.name))
    })?;
    let handle = confirmed.id(end.node());
    let owner = match handle.remote() {
        Some(id) if !outbox.index().is_new(end.node()) => RecordId::new(handle.model(), id),
        _ => handle,
    };
    let (record, relationship) = (confirmed.id(node), name_of(confirmed, end));
    Ok(Upload { record, owner, relationship, file: file.clone(), reader: None })
}
