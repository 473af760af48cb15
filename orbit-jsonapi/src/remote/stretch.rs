//! One stretch of a list. It takes one request, unless the answer check thins the page out.

use orbit_core::Result;
use orbit_core::query::{Comparison, RawFilter, RawQuery};
use orbit_core::record::Payload;

use super::Remote;
use super::pages::{Guard, Page};
use super::turning::{Start, Turn};

/// The least size of the pages from which a stretch is picked when many records may have to be passed over.
const LARGE_PAGE: usize = 100;
/// After so many pages of the query's own size, it is quicker to start again with large ones.
const MAX_SMALL_PAGES: usize = 4;
/// After so many, a walk gives the page that it has, and its caller decides whether to go on.
const MAX_PAGES_IN_A_TURN: usize = 50;

/// Where a stretch starts: at a page of the server's, less the first `skip` records that pass the check.
pub(super) struct Mark {
    pub(super) start: Start,
    pub(super) skip: usize,
}

impl Mark {
    pub(super) const FIRST: Self = Self { start: Start::First, skip: 0 };
}

/// The records of a stretch so far.
#[derive(Default)]
struct Stretch {
    payload: Option<Payload>,
    /// How many records are still to be passed over.
    skip: usize,
    pages: usize,
    /// How many records have passed the check, skipped ones too.
    passed: usize,
}

impl Stretch {
    fn len(&self) -> usize {
        self.payload.as_ref().map_or(0, |payload| payload.primary.len())
    }

    /// Takes from a page up to a length of `limit`. If that leaves some, it says how many of the page are spent.
    fn take_from(&mut self, mut page: Payload, limit: Option<usize>) -> Option<usize> {
        let given = page.primary.len();
        let skipped = page.primary.drain(..self.skip.min(given)).count();
        page.primary.truncate(limit.map_or(given, |limit| limit - self.len()));
        let spent = skipped + page.primary.len();
        (self.skip, self.pages, self.passed) = (self.skip - skipped, self.pages + 1, self.passed + given);
        match &mut self.payload {
            Some(payload) => payload.append(page),
            None => self.payload = Some(page),
        }
        (spent < given).then_some(spent)
    }
}

impl Remote<'_> {
    /// The stretch at `mark`, and where the next starts.
    pub(super) async fn read_stretch(&self, query: &RawQuery, mark: Mark) -> Result<(Payload, Option<Mark>)> {
        let (asked, takes_parameters) = self.as_walked(query);
        let (Mark { mut start, mut skip }, mut range) = (mark, query.page);
        let (is_walk, is_first) = (query.position.is_some(), matches!(start, Start::First));
        let was_loose = self.may_match_loosely(&asked);
        // The server's offset would count records that are left out here.
        if is_first && was_loose {
            skip = std::mem::take(&mut range.offset);
        }
        let has_shown_loose_text = || self.may_match_loosely(&asked) && self.learned.has_loose_text(&asked.target);
        let takes_large_pages = !is_walk && (skip > 0 || has_shown_loose_text());
        if takes_large_pages {
            range.limit = range.limit.map(|limit| limit.saturating_add(skip).max(LARGE_PAGE));
        }
        let turn_at = if is_walk || takes_large_pages { Turn::new } else { Turn::exact };

        let (mut guard, mut stretch) = (Guard::new(query)?, Stretch { skip, ..Stretch::default() });
        let mut reads_on = skip > 0 || takes_large_pages;
        let next = loop {
            guard.goes_on()?;
            let turn = turn_at(&self.dialect.paging, range, start.clone(), takes_parameters);
            let Page { payload, next, listed } = self.read_page(query, &asked, &turn).await?;
            let is_slow = stretch.pages >= MAX_SMALL_PAGES && !is_walk && !takes_large_pages;
            if (turn.skips_ahead() || is_slow) && has_shown_loose_text() {
                return Box::pin(self.read_stretch(query, Mark::FIRST)).await;
            }
            reads_on |= payload.primary.len() < listed.len();
            if reads_on {
                guard.passed_ids(listed, next.as_ref())?;
            }
            // The size of a walk's pages is only a wish, so it cuts no page that it starts with.
            let limit = query.page.limit.filter(|_| !is_walk || stretch.len() > 0);
            let spent = stretch.take_from(payload, limit);
            let is_overdue = is_walk && stretch.pages >= MAX_PAGES_IN_A_TURN && stretch.skip == 0;
            let wants_more = reads_on && !is_overdue && stretch.len() < query.page.limit.unwrap_or(1);
            match (spent, next) {
                (Some(spent), _) => break Some(Mark { start, skip: spent }),
                (None, Some(next)) if wants_more => start = next,
                (None, next) => break next.map(|start| Mark { start, skip: 0 }),
            }
        };

        let mut payload = stretch.payload.unwrap_or_default();
        let has_seen_all = is_first && range.offset == 0 && next.is_none() && (stretch.pages > 1 || !payload.partial);
        payload.partial = !has_seen_all || query.page.offset > 0;
        if reads_on || was_loose {
            payload.total = payload.total.and(has_seen_all.then_some(stretch.passed as u64));
        }
        Ok((payload, next))
    }

    /// Whether the server may count records towards this list that the check leaves out for their spelling.
    pub(super) fn may_match_loosely(&self, asked: &RawQuery) -> bool {
        let filters = &self.dialect.filters;
        let tests_text =
            |is_meant: fn(Comparison) -> bool| asked.filters.iter().any(|filter| tests_text(filter, is_meant));
        let is_match = |op| matches!(op, Comparison::Contains | Comparison::StartsWith | Comparison::EndsWith);
        self.dialect.checks_answers
            && !filters.loose_text
            && ((filters.matches_ignore_case && tests_text(is_match))
                || (tests_text(|_| true) && self.learned.has_loose_text(&asked.target)))
    }
}

/// Whether a filter compares with text that has letters, by one of some comparisons.
fn tests_text(filter: &RawFilter, is_meant: fn(Comparison) -> bool) -> bool {
    match filter {
        RawFilter::Attribute { op, value, .. } => {
            is_meant(*op) && (value.is_array() || value.as_str().is_some_and(|text| text.contains(char::is_alphabetic)))
        }
        RawFilter::Related { filter, .. } | RawFilter::Not { filter } => tests_text(filter, is_meant),
        RawFilter::And { filters } | RawFilter::Or { filters } => filters.iter().any(|part| tests_text(part, is_meant)),
        _ => false,
    }
}
