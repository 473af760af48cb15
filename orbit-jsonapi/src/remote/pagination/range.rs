//! Reading a range of a list. That takes one request, unless the answer check removes records from the page.

use std::borrow::Cow;

use orbit_core::Result;
use orbit_core::query::{RawQuery, Target};
use orbit_core::record::Payload;

use super::guard::LoopGuard;
use super::page::{Page, read_page};
use super::page_request::PageRequest;
use super::token::PageStart;
use crate::remote::Remote;
use crate::remote::check::{has_matched_loosely, may_be_thinned};
use crate::remote::rewrite::server_query;

/// The least page size to ask for when many records may have to be skipped here.
const LARGE_PAGE: usize = 100;
/// After so many pages of the query's own size, it is quicker to start again with large ones.
const MAX_SMALL_PAGES: usize = 4;
/// After so many pages, a walk returns what it has, and its caller decides whether to go on.
const MAX_PAGES_AT_ONCE: usize = 50;

/// Where a range starts: at one of the server's pages, after the first `skip` records that pass the answer check.
pub(crate) struct RangeStart {
    pub(super) start: PageStart,
    pub(super) skip: usize,
}

impl RangeStart {
    pub(crate) const FIRST: Self = Self { start: PageStart::First, skip: 0 };
}

/// The records of a range so far.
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

    /// Takes records from a page until there are `limit`. If some are left over, it says how many of the page were
    /// consumed.
    fn take_from(&mut self, mut page: Payload, limit: Option<usize>) -> Option<usize> {
        let given = page.primary.len();
        let skipped = page.primary.drain(..self.skip.min(given)).count();
        page.primary.truncate(limit.map_or(given, |limit| limit - self.len()));
        let consumed = skipped + page.primary.len();
        (self.skip, self.pages, self.accepted) = (self.skip - skipped, self.pages + 1, self.accepted + given);
        match &mut self.payload {
            Some(payload) => payload.append(page),
            None => self.payload = Some(page),
        }
        (consumed < given).then_some(consumed)
    }
}

/// The range that starts at `from`, and where the next one starts.
pub(crate) async fn read_range(
    remote: Remote<'_>,
    query: &RawQuery,
    from: RangeStart,
) -> Result<(Payload, Option<RangeStart>)> {
    let (asked, takes_parameters) = list_query(remote, query);
    let (RangeStart { mut start, mut skip }, mut range) = (from, query.page);
    let (is_walk, is_first) = (query.position.is_some(), matches!(start, PageStart::First));
    let (may_be_thinned, cuts_here) = (may_be_thinned(remote, &asked), remote.dialect.paging.cuts_here);
    // The server's offset would count records that are left out here.
    if is_first && (may_be_thinned || cuts_here) {
        skip = std::mem::take(&mut range.offset);
    }
    let has_shown_loose_text = || has_matched_loosely(remote, &asked);
    let takes_large_pages = !is_walk && (skip > 0 || cuts_here || has_shown_loose_text());
    if takes_large_pages {
        range.limit = range.limit.map(|limit| limit.saturating_add(skip).max(LARGE_PAGE));
    }
    let request_at = if is_walk || takes_large_pages { PageRequest::new } else { PageRequest::exact };

    let (mut guard, mut builder) = (LoopGuard::new(query)?, RangeBuilder { skip, ..RangeBuilder::default() });
    let mut reads_on = skip > 0 || takes_large_pages;
    let (mut is_thinned, mut total) = (may_be_thinned, None);
    let next = loop {
        guard.has_next()?;
        let page_request = request_at(&remote.dialect.paging, range, start.clone(), takes_parameters);
        let Page { payload, next, listed } = read_page(remote, query, &asked, &page_request).await?;
        let is_slow = builder.pages >= MAX_SMALL_PAGES && !is_walk && !takes_large_pages;
        if (page_request.skips_ahead() || is_slow) && has_shown_loose_text() {
            return Box::pin(read_range(remote, query, RangeStart::FIRST)).await;
        }
        is_thinned |= payload.primary.len() < listed.len();
        reads_on |= payload.primary.len() < listed.len();
        total = payload.total.or(total);
        if reads_on {
            guard.advance_by_ids(listed, next.as_ref())?;
        }
        // A walk's limit is only a preferred page size, so its first page is never cut.
        let limit = query.page.limit.filter(|_| !is_walk || builder.len() > 0);
        let is_partial = payload.partial && builder.pages == 0;
        let consumed = builder.take_from(payload, limit);
        if cuts_here && is_first && next.is_none() && !is_partial {
            total = total.or(Some(builder.accepted as u64));
        }
        let has_read_enough = is_walk && builder.pages >= MAX_PAGES_AT_ONCE && builder.skip == 0;
        let wants_more = reads_on && !has_read_enough && builder.len() < query.page.limit.unwrap_or(1);
        match (consumed, next) {
            (Some(consumed), _) => break Some(RangeStart { start, skip: consumed }),
            (None, Some(next)) if wants_more => start = next,
            (None, next) => break next.map(|start| RangeStart { start, skip: 0 }),
        }
    };

    let mut payload = builder.payload.unwrap_or_default();
    let has_seen_all = is_first && range.offset == 0 && next.is_none() && (builder.pages > 1 || !payload.partial);
    payload.partial = !has_seen_all || query.page.offset > 0;
    if cuts_here && !is_thinned {
        payload.total = total;
    } else if reads_on || may_be_thinned {
        payload.total = payload.total.and(has_seen_all.then_some(builder.accepted as u64));
    }
    Ok((payload, next))
}

/// The query as it is sent, and whether its endpoint reads page parameters.
fn list_query<'q>(remote: Remote<'_>, query: &'q RawQuery) -> (Cow<'q, RawQuery>, bool) {
    let asked = server_query(remote.wire, query).unwrap_or(Cow::Borrowed(query));
    let is_related = matches!(asked.target, Target::RelatedRecords { .. });
    (asked, !is_related || remote.dialect.narrows_related)
}
