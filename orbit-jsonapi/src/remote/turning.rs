//! One page of a walk: how to ask for it, and what its answer says of the next. There is no I/O here.

use orbit_core::query::{PageRange, Position, RawQuery};
use orbit_core::record::Payload;
use orbit_core::{Error, ErrorKind, Result};
use serde::{Deserialize, Serialize};

use super::extent::more_follow;
use crate::dialect::{Paging, Unit};

/// Where a page is. Its JSON is the text that the store keeps for us, so it is a stored format.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Place {
    /// Which collection, for a query about several.
    pub(crate) part: usize,
    pub(crate) start: Start,
    /// How many of that page's records have been given.
    #[serde(default)]
    pub(crate) skip: usize,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Start {
    #[default]
    First,
    Link(String),
    Cursor(String),
    Counted(Count),
}

/// What came before a page, for a server that leaves the counting to us.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Count {
    pages: usize,
    records: usize,
    /// The longest page so far. A shorter one is the last, whatever cap the server has.
    longest: usize,
}

impl Place {
    pub(crate) fn read(position: &Position) -> Result<Self> {
        let Position::Next(text) = position else { return Ok(Self::default()) };
        serde_json::from_str(text).map_err(|_| foreign_cursor())
    }

    pub(crate) fn write(&self) -> Option<String> {
        serde_json::to_string(self).ok()
    }
}

pub(crate) fn foreign_cursor() -> Error {
    Error::new(ErrorKind::Config, "the cursor is from another source, or from a dialect that pages in another way")
}

pub(crate) struct Turn<'a> {
    paging: &'a Paging,
    /// Where the walk began, and the size that it asks for.
    stretch: PageRange,
    start: Start,
    /// Whether the endpoint is known to page as the dialect says. If not, it is asked for no size, and for a
    /// further page only if its answer shows that it pages.
    takes_parameters: bool,
    /// Whether the size is the query's limit, and not a wish.
    is_exact: bool,
    guesses: bool,
}

impl<'a> Turn<'a> {
    /// A turn of a walk, which asks for pages of a size that the server has.
    pub(crate) fn new(paging: &'a Paging, mut stretch: PageRange, start: Start, takes_parameters: bool) -> Self {
        let sizes = [stretch.limit.or(paging.default_size), paging.max_size];
        stretch.limit = sizes.into_iter().flatten().min().filter(|_| takes_parameters && paging.unit().is_some());
        Self { paging, stretch, start, takes_parameters, is_exact: false, guesses: true }
    }

    /// A turn that asks for just the query's own stretch.
    pub(crate) fn exact(paging: &'a Paging, stretch: PageRange, start: Start, takes_parameters: bool) -> Self {
        Self { paging, stretch, start, takes_parameters, is_exact: true, guesses: false }
    }

    /// Goes on only if the answer says that there is more or fills a page, and not in case the server has a cap.
    pub(crate) fn without_guessing(self) -> Self {
        Self { guesses: false, ..self }
    }

    /// The link to follow, in place of the URL that [`ask`](Self::ask) leads to.
    pub(crate) fn link(&self) -> Option<&str> {
        if let Start::Link(link) = &self.start { Some(link) } else { None }
    }

    /// Has a query ask for this page.
    pub(crate) fn ask(&self, query: &mut RawQuery) -> Result<()> {
        let start = match (&self.start, self.paging.unit()) {
            (Start::First | Start::Link(_), _) => {
                query.page = self.stretch;
                return Ok(());
            }
            (Start::Cursor(cursor), Some(Unit::Cursor)) => cursor.clone(),
            (Start::Counted(count), Some(Unit::Records)) => count.records.to_string(),
            (Start::Counted(count), Some(Unit::Pages)) => {
                count.pages.saturating_add(self.paging.first_number).to_string()
            }
            _ => return Err(foreign_cursor()),
        };
        query.page = PageRange::default();
        query.params.splice(..0, self.paging.parameters(Some(start), self.stretch.limit));
        Ok(())
    }

    /// Whether a 404 means no more than that this page is past the last, as it does to some servers.
    pub(crate) fn may_be_past_end(&self) -> bool {
        self.paging.unit() == Some(Unit::Pages) && !self.is_head()
    }

    fn is_head(&self) -> bool {
        matches!(self.start, Start::First) && self.stretch.offset == 0
    }

    /// Whether this is the page at which a query with an offset starts.
    pub(crate) fn skips_ahead(&self) -> bool {
        matches!(self.start, Start::First) && self.stretch.offset > 0
    }

    /// Whether so many records are all that the query's limit allows.
    pub(crate) fn reaches_limit(&self, listed: usize) -> bool {
        self.is_exact && self.stretch.limit == Some(listed)
    }

    /// Sets the answer's `partial`, and says where the next page starts. `link` is its link to that page, if
    /// it has one that can be followed.
    pub(crate) fn conclude(&self, answer: &mut Payload, link: Option<String>) -> Option<Start> {
        let (before, listed) = (self.count_before(), answer.primary.len());
        let after = before.map(|before| Count {
            pages: before.pages.saturating_add(1),
            records: before.records.saturating_add(listed),
            longest: before.longest.max(listed),
        });
        let said = more_follow(self.paging, answer, after.map_or(usize::MAX, |after| after.records));
        let may_go_on = said.unwrap_or_else(|| before.is_some_and(|before| self.may_be_full(listed, before)));
        let next = match self.paging.unit() {
            _ if link.is_some() => link.map(Start::Link),
            Some(Unit::Cursor) => self.paging.cursor_after(answer).map(Start::Cursor),
            Some(Unit::Records | Unit::Pages) => after.filter(|_| may_go_on && listed > 0).map(Start::Counted),
            None => None,
        };
        // A server that pages by cursor says so when there is more, so a walk takes its silence for the end.
        let is_in_doubt = may_go_on && (said.is_some() || self.is_exact || self.paging.unit() != Some(Unit::Cursor));
        answer.partial = next.is_some() || is_in_doubt || !self.is_head() || (self.is_exact && answer.partial);
        next
    }

    /// `None` once the server has named the pages, as the count is then lost.
    fn count_before(&self) -> Option<Count> {
        match self.start {
            Start::First => {
                let pages = self.stretch.limit.and_then(|size| self.stretch.offset.checked_div(size)).unwrap_or(0);
                Some(Count { pages, records: self.stretch.offset, longest: 0 })
            }
            Start::Counted(count) => Some(count),
            Start::Link(_) | Start::Cursor(_) => None,
        }
    }

    /// Whether an answer that says nothing of other pages may be one.
    fn may_be_full(&self, listed: usize, before: Count) -> bool {
        if listed == 0 || listed < before.longest {
            return false;
        }
        match self.stretch.limit {
            _ if !self.takes_parameters => self.paging.server_size == Some(listed),
            Some(limit) if listed == limit || (listed > limit && self.guesses) => true,
            // A server whose cap is not known may have given less than we asked for.
            Some(_) if self.guesses && self.paging.max_size.is_none() => true,
            _ => self.paging.is_page_size(listed),
        }
    }
}
