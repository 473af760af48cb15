//! One stretch of a list. It takes one request, unless the answer check thins the page out.

use std::borrow::Cow;

use orbit_core::Result;
use orbit_core::query::{RawQuery, Target};
use orbit_core::record::Payload;

use super::guard::LoopGuard;
use super::page::{Page, read_page};
use super::page_request::PageRequest;
use super::token::PageStart;
use crate::remote::Remote;
use crate::remote::check::may_match_loosely;
use crate::remote::rewrite::server_query;

/// The least size of the pages from which a stretch is picked when many records may have to be passed over.
const LARGE_PAGE: usize = 100;
/// After so many pages of the query's own size, it is quicker to start again with large ones.
const MAX_SMALL_PAGES: usize = 4;
/// After so many, a walk gives the page that it has, and its caller decides whether to go on.
const MAX_PAGES_AT_ONCE: usize = 50;

/// Where a stretch starts: at a page of the server's, less the first `skip` records that pass the check.
pub(crate) struct RangeStart {
    pub(super) start: PageStart,
    pub(super) skip: usize,
}

impl RangeStart {
    pub(crate) const FIRST: Self = Self { start: PageStart::First, skip: 0 };
}

/// The records of a stretch so far.
#[derive(Default)]
struct RangeBuilder {
    payload: Option<Payload>,
    /// How many records are still to be passed over.
    skip: usize,
    pages: usize,
    /// How many records have passed the check, skipped ones too.
    accepted: usize,
}

impl RangeBuilder {
    fn len(&self) -> usize {
        self.payload.as_ref().map_or(0, |payload| payload.primary.len())
    }

    /// Takes from a page up to a length of `limit`. If that leaves some, it says how many of the page are spent.
    fn take_from(&mut self, mut page: Payload, limit: Option<usize>) -> Option<usize> {
        let given = page.primary.len();
        let skipped = page.primary.drain(..self.skip.min(given)).count();
        page.primary.truncate(limit.map_or(given, |limit| limit - self.len()));
        let spent = skipped + page.primary.len();
        (self.skip, self.pages, self.accepted) = (self.skip - skipped, self.pages + 1, self.accepted + given);
        match &mut self.payload {
            Some(payload) => payload.append(page),
            None => self.payload = Some(page),
        }
        (spent < given).then_some(spent)
    }
}

/// The stretch at `mark`, and where the next starts.
pub(crate) async fn read_range(
    remote: Remote<'_>,
    query: &RawQuery,
    mark: RangeStart,
) -> Result<(Payload, Option<RangeStart>)> {
    let (asked, takes_parameters) = as_walked(remote, query);
    let (RangeStart { mut start, mut skip }, mut range) = (mark, query.page);
    let (is_walk, is_first) = (query.position.is_some(), matches!(start, PageStart::First));
    let was_loose = may_match_loosely(remote, &asked);
    // The server's offset would count records that are left out here.
    if is_first && was_loose {
        skip = std::mem::take(&mut range.offset);
    }
    let has_shown_loose_text =
        || may_match_loosely(remote, &asked) && remote.server.quirks.has_loose_text(&asked.target);
    let takes_large_pages = !is_walk && (skip > 0 || has_shown_loose_text());
    if takes_large_pages {
        range.limit = range.limit.map(|limit| limit.saturating_add(skip).max(LARGE_PAGE));
    }
    let request_at = if is_walk || takes_large_pages { PageRequest::new } else { PageRequest::exact };

    let (mut guard, mut range_so_far) = (LoopGuard::new(query)?, RangeBuilder { skip, ..RangeBuilder::default() });
    let mut reads_on = skip > 0 || takes_large_pages;
    let next = loop {
        guard.has_next()?;
        let page_request = request_at(&remote.dialect.paging, range, start.clone(), takes_parameters);
        let Page { payload, next, listed } = read_page(remote, query, &asked, &page_request).await?;
        let is_slow = range_so_far.pages >= MAX_SMALL_PAGES && !is_walk && !takes_large_pages;
        if (page_request.skips_ahead() || is_slow) && has_shown_loose_text() {
            return Box::pin(read_range(remote, query, RangeStart::FIRST)).await;
        }
        reads_on |= payload.primary.len() < listed.len();
        if reads_on {
            guard.advance_by_ids(listed, next.as_ref())?;
        }
        // The size of a walk's pages is only a wish, so it cuts no page that it starts with.
        let limit = query.page.limit.filter(|_| !is_walk || range_so_far.len() > 0);
        let spent = range_so_far.take_from(payload, limit);
        let is_overdue = is_walk && range_so_far.pages >= MAX_PAGES_AT_ONCE && range_so_far.skip == 0;
        let wants_more = reads_on && !is_overdue && range_so_far.len() < query.page.limit.unwrap_or(1);
        match (spent, next) {
            (Some(spent), _) => break Some(RangeStart { start, skip: spent }),
            (None, Some(next)) if wants_more => start = next,
            (None, next) => break next.map(|start| RangeStart { start, skip: 0 }),
        }
    };

    let mut payload = range_so_far.payload.unwrap_or_default();
    let has_seen_all = is_first && range.offset == 0 && next.is_none() && (range_so_far.pages > 1 || !payload.partial);
    payload.partial = !has_seen_all || query.page.offset > 0;
    if reads_on || was_loose {
        payload.total = payload.total.and(has_seen_all.then_some(range_so_far.accepted as u64));
    }
    Ok((payload, next))
}

/// The query in the form in which it is walked, and whether that endpoint reads page parameters.
fn as_walked<'q>(remote: Remote<'_>, query: &'q RawQuery) -> (Cow<'q, RawQuery>, bool) {
    let asked = server_query(remote.wire, query).unwrap_or(Cow::Borrowed(query));
    let is_related = matches!(asked.target, Target::RelatedRecords { .. });
    (asked, !is_related || remote.dialect.narrows_related)
}
