//! A read that a caller makes of several requests.

use std::sync::Arc;

use super::Shared;
use crate::sync::Tick;

/// Counts as a read that is out, so that what is written or read meanwhile is known to be newer than its start.
pub(in crate::store) struct OpenRead {
    pub(in crate::store) shared: Arc<Shared>,
    pub(in crate::store) began: Tick,
}

impl OpenRead {
    pub(in crate::store) fn new(shared: &Arc<Shared>) -> Self {
        Self { shared: shared.clone(), began: shared.read(|state| state.engine.begin_read()) }
    }
}

impl Drop for OpenRead {
    fn drop(&mut self) {
        self.shared.read(|state| state.engine.end_read(self.began));
    }
}
