//! Going through a list page by page, and finding out on the way what its server can be asked.

use foldhash::HashSet;

use super::session::{Page, Session};
use crate::error::{Error, ErrorKind, Result};
use crate::query::{RawQuery, Walk};
use crate::record::Name;
use crate::sync::replicas::{Bookmark, Feature, Listing, Request};

/// Whether the server may have objected to a part of a request, as opposed to being out of reach or wanting a login.
pub(super) fn is_refusal(error: &Error) -> bool {
    use ErrorKind::{Forbidden, Invalid, Malformed, Refused, Schema, Unsupported};
    let is_a_no = matches!(error.kind(), Unsupported | Invalid | Refused | Schema | Forbidden | Malformed);
    !error.is_out_of_reach() && (is_a_no || error.status() == Some(500))
}

/// Sends a request that is made for what the server is known to lack. `None` if it has proved to lack more.
pub(super) async fn try_request(session: &mut Session, list: usize, request: &Request) -> Result<Option<Page>> {
    let error = match session.read(request.query()).await {
        Err(error) if is_refusal(&error) && !request.follows_a_page() && request.features().next().is_some() => error,
        result => return result.map(Some),
    };
    // If the plain list is refused too, no term is to blame.
    session.read(request.with_only(|_| false)).await?;
    // The limit goes first, and then along with each other term, as a source may notice an ignored filter only on a page.
    let (mut culprits, mut features) = (Vec::new(), Vec::from_iter(request.features()));
    features.sort_by_key(|feature| *feature != Feature::PageSize);
    for &feature in &features {
        let takes_a_limit = culprits.iter().all(|(culprit, _)| *culprit != Feature::PageSize);
        let is_wanted = |other| other == feature || (other == Feature::PageSize && takes_a_limit);
        match session.read(request.with_only(is_wanted)).await {
            Err(cause) if is_refusal(&cause) => culprits.push((feature, cause)),
            result => _ = result?,
        }
    }
    if culprits.is_empty() {
        // Either it was a passing fault, or the terms do not go together. The one that was added last gives way.
        match session.read(request.query()).await {
            Err(again) if is_refusal(&again) => culprits.extend(features.last().map(|last| (*last, error))),
            result => return result.map(Some),
        }
    }
    culprits.into_iter().for_each(|(feature, cause)| session.do_without(list, feature, Some(cause)));
    Ok(None)
}

/// One walk through a listing.
pub(super) struct Walker {
    list: usize,
    pub(super) listing: Listing,
    pub(super) bookmark: Bookmark,
    /// The ids that it has passed.
    pub(super) seen: HashSet<Name>,
    /// Ends a run of the server's own pages that loops.
    guard: Option<Walk>,
    has_dropped_a_page: bool,
    longest_page: usize,
}

impl Walker {
    pub(super) fn new(list: usize, listing: Listing, bookmark: Bookmark) -> Self {
        Self {
            list,
            listing,
            bookmark,
            seen: HashSet::default(),
            guard: None,
            has_dropped_a_page: false,
            longest_page: 0,
        }
    }

    /// The next page, with the ids on it. `None` at the end, which is early if the server cannot be asked for the listing.
    pub(super) async fn next(&mut self, session: &mut Session) -> Result<Option<(Page, Vec<Name>)>> {
        let shape = session.shape.clone();
        let (list, size) = (&shape.lists[self.list], session.scope.page_size);
        while !self.bookmark.is_done && self.listing.is_possible(&session.list(self.list).lacks) {
            let request = self.bookmark.request(list, &self.listing, size, &session.list(self.list).lacks);
            let page = match try_request(session, self.list, &request).await {
                Ok(Some(page)) => page,
                Ok(None) => continue,
                // A link or a cursor from an earlier run may have expired.
                Err(error) if request.follows_a_page() && !self.has_dropped_a_page && has_expired(&error) => {
                    self.has_dropped_a_page = true;
                    self.bookmark.drop_page();
                    continue;
                }
                Err(error) => {
                    self.blame_the_limit(session, &request, error)?;
                    continue;
                }
            };
            if let Err(ignored) = self.bookmark.pass(list, &page.payload, &session.order(list)) {
                session.do_without(self.list, ignored, None);
                continue;
            }
            if let Err(error) = self.guard_against_loops(session, &request, &page) {
                self.blame_the_limit(session, &request, error)?;
                continue;
            }
            let ids = Vec::from_iter(page.payload.primary.iter().filter_map(|id| Some(Name::from(id.remote()?))));
            self.seen.extend(ids.iter().cloned());
            self.longest_page = self.longest_page.max(ids.len());
            return Ok(Some((page, ids)));
        }
        Ok(None)
    }

    /// A server that has no pages gives its list again as the second. Without a limit, none is asked for unless the answer
    /// says that there is more.
    fn blame_the_limit(&self, session: &mut Session, request: &Request, error: Error) -> Result<()> {
        let is_second_page = request.follows_a_page() && self.seen.len() <= self.longest_page;
        let has_limit = request.features().any(|feature| feature == Feature::PageSize);
        if !(is_second_page && has_limit && error.kind() == ErrorKind::Malformed && is_refusal(&error)) {
            return Err(error);
        }
        session.do_without(self.list, Feature::PageSize, Some(error));
        Ok(())
    }

    fn guard_against_loops(&mut self, session: &Session, request: &Request, page: &Page) -> Result<()> {
        let limits = session.shared.reading.page_limits;
        if self.bookmark.pages > limits.max_pages() {
            let message =
                format!("the list has more pages than the {} that `PageLimits::pages` allows", limits.max_pages());
            return Err(Error::new(ErrorKind::Malformed, message));
        }
        let mut guard = match self.guard.take().filter(|_| request.follows_a_page()) {
            Some(guard) => guard,
            None => Walk::new(RawQuery::new(page.query.target.clone()), limits)?,
        };
        // Only a first page can be a part of a list that has no way to the rest.
        guard.pass(
            &page.payload.primary,
            page.payload.partial && !request.follows_a_page(),
            page.payload.next.as_deref(),
        )?;
        guard.next_query()?;
        self.guard = Some(guard);
        Ok(())
    }
}

fn has_expired(error: &Error) -> bool {
    is_refusal(error) || error.says_gone()
}

/// The total of a listing. `None` if the server gives none, or cannot be asked for that listing.
pub(super) async fn count(session: &mut Session, list: usize, listing: &Listing) -> Result<Option<u64>> {
    while listing.is_possible(&session.list(list).lacks) && !session.lacks(list, Feature::Totals) {
        let request = Request::count(&session.shape.lists[list], listing, &session.checkpoint.lists[list].lacks);
        if let Some(page) = try_request(session, list, &request).await? {
            return Ok(total_of(session, list, &page));
        }
    }
    Ok(None)
}

/// A list that fits on one page is its own total.
pub(super) fn total_of(session: &mut Session, list: usize, Page { payload, .. }: &Page) -> Option<u64> {
    let is_whole = payload.next.is_none() && !payload.partial;
    let total = payload.total.or(is_whole.then_some(payload.primary.len() as u64));
    if total.is_none() {
        session.do_without(list, Feature::Totals, None);
    }
    total.filter(|_| !session.lacks(list, Feature::Totals))
}
