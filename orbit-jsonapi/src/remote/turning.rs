//! One page of a walk: how to ask for it, and what its answer says of the next. There is no I/O here.

use orbit_core::query::{PageRange, Position};
use orbit_core::record::Payload;
use orbit_core::{Error, ErrorKind, Result};
use serde::{Deserialize, Serialize};

use crate::dialect::{Paging, Unit};
use crate::json::lenient::link_named;

/// Where a page is. Its JSON is the text that the store keeps for us, so it is a stored format.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Place {
    /// Which collection, for a query about several.
    pub(crate) part: usize,
    pub(crate) start: Start,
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
    /// `None` if the server cannot be asked for a page here.
    unit: Option<Unit>,
    /// Where the walk began, and the size that it asks for.
    stretch: PageRange,
    start: Start,
    guesses: bool,
}

impl<'a> Turn<'a> {
    /// An endpoint that does not `take_parameters` is asked for no size, and pages by links or not at all.
    pub(crate) fn new(paging: &'a Paging, mut stretch: PageRange, start: Start, takes_parameters: bool) -> Self {
        let unit = paging.unit().filter(|_| takes_parameters);
        let wanted = stretch.limit.or(paging.default_size);
        stretch.limit = [wanted, paging.max_size].into_iter().flatten().min().filter(|_| unit.is_some());
        Self { paging, unit, stretch, start, guesses: true }
    }

    /// Goes on only if a link, a cursor or a total says that there is more, not if a page merely looks full.
    pub(crate) fn without_guessing(self) -> Self {
        Self { guesses: false, ..self }
    }

    /// The link to follow, in place of a URL with [`parameters`](Self::parameters).
    pub(crate) fn link(&self) -> Option<&str> {
        if let Start::Link(link) = &self.start { Some(link) } else { None }
    }

    pub(crate) fn parameters(&self) -> Result<Vec<(String, String)>> {
        let start = match (&self.start, self.unit) {
            (Start::First | Start::Link(_), _) => return Ok(self.paging.write(self.stretch)?),
            (Start::Cursor(cursor), Some(Unit::Cursor)) => cursor.clone(),
            (Start::Counted(count), Some(Unit::Records)) => count.records.to_string(),
            (Start::Counted(count), Some(Unit::Pages)) => {
                count.pages.saturating_add(self.paging.first_number).to_string()
            }
            _ => return Err(foreign_cursor()),
        };
        Ok(self.paging.parameters(Some(start), self.stretch.limit))
    }

    /// Whether a 404 means no more than that this page is past the last, as it does to some servers.
    pub(crate) fn may_be_past_end(&self) -> bool {
        self.unit == Some(Unit::Pages) && !self.is_head()
    }

    fn is_head(&self) -> bool {
        matches!(self.start, Start::First) && self.stretch.offset == 0
    }

    /// Sets the answer's `partial`, and says where the next page starts. `listed` is how many records
    /// the server listed, whether or not we know their types.
    pub(crate) fn conclude(&self, answer: &mut Payload, listed: usize) -> Option<Start> {
        let next = self.next(answer, listed);
        let can_count = matches!(self.unit, Some(Unit::Records | Unit::Pages));
        let falls_short = !can_count && !ends_list(answer) && answer.total.is_some_and(|total| total > listed as u64);
        answer.partial = next.is_some() || !self.is_head() || falls_short;
        next
    }

    fn next(&self, answer: &Payload, listed: usize) -> Option<Start> {
        if let Some(link) = link_named(answer.links.as_ref(), "next") {
            return Some(Start::Link(link));
        }
        if self.unit? == Unit::Cursor {
            return self.paging.cursor_after(answer).map(Start::Cursor);
        }
        let before = match self.start {
            Start::First => {
                let pages = self.stretch.limit.and_then(|size| self.stretch.offset.checked_div(size)).unwrap_or(0);
                Count { pages, records: self.stretch.offset, longest: 0 }
            }
            Start::Counted(count) => count,
            Start::Link(_) | Start::Cursor(_) => return None,
        };
        // Only of a server whose cap is known can we be sure that it used the size that we asked for.
        let sure_size = self.stretch.limit.filter(|_| self.paging.max_size.is_some()).unwrap_or(0);
        let after = Count {
            pages: before.pages.saturating_add(1),
            records: before.records.saturating_add(listed),
            longest: before.longest.max(listed),
        };
        let may_go_on = match answer.total {
            _ if ends_list(answer) => false,
            Some(total) => listed > 0 && (after.records as u64) < total,
            None if has_page_links(answer) || self.stretch.limit.is_none() => false,
            None => self.guesses && listed > 0 && listed >= before.longest.max(sure_size),
        };
        may_go_on.then_some(Start::Counted(after))
    }
}

/// For an answer with no next link: whether it says outright that there is none.
fn ends_list(answer: &Payload) -> bool {
    answer.links.as_ref().is_some_and(|links| links.get("next").is_some())
}

/// A server that links to other pages would link to the next one too.
fn has_page_links(answer: &Payload) -> bool {
    ["first", "prev", "last"].into_iter().any(|name| link_named(answer.links.as_ref(), name).is_some())
}
