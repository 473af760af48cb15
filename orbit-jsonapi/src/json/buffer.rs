//! The records of one answer, within a limit on their memory.

use std::hash::BuildHasher;

use foldhash::HashMap;
use orbit_core::record::Record;

use super::{ScanError, ScanResult};
use crate::error::Error;

/// A relationship's memory is counted only after it has been read, so its length needs a limit of its own.
pub(crate) const MAX_MEMBERS: usize = 1_000_000;

pub(crate) struct RecordBuffer {
    pub(crate) records: Vec<Record>,
    /// By the hash of an id, where its latest record is.
    latest: HashMap<u64, usize>,
    spent: usize,
    limit: usize,
}

impl RecordBuffer {
    pub(crate) fn new(body: &[u8], max_memory: usize) -> Self {
        let limit = max_memory.max(body.len().saturating_add(body.len() / 2));
        Self { records: Vec::new(), latest: HashMap::default(), spent: 0, limit }
    }

    /// Adds a record, unless it equals the last one with its id. Says whether it was added.
    pub(crate) fn push(&mut self, record: Record) -> ScanResult<bool> {
        let latest = self.latest.entry(self.latest.hasher().hash_one(record.id())).or_insert(self.records.len());
        if self.records.get(*latest) == Some(&record) {
            return Ok(false);
        }
        *latest = self.records.len();
        self.spend(record.size())?;
        self.records.push(record);
        Ok(true)
    }

    pub(crate) fn spend(&mut self, bytes: usize) -> ScanResult<()> {
        self.spent = self.spent.saturating_add(bytes);
        if self.spent <= self.limit {
            return Ok(());
        }
        let advice = "ask for it in pages, or raise the dialect's `max_memory`";
        let message = format!("its records would take more than {} bytes of memory; {advice}", self.limit);
        Err(Box::new(ScanError::Other(Error::malformed(message))))
    }
}

pub(crate) fn too_many_members() -> Box<ScanError> {
    Box::new(ScanError::Other(Error::malformed(format!("it has more than {MAX_MEMBERS} members, which is the limit"))))
}
