//! The rows that the next commit is to write.

use std::mem::take;

use foldhash::{HashMap, HashSet};

use super::format::{HEADER, LINKS, OUTBOX, RECORDS, SCHEMA};
use super::header::Header;
use super::save::{save_graph, save_outbox};
use crate::cache::graph::Directory;
use crate::error::Result;
use crate::schema::Schema;
use crate::storage::Batch;
use crate::sync::outbox::Outbox;
use crate::sync::queries::QueryCache;
use crate::sync::replicas::Replicas;
use crate::sync::view::View;

/// It also keeps the rows that belong to the storage as a whole, which `clear` gives up and the next write takes back.
pub(crate) struct PendingRows {
    batch: Batch,
    header: Header,
    /// The JSON of the schema that the server publishes.
    schema: Option<String>,
    /// Keys of rows that are stored and not in use, as those of a model that the schema has lost.
    passed_over: Vec<String>,
    /// The storage has been cleared, and nothing has been written since, so it is anyone's to open.
    is_released: bool,
}

impl PendingRows {
    pub(super) fn new(batch: Batch, header: Header, schema: Option<String>, passed_over: Vec<String>) -> Self {
        Self { batch, header, schema, passed_over, is_released: false }
    }

    /// Works out the rows of all that has changed. `names` is the directory by which they are keyed, if not the present one.
    pub(crate) fn gather(
        &mut self,
        view: &mut View,
        outbox: &mut Outbox,
        queries: &mut QueryCache,
        replicas: &mut Replicas,
        names: Option<&Directory>,
    ) {
        let (batch, ignoring_ids) = (&mut self.batch, outbox.servers().ignoring_ids());
        let (rows_before, is_header_new) = (batch.len(), self.header.ignores_client_ids != *ignoring_ids);
        if is_header_new {
            self.header.ignores_client_ids.clone_from(ignoring_ids);
        }
        save_graph(view, names, batch);
        save_outbox(outbox, view.confirmed(), batch);
        queries.save(batch);
        replicas.save(batch);
        let is_claimed = self.is_released && batch.iter().skip(rows_before).any(|(_, value)| value.is_some());
        if is_claimed {
            self.is_released = false;
            self.schema.iter().for_each(|schema| batch.put(SCHEMA, schema));
        }
        if is_claimed || (is_header_new && !self.is_released) {
            batch.put_json(HEADER, &self.header);
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.batch.is_empty()
    }

    pub(crate) fn take(&mut self) -> Batch {
        take(&mut self.batch)
    }

    /// Puts back a batch that could not be committed. Gather first, so that rows which have since been taken back drop out.
    pub(crate) fn put_back(&mut self, failed: &Batch) {
        self.batch = failed.then(&self.batch);
    }

    /// Takes the header that is among another tab's rows, if it is. That fails if the storage is now someone else's.
    pub(crate) fn follow_header(&mut self, rows: &Batch, outbox: &mut Outbox) -> Result<()> {
        let Some(json) = rows.iter().filter(|(key, _)| *key == HEADER).last().and_then(|(_, json)| json) else {
            return Ok(());
        };
        self.is_released = self.header.follow(&Header::read(json, self.header.schema_version)?)?;
        outbox.servers_mut().note_ignoring_ids(self.header.ignores_client_ids.clone());
        Ok(())
    }

    /// Drops what it would write in place of another tab's rows.
    pub(crate) fn give_way_to(&mut self, rows: &Batch) {
        if !self.batch.is_empty() {
            let theirs = HashSet::from_iter(rows.iter().map(|(key, _)| key));
            self.batch = self.batch.iter().filter(|(key, _)| !theirs.contains(key)).collect();
        }
    }

    /// What would make the parts just what storage holds. All that they had yet to store is given up.
    pub(crate) fn difference(
        &mut self,
        (view, outbox, queries, replicas): (&mut View, &mut Outbox, &mut QueryCache, &mut Replicas),
        stored: &Batch,
    ) -> Batch {
        self.take();
        view.note_all_unsaved();
        outbox.note_all_unsaved();
        queries.note_all_unsaved();
        replicas.note_all_unsaved();
        self.gather(view, outbox, queries, replicas, None);
        let all = self.take();
        let mut ours = HashMap::from_iter(all.iter());
        let mut difference: Batch = stored.iter().filter(|(key, value)| ours.remove(key) != Some(*value)).collect();
        // An entry that cannot be read has rows, though it gives no text for them.
        let lacking =
            all.iter().filter(|(key, value)| ours.contains_key(key) && (value.is_some() || key.starts_with(OUTBOX)));
        lacking.for_each(|(key, _)| difference.delete(key));
        difference
    }

    /// Leaves storage that has been cleared to whoever opens it next.
    pub(crate) fn release(&mut self) {
        self.is_released = true;
        self.passed_over.drain(..).for_each(|key| self.batch.delete(&key));
        self.batch.delete(SCHEMA);
        self.batch.put_json(HEADER, &self.header.released());
    }

    /// Stores the schema for the next start.
    pub(crate) fn keep_schema(&mut self, json: String) {
        self.schema = Some(json);
        self.schema.iter().filter(|_| !self.is_released).for_each(|schema| self.batch.put(SCHEMA, schema));
    }
}

impl Batch {
    /// Whether it has a page of a replica's walk, and nothing else but what the server has said.
    pub(crate) fn holds_only_pages(&self) -> bool {
        let is_the_servers =
            |key: &str| key.starts_with(RECORDS) || key.starts_with(LINKS) || Replicas::is_its_row(key);
        self.iter().all(|(key, _)| is_the_servers(key))
            && self.iter().any(|(key, value)| value.is_some() && Replicas::is_a_page(key))
    }

    /// `None` too if it cannot be read, since the server can give it again.
    pub(crate) fn published_schema(&self) -> Option<Schema> {
        Schema::from_json(self.iter().find(|(key, _)| *key == SCHEMA)?.1?).ok()
    }
}
