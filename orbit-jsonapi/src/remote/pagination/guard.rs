//! Ending a loop over a server's pages.

use orbit_core::Result;
use orbit_core::query::{RawQuery, Walk};
use orbit_core::record::{Payload, RecordId};

use super::token::PageStart;

/// Ends a loop over a server's pages, with an error if they repeat or never end.
pub(crate) struct LoopGuard(Walk);

impl LoopGuard {
    pub(crate) fn new(query: &RawQuery) -> Result<Self> {
        Walk::new(query.clone(), query.page_limits).map(Self)
    }

    /// Whether there is another page to read. It fails once the query's page limits are passed.
    pub(crate) fn has_next(&self) -> Result<bool> {
        Ok(self.0.next_query()?.is_some())
    }

    pub(crate) fn advance(&mut self, page: &mut Payload, next: Option<&PageStart>) -> Result<()> {
        page.next = next.map(|next| format!("{next:?}"));
        let result = self.0.advance(page);
        self.0.hold(page.size());
        page.next = None;
        result
    }

    pub(crate) fn advance_by_ids(&mut self, listed: Vec<RecordId>, next: Option<&PageStart>) -> Result<()> {
        let mut page = Payload::default();
        page.primary = listed;
        self.advance(&mut page, next)
    }
}
