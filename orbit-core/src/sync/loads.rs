//! Which records are being fetched by id or by key, and which could not be.

use std::collections::VecDeque;

use foldhash::HashMap;

use super::view::Tick;
use crate::cache::graph::Graph;
use crate::error::{Error, ErrorKind};
use crate::query::{RawQuery, Target};
use crate::record::RecordId;

/// How many records' failures to load are remembered.
const MAX_FAILURES: usize = 1_000;

#[derive(Default)]
pub(crate) struct Loads {
    by_read: HashMap<Tick, Vec<RecordId>>,
    /// How many reads are out for each record.
    out: HashMap<RecordId, usize>,
    failures: HashMap<RecordId, Error>,
    /// The keys of `failures`, the oldest first.
    failed: VecDeque<RecordId>,
    /// The records of which any of this has changed since the store last looked.
    dirty: Vec<RecordId>,
}

impl Loads {
    pub(crate) fn is_out(&self, record: &RecordId) -> bool {
        self.out.contains_key(record)
    }

    pub(crate) fn failure(&self, record: &RecordId) -> Option<&Error> {
        self.failures.get(record)
    }

    pub(crate) fn take_dirty(&mut self) -> Vec<RecordId> {
        std::mem::take(&mut self.dirty)
    }

    /// Notes the records that a read asks for by id or by key. A list names none.
    pub(crate) fn begin(&mut self, view: &Graph, asked: Tick, query: &RawQuery) {
        let mut records = match &query.target {
            Target::Record(id) => vec![id.clone()],
            Target::Records { ids: Some(ids), .. } => ids.clone(),
            _ => return,
        };
        let by_key = records.iter().filter(|id| id.key().is_some());
        let key_holders: Vec<RecordId> = by_key.filter_map(|id| Some(view.id(view.resolve(id).ok()??))).collect();
        records.extend(key_holders);
        for record in &records {
            *self.out.entry(record.clone()).or_default() += 1;
            self.forget_failure(record);
        }
        self.dirty.extend_from_slice(&records);
        self.by_read.insert(asked, records);
    }

    /// Call it once the answer is in the cache.
    pub(crate) fn end(&mut self, confirmed: &Graph, asked: Tick, error: Option<&Error>) {
        for record in self.by_read.remove(&asked).unwrap_or_default() {
            match self.out.get_mut(&record) {
                Some(count) if *count > 1 => *count -= 1,
                _ => _ = self.out.remove(&record),
            }
            let is_cached = confirmed.find_loaded(&record).is_some();
            if let Some(error) = error.filter(|error| !is_cached && error.kind() != ErrorKind::Discarded) {
                self.remember_failure(record.clone(), error);
            }
            self.dirty.push(record);
        }
    }

    fn remember_failure(&mut self, record: RecordId, error: &Error) {
        if self.failures.insert(record.clone(), error.clone()).is_none() {
            self.failed.push_back(record);
        }
        if self.failed.len() > MAX_FAILURES
            && let Some(oldest) = self.failed.pop_front()
        {
            self.failures.remove(&oldest);
            self.dirty.push(oldest);
        }
    }

    fn forget_failure(&mut self, record: &RecordId) {
        if self.failures.remove(record).is_some() {
            self.failed.retain(|other| other != record);
        }
    }

    pub(crate) fn forget_failures(&mut self) {
        self.failures.clear();
        self.dirty.extend(self.failed.drain(..));
    }
}
