//! Reading stored rows back. What the schema no longer has is passed over, and left on disk.

use super::format::{
    BACKUP, BASES, DAMAGED, HEADER, LINKS, OUTBOX, RECORDS, SCHEMA, is_local_reference, read_reference,
};
use super::header::Header;
use super::load_outbox::load_outbox;
use super::load_records::load_records;
use super::loader::{DamagedRow, Leftovers, Row, corrupt};
use super::migration::{Migrate, Migration};
use super::pending::PendingRows;
use crate::cache::Sparse;
use crate::cache::graph::{End, Node};
use crate::error::Result;
use crate::record::{Coverage, Name};
use crate::runtime::Time;
use crate::storage::Batch;
use crate::sync::outbox::Outbox;
use crate::sync::queries::QueryCache;
use crate::sync::replicas::Replicas;
use crate::sync::view::View;

/// What the app says of the storage that it opens.
pub(crate) struct Opening {
    pub(crate) header: Header,
    pub(crate) migrate: Option<Migrate>,
    /// Pairs of an old and a new base URL.
    pub(crate) moves: Vec<[String; 2]>,
}

pub(crate) struct Loaded {
    /// With what the first commit is to tidy.
    pub(crate) rows: PendingRows,
    pub(crate) damaged: Vec<DamagedRow>,
    pub(crate) has_had_source: bool,
}

/// The stored rows by kind.
#[derive(Default)]
struct Rows<'a> {
    count: usize,
    header: Option<&'a str>,
    schema: Option<&'a str>,
    is_backup: bool,
    others: Vec<Row<'a>>,
    records: Vec<Row<'a>>,
    links: Vec<Row<'a>>,
    outbox: Vec<Row<'a>>,
    bases: Vec<Row<'a>>,
    queries: Vec<Row<'a>>,
    scopes: Vec<Row<'a>>,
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
                None if key.starts_with(BASES) => rows.bases.push((key, value)),
                None if QueryCache::is_its_row(key) => rows.queries.push((key, value)),
                None if Replicas::is_its_row(key) => rows.scopes.push((key, value)),
                None if key == HEADER => rows.header = Some(value),
                None if key == SCHEMA => rows.schema = Some(value),
                None if key == BACKUP => rows.is_backup = true,
                None => rows.others.push((key, value)),
            }
        }
        // A record that goes by a server id must have its place before a local one claims that id.
        rows.records.append(&mut local_records);
        rows
    }
}

/// Fills the parts, which must be empty, with what storage holds. From then on they note what it lacks.
pub(crate) fn load(
    (view, outbox, queries, replicas): (&mut View, &mut Outbox, &mut QueryCache, &mut Replicas),
    rows: &Batch,
    opening: Opening,
    now: Time,
) -> Result<Loaded> {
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
        migration.check(view.confirmed().schema())?;
    }
    header.has_had_source = outbox.servers().has_source();
    if let Some(stored) = &stored {
        header.succeed(stored, &migration, &moves)?;
    }
    outbox.servers_mut().note_ignoring_ids(header.ignores_client_ids.clone());

    // After a migration every row is written anew, under its present names.
    if migrates {
        view.unsaved_mut().start_tracking();
        outbox.start_tracking();
    }
    let mut leftovers = Leftovers::default();
    for &(key, text) in &rows.others {
        match key.starts_with(DAMAGED) {
            true => leftovers.pass_over(key, false),
            false => leftovers
                .set_aside((key, text), corrupt(key, "its key is of no known kind, and it may have been an edit")),
        }
    }
    load_records(view, [&rows.records, &rows.links], &migration, migrates, &mut leftovers);
    let are_lists_outdated = migrates || !leftovers.damaged.is_empty();
    for &(key, json) in &rows.queries {
        // The server can answer again, so one that cannot be read is dropped too.
        if are_lists_outdated || !queries.load(key, json) {
            leftovers.batch.delete(key);
        }
    }
    let (kept, outdated) = rows.scopes.split_at(if are_lists_outdated { 0 } else { rows.scopes.len() });
    let unused = replicas.load(kept).into_iter().chain(outdated.iter().map(|(key, _)| *key));
    unused.for_each(|key| leftovers.batch.delete(key));
    queries.track_rows();
    queries.publish(view);
    load_outbox(view, outbox, [&rows.outbox, &rows.bases], &migration, now, &mut leftovers);

    view.unsaved_mut().start_tracking();
    outbox.start_tracking();

    if rows.is_backup {
        outbox.mark_as_from_backup();
        leftovers.batch.delete(BACKUP);
    }
    if stored.as_ref().is_some_and(|stored| stored.format == 1) {
        let models = rows.queries.iter().flat_map(|(key, _)| QueryCache::sparse_models(key));
        mark_sparse_records(view, &Vec::from_iter(models.filter_map(|model| Some(migration.model(&model)?.into()))));
    }
    let Leftovers { mut batch, passed_over, damaged } = leftovers;
    doubt_links_of(view, &damaged);
    if stored.as_ref() != Some(&header) {
        batch.put_json(HEADER, &header);
    }
    let has_had_source = header.has_had_source;
    Ok(Loaded {
        rows: PendingRows::new(batch, header, rows.schema.map(str::to_owned), passed_over),
        damaged,
        has_had_source,
    })
}

/// A damaged row may have held links, so no to-many that can hold its record is known to be whole.
fn doubt_links_of(view: &mut View, damaged: &[DamagedRow]) {
    let lost = Vec::from_iter(damaged.iter().filter(|row| !row.is_edit).map(|row| {
        let record = row.key.strip_prefix(RECORDS).and_then(read_reference);
        record.map(|record| record.model)
    }));
    if lost.is_empty() {
        return;
    }
    let confirmed = view.confirmed();
    let may_have_lost = |end: &End| {
        let targets = confirmed.model(end.node()).relationships[end.column()].targets();
        confirmed.end_layout(*end).many
            && confirmed.side(*end).coverage == Coverage::Whole
            && lost.iter().any(|model| model.as_ref().is_none_or(|model| targets.contains(model)))
    };
    let nodes = (0..confirmed.schema().models().len()).flat_map(|model| confirmed.directory.nodes(model));
    let ends = Vec::from_iter(nodes.flat_map(|node| confirmed.visible_ends(node)).filter(may_have_lost));
    view.edit(|editor| ends.into_iter().for_each(|end| editor.set_coverage(end, Coverage::Partial)));
}

/// Format 1 did not say which records came through `only`. Those are taken to have that lack a field which others
/// of their model have, or any field of one of the models that stored queries fetched so.
fn mark_sparse_records(view: &mut View, fetched_sparsely: &[Name]) {
    let (confirmed, mut sparse) = (view.confirmed(), Vec::new());
    for (index, model) in confirmed.schema().models().iter().enumerate() {
        let has = |node: Node, column: usize| confirmed.cell(node.cell(column)).is_some();
        let is_expected = |column: &usize| {
            model.values[*column].is_on_wire()
                && (fetched_sparsely.contains(&model.name) || confirmed.loaded(index).any(|node| has(node, *column)))
        };
        let columns = Vec::from_iter((0..model.values.len()).filter(is_expected));
        sparse.extend(confirmed.loaded(index).filter(|node| columns.iter().any(|column| !has(*node, *column))));
    }
    view.edit(|editor| sparse.into_iter().for_each(|node| editor.set_sparse(node, Some(Sparse::Unasked))));
}
