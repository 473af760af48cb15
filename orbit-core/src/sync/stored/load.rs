//! Reading stored records back. What the schema no longer has is passed over, and left on disk.

use std::time::Duration;

use serde::Deserialize;
use serde_json::value::RawValue;

use super::format::{
    FORMAT, HEADER, Header, LINKS, OUTBOX, QUERIES, RECORDS, RecordRow, Text, is_local_reference, read_reference,
};
use super::{Batch, Migrate, Migration};
use crate::cache::graph::{End, Node};
use crate::cache::write::Editor;
use crate::error::{Error, ErrorKind, Result};
use crate::record::{Name, RecordId, Value};
use crate::sync::Machine;
use crate::sync::ledger::Versions;

fn refusal(message: String) -> Error {
    Error::new(ErrorKind::Storage, message)
}

pub(super) fn corrupt(key: &str, problem: impl std::fmt::Display) -> Error {
    refusal(format!("the stored row `{key}` is corrupt: {problem}"))
}

pub(super) fn parse<'a, T: Deserialize<'a>>(key: &str, json: &'a str) -> Result<T> {
    serde_json::from_str(json).map_err(|error| corrupt(key, error))
}

impl Machine {
    /// Starts from what storage holds, and from then on notes what it lacks. `ours` is the app's header.
    pub(crate) fn load(&mut self, rows: &Batch, ours: Header, migrate: Option<Migrate>, now: Duration) -> Result<()> {
        let mut rows: Vec<(&str, &str)> = rows.iter().filter_map(|(key, value)| Some((key, value?))).collect();
        // A record that goes by a server id must have its place before a local one claims that id.
        let is_local = |key: &str| key.strip_prefix(RECORDS).is_some_and(is_local_reference);
        let locals: Vec<_> = rows.extract_if(.., |(key, _)| is_local(key)).collect();
        rows.extend(locals);
        let stored = read_header(&rows, &ours)?;
        let (mut migration, migrates) =
            (Migration::default(), stored.as_ref().is_some_and(|old| old.schema_version < ours.schema_version));
        if let Some((migrate, stored)) = migrate.zip(stored.as_ref()).filter(|_| migrates) {
            migrate(stored.schema_version, &mut migration);
        }
        self.queues |= stored.as_ref().is_some_and(|stored| stored.has_had_source);
        self.distrusted =
            stored.iter().flat_map(|old| &old.ignores_client_ids).map(|model| migration.model(model).into()).collect();
        self.header = ours;

        // After a migration every row is written anew, under its present names.
        self.ledger.unsaved.is_tracking = migrates;
        let mut outdated = self.load_records(&rows, &migration, migrates)?;
        for (key, json) in rows.iter().filter(|(key, _)| key.starts_with(QUERIES)) {
            // The server can answer again, so one that cannot be read is dropped too.
            match serde_json::from_str(json).ok().filter(|_| !migrates) {
                Some(answered) => _ = self.remembered.answers.insert(key[QUERIES.len()..].to_owned(), answered),
                None => outdated.delete(key),
            }
        }
        self.load_outbox(rows.iter().copied().filter(|(key, _)| key.starts_with(OUTBOX)), &migration, now)?;
        let unsaved = &mut self.ledger.unsaved;
        (unsaved.is_tracking, unsaved.rendered) = (true, outdated);
        unsaved.header = migrates || stored.is_none_or(|stored| stored.has_had_source != self.queues);
        self.ledger.shown.clear();
        Ok(())
    }

    /// Gives the deletions of the rows that were read, if they are to be `rewritten`.
    fn load_records(&mut self, rows: &[(&str, &str)], migration: &Migration, rewritten: bool) -> Result<Batch> {
        let (mut outdated, mut forwards) = (Batch::default(), Vec::new());
        let mut loader = Loader { editor: Editor::journalling_if(rewritten, &mut self.ledger.confirmed), migration };
        for (key, json) in rows.iter().filter(|(key, _)| key.starts_with(RECORDS)) {
            let stored = read_reference(&key[RECORDS.len()..]).ok_or_else(|| corrupt(key, "it names no record"))?;
            let Some(node) = loader.record(&stored) else { continue };
            let mut row: RecordRow<'_, &RawValue> = parse(key, json)?;
            forwards.extend(row.forwards_to.take().and_then(|to| Some((node, loader.record(&read_reference(&to)?)?))));
            self.ledger
                .versions
                .extend(row.versions.take().map(|[latest, edited]| (node, Versions { latest, edited })));
            loader.fill(node, stored.model(), &row).map_err(|error| corrupt(key, error))?;
            if rewritten {
                outdated.delete(key);
            }
        }
        for (key, json) in rows.iter().filter(|(key, _)| key.starts_with(LINKS)) {
            let (from, relationship, to): (String, Name, String) = parse(key, &key[LINKS.len()..])?;
            let (from, ranks): (_, [u32; 2]) =
                (read_reference(&from).ok_or_else(|| corrupt(key, "it names no record"))?, parse(key, json)?);
            let end = loader.record(&from).and_then(|node| loader.end(node, from.model(), &relationship));
            if end.and_then(|end| loader.link(end, &to, ranks.map(Some))).is_some() && rewritten {
                outdated.delete(key);
            }
        }
        for (from, to) in forwards.into_iter().filter(|(from, to)| from.model() == to.model()) {
            // Going by where `to` leads keeps a damaged file from making a loop.
            let to = loader.editor.place(to.model(), &loader.editor.graph.id(to));
            if from != to {
                loader.editor.forward(from, to);
            }
        }
        let edits = loader.editor.take_journal();
        self.ledger.absorb(edits);
        Ok(outdated)
    }
}

/// `None` for storage that is new.
fn read_header(rows: &[(&str, &str)], ours: &Header) -> Result<Option<Header>> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u32,
    }

    let Some((_, json)) = rows.iter().find(|(key, _)| *key == HEADER) else {
        return if rows.is_empty() { Ok(None) } else { Err(corrupt(HEADER, "it is missing")) };
    };
    let Versioned { format } = parse(HEADER, json)?;
    if format > FORMAT {
        return Err(refusal(format!(
            "the data has the format {format}, and this version of Orbit reads up to {FORMAT}; update the app"
        )));
    }
    let stored: Header = parse(HEADER, json)?;
    if stored.schema_version > ours.schema_version {
        let (theirs, ours) = (stored.schema_version, ours.schema_version);
        return Err(refusal(format!(
            "the data has the schema version {theirs}, and this app has {ours}; update the app"
        )));
    }
    if stored.owner != ours.owner {
        return Err(Error::new(
            ErrorKind::Forbidden,
            "the stored data belongs to another owner; give each user storage of their own",
        ));
    }
    Ok(Some(stored))
}

/// Turns stored names into places, through a migration.
pub(super) struct Loader<'a> {
    pub(super) editor: Editor<'a>,
    pub(super) migration: &'a Migration,
}

impl Loader<'_> {
    pub(super) fn record(&mut self, stored: &RecordId) -> Option<Node> {
        let model = self.editor.graph.schema().find(self.migration.model(stored.model()))?;
        Some(self.editor.place(model, stored))
    }

    pub(super) fn end(&self, node: Node, stored_model: &str, relationship: &str) -> Option<End> {
        let name = self.migration.field(stored_model, relationship, None);
        Some(node.end(self.editor.graph.model(node).find_end(name)?))
    }

    pub(super) fn member(&mut self, end: End, reference: &str) -> Option<Node> {
        let mut id = read_reference(reference)?;
        if !self.migration.is_empty() {
            id.model = self.migration.model(id.model()).into();
        }
        Some(self.editor.place(self.editor.graph.table_for(end, id.model()), &id))
    }

    fn link(&mut self, end: End, reference: &str, ranks: [Option<u32>; 2]) -> Option<()> {
        let member = self.member(end, reference)?;
        let edge = self.editor.graph.edge(end, member);
        if !self.editor.graph.has_edge(edge) {
            self.editor.attach(edge, ranks);
        }
        Some(())
    }

    fn fill(&mut self, node: Node, stored_model: &str, row: &RecordRow<'_, &RawValue>) -> Result<()> {
        if let Some(id) = row.id.clone().filter(|_| self.editor.graph.directory.remote(node).is_none()) {
            self.editor.identify(node, id);
        }
        if row.id_reused {
            self.editor.graph.directory_mut().retire(node);
        }
        self.editor.set_presence(node, row.presence);
        for (Text(name), raw) in &row.values {
            let mut value = Value::from_raw(raw)?;
            let column =
                self.editor.graph.model(node).find_cell(self.migration.field(stored_model, name, Some(&mut value)));
            if let Some(column) = column {
                self.editor.set_cell(node.cell(column), Some(&value));
            }
        }
        for (Text(name), Text(reference), far_rank) in &row.ones {
            self.end(node, stored_model, name).and_then(|end| self.link(end, reference, [None, Some(*far_rank)]));
        }
        for (Text(name), coverage) in &row.coverage {
            if let Some(end) = self.end(node, stored_model, name) {
                self.editor.raise_coverage(end, *coverage);
            }
        }
        for (relationship, note, raw) in &row.notes {
            let Some(end) =
                relationship.as_ref().map_or(Some(None), |name| self.end(node, stored_model, name).map(Some))
            else {
                continue;
            };
            self.editor.set_cell(self.editor.graph.note_cell(node, end, *note), Some(&Value::from_raw(raw)?));
        }
        Ok(())
    }
}
