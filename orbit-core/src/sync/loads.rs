//! Which records are being fetched by name, and which could not be.

use std::collections::VecDeque;

use foldhash::HashMap;

use super::{Machine, Tick};
use crate::error::{Error, ErrorKind};
use crate::query::{RawQuery, Target};
use crate::record::RecordId;

/// How many records' failures to load are remembered.
const MAX_FAILURES: usize = 1_000;

#[derive(Default)]
pub(crate) struct Loads {
    by_read: HashMap<Tick, Vec<RecordId>>,
    /// How many reads are out for each record.
    pub(super) out: HashMap<RecordId, usize>,
    pub(super) failures: HashMap<RecordId, Error>,
    /// The keys of `failures`, the oldest first.
    failed: VecDeque<RecordId>,
    /// Records of which any of this has changed since the store last looked.
    pub(crate) stirred: Vec<RecordId>,
}

impl Loads {
    fn remember_failure(&mut self, record: RecordId, error: &Error) {
        if self.failures.insert(record.clone(), error.clone()).is_none() {
            self.failed.push_back(record);
        }
        if self.failed.len() > MAX_FAILURES
            && let Some(oldest) = self.failed.pop_front()
        {
            self.failures.remove(&oldest);
            self.stirred.push(oldest);
        }
    }

    fn forget_failure(&mut self, record: &RecordId) {
        if self.failures.remove(record).is_some() {
            self.failed.retain(|other| other != record);
        }
    }

    pub(super) fn forget_failures(&mut self) {
        self.failures.clear();
        self.stirred.extend(self.failed.drain(..));
    }
}

impl Machine {
    /// Notes the records that a read asks for by id or by key. A list names none.
    pub(crate) fn begin_loading(&mut self, asked: Tick, query: &RawQuery) {
        let mut records = match &query.target {
            Target::Record(id) => vec![id.clone()],
            Target::Records { ids: Some(ids), .. } => ids.clone(),
            _ => return,
        };
        let view = &self.ledger.view;
        let by_key = records.iter().filter(|id| id.key().is_some());
        let key_holders: Vec<RecordId> = by_key.filter_map(|id| Some(view.id(view.resolve(id).ok()??))).collect();
        records.extend(key_holders);
        for record in &records {
            *self.loads.out.entry(record.clone()).or_default() += 1;
            self.loads.forget_failure(record);
        }
        self.loads.stirred.extend_from_slice(&records);
        self.loads.by_read.insert(asked, records);
    }

    /// Call it once the answer is in the cache.
    pub(super) fn end_loading(&mut self, asked: Tick, error: Option<&Error>) {
        for record in self.loads.by_read.remove(&asked).unwrap_or_default() {
            match self.loads.out.get_mut(&record) {
                Some(count) if *count > 1 => *count -= 1,
                _ => _ = self.loads.out.remove(&record),
            }
            let confirmed = &self.ledger.confirmed;
            let is_cached = confirmed.find_loaded(&record).is_some();
            if let Some(error) = error.filter(|error| !is_cached && error.kind() != ErrorKind::Discarded) {
                self.loads.remember_failure(record.clone(), error);
            }
            self.loads.stirred.push(record);
        }
    }
}
