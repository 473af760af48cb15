//! One page of a walk: how to ask for it, and what its answer says of the next. There is no I/O here.

use orbit_core::Result;
use orbit_core::query::{PageRange, RawQuery};
use orbit_core::record::Payload;

use super::page_info::more_follow;
use super::token::{PageStart, Progress, foreign_cursor};
use crate::dialect::{Paging, Unit};

/// The request for one page.
pub(crate) struct PageRequest<'a> {
    paging: &'a Paging,
    /// Where the walk began, and the size that it asks for.
    range: PageRange,
    start: PageStart,
    /// Whether the endpoint is known to page as the dialect says. If not, it is asked for no size, and for a
    /// further page only if its answer shows that it pages.
    takes_parameters: bool,
    /// Whether the size is the query's limit, as opposed to a preferred page size.
    is_exact: bool,
    /// Whether a short page may be one that the server has capped, so that the next must be tried.
    assumes_cap: bool,
}

impl<'a> PageRequest<'a> {
    /// For a page of a walk. Its size is cut down to what the server allows.
    pub(crate) fn new(paging: &'a Paging, mut range: PageRange, start: PageStart, takes_parameters: bool) -> Self {
        let sizes = [range.limit.or(paging.default_size), paging.max_size];
        range.limit = sizes.into_iter().flatten().min().filter(|_| takes_parameters && paging.unit().is_some());
        Self { paging, range, start, takes_parameters, is_exact: false, assumes_cap: true }
    }

    /// For exactly the query's offset and limit.
    pub(crate) fn exact(paging: &'a Paging, range: PageRange, start: PageStart, takes_parameters: bool) -> Self {
        Self { paging, range, start, takes_parameters, is_exact: true, assumes_cap: false }
    }

    /// Takes a short page for the last, unless the answer says that there is more.
    pub(crate) fn assuming_no_cap(self) -> Self {
        Self { assumes_cap: false, ..self }
    }

    /// The link to follow, in place of the URL that [`apply_to`](Self::apply_to) leads to.
    pub(crate) fn link(&self) -> Option<&str> {
        if let PageStart::Link(link) = &self.start { Some(link) } else { None }
    }

    /// Sets a query's page parameters to ask for this page.
    pub(crate) fn apply_to(&self, query: &mut RawQuery) -> Result<()> {
        let start = match (&self.start, self.paging.unit()) {
            (PageStart::First | PageStart::Link(_), _) => {
                query.page = self.range;
                return Ok(());
            }
            (PageStart::Cursor(cursor), Some(Unit::Cursor)) => cursor.clone(),
            (PageStart::Counted(progress), Some(Unit::Records)) => progress.records.to_string(),
            (PageStart::Counted(progress), Some(Unit::Pages)) => {
                progress.pages.saturating_add(self.paging.first_number).to_string()
            }
            _ => return Err(foreign_cursor()),
        };
        query.page = PageRange::default();
        query.params.splice(..0, self.paging.parameters(Some(start), self.range.limit));
        Ok(())
    }

    /// Whether a 404 means no more than that this page is past the last, as it does to some servers.
    pub(crate) fn may_be_past_end(&self) -> bool {
        self.paging.unit() == Some(Unit::Pages) && !self.is_first_page()
    }

    fn is_first_page(&self) -> bool {
        matches!(self.start, PageStart::First) && self.range.offset == 0
    }

    /// Whether this is the page at which a query with an offset starts.
    pub(crate) fn skips_ahead(&self) -> bool {
        matches!(self.start, PageStart::First) && self.range.offset > 0
    }

    /// Whether so many records are all that the query's limit allows.
    pub(crate) fn reaches_limit(&self, listed: usize) -> bool {
        self.is_exact && self.range.limit == Some(listed)
    }

    /// Sets the answer's `partial`, and says where the next page starts. `link` is its link to that page, if
    /// it has one that can be followed.
    pub(crate) fn next_start(&self, answer: &mut Payload, link: Option<String>) -> Option<PageStart> {
        let (before, listed) = (self.progress_before(), answer.primary.len());
        let after = before.map(|before| Progress {
            pages: before.pages.saturating_add(1),
            records: before.records.saturating_add(listed),
            longest: before.longest.max(listed),
        });
        let has_more = more_follow(self.paging, answer, after.map_or(usize::MAX, |after| after.records));
        let may_go_on = has_more.unwrap_or_else(|| before.is_some_and(|before| self.may_be_full(listed, before)));
        let next = match self.paging.unit() {
            _ if link.is_some() => link.map(PageStart::Link),
            Some(Unit::Cursor) => self.paging.cursor_after(answer).map(PageStart::Cursor),
            Some(Unit::Records | Unit::Pages) => after.filter(|_| may_go_on && listed > 0).map(PageStart::Counted),
            None => None,
        };
        // A server that pages by cursor says so when there is more, so a walk takes its silence for the end.
        let is_in_doubt =
            may_go_on && (has_more.is_some() || self.is_exact || self.paging.unit() != Some(Unit::Cursor));
        answer.partial = next.is_some() || is_in_doubt || !self.is_first_page() || (self.is_exact && answer.partial);
        next
    }

    /// `None` after a link or a cursor, which do not say how many records came before.
    fn progress_before(&self) -> Option<Progress> {
        match self.start {
            PageStart::First => {
                let pages = self.range.limit.and_then(|size| self.range.offset.checked_div(size)).unwrap_or(0);
                Some(Progress { pages, records: self.range.offset, longest: 0 })
            }
            PageStart::Counted(progress) => Some(progress),
            PageStart::Link(_) | PageStart::Cursor(_) => None,
        }
    }

    /// Whether an answer with no link or total may be a full page, so that more may follow.
    fn may_be_full(&self, listed: usize, before: Progress) -> bool {
        if listed == 0 || listed < before.longest {
            return false;
        }
        match self.range.limit {
            _ if !self.takes_parameters => self.paging.server_size == Some(listed),
            Some(limit) if listed == limit || (listed > limit && self.assumes_cap) => true,
            // A server whose cap is not known may have given less than we asked for.
            Some(_) if self.assumes_cap && self.paging.max_size.is_none() => true,
            _ => self.paging.is_page_size(listed),
        }
    }
}
