//! Working out the rows that have changed.

use std::mem::take;

use super::Batch;
use super::format::{
    HEADER, Header, LINKS, QUERIES, RECORDS, RecordRow, Text, reference, request_key, write_reference,
};
use super::request_row::{Exact, ProgressRow, RequestRow, StepRow};
use crate::cache::graph::{Cell, Directory, Edge, Graph, Node};
use crate::cache::write::Step;
use crate::record::{Coverage, Name, Value};
use crate::schema::Note;
use crate::sync::outbox::{Conflict, Entry, Request, Stage, name_of};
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

    /// `names` is the directory by which rows are keyed, if not the present one.
    pub(in crate::sync) fn render_unsaved(&mut self, names: Option<&Directory>) {
        let unsaved = &mut self.ledger.unsaved;
        let (mut batch, mut records, mut links) =
            (take(&mut unsaved.rendered), take(&mut unsaved.records), take(&mut unsaved.links));
        let (header, requests, queries) =
            (take(&mut unsaved.header), take(&mut unsaved.requests), take(&mut unsaved.queries));
        let confirmed = &self.ledger.confirmed;
        let names = names.unwrap_or(&confirmed.directory);
        if header {
            let header = Header {
                has_had_source: self.queues,
                ignores_client_ids: self.distrusted.clone(),
                ..self.header.clone()
            };
            batch.put_json(HEADER, &header);
        }
        records.sort_unstable();
        records.dedup();
        let mut key = String::from(RECORDS);
        for node in records.into_iter().filter(|node| !confirmed.is_foreign(*node)) {
            key.truncate(RECORDS.len());
            write_reference(names, node, &mut key);
            let row = self.record_row(node);
            if row.is_blank() { batch.delete(&key) } else { batch.put_json(&key, &row) }
        }
        links.sort_unstable();
        links.dedup();
        links.into_iter().for_each(|edge| save_link(confirmed, names, edge, &mut batch));
        for (seq, number) in requests {
            match self.request_row(seq, number) {
                Some(row) => batch.put_json(&request_key(seq, number), &row),
                None => batch.delete(&request_key(seq, number)),
            }
        }
        for query in queries {
            match self.remembered.answers.get(&query) {
                Some(answered) => batch.put_json(&format!("{QUERIES}{query}"), answered),
                None => batch.delete(&format!("{QUERIES}{query}")),
            }
        }
        self.ledger.unsaved.rendered = batch;
    }

    fn record_row(&self, node: Node) -> RecordRow<'_, &Value> {
        let confirmed = &self.ledger.confirmed;
        let directory = &confirmed.directory;
        let mut row = RecordRow {
            id: directory.lid(node).and(directory.remote(node)).and_then(Value::as_name),
            presence: confirmed.presence(node),
            forwards_to: directory.forwarded(node).map(|to| reference(directory, to)),
            id_reused: directory.is_retired(node),
            versions: self
                .ledger
                .versions
                .get(&node)
                .map(|versions| [versions.latest.clone(), versions.edited.clone()]),
            values: Vec::with_capacity(confirmed.model(node).values.len()),
            ones: Vec::new(),
            coverage: Vec::new(),
            notes: Vec::new(),
        };
        for (cell, value) in confirmed.cells(node).filter_map(|cell| Some((cell, confirmed.cell(cell)?))) {
            match describe(confirmed, cell) {
                Ok(attribute) => row.values.push((attribute.into(), value)),
                Err((relationship, note)) => row.notes.push((relationship, note, value)),
            }
        }
        for end in confirmed.visible_ends(node) {
            let (side, name) = (confirmed.side(end), &confirmed.model(node).relationships[end.column()].name);
            let held = side.members.first().filter(|_| !confirmed.end_layout(end).many);
            let far_rank = |held| confirmed.members(confirmed.edge(end, held).to).rank_of(node);
            match held.zip(held.and_then(far_rank)) {
                Some((held, far)) => row.ones.push((name.into(), Text(reference(directory, held).into()), far)),
                None if side.coverage != Coverage::NotLoaded => row.coverage.push((name.into(), side.coverage)),
                None => {}
            }
        }
        row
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
        unsure_since_ms: request.unsure_since.map(|time| u64::try_from(time.as_millis()).unwrap_or(u64::MAX)),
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
