//! Reading stored rows back. What the schema no longer has is passed over, and left on disk.

use serde::Deserialize;

use super::format::{DAMAGED, HEADER, LINKS, OUTBOX, RECORDS, SCHEMA, is_local_reference, read_reference};
use super::{Batch, Header, Migrate, Migration};
use crate::cache::Sparse;
use crate::cache::graph::{End, Node};
use crate::cache::write::Editor;
use crate::error::{Error, ErrorKind, Result};
use crate::record::{Coverage, Name, RecordId};
use crate::runtime::Time;
use crate::sync::Machine;
use crate::sync::queries::QueryCache;

/// A stored row that could not be read. See [`Store::damaged_rows`](crate::Store::damaged_rows).
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct DamagedRow {
    /// The key that it had.
    pub key: String,
    /// What is wrong with it.
    pub error: Error,
    /// Whether it is part of an unsent edit, which is then in the outbox as [unreadable](crate::store::Entry::unreadable).
    pub is_edit: bool,
}

/// What the app says of the storage that it opens.
pub(crate) struct Opening {
    pub(crate) header: Header,
    pub(crate) migrate: Option<Migrate>,
    /// Pairs of an old and a new base URL.
    pub(crate) moves: Vec<[String; 2]>,
}

pub(super) fn corrupt(key: &str, problem: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Storage, format!("the stored row `{key}` is corrupt: {problem}"))
}

pub(super) fn parse<'a, T: Deserialize<'a>>(key: &str, json: &'a str) -> Result<T> {
    serde_json::from_str(json).map_err(|error| corrupt(key, error))
}

/// What reading leaves to be done about the rows themselves.
#[derive(Default)]
pub(super) struct Leftovers {
    /// Changes for the first commit.
    pub(super) batch: Batch,
    pub(super) passed_over: Vec<String>,
    pub(super) damaged: Vec<DamagedRow>,
}

impl Leftovers {
    /// Leaves a row that the schema has no place for, unless a migration has removed what it is about.
    pub(super) fn pass_over(&mut self, key: &str, is_removed: bool) {
        if is_removed { self.batch.delete(key) } else { self.passed_over.push(key.to_owned()) }
    }

    /// Moves a row out of the way of the one that a fetch will bring.
    pub(super) fn set_aside(&mut self, (key, text): Row<'_>, error: Error) {
        let aside = format!("{DAMAGED}{key}");
        self.batch.delete(key);
        self.batch.put(&aside, text);
        self.passed_over.push(aside);
        self.damaged.push(DamagedRow { key: key.to_owned(), error, is_edit: false });
    }
}

/// A key and its value.
pub(super) type Row<'a> = (&'a str, &'a str);

/// The stored rows by kind.
#[derive(Default)]
pub(super) struct Rows<'a> {
    count: usize,
    header: Option<&'a str>,
    schema: Option<&'a str>,
    others: Vec<Row<'a>>,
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
                None if key == SCHEMA => rows.schema = Some(value),
                None => rows.others.push((key, value)),
            }
        }
        // A record that goes by a server id must have its place before a local one claims that id.
        rows.records.append(&mut local_records);
        rows
    }
}

impl Machine {
    /// Starts from what storage holds, and from then on notes what it lacks.
    pub(crate) fn load(&mut self, rows: &Batch, opening: Opening, now: Time) -> Result<Vec<DamagedRow>> {
        let (rows, Opening { mut header, migrate, moves }) = (Rows::sorted_out(rows), opening);
        let stored = match rows.header {
            Some(json) => Some(Header::read(json, header.schema_version)?),
            None if rows.count == 0 => None,
            None => return Err(corrupt(HEADER, "it is missing")),
        };
        let migrates = stored.as_ref().is_some_and(|stored| stored.schema_version < header.schema_version);
        let mut migration = Migration::default();
        if let Some((migrate, stored)) = migrate.zip(stored.as_ref()).filter(|_| migrates) {
            migrate(stored.schema_version, &mut migration);
            migration.check(self.ledger.confirmed.schema())?;
        }
        header.has_had_source = self.queues;
        if let Some(stored) = &stored {
            header.succeed(stored, &migration, &moves)?;
        }
        (self.queues, self.distrusted) = (header.has_had_source, header.ignores_client_ids.clone());

        // After a migration every row is written anew, under its present names.
        self.ledger.unsaved.is_tracking = migrates;
        let mut leftovers = Leftovers::default();
        for &(key, text) in &rows.others {
            match key.starts_with(DAMAGED) {
                true => leftovers.pass_over(key, false),
                false => leftovers
                    .set_aside((key, text), corrupt(key, "its key is of no known kind, and it may have been an edit")),
            }
        }
        self.load_records(&rows, &migration, migrates, &mut leftovers);
        let are_lists_outdated = migrates || !leftovers.damaged.is_empty();
        for &(key, json) in &rows.queries {
            // The server can answer again, so one that cannot be read is dropped too.
            if are_lists_outdated || !self.queries.load(key, json) {
                leftovers.batch.delete(key);
            }
        }
        self.queries.track_rows();
        self.publish_exceptions();
        self.load_outbox(&rows.outbox, &migration, now, &mut leftovers);

        let unsaved = &mut self.ledger.unsaved;
        (unsaved.is_tracking, unsaved.rendered) = (true, leftovers.batch);
        unsaved.header = stored.as_ref() != Some(&header);
        let tenancy = &mut self.tenancy;
        (tenancy.header, tenancy.schema) = (header, rows.schema.map(str::to_owned));
        tenancy.passed_over = leftovers.passed_over;
        if stored.is_some_and(|stored| stored.format == 1) {
            let models = rows.queries.iter().flat_map(|(key, _)| QueryCache::sparse_models(key));
            self.mark_sparse_records(&Vec::from_iter(models.filter_map(|model| Some(migration.model(&model)?.into()))));
        }
        self.doubt_links_of(&leftovers.damaged);
        self.ledger.shown.clear();
        Ok(leftovers.damaged)
    }

    /// A damaged row may have held links, so no to-many that can hold its record is known to be whole.
    fn doubt_links_of(&mut self, damaged: &[DamagedRow]) {
        let lost = Vec::from_iter(damaged.iter().filter(|row| !row.is_edit).map(|row| {
            let record = row.key.strip_prefix(RECORDS).and_then(read_reference);
            record.map(|record| record.model)
        }));
        if lost.is_empty() {
            return;
        }
        let confirmed = &self.ledger.confirmed;
        let may_have_lost = |end: &End| {
            let targets = confirmed.model(end.node()).relationships[end.column()].targets();
            confirmed.end_layout(*end).many
                && confirmed.side(*end).coverage == Coverage::Whole
                && lost.iter().any(|model| model.as_ref().is_none_or(|model| targets.contains(model)))
        };
        let nodes = (0..confirmed.schema().models().len()).flat_map(|model| confirmed.directory.nodes(model));
        let ends = Vec::from_iter(nodes.flat_map(|node| confirmed.visible_ends(node)).filter(may_have_lost));
        self.ledger.edit(|editor| ends.into_iter().for_each(|end| editor.set_coverage(end, Coverage::Partial)));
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

/// Turns stored names into places, through a migration.
pub(super) struct Loader<'a> {
    pub(super) editor: Editor<'a>,
    pub(super) migration: &'a Migration,
}

impl Loader<'_> {
    pub(super) fn record(&mut self, stored: &RecordId) -> Option<Node> {
        let model = self.editor.graph.schema().find(self.migration.model(stored.model())?)?;
        Some(self.place(model, stored))
    }

    /// An entry that names a deleted record does not come to mean the one that an undo has made in its stead.
    fn place(&mut self, model: usize, id: &RecordId) -> Node {
        self.editor.graph.directory.find_retired(model, id).unwrap_or_else(|| self.editor.place(model, id))
    }

    pub(super) fn end(&self, node: Node, stored_model: &str, relationship: &str) -> Option<End> {
        let name = self.migration.field(stored_model, relationship, None)?;
        Some(node.end(self.editor.graph.model(node).find_end(name)?))
    }

    pub(super) fn member(&mut self, end: End, reference: &str) -> Option<Node> {
        let mut id = read_reference(reference)?;
        if !self.migration.is_empty() {
            id.model = self.migration.model(id.model())?.into();
        }
        Some(self.place(self.editor.graph.table_for(end, id.model()), &id))
    }
}
