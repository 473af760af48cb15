//! Writing the rows of records, links and requests.

use super::format::{BASES, Exact, LINKS, RECORDS, reference, request_key, write_reference};
use super::progress_row::ProgressRow;
use super::record_row::{Head, Item};
use super::request_row::{BaseRow, RecipeRow, RequestRow, StepRow};
use crate::cache::graph::{Cell, Directory, Edge, Graph, Node};
use crate::cache::write::Step;
use crate::record::{Coverage, Name, Value};
use crate::schema::Note;
use crate::storage::Batch;
use crate::sync::outbox::{Base, Entry, Outbox, Recipe};
use crate::sync::steps::name_of;
use crate::sync::view::View;

/// Adds the confirmed records and links that have changed. `names` is the directory by which they are keyed, if not the
/// present one.
pub(super) fn save_graph(view: &mut View, names: Option<&Directory>, batch: &mut Batch) {
    let (records, links) = view.unsaved_mut().take();
    let names = names.unwrap_or(&view.confirmed().directory);
    save_records(view, &records, names, batch);
    links.into_iter().for_each(|edge| save_link(view.confirmed(), names, edge, batch));
}

/// Adds the requests and the bases that have changed.
pub(super) fn save_outbox(outbox: &mut Outbox, confirmed: &Graph, batch: &mut Batch) {
    for node in outbox.bases_mut().take_unsaved() {
        let row = |base: &Base| BaseRow {
            value: step_row(confirmed, &base.value),
            unloaded: !base.is_loaded,
            unechoed: base.is_unechoed,
        };
        let key = format!("{BASES}{}", reference(&confirmed.directory, node));
        match outbox.bases().of_record(node) {
            [] => batch.delete(&key),
            bases => batch.put_json(&key, &Vec::from_iter(bases.iter().map(row))),
        }
    }
    for (seq, number) in outbox.take_unsaved() {
        match outbox.get(seq).and_then(|entry| request_row(entry, number, confirmed)) {
            Some(row) => batch.put_json(&request_key(seq, number), &row),
            None => batch.delete(&request_key(seq, number)),
        }
    }
}

fn save_records(view: &View, records: &[Node], names: &Directory, batch: &mut Batch) {
    let (mut key, mut head, mut items) = (String::from(RECORDS), Head::default(), Vec::new());
    let (mut last_head, mut first_line) = (None, String::new());
    for &node in records.iter().filter(|node| !view.confirmed().is_foreign(**node)) {
        key.truncate(RECORDS.len());
        write_reference(names, node, &mut key);
        describe_record(view, node, &mut head, &mut items);
        if head.is_blank() {
            batch.delete(&key);
            continue;
        }
        if last_head.as_ref() != Some(&head) {
            first_line = serde_json::to_string(&head).expect("a head holds only what JSON can") + "\n";
            last_head = Some(head.clone());
        }
        batch.put_json_after(&key, &first_line, &items);
    }
}

/// Overwrites `head` and `items`, whose room is used again.
fn describe_record<'a>(view: &'a View, node: Node, head: &mut Head, items: &mut Vec<Item<'a>>) {
    let confirmed = view.confirmed();
    let directory = &confirmed.directory;
    head.id = directory.lid(node).and(directory.remote(node)).and_then(Value::as_name);
    head.presence = confirmed.presence(node);
    head.forwards_to = directory.forwarded(node).map(|to| reference(directory, to));
    head.id_reused = directory.is_retired(node);
    head.versions = view.versions().get(node).map(|known| [known.latest.clone(), known.edited.clone()]);
    head.values.clear();
    head.notes.clear();
    head.ones.clear();
    head.coverage.clear();
    items.clear();
    // A record's notes lie after its attributes.
    for (cell, value) in confirmed.cells(node).filter_map(|cell| Some((cell, confirmed.cell(cell)?))) {
        match describe(confirmed, cell) {
            Ok(attribute) => head.values.push(attribute.clone()),
            Err(note) => head.notes.push(note),
        }
        items.push(Item::Value(value));
    }
    for end in confirmed.visible_ends(node) {
        let (side, name) = (confirmed.side(end), &confirmed.model(node).relationships[end.column()].name);
        let held = if confirmed.end_layout(end).many { None } else { side.members.first() };
        let far_rank = |held| confirmed.members(confirmed.edge(end, held).to).rank_of(node);
        if let Some((held, far_rank)) = held.zip(held.and_then(far_rank)) {
            head.ones.push(name.clone());
            items.extend([Item::Reference(reference(directory, held)), Item::Rank(far_rank)]);
        } else if side.coverage != Coverage::NotLoaded {
            head.coverage.push((name.clone(), side.coverage));
        }
    }
}

fn request_row(entry: &Entry, number: u32, confirmed: &Graph) -> Option<RequestRow> {
    let position = entry.position_of(number)?;
    let request = &entry.requests[position];
    Some(RequestRow {
        transform: entry.id.clone(),
        options: entry
            .options
            .iter()
            .map(|(source, name, value)| (source.cloned(), name.clone(), Exact(value.clone())))
            .collect(),
        verb: request.verb,
        record: reference(&confirmed.directory, request.node),
        steps: request.steps.iter().map(|(stamp, step)| (*stamp, step_row(confirmed, step))).collect(),
        base: Vec::new(),
        merged: request.merged.iter().map(|(seq, stamp, step)| (*seq, *stamp, step_row(confirmed, step))).collect(),
        placeholder: request.placeholder.clone(),
        shared_names: request.shared_names.clone(),
        recipes: request.recipes.iter().map(|recipe| recipe_row(confirmed, recipe)).collect(),
        lost_fields: request.lost_fields.clone(),
        ignores_url: request.ignores_url,
        is_from_backup: request.is_from_backup,
        progress: (position == 0).then(|| ProgressRow::of(entry, request)).flatten(),
    })
}

/// An attribute's name, or else which note the cell is.
fn describe(graph: &Graph, cell: Cell) -> Result<&Name, (Option<Name>, Note)> {
    match graph.layout(cell.node()).note_at(cell.column()) {
        None => Ok(&graph.model(cell.node()).values[cell.column()].name),
        Some((end, note)) => Err((end.map(|end| name_of(graph, cell.node().end(end))), note)),
    }
}

/// The row goes under the least of the link's keys. The other is deleted, as another schema may have chosen it.
fn save_link(confirmed: &Graph, names: &Directory, edge: Edge, batch: &mut Batch) {
    let keyed = edge.directions().filter(|edge| confirmed.is_visible(edge.from)).map(|edge| {
        let parts =
            (reference(names, edge.from.node()), name_of(confirmed, edge.from), reference(names, edge.to.node()));
        (format!("{LINKS}{}", serde_json::json!(parts)), edge)
    });
    let mut keyed: Vec<(String, Edge)> = keyed.collect();
    keyed.sort_unstable();
    for (position, (key, edge)) in keyed.iter().enumerate() {
        match confirmed.ranks(*edge).filter(|_| position == 0) {
            Some(ranks) => batch.put_json(key, &ranks),
            None => batch.delete(key),
        }
    }
}

fn step_row(graph: &Graph, step: &Step) -> StepRow {
    let name = |node| reference(&graph.directory, node);
    match step {
        Step::Add(_) => StepRow::Add,
        Step::Load(_) => StepRow::Load,
        Step::Remove(_) => StepRow::Remove,
        Step::Set(cell, value) => match describe(graph, *cell) {
            Ok(attribute) => StepRow::Set { attribute: attribute.clone(), value: value.clone().map(Exact) },
            Err((relationship, note)) => StepRow::Note { relationship, note, value: value.clone().map(Exact) },
        },
        Step::Link(edge) => StepRow::Link { relationship: name_of(graph, edge.from), record: name(edge.to.node()) },
        Step::Unlink(edge) => StepRow::Unlink { relationship: name_of(graph, edge.from), record: name(edge.to.node()) },
        Step::Replace(end, members) if graph.end_layout(*end).many => StepRow::SetMany {
            relationship: name_of(graph, *end),
            records: members.iter().copied().map(name).collect(),
        },
        Step::Replace(end, members) => {
            StepRow::SetOne { relationship: name_of(graph, *end), record: members.first().copied().map(name) }
        }
    }
}

fn recipe_row(graph: &Graph, Recipe { node, placeholder, values }: &Recipe) -> RecipeRow {
    let values = values.iter().map(|step| step_row(graph, step)).collect();
    RecipeRow { record: reference(&graph.directory, *node), placeholder: placeholder.clone(), values }
}
