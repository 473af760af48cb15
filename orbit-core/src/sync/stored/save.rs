//! Working out the rows that have changed.

use std::mem::take;

use super::Batch;
use super::format::{LINKS, RECORDS, reference, request_key, write_reference};
use super::record_row::{Head, Item};
use super::request_row::{Exact, ProgressRow, RecipeRow, RequestRow, StepRow};
use crate::cache::graph::{Cell, Directory, Edge, Graph, Node};
use crate::cache::write::Step;
use crate::record::{Coverage, Name, Value};
use crate::schema::{Note, Schema};
use crate::sync::outbox::{Conflict, Entry, Request, Stage, name_of};
use crate::sync::placeholders::Recipe;
use crate::sync::{Machine, Seq};

impl Machine {
    /// All that storage lacks.
    pub(crate) fn take_batch(&mut self) -> Batch {
        self.render_unsaved(None);
        take(&mut self.ledger.unsaved.rendered)
    }

    /// Puts back a batch that could not be committed.
    pub(crate) fn return_batch(&mut self, failed: &Batch) {
        self.ledger.unsaved.rendered = failed.then(&self.take_batch());
    }

    /// Stores the schema for the next start.
    pub(crate) fn keep_published_schema(&mut self, schema: &Schema) {
        if self.ledger.unsaved.is_tracking {
            self.tenancy.keep_schema(schema, &mut self.ledger.unsaved.rendered);
        }
    }

    /// Leaves storage that has been cleared to whoever opens it next.
    pub(in crate::sync) fn release_storage(&mut self) {
        if self.ledger.unsaved.is_tracking {
            self.render_unsaved(None);
            self.tenancy.release(&mut self.ledger.unsaved.rendered);
        }
    }

    /// `names` is the directory by which rows are keyed, if not the present one.
    pub(in crate::sync) fn render_unsaved(&mut self, names: Option<&Directory>) {
        let unsaved = &mut self.ledger.unsaved;
        let (mut batch, mut records, mut links) =
            (take(&mut unsaved.rendered), take(&mut unsaved.records), take(&mut unsaved.links));
        let (header, requests) = (take(&mut unsaved.header), take(&mut unsaved.requests));
        let confirmed = &self.ledger.confirmed;
        let names = names.unwrap_or(&confirmed.directory);
        let rows_before = batch.len();
        records.sort_unstable();
        records.dedup();
        self.save_records(&records, names, &mut batch);
        links.sort_unstable();
        links.dedup();
        links.into_iter().for_each(|edge| save_link(confirmed, names, edge, &mut batch));
        for (seq, number) in requests {
            match self.request_row(seq, number) {
                Some(row) => batch.put_json(&request_key(seq, number), &row),
                None => batch.delete(&request_key(seq, number)),
            }
        }
        self.queries.save(&mut batch);
        if header {
            self.tenancy.header.ignores_client_ids.clone_from(&self.distrusted);
        }
        let has_data = self.tenancy.is_released() && batch.iter().skip(rows_before).any(|(_, value)| value.is_some());
        self.tenancy.save(&mut batch, header, has_data);
        self.ledger.unsaved.rendered = batch;
    }

    fn save_records(&self, records: &[Node], names: &Directory, batch: &mut Batch) {
        let (mut key, mut head, mut items) = (String::from(RECORDS), Head::default(), Vec::new());
        let (mut last_head, mut first_line) = (None, String::new());
        for &node in records.iter().filter(|node| !self.ledger.confirmed.is_foreign(**node)) {
            key.truncate(RECORDS.len());
            write_reference(names, node, &mut key);
            self.describe_record(node, &mut head, &mut items);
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
    fn describe_record<'a>(&'a self, node: Node, head: &mut Head, items: &mut Vec<Item<'a>>) {
        let confirmed = &self.ledger.confirmed;
        let directory = &confirmed.directory;
        head.id = directory.lid(node).and(directory.remote(node)).and_then(Value::as_name);
        head.presence = confirmed.presence(node);
        head.forwards_to = directory.forwarded(node).map(|to| reference(directory, to));
        head.id_reused = directory.is_retired(node);
        head.versions = self.ledger.versions.get(&node).map(|known| [known.latest.clone(), known.edited.clone()]);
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

    fn request_row(&self, seq: Seq, number: u32) -> Option<RequestRow> {
        let (entry, confirmed) =
            (self.outbox.entries.get(&seq).filter(|entry| !entry.immediate)?, &self.ledger.confirmed);
        let position = entry.requests.binary_search_by_key(&number, |request| request.number).ok()?;
        let request = &entry.requests[position];
        let has_fared = entry.begun || entry.progress.attempts > 0 || entry.progress.stage != Stage::Queued;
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
            base: request.base.iter().map(|step| step_row(confirmed, step)).collect(),
            borrowed: request
                .borrowed
                .iter()
                .map(|(seq, stamp, step)| (*seq, *stamp, step_row(confirmed, step)))
                .collect(),
            placeholder: request.placeholder.clone(),
            shared_names: request.shared_names.clone(),
            recipes: request.recipes.iter().map(|recipe| recipe_row(confirmed, recipe)).collect(),
            lost_fields: request.lost_fields.clone(),
            is_aside: request.is_aside,
            progress: (position == 0 && has_fared).then(|| progress_row(entry, request)),
        })
    }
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

fn progress_row(entry: &Entry, request: &Request) -> ProgressRow {
    let progress = &entry.progress;
    let conflict = |Conflict { field, base, ours, theirs }: &Conflict| {
        (field.clone(), [base, ours, theirs].map(|value| Exact(value.clone())))
    };
    ProgressRow {
        stage: progress.stage,
        begun: entry.begun,
        attempts: progress.attempts,
        unknowns: request.unknowns,
        unsure_since_ms: request.unsure_since.map(|time| u64::try_from(time.wall.as_millis()).unwrap_or(u64::MAX)),
        key: request.key.clone(),
        version: request.version.clone(),
        mendable: progress.mendable,
        has_news: progress.has_news,
        check: progress.check,
        error: progress.error.as_ref().map(Into::into),
        conflicts: progress.conflicts.as_ref().map(|conflicts| conflicts.iter().map(conflict).collect()),
        batch: progress.batch.clone(),
    }
}
