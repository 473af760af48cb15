//! Confirming the records and links that an answer holds.

use foldhash::{HashSet, HashSetExt};

use crate::cache::Sparse;
use crate::cache::graph::{Edge, End, Graph, Node};
use crate::cache::write::Step;
use crate::error::Result;
use crate::query::{RawQuery, Target};
use crate::record::{Coverage, Notes, Payload, RecordId, Relationship};
use crate::sync::outbox::Outbox;
use crate::sync::parts::Parts;
use crate::sync::queries::{tells_all_links, tells_all_members};
use crate::sync::view::{AsOf, Tick, Version, View};
use crate::sync::writes::confirm::mark_gone;
use crate::sync::writes::identity::release_old_ids;

/// An immediate entry counts too, though it is not in the view.
pub(super) fn has_unsent_edits(view: &View, outbox: &Outbox, node: Node) -> bool {
    view.overlay().mentions(node) || outbox.index().is_awaited(node)
}

/// Confirms what an answer says, as of when it was asked, and gives its primary records.
pub(crate) fn take_in(parts: &mut Parts, asked: Tick, query: &RawQuery, payload: &Payload) -> Result<Vec<Node>> {
    parts.view.freshness().check_not_cleared(asked)?;
    payload.deleted.iter().try_for_each(|record| parts.view.confirmed().resolve(record).map(drop))?;
    confirm(parts, asked, query, payload)?;
    note_echoes(parts, asked, query, payload);
    payload.deleted.iter().try_for_each(|record| note_deleted(parts, asked, record))?;

    let (view, mut seen) = (&mut parts.view, HashSet::with_capacity(payload.primary.len()));
    let resolved = payload.primary.iter().filter_map(|id| view.confirmed().resolve(id).ok()?);
    let listed = Vec::from_iter(resolved.filter(|node| seen.insert(*node)));
    if let ([node], Some(version)) = (&listed[..], &payload.version) {
        note_version(view, *node, version, asked);
    }
    Ok(listed)
}

fn confirm(parts: &mut Parts, asked: Tick, query: &RawQuery, payload: &Payload) -> Result<()> {
    let Parts { view, outbox, queries, .. } = parts;
    release_old_ids(view, payload, asked);
    let confirmed = view.confirmed();
    // A newer list has come, and still has all of its records in the cache.
    let is_late = asked > view.freshness().last_unload() && queries.has_newer_list(asked);
    let has_extras = query.includes.is_empty() && payload.records.len() > payload.primary.len();
    let mut newcomers = Vec::new();
    if is_late || has_extras || !query.fields.is_empty() {
        newcomers
            .extend(payload.records.iter().map(|record| &record.id).filter(|id| confirmed.find_loaded(id).is_none()));
    }
    let primary = HashSet::<&RecordId>::from_iter(payload.primary.iter().filter(|_| has_extras));
    let sparse = |id: &RecordId| match query.fieldset(id.model()) {
        Some(_) => Some(Sparse::Unasked),
        None => (has_extras && !primary.contains(id)).then_some(Sparse::Embedded),
    };
    let (related, unlinks) = (relationship_in(confirmed, query, payload), links_ended_by(confirmed, query, payload));
    view.ingest(AsOf::Read(asked), |intake| {
        intake.records(&payload.records)?;
        newcomers.iter().for_each(|id| _ = sparse(id).map(|sparse| intake.mark_sparse(id, sparse)));
        unlinks.into_iter().for_each(|edge| _ = intake.step(Step::Unlink(edge)));
        related.iter().try_for_each(|(record, name, related)| intake.relationship(record, name, related))
    })?;
    let confirmed = view.confirmed();
    queries.note_seen(confirmed, asked, payload.records.iter().map(|record| record.id.clone()));
    if is_late {
        let nodes = newcomers.into_iter().filter_map(|id| confirmed.resolve(id).ok()?);
        let is_untouched =
            |node: &Node| !has_unsent_edits(view, outbox, *node) && !view.freshness().is_overtaken(*node, asked);
        queries.note_latecomers(confirmed, asked, &Vec::from_iter(nodes.filter(is_untouched)));
    }
    queries.publish(view);
    Ok(())
}

fn note_deleted(parts: &mut Parts, asked: Tick, record: &RecordId) -> Result<()> {
    let view = &mut parts.view;
    let (model, node) = (view.confirmed().schema().index_of(record.model())?, view.confirmed().resolve(record)?);
    // An older read may yet bring a record that is not cached.
    let may_come = view.freshness().oldest_read() < asked && record.remote().is_some();
    if let Some(node) = node.or_else(|| may_come.then(|| view.edit(|editor| editor.place(model, record)))) {
        mark_gone(parts, node, asked);
    }
    Ok(())
}

/// An answer shows what the server has made of those of our writes that it accepted without an echo.
fn note_echoes(parts: &mut Parts, asked: Tick, query: &RawQuery, payload: &Payload) {
    let (Parts { view, outbox, .. }, mut records) = (parts, payload.records.iter());
    let confirmed = view.confirmed();
    while let Some(record) = records.next().filter(|_| !outbox.bases().is_empty()) {
        let is_shown = |field: &Step| {
            let only = query.fieldset(record.id.model());
            only.is_none_or(|only| field.field_name(confirmed).is_some_and(|name| only.contains(&name)))
        };
        if let Some(node) =
            confirmed.find_loaded(&record.id).filter(|node| !view.freshness().is_written_since(*node, asked))
        {
            outbox.note_read(node, is_shown, confirmed);
        }
    }
}

/// If these records still lack a field, that is no longer the doing of `only`.
pub(super) fn note_fetched_whole(view: &mut View, query: &RawQuery, listed: &[Node]) {
    let confirmed = view.confirmed();
    let is_whole_now =
        |node: &&Node| confirmed.sparse(**node).is_some() && query.fieldset(&confirmed.model(**node).name).is_none();
    let whole = Vec::from_iter(listed.iter().filter(is_whole_now));
    if !whole.is_empty() {
        view.edit(|editor| whole.into_iter().for_each(|node| editor.set_sparse(*node, None)));
    }
}

/// A version that a write has overtaken is still better than none: it costs the next edit a check, where none would let
/// that overwrite another client's.
fn note_version(view: &mut View, node: Node, version: &String, asked: Tick) {
    let is_newer = |latest: &String| latest != version && !view.freshness().is_written_since(node, asked);
    if view.versions().latest(node).is_none_or(is_newer) && view.confirmed().is_loaded(node) {
        let edited = view.versions().edited(node).cloned();
        view.set_version(node, Some(Version { latest: Some(version.clone()), edited }));
    }
}

/// The to-many that a query lists, if its record is known.
fn to_many_of(confirmed: &Graph, query: &RawQuery) -> Option<End> {
    let Target::RelatedRecords { record, relationship } = &query.target else { return None };
    let node = confirmed.resolve(record).ok()??;
    Some(node.end(confirmed.model(node).find_end(relationship)?))
}

/// The links of a to-many that the answer lacks, if it has all of the members in whatever order.
fn links_ended_by(confirmed: &Graph, query: &RawQuery, payload: &Payload) -> Vec<Edge> {
    let Some(end) = to_many_of(confirmed, query).filter(|_| tells_all_members(query, payload)) else {
        return Vec::new();
    };
    let listed = HashSet::<Node>::from_iter(payload.primary.iter().filter_map(|id| confirmed.resolve(id).ok()?));
    confirmed
        .edges(end)
        .filter(|edge| !listed.contains(&edge.to.node()) && !confirmed.is_foreign(edge.to.node()))
        .collect()
}

/// What the answer to a query for related records says about the relationship itself.
fn relationship_in<'q>(
    confirmed: &Graph,
    query: &'q RawQuery,
    payload: &Payload,
) -> Option<(&'q RecordId, &'q str, Relationship)> {
    // A new record that stands in for its twin is linked only by its own create.
    let is_new = |id: &RecordId| {
        id.remote().is_none()
            && confirmed
                .resolve(id)
                .is_ok_and(|node| node.is_some_and(|node| confirmed.directory.remote(node).is_none()))
    };
    let mut members = payload.primary.iter().filter(|id| !is_new(id)).cloned();
    let (record, name, mut related) = match &query.target {
        Target::RelatedRecord { record, relationship } => {
            (record, relationship, Relationship::one(members.next_back()))
        }
        Target::RelatedRecords { record, relationship } => (record, relationship, Relationship::many(members)),
        _ => return None,
    };
    // A sorted list has all members, but not in the relationship's own order.
    related.partial = !tells_all_links(query, payload);
    // The records say nothing about the meta that they have as members, so that stays.
    if let Ok(Some(node)) = confirmed.resolve(record)
        && let Some(end) = confirmed.model(node).find_end(name)
        && related.coverage() == Coverage::Whole
    {
        related.notes = Notes::new(None, None, confirmed.member_meta(node.end(end)));
    }
    Some((record, name, related))
}
