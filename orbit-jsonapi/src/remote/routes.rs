//! What answers have shown of which routes the API has.

use std::collections::{HashMap, VecDeque};
use std::sync::Mutex;

use orbit_core::record::{Name, RecordId};

use crate::http::lock;

/// How many records of each model are kept.
const MAX_SAMPLES: usize = 3;

/// Which models the API has served, and some of their records.
#[derive(Debug, Default)]
pub(super) struct KnownRoutes {
    served: Mutex<HashMap<Name, Served>>,
    /// The last records of each model that an answer has listed. A probe reads one of them if the model has no
    /// collection.
    samples: Mutex<HashMap<Name, VecDeque<RecordId>>>,
}

/// What the API has given at a model's own URLs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Served {
    Record,
    Collection,
}

impl KnownRoutes {
    pub(super) fn note_served(&self, model: &str, served: Served) {
        lock(&self.served).entry(model.into()).and_modify(|known| *known = served.max(*known)).or_insert(served);
    }

    pub(super) fn served(&self, model: &str) -> Option<Served> {
        lock(&self.served).get(model).copied()
    }

    pub(super) fn note_listed(&self, records: &[RecordId]) {
        let mut all = lock(&self.samples);
        for record in records.iter().take(MAX_SAMPLES) {
            let samples = all.entry(record.model().into()).or_default();
            samples.retain(|sample| sample != record);
            samples.push_front(record.clone());
            samples.truncate(MAX_SAMPLES);
        }
    }

    pub(super) fn samples(&self, model: &str) -> VecDeque<RecordId> {
        lock(&self.samples).get(model).cloned().unwrap_or_default()
    }

    /// The records may not be the next user's to see.
    pub(super) fn forget_records(&self) {
        lock(&self.samples).clear();
    }
}
