//! Reading the stored outbox back. An entry that is damaged or no longer fits the schema is kept as it is, and failed.

use std::collections::BTreeMap;

use super::format::{BASES, Exact, read_reference, read_request_key, request_key};
use super::loader::{DamagedRow, Leftovers, Loader, Row, corrupt, parse};
use super::migration::Migration;
use super::request_row::{BaseRow, RecipeRow, RequestRow, StepRow};
use crate::cache::graph::{End, Node};
use crate::cache::write::Step;
use crate::error::{Error, Result};
use crate::options::Options;
use crate::ordered;
use crate::record::{Name, RecordId, Value};
use crate::runtime::Time;
use crate::sync::Seq;
use crate::sync::outbox::{
    Base, Entry, EntryState, Outbox, Placeholder, Progress, Recipe, Request, Transition, Verb, record_claims,
};
use crate::sync::view::View;

pub(super) fn load_outbox(
    view: &mut View,
    outbox: &mut Outbox,
    [rows, base_rows]: [&[Row<'_>]; 2],
    migration: &Migration,
    now: Time,
    left: &mut Leftovers,
) {
    let (entries, bases, old_bases) = view.edit_journalling_if(false, |editor| {
        let mut reader = EntryReader::new(Loader { editor, migration }, now);
        let entries =
            by_entry(rows, left).into_iter().filter_map(|(seq, rows)| Some((seq, reader.entry(&rows, left)?)));
        let entries = Vec::from_iter(entries);
        (entries, Vec::from_iter(base_rows.iter().flat_map(|row| reader.bases(*row, left))), reader.old_bases)
    });
    bases.into_iter().for_each(|base| outbox.bases_mut().set(base));
    outbox.bases_mut().start_tracking();
    for value in old_bases {
        if outbox.bases().get(&value).is_none() {
            let is_loaded = !matches!(value, Step::Set(_, None));
            outbox.bases_mut().set(Base { value, is_loaded, is_unechoed: false });
        }
    }
    for (seq, entry) in entries {
        outbox.push(view, seq, entry);
        // One that may be on its way is halted when its turn comes.
        let (entry, state) = (&outbox[seq], outbox[seq].state());
        if let Some(error) = entry.lost_fields().filter(|_| !state.is_sending() && !state.is_in_doubt()) {
            outbox.transition(seq, Transition::Halt(error));
        }
    }
}

/// A row whose key is damaged becomes an entry of its own, at the end.
fn by_entry<'a>(rows: &[Row<'a>], left: &mut Leftovers) -> BTreeMap<Seq, BTreeMap<u32, Row<'a>>> {
    let (mut entries, mut strays) = (BTreeMap::<Seq, BTreeMap<u32, Row<'_>>>::new(), Vec::new());
    for &(key, json) in rows {
        match read_request_key(key) {
            Some((seq, number)) => _ = entries.entry(seq).or_default().insert(number, (key, json)),
            None => strays.push((key, json)),
        }
    }
    for (key, json) in strays {
        let seq = entries.keys().next_back().map_or(0, |last| last.saturating_add(1));
        left.batch.delete(key);
        left.batch.put(&request_key(seq, 0), &format!("{key} {json}"));
        entries.insert(seq, ordered::map([(0, (key, json))]));
    }
    entries
}

fn read_row(key: &str, json: &str) -> Result<(RecordId, RequestRow)> {
    read_request_key(key).ok_or_else(|| corrupt(key, "it names no request"))?;
    let row: RequestRow = parse(key, json)?;
    Ok((read_reference(&row.record).ok_or_else(|| corrupt(key, "it names no record"))?, row))
}

enum Lack {
    /// A migration says that it is no longer wanted.
    Removed,
    /// The schema lacks this field, and no migration says why.
    Unexplained(Name),
}

/// Reads entries. An edit must fit the schema wholly, where a record's row is read as far as it does.
pub(super) struct EntryReader<'a, 'graph> {
    loader: Loader<'a, 'graph>,
    now: Time,
    /// Those that format 1 kept in its requests, the oldest first.
    old_bases: Vec<Step>,
}

impl<'a, 'graph> EntryReader<'a, 'graph> {
    pub(super) fn new(loader: Loader<'a, 'graph>, now: Time) -> Self {
        Self { loader, now, old_bases: Vec::new() }
    }

    /// `None` if a migration has removed all of it.
    pub(super) fn entry(&mut self, rows: &BTreeMap<u32, Row<'_>>, left: &mut Leftovers) -> Option<Entry> {
        let (mut entry, mut claims) = (Entry::new("".into(), Options::default(), false), Vec::new());
        let (mut failure, mut removed) = (None, Vec::new());
        for (&number, (key, json)) in rows {
            let (stored, mut row) = match read_row(key, json) {
                Ok(read) => read,
                Err(error) => {
                    left.damaged.push(DamagedRow { key: (*key).to_owned(), error: error.clone(), is_edit: true });
                    failure = Some(error);
                    continue;
                }
            };
            entry.id = row.transform.clone();
            row.options.drain(..).for_each(|(source, name, Exact(value))| entry.options.set_for(source, name, value));
            let node = self.loader.record(&stored);
            claims.extend(node.into_iter().flat_map(|node| record_claims(row.verb, node)));
            let request = match node {
                Some(node) => self.request(&mut entry, number, node, stored.model(), row),
                None if self.loader.migration.model(stored.model()).is_none() => Ok(None),
                None => Err(format!("the schema has no model `{}`", stored.model())),
            };
            match request {
                Ok(Some(request)) => entry.requests.push_back(request),
                Ok(None) => removed.push(key),
                Err(problem) => {
                    failure.get_or_insert(Error::schema(format!(
                        "{} no longer fits the schema: {problem}",
                        entry.describe()
                    )));
                }
            }
        }
        if failure.is_some() {
            entry.requests.clear();
            entry.progress = Progress { state: EntryState::Failed, last_error: failure, ..Progress::default() };
            entry.unreadable = rows.iter().map(|(number, (_, json))| (*number, (*json).to_owned())).collect();
            // A later version may be able to read it, so what edits or needs its records must not pass it.
            entry.claims = claims;
            return Some(entry);
        }
        removed.into_iter().for_each(|key| left.batch.delete(key));
        (!entry.requests.is_empty()).then_some(entry)
    }

    /// `None` if a migration has removed all that it wrote.
    fn request(
        &mut self,
        entry: &mut Entry,
        number: u32,
        node: Node,
        model: &str,
        row: RequestRow,
    ) -> Result<Option<Request>, String> {
        if row.steps.is_empty() {
            return Err("it is empty".to_owned());
        }
        let mut request = Request::new(number, row.verb, node, Vec::new());
        (request.lost_fields, request.ignores_url) = (row.lost_fields, row.ignores_url);
        request.is_from_backup = row.is_from_backup;
        let first_stamp = row.steps[0].0;
        for (stamp, step) in row.steps {
            match self.lacks(node, model, &step) {
                Some(Lack::Unexplained(field)) if row.verb != Verb::Create || !step.is_empty() => {
                    request.lost_fields.extend(step.describe_value().map(|value| (field, value)));
                }
                Some(_) => {}
                None => request.steps.push((stamp, self.step(node, model, step)?)),
            }
        }
        if request.steps.is_empty() {
            if request.lost_fields.is_empty() {
                return Ok(None);
            }
            // It has nothing left to send, and stays to tell of what it has lost.
            (request.verb, request.steps) = (Verb::Update, vec![(first_stamp, Step::Load(node))]);
        }
        (request.placeholder, request.shared_names) = (row.placeholder, row.shared_names);
        if let Some(placeholder) = &mut request.placeholder {
            self.migrate_placeholder(model, placeholder);
        }
        request.recipes = row.recipes.into_iter().filter_map(|recipe| self.recipe(recipe)).collect();
        let old_bases = Vec::from_iter(row.base.into_iter().filter_map(|step| self.base_step(node, model, step)));
        self.old_bases.extend(old_bases);
        if let Some(progress) = row.progress {
            progress.restore(entry, &mut request, &self.loader.editor.graph.id(node), self.now);
        }
        for (owner, stamp, step) in row.merged {
            if self.lacks(node, model, &step).is_none() {
                request.merged.push((owner, stamp, self.step(node, model, step)?));
            }
        }
        Ok(Some(request))
    }

    /// The bases in one record's row, less those that no longer fit.
    pub(super) fn bases(&mut self, (key, json): Row<'_>, left: &mut Leftovers) -> Vec<Base> {
        let stored = read_reference(&key[BASES.len()..]).ok_or_else(|| corrupt(key, "it names no record"));
        let (stored, items) = match stored.and_then(|stored| Ok((stored, parse::<Vec<BaseRow>>(key, json)?))) {
            Ok(read) => read,
            Err(error) => {
                left.set_aside((key, json), error);
                return Vec::new();
            }
        };
        // After a migration every row is written anew.
        let (node, migrates) = (self.loader.record(&stored), !self.loader.migration.is_empty());
        if migrates || node.is_none() {
            left.pass_over(key, migrates);
        }
        let base = |BaseRow { value, unloaded, unechoed }| {
            Some(Base {
                value: self.base_step(node?, stored.model(), value)?,
                is_loaded: !unloaded,
                is_unechoed: unechoed,
            })
        };
        items.into_iter().filter_map(base).collect()
    }

    fn base_step(&mut self, node: Node, model: &str, row: StepRow) -> Option<Step> {
        self.lacks(node, model, &row).is_none().then(|| self.step(node, model, row).ok())?
    }

    fn migrate_placeholder(&self, model: &str, placeholder: &mut Placeholder) {
        if let Placeholder::Name(naming) = placeholder
            && let Some(attribute) = self.loader.migration.field(model, &naming.attribute, None)
        {
            naming.attribute = attribute.into();
        }
    }

    fn recipe(&mut self, RecipeRow { record, mut placeholder, values }: RecipeRow) -> Option<Recipe> {
        let stored = read_reference(&record)?;
        let node = self.loader.record(&stored)?;
        self.migrate_placeholder(stored.model(), &mut placeholder);
        let values = values.into_iter().filter_map(|value| self.step(node, stored.model(), value).ok()).collect();
        Some(Recipe { node, placeholder, values })
    }

    /// Why a step has nothing to write to, if so.
    fn lacks(&self, node: Node, model: &str, step: &StepRow) -> Option<Lack> {
        let Some(field) = self.loader.migration.field(model, step.field()?, None) else { return Some(Lack::Removed) };
        let schema = self.loader.editor.graph.model(node);
        if schema.find_cell(field).is_none() && schema.find_end(field).is_none() {
            return Some(Lack::Unexplained(field.into()));
        }
        match step {
            StepRow::Link { record, .. } | StepRow::Unlink { record, .. } => {
                self.is_removed(record).then_some(Lack::Removed)
            }
            _ => None,
        }
    }

    fn is_removed(&self, reference: &str) -> bool {
        read_reference(reference).is_some_and(|record| self.loader.migration.model(record.model()).is_none())
    }

    /// Its present name. The caller has seen to it that no migration has removed it.
    fn field<'s>(&'s self, model: &'s str, stored: &'s str, value: Option<&mut Value>) -> &'s str {
        self.loader.migration.field(model, stored, value).unwrap_or_default()
    }

    fn step(&mut self, node: Node, model: &str, row: StepRow) -> Result<Step, String> {
        Ok(match row {
            StepRow::Add => Step::Add(node),
            StepRow::Load => Step::Load(node),
            StepRow::Remove => Step::Remove(node),
            StepRow::Set { attribute, value } => {
                let mut value = value.map(|Exact(value)| value);
                let (schema, name) =
                    (self.loader.editor.graph.model(node), self.field(model, &attribute, value.as_mut()));
                let (column, mut wrong_type) = (schema.cell(name).map_err(|error| error.to_string())?, None);
                value.iter().for_each(|value| {
                    schema.values[column]
                        .check(value, |error| _ = (error.code() == "type").then(|| wrong_type.insert(error)));
                });
                wrong_type.map_or(Ok(Step::Set(node.cell(column), value)), |error| Err(format!("`{name}`: {error}")))?
            }
            StepRow::Note { relationship, note, value } => {
                let end = relationship.map(|name| self.relationship(node, model, &name, None)).transpose()?;
                Step::Set(self.loader.editor.graph.note_cell(node, end, note), value.map(|Exact(value)| value))
            }
            StepRow::Link { ref relationship, ref record } | StepRow::Unlink { ref relationship, ref record } => {
                let end = self.relationship(node, model, relationship, Some(true))?;
                let member = self.target(end, record)?;
                let edge = self.loader.editor.graph.edge(end, member);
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
        let records = Vec::from_iter(records.iter().filter(|record| !self.is_removed(record)));
        Ok(Step::Replace(end, records.into_iter().map(|record| self.target(end, record)).collect::<Result<_, _>>()?))
    }

    fn relationship(&self, node: Node, model: &str, stored: &str, many: Option<bool>) -> Result<End, String> {
        let (schema, name) = (self.loader.editor.graph.model(node), self.field(model, stored, None));
        let column = many.map_or_else(|| schema.end(name), |many| schema.end_of_kind(name, many));
        column.map(|column| node.end(column)).map_err(|error| error.to_string())
    }

    /// A record of a type that the relationship has lost can stay in it only if the server knows the record.
    fn target(&mut self, end: End, reference: &str) -> Result<Node, String> {
        let is_local = read_reference(reference).is_some_and(|id| id.lid().is_some());
        let member = self
            .loader
            .member(end, reference)
            .filter(|member| !(is_local && self.loader.editor.graph.is_foreign(*member)));
        member.ok_or_else(|| format!("it cannot link to `{reference}`"))
    }
}
