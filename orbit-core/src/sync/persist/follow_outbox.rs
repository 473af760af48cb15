//! Making the outbox what another tab has stored.

use std::collections::BTreeMap;

use super::format::{BASES, read_reference, read_request_key};
use super::load_outbox::EntryReader;
use super::loader::{Leftovers, Loader, Row};
use super::migration::Migration;
use crate::cache::graph::Node;
use crate::ordered;
use crate::runtime::Time;
use crate::storage::Batch;
use crate::sync::Seq;
use crate::sync::outbox::{Base, Entry, Outbox};
use crate::sync::view::View;

/// The rows of one entry that have changed.
#[derive(Default)]
struct Patch<'a> {
    written: BTreeMap<u32, Row<'a>>,
    deleted: Vec<u32>,
}

/// Takes in the rows of requests and bases, each key at most once. Gives the entries that are new.
pub(crate) fn follow_outbox(view: &mut View, outbox: &mut Outbox, rows: &Batch, now: Time) -> Vec<Seq> {
    let mut patches = BTreeMap::<Seq, Patch<'_>>::new();
    for (key, json) in rows.iter() {
        let Some((seq, number)) = read_request_key(key) else { continue };
        let Patch { written, deleted } = patches.entry(seq).or_default();
        match json {
            Some(json) => _ = written.insert(number, (key, json)),
            None => deleted.push(number),
        }
    }
    let (read, bases) =
        view.edit(|editor| read(Loader { editor, migration: &Migration::default() }, &patches, rows, now));
    bases.into_iter().for_each(|(node, bases)| outbox.bases_mut().replace(node, bases));

    // Steps can move from one entry to another, so all go out of the view before any comes back.
    let (mut lifted, mut added) = (Vec::new(), Vec::new());
    for ((seq, patch), new) in patches.into_iter().zip(read) {
        match (outbox.get(seq), new) {
            (Some(old), Some(mut new)) if has_only_progressed(old, &new, &patch) => {
                outbox.set_progress(seq, new.progress, new.requests[0].version.take());
            }
            (None, Some(new)) => {
                for request in &new.requests {
                    outbox.bases_mut().note_queued_elsewhere(request, view.confirmed());
                }
                added.push(seq);
                lifted.push((seq, Some(new)));
            }
            (_, new) => lifted.extend(outbox.lift(view, seq).map(|old| (seq, patched(old, new, &patch)))),
        }
    }
    view.refresh();
    let seqs = Vec::from_iter(lifted.iter().map(|(seq, _)| *seq));
    lifted.into_iter().for_each(|(seq, entry)| entry.into_iter().for_each(|entry| outbox.push(view, seq, entry)));
    seqs.into_iter().for_each(|seq| outbox.settle_lifted(seq));
    added
}

/// For each patch, an entry of the requests that it writes; and the bases of each record that has a row.
fn read(
    loader: Loader<'_, '_>,
    patches: &BTreeMap<Seq, Patch<'_>>,
    rows: &Batch,
    now: Time,
) -> (Vec<Option<Entry>>, BTreeMap<Node, Vec<Base>>) {
    let place = |(key, _): (&str, _)| loader.find_place(&read_reference(key.strip_prefix(BASES)?)?);
    let mut bases = ordered::map(rows.iter().filter_map(place).map(|node| (node, Vec::new())));
    let (mut reader, left) = (EntryReader::new(loader, now), &mut Leftovers::default());
    for row in rows.iter().filter(|(key, _)| key.starts_with(BASES)).filter_map(|(key, json)| Some((key, json?))) {
        reader.bases(row, left).into_iter().for_each(|base| bases.entry(base.value.subject()).or_default().push(base));
    }
    (patches.values().map(|patch| reader.entry(&patch.written, left)).collect(), bases)
}

/// Whether a long entry has just got on with its first request, which must not cost as much as all of it.
fn has_only_progressed(old: &Entry, new: &Entry, patch: &Patch<'_>) -> bool {
    let (Some(before), Some(after)) = (old.requests.front(), new.requests.front()) else { return false };
    (old.requests.len() > 1 && new.requests.len() == 1 && patch.deleted.iter().all(|number| *number < before.number))
        && (before.number, before.verb, &before.steps, &before.merged)
            == (after.number, after.verb, &after.steps, &after.merged)
        && old.is_partly_accepted == new.is_partly_accepted
}

/// What is left of an entry, if anything.
fn patched(mut old: Entry, new: Option<Entry>, patch: &Patch<'_>) -> Option<Entry> {
    if !old.unreadable.is_empty() {
        return patch.deleted.is_empty().then_some(old);
    }
    let old_first = old.requests.front().map(|first| first.number);
    let mut requests = ordered::map(old.requests.drain(..).map(|request| (request.number, request)));
    patch.deleted.iter().for_each(|number| _ = requests.remove(number));
    let mut new = new.unwrap_or_else(|| Entry::new(old.id.clone(), old.options.clone(), false));
    for mut request in new.requests.drain(..) {
        let unchanged = requests.remove(&request.number).filter(|before| before.steps == request.steps);
        request.affected = unchanged.map(|before| before.affected).unwrap_or_default();
        requests.insert(request.number, request);
    }
    // Only the row of the first request says how the entry has fared.
    let first = *requests.keys().next()?;
    if Some(first) == old_first && !patch.written.contains_key(&first) {
        (new.progress, new.is_partly_accepted) = (old.progress, old.is_partly_accepted);
    }
    (new.requests, new.goes_one_by_one, new.renewals) =
        (requests.into_values().collect(), old.goes_one_by_one, old.renewals);
    Some(new)
}
