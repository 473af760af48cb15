//! Whether sending a write again could do harm.

use super::entry::Entry;
use super::request::Request;
use crate::cache::graph::Graph;
use crate::record::Name;
use crate::runtime::Time;
use crate::sync::servers::Servers;

/// The id that a create gives its record, unless the server has been seen to ignore such ids.
pub(crate) fn trusted_id(create: &Request, servers: &Servers, confirmed: &Graph) -> Option<Name> {
    create.chosen_id(confirmed).filter(|_| !servers.ignoring_ids().contains(&confirmed.model(create.node).name))
}

/// The first of an entry's outgoing creates whose id the server chooses.
pub(crate) fn create_without_id<'a>(entry: &'a Entry, servers: &Servers, confirmed: &Graph) -> Option<&'a Request> {
    entry.outgoing_creates().find(|create| trusted_id(create, servers, confirmed).is_none())
}

/// Only a create whose id the server chooses is harmed by a repeat, as that would make a second record. An idempotency
/// key prevents that for as long as the server remembers it.
pub(crate) fn is_safe_to_repeat(entry: &Entry, servers: &Servers, confirmed: &Graph, now: Time) -> bool {
    let Some(first) = entry.requests.front() else { return false };
    let age = entry.progress.unsure_since.map(|sent| now.since(sent)).unwrap_or_default();
    let window = servers.idempotency_window(servers.of_record(first.node));
    let has_live_key = entry.progress.idempotency_key.is_some() && window.is_some_and(|window| age < window);
    let is_harmless_upload = first.file().is_some_and(|file| file.is_repeatable || !entry.is_unsure());
    // The store may have been reopened with a source that cannot repeat a batch.
    let can_be_sent = servers.takes_batches() || !entry.is_batch();
    can_be_sent && (has_live_key || is_harmless_upload || create_without_id(entry, servers, confirmed).is_none())
}
