//! Reading the stored outbox back. An entry that no longer fits the schema is kept as it is, and failed.

use std::collections::BTreeMap;
use std::time::Duration;

use super::Migration;
use super::format::{OUTBOX, read_reference};
use super::load::{Loader, Row, corrupt, parse};
use super::request_row::{Exact, RequestRow, StepRow};
use crate::cache::graph::{End, Node};
use crate::cache::write::{Editor, Step};
use crate::error::{Error, ErrorKind, Result};
use crate::options::Options;
use crate::record::{Name, Value};
use crate::sync::outbox::{Conflict, Entry, Progress, Request, Stage, Verb, record_claims};
use crate::sync::placeholders::Placeholder;
use crate::sync::{Machine, Seq};

impl Machine {
    pub(super) fn load_outbox(&mut self, rows: &[Row<'_>], migration: &Migration, now: Duration) -> Result<()> {
        let mut by_entry: BTreeMap<Seq, BTreeMap<u32, Row<'_>>> = BTreeMap::new();
        for &(key, json) in rows {
            let numbers =
                key[OUTBOX.len()..].split_once('/').and_then(|(seq, number)| seq.parse().ok().zip(number.parse().ok()));
            let (seq, number) = numbers.ok_or_else(|| corrupt(key, "it names no request"))?;
            by_entry.entry(seq).or_default().insert(number, (key, json));
        }
        let mut loader = Loader { editor: Editor::journalling_if(false, &mut self.ledger.confirmed), migration };
        let entries: Vec<(Seq, Entry)> =
            by_entry.iter().map(|(seq, rows)| Ok((*seq, loader.entry(rows)?))).collect::<Result<_>>()?;
        self.ledger.absorb(Vec::new());

        let mut interrupted = Vec::new();
        for (seq, entry) in entries {
            let steps = entry.requests.iter().flat_map(|request| &request.steps);
            self.next_stamp =
                steps.map(|(stamp, step)| stamp.saturating_add(step.width())).fold(self.next_stamp, Ord::max);
            // What was borrowed from a write that is gone must not be taken for a later one's.
            let lenders = entry.requests.iter().flat_map(|request| &request.borrowed).map(|(lender, ..)| *lender);
            self.next_seq = lenders.fold(seq, Ord::max).saturating_add(1).max(self.next_seq);
            interrupted.extend((entry.progress.stage == Stage::Sending).then_some(seq));
            self.admit(seq, entry);
        }
        self.ledger.unsaved.is_tracking = true;
        for seq in interrupted {
            self.unknown(seq, Error::new(ErrorKind::Offline, "the app stopped while this was being sent"), now);
        }
        self.connection.start_afresh();
        Ok(())
    }
}

impl Loader<'_> {
    fn entry(&mut self, rows: &BTreeMap<u32, Row<'_>>) -> Result<Entry> {
        let (mut entry, mut misfit, mut claims) = (Entry::new("".into(), Options::default(), false), None, Vec::new());
        for (&number, (key, json)) in rows {
            let mut row: RequestRow = parse(key, json)?;
            entry.id = row.transform.clone();
            row.options.drain(..).for_each(|(source, name, Exact(value))| entry.options.set_for(source, name, value));
            let stored = read_reference(&row.record).ok_or_else(|| corrupt(key, "it names no record"))?;
            let node = self.record(&stored);
            claims.extend(node.into_iter().flat_map(|node| record_claims(row.verb, node)));
            let node = node.ok_or_else(|| format!("the schema has no model `{}`", stored.model()));
            match node.and_then(|node| self.request(&mut entry, number, node, stored.model(), row)) {
                Ok(request) => entry.requests.push_back(request),
                Err(problem) => _ = misfit.get_or_insert(problem),
            }
        }
        if let Some(problem) = misfit {
            let error = Error::schema(format!("{} no longer fits the schema: {problem}", entry.describe()));
            entry.requests.clear();
            entry.progress = Progress { stage: Stage::Failed, error: Some(error), ..Progress::default() };
            entry.unfit =
                rows.iter().map(|(number, (_, json))| Ok((*number, Value::from_json(json)?))).collect::<Result<_>>()?;
            // A later version may be able to read it, so what edits or needs its records must not pass it.
            entry.claims = claims;
        }
        Ok(entry)
    }

    fn request(
        &mut self,
        entry: &mut Entry,
        number: u32,
        node: Node,
        model: &str,
        mut row: RequestRow,
    ) -> Result<Request, String> {
        if row.verb == Verb::Create {
            row.steps.retain(|(_, step)| !self.leaves_a_dropped_field_empty(node, model, step));
        }
        let steps = row.steps.into_iter().map(|(stamp, step)| Ok((stamp, self.step(node, model, step)?)));
        let mut request = Request::new(number, row.verb, node, steps.collect::<Result<_, String>>()?);
        if request.steps.is_empty() {
            return Err("it is empty".to_owned());
        }
        (request.placeholder, request.shared_names) = (row.placeholder, row.shared_names);
        if let Some(Placeholder::Name(naming)) = request.placeholder.as_deref_mut() {
            naming.attribute = self.migration.field(model, &naming.attribute, None).into();
        }
        request.base = row.base.into_iter().filter_map(|step| self.step(node, model, step).ok()).collect();
        let has_progress = row.progress.is_some();
        let progress = row.progress.unwrap_or_default();
        if has_progress {
            let conflict = |(field, [Exact(base), Exact(ours), Exact(theirs)]): (Name, [Exact; 3])| Conflict {
                field,
                base,
                ours,
                theirs,
            };
            entry.progress = Progress {
                stage: progress.stage,
                attempts: progress.attempts,
                error: progress.error.map(Error::from),
                check: progress.check,
                conflicts: progress.conflicts.map(|conflicts| conflicts.into_iter().map(conflict).collect()),
                mendable: progress.mendable,
                has_news: progress.has_news,
                batch: progress.batch,
                ..Progress::default()
            };
        }
        entry.begun |= progress.begun;
        (request.key, request.version, request.unknowns) = (progress.key, progress.version, progress.unknowns);
        request.unsure_since = progress.unsure_since_ms.map(Duration::from_millis);
        let borrowed =
            row.borrowed.into_iter().map(|(seq, stamp, step)| Ok((seq, stamp, self.step(node, model, step)?)));
        request.borrowed = borrowed.collect::<Result<_, String>>()?;
        Ok(request)
    }

    /// A new record loses nothing with such a step, so its create still fits.
    fn leaves_a_dropped_field_empty(&self, node: Node, model: &str, row: &StepRow) -> bool {
        let (field, is_empty) = match row {
            StepRow::Set { attribute, value } => (attribute, value.as_ref().is_none_or(|Exact(value)| value.is_null())),
            StepRow::SetOne { relationship, record } => (relationship, record.is_none()),
            StepRow::SetMany { relationship, records } => (relationship, records.is_empty()),
            _ => return false,
        };
        let (schema, name) = (self.editor.graph.model(node), self.migration.field(model, field, None));
        is_empty && schema.find_cell(name).is_none() && schema.find_end(name).is_none()
    }

    fn step(&mut self, node: Node, model: &str, row: StepRow) -> Result<Step, String> {
        Ok(match row {
            StepRow::Add => Step::Add(node),
            StepRow::Load => Step::Load(node),
            StepRow::Remove => Step::Remove(node),
            StepRow::Set { attribute, value } => {
                let mut value = value.map(|Exact(value)| value);
                let (schema, name) =
                    (self.editor.graph.model(node), self.migration.field(model, &attribute, value.as_mut()));
                let (column, mut wrong_type) = (schema.cell(name).map_err(|error| error.to_string())?, None);
                value.iter().for_each(|value| {
                    schema.values[column]
                        .check(value, |error| _ = (error.code() == "type").then(|| wrong_type.insert(error)));
                });
                wrong_type.map_or(Ok(Step::Set(node.cell(column), value)), |error| Err(format!("`{name}`: {error}")))?
            }
            StepRow::Note { relationship, note, value } => {
                let end = relationship.map(|name| self.relationship(node, model, &name, None)).transpose()?;
                Step::Set(self.editor.graph.note_cell(node, end, note), value.map(|Exact(value)| value))
            }
            StepRow::Link { ref relationship, ref record } | StepRow::Unlink { ref relationship, ref record } => {
                let end = self.relationship(node, model, relationship, Some(true))?;
                let member = self.target(end, record)?;
                let edge = self.editor.graph.edge(end, member);
                if matches!(row, StepRow::Link { .. }) { Step::Link(edge) } else { Step::Unlink(edge) }
            }
            StepRow::SetOne { relationship, record } => {
                self.replacement(node, model, &relationship, false, record.as_slice())?
            }
            StepRow::SetMany { relationship, records } => {
                self.replacement(node, model, &relationship, true, &records)?
            }
        })
    }

    fn replacement(
        &mut self,
        node: Node,
        model: &str,
        name: &Name,
        many: bool,
        records: &[String],
    ) -> Result<Step, String> {
        let end = self.relationship(node, model, name, Some(many))?;
        Ok(Step::Replace(end, records.iter().map(|record| self.target(end, record)).collect::<Result<_, _>>()?))
    }

    fn relationship(&self, node: Node, model: &str, stored: &str, many: Option<bool>) -> Result<End, String> {
        let (schema, name) = (self.editor.graph.model(node), self.migration.field(model, stored, None));
        let column = many.map_or_else(|| schema.end(name), |many| schema.end_of_kind(name, many));
        column.map(|column| node.end(column)).map_err(|error| error.to_string())
    }

    /// A record of a type that the relationship has lost can stay in it only if the server knows the record.
    fn target(&mut self, end: End, reference: &str) -> Result<Node, String> {
        let is_local = read_reference(reference).is_some_and(|id| id.lid().is_some());
        let member = self.member(end, reference).filter(|member| !(is_local && self.editor.graph.is_foreign(*member)));
        member.ok_or_else(|| format!("it cannot link to `{reference}`"))
    }
}
