//! Making the confirmed records and links what another tab has stored.

use std::collections::BTreeMap;

use super::format::{LINKS, RECORDS, read_reference};
use super::load_records::{LastHead, Link, fill, read_link_key};
use super::loader::{Loader, find_place, parse};
use super::migration::Migration;
use super::record_row::Head;
use crate::cache::graph::{Edge, End, Graph, Node};
use crate::cache::write::Editor;
use crate::ordered;
use crate::record::{Coverage, RecordId};
use crate::storage::Batch;
use crate::sync::view::{Tick, Version, View};
use crate::transform::Presence;

/// A record's row. One that has been deleted says that nothing is known.
struct RecordRow<'a> {
    key: &'a str,
    id: RecordId,
    head: Head,
    second_line: &'a str,
}

/// Rows that cannot be read are left out, as the tab that opened the storage has set them aside.
fn record_rows(rows: &Batch) -> Vec<RecordRow<'_>> {
    let mut last = LastHead::default();
    let read = |(key, text): (_, Option<_>)| {
        let id = read_reference(str::strip_prefix(key, RECORDS)?)?;
        let (head, second_line) = match text {
            Some(text) => last.read(key, text).map(|(head, rest)| (head.clone(), rest)).ok()?,
            None => (Head { presence: Presence::Unknown, ..Head::default() }, "[]"),
        };
        Some(RecordRow { key, id, head, second_line })
    };
    rows.iter().filter_map(read).collect()
}

/// The loaded records that the other tab has forgotten.
pub(crate) fn unloaded_by(rows: &Batch, confirmed: &Graph) -> Vec<Node> {
    let forgets = |row: &RecordRow<'_>| row.head.presence == Presence::Unknown && row.head.forwards_to.is_none();
    let place = |row: RecordRow<'_>| find_place(confirmed, &row.id);
    record_rows(rows).into_iter().filter(forgets).filter_map(place).filter(|node| confirmed.is_loaded(*node)).collect()
}

/// Takes in the rows of records and links, each key at most once. Gives the records that have no row any more.
pub(crate) fn follow_records(view: &mut View, rows: &Batch, as_of: Tick) -> Vec<Node> {
    let records = record_rows(rows);
    // An id must be given up before another place takes it, and a place that goes by it comes before a local one.
    let round = |row: &RecordRow<'_>| if row.head.is_blank() { 0 } else { 1 + u8::from(row.id.lid().is_some()) };
    let in_order = (0..3).flat_map(|number| records.iter().filter(move |row| round(row) == number));
    let placed = view.edit_as_told(as_of, |editor| {
        let mut loader = Loader { editor, migration: &Migration::default() };
        let placed = Vec::from_iter(in_order.filter_map(|row| Some((place(&mut loader, row)?, row))));
        let mut links = Vec::new();
        placed.iter().for_each(|(node, row)| set_fields(&mut loader, *node, row, &mut links));
        let links = wanted_links(&mut loader, placed.iter().map(|(node, _)| *node), links, rows);
        set_links(loader.editor, &links);
        placed.iter().for_each(|(node, row)| set_coverage(loader.editor, *node, &row.head));
        placed.iter().for_each(|(node, row)| set_forward(&mut loader, *node, &row.head));
        placed
    });
    for (node, row) in &placed {
        view.set_version(*node, row.head.versions.clone().map(|[latest, edited]| Version { latest, edited }));
    }
    placed.into_iter().filter(|(_, row)| row.head.is_blank()).map(|(node, _)| node).collect()
}

fn place(loader: &mut Loader<'_, '_>, RecordRow { id, head, .. }: &RecordRow<'_>) -> Option<Node> {
    let Some(node) = loader.find_place(id) else {
        return loader.record(Some(id).filter(|_| !head.is_blank())?);
    };
    let directory = &loader.editor.graph.directory;
    let remote = directory.lid(node).and(directory.remote(node)).and_then(|id| id.as_name());
    let has_lost_some = remote.is_some_and(|id| head.id != Some(id))
        || (directory.is_retired(node) && !head.id_reused)
        || (directory.forwarded(node).is_some() && head.forwards_to.is_none());
    if has_lost_some {
        loader.editor.reset_identity(node);
    }
    Some(node)
}

fn set_fields(loader: &mut Loader<'_, '_>, node: Node, row: &RecordRow<'_>, links: &mut Vec<Link>) {
    let (RecordRow { key, id, head, second_line }, graph) = (row, &*loader.editor.graph);
    let values = head.values.iter().filter_map(|name| Some(node.cell(graph.model(node).find_cell(name)?)));
    let notes = head.notes.iter().map(|(relationship, note)| {
        graph.note_cell(node, relationship.as_ref().and_then(|name| loader.end(node, id.model(), name)), *note)
    });
    let given = Vec::from_iter(values.chain(notes));
    graph.cells(node).filter(|cell| !given.contains(cell)).for_each(|cell| loader.editor.set_cell(cell, None));
    if let Err(error) = fill(loader, key, node, id.model(), head, second_line, links) {
        tracing::warn!(%error, "another tab has stored a row that cannot be read");
    }
}

/// Each link that the rows speak of, with its ranks if it is there.
type Links = BTreeMap<Edge, Option<Link>>;

fn wanted_links(
    loader: &mut Loader<'_, '_>,
    records: impl Iterator<Item = Node>,
    mut given: Vec<Link>,
    rows: &Batch,
) -> Links {
    let graph = &*loader.editor.graph;
    let to_ones = records.flat_map(|node| graph.visible_ends(node)).filter(|end| !graph.end_layout(*end).many);
    let mut links = ordered::map(to_ones.flat_map(|end| graph.edges(end)).map(|edge| (edge.undirected(), None)));
    for (key, json) in rows.iter().filter(|(key, _)| key.starts_with(LINKS)) {
        let Ok((from, relationship, to)) = read_link_key(key) else { continue };
        match json.and_then(|json| parse::<[u32; 2]>(key, json).ok()) {
            Some(ranks) => {
                let edge = loader.record(&from).and_then(|node| loader.edge(node, from.model(), &relationship, &to));
                given.extend(edge.map(|edge| (edge, ranks.map(Some))));
            }
            None => {
                let end = loader.find_place(&from).and_then(|node| loader.end(node, from.model(), &relationship));
                links.extend(end.and_then(|end| find_edge(loader, end, &to)).map(|edge| (edge.undirected(), None)));
            }
        }
    }
    links.extend(given.into_iter().map(|link| (link.0.undirected(), Some(link))));
    links
}

fn find_edge(loader: &Loader<'_, '_>, end: End, reference: &str) -> Option<Edge> {
    let (id, graph) = (read_reference(reference)?, &*loader.editor.graph);
    let member = loader.find_place(&id).or_else(|| graph.directory.find(graph.table_for(end, id.model()), &id))?;
    Some(graph.edge(end, member))
}

fn set_links(editor: &mut Editor<'_>, links: &Links) {
    // Every link that is wrong goes before any is made, so that none finds its rank or its to-one taken.
    for (edge, wanted) in links {
        let is_right = wanted.is_some_and(|(edge, wanted)| {
            let held = editor.graph.ranks(edge).into_iter().flatten();
            held.zip(wanted).all(|(held, wanted)| wanted.is_none_or(|wanted| wanted == held))
        });
        if !is_right {
            editor.detach(*edge);
        }
    }
    for (edge, ranks) in links.values().flatten() {
        if !editor.graph.has_edge(*edge) {
            editor.attach(*edge, *ranks);
        }
    }
}

fn set_coverage(editor: &mut Editor<'_>, node: Node, head: &Head) {
    for end in editor.graph.visible_ends(node) {
        let name = &editor.graph.model(node).relationships[end.column()].name;
        let stated = head.coverage.iter().find(|(other, _)| other == name).map(|(_, coverage)| *coverage);
        let implied = if head.ones.contains(name) { Coverage::Whole } else { Coverage::NotLoaded };
        editor.set_coverage(end, stated.unwrap_or(implied));
    }
}

fn set_forward(loader: &mut Loader<'_, '_>, node: Node, head: &Head) {
    let to = head.forwards_to.as_deref().and_then(read_reference).and_then(|to| loader.record(&to));
    // This tab may still have an empty place for the id that the record has been given.
    let by_id = head.id.as_ref().filter(|_| to.is_none() && !head.id_reused).and_then(|id| {
        let empty = loader.find_place(&RecordId::new(loader.editor.graph.model(node).name(), id))?;
        (loader.editor.graph.is_unused(empty) && !loader.editor.graph.directory.is_retired(empty)).then_some(empty)
    });
    for (from, to) in to.map(|to| (node, to)).into_iter().chain(by_id.map(|empty| (empty, node))) {
        if from != to && from.model() == to.model() && loader.editor.graph.directory.forwarded(from).is_none() {
            loader.editor.forward(from, to);
        }
    }
}

/// Frees the places of records that have no row, unless something still goes by them.
pub(crate) fn release_places(view: &mut View, nodes: &[Node], is_pinned: impl Fn(Node) -> bool) {
    let aliases = view.confirmed().aliases();
    view.edit(|editor| {
        for &node in nodes.iter().filter(|node| !is_pinned(**node) && !aliases.contains_key(node)) {
            if editor.graph.is_unused(node) {
                editor.release(node);
            }
        }
    });
}
