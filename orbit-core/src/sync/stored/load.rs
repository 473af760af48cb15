//! Reading stored rows back. What the schema no longer has is passed over, and left on disk.

use std::time::Duration;

use serde::Deserialize;

use super::format::{FORMAT, HEADER, Header, LINKS, OUTBOX, RECORDS, is_local_reference, read_reference};
use super::{Batch, Migrate, Migration};
use crate::cache::Sparse;
use crate::cache::graph::{End, Node};
use crate::cache::write::Editor;
use crate::error::{Error, ErrorKind, Result};
use crate::record::{Name, RecordId};
use crate::sync::Machine;
use crate::sync::queries::QueryCache;

fn refusal(message: String) -> Error {
    Error::new(ErrorKind::Storage, message)
}

pub(super) fn corrupt(key: &str, problem: impl std::fmt::Display) -> Error {
    refusal(format!("the stored row `{key}` is corrupt: {problem}"))
}

pub(super) fn parse<'a, T: Deserialize<'a>>(key: &str, json: &'a str) -> Result<T> {
    serde_json::from_str(json).map_err(|error| corrupt(key, error))
}

/// A key and its value.
pub(super) type Row<'a> = (&'a str, &'a str);

/// The stored rows by kind.
#[derive(Default)]
pub(super) struct Rows<'a> {
    count: usize,
    header: Option<&'a str>,
    pub(super) records: Vec<Row<'a>>,
    pub(super) links: Vec<Row<'a>>,
    outbox: Vec<Row<'a>>,
    queries: Vec<Row<'a>>,
}

impl<'a> Rows<'a> {
    fn sorted_out(stored: &'a Batch) -> Self {
        let (mut rows, mut local_records) = (Self { count: stored.len(), ..Self::default() }, Vec::new());
        for (key, value) in stored.iter().filter_map(|(key, value)| Some((key, value?))) {
            match key.strip_prefix(RECORDS) {
                Some(reference) if is_local_reference(reference) => local_records.push((key, value)),
                Some(_) => rows.records.push((key, value)),
                None if key.starts_with(LINKS) => rows.links.push((key, value)),
                None if key.starts_with(OUTBOX) => rows.outbox.push((key, value)),
                None if QueryCache::is_its_row(key) => rows.queries.push((key, value)),
                None if key == HEADER => rows.header = Some(value),
                None => {}
            }
        }
        // A record that goes by a server id must have its place before a local one claims that id.
        rows.records.append(&mut local_records);
        rows
    }
}

impl Machine {
    /// Starts from what storage holds, and from then on notes what it lacks. `ours` is the app's header.
    pub(crate) fn load(&mut self, rows: &Batch, ours: Header, migrate: Option<Migrate>, now: Duration) -> Result<()> {
        let rows = Rows::sorted_out(rows);
        let stored = read_header(&rows, &ours)?;
        let (mut migration, migrates) =
            (Migration::default(), stored.as_ref().is_some_and(|old| old.schema_version < ours.schema_version));
        if let Some((migrate, stored)) = migrate.zip(stored.as_ref()).filter(|_| migrates) {
            migrate(stored.schema_version, &mut migration);
            migration.check(self.ledger.confirmed.schema())?;
        }
        self.queues |= stored.as_ref().is_some_and(|stored| stored.has_had_source);
        self.distrusted =
            stored.iter().flat_map(|old| &old.ignores_client_ids).map(|model| migration.model(model).into()).collect();
        self.header = ours;

        // After a migration every row is written anew, under its present names.
        self.ledger.unsaved.is_tracking = migrates;
        let mut outdated = self.load_records(&rows, &migration, migrates)?;
        for &(key, json) in &rows.queries {
            // The server can answer again, so one that cannot be read is dropped too.
            if migrates || !self.queries.load(key, json) {
                outdated.delete(key);
            }
        }
        self.queries.track_rows();
        self.publish_exceptions();
        self.load_outbox(&rows.outbox, &migration, now)?;
        let unsaved = &mut self.ledger.unsaved;
        (unsaved.is_tracking, unsaved.rendered) = (true, outdated);
        let is_format_1 = stored.as_ref().is_some_and(|stored| stored.format == 1);
        unsaved.header = migrates || is_format_1 || stored.is_none_or(|stored| stored.has_had_source != self.queues);
        if is_format_1 {
            let models = rows.queries.iter().flat_map(|(key, _)| QueryCache::sparse_models(key));
            self.mark_sparse_records(&Vec::from_iter(models.map(|model| migration.model(&model).into())));
        }
        self.ledger.shown.clear();
        Ok(())
    }

    /// Format 1 did not say which records came through `only`. Those are taken to have that lack a field which others
    /// of their model have, or any field of one of the models that stored queries fetched so.
    fn mark_sparse_records(&mut self, fetched_sparsely: &[Name]) {
        let (confirmed, mut sparse) = (&self.ledger.confirmed, Vec::new());
        for (index, model) in confirmed.schema().models().iter().enumerate() {
            let has = |node: Node, column: usize| confirmed.cell(node.cell(column)).is_some();
            let is_expected = |column: &usize| {
                model.values[*column].is_on_wire()
                    && (fetched_sparsely.contains(&model.name)
                        || confirmed.loaded(index).any(|node| has(node, *column)))
            };
            let columns = Vec::from_iter((0..model.values.len()).filter(is_expected));
            sparse.extend(confirmed.loaded(index).filter(|node| columns.iter().any(|column| !has(*node, *column))));
        }
        self.ledger.edit(|editor| sparse.into_iter().for_each(|node| editor.set_sparse(node, Some(Sparse::Unasked))));
    }
}

/// `None` for storage that is new.
fn read_header(rows: &Rows<'_>, ours: &Header) -> Result<Option<Header>> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u32,
    }

    let Some(json) = rows.header else {
        return if rows.count == 0 { Ok(None) } else { Err(corrupt(HEADER, "it is missing")) };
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
        Some(self.place(model, stored))
    }

    /// An entry that names a deleted record does not come to mean the one that an undo has made in its stead.
    fn place(&mut self, model: usize, id: &RecordId) -> Node {
        self.editor.graph.directory.find_retired(model, id).unwrap_or_else(|| self.editor.place(model, id))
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
        Some(self.place(self.editor.graph.table_for(end, id.model()), &id))
    }
}
