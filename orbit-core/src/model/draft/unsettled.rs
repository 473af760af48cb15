//! The saves of a draft that are out.

use std::sync::{Arc, Mutex, Weak};

use crate::platform::lock;
use crate::record::Record;

/// What a draft held each time that it was submitted, until that outcome is settled or dropped. The
/// server may end with any of these, so a later save must also undo what they say.
///
/// Clones share it, as a UI submits a clone and settles the original.
#[derive(Debug, Clone, Default)]
pub(super) struct Unsettled(Arc<Mutex<Vec<Weak<Record>>>>);

impl Unsettled {
    pub(super) fn add(&self, values: &Arc<Record>) {
        let mut out = lock(&self.0);
        out.retain(|earlier| earlier.strong_count() > 0);
        out.push(Arc::downgrade(values));
    }

    pub(super) fn remove(&self, values: &Arc<Record>) {
        lock(&self.0).retain(|other| other.as_ptr() != Arc::as_ptr(values));
    }

    pub(super) fn values(&self) -> Vec<Arc<Record>> {
        lock(&self.0).iter().filter_map(Weak::upgrade).collect()
    }
}

/// It is no part of a draft's value.
impl PartialEq for Unsettled {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}
