//! Going from page to page, and knowing when that leads nowhere.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::cursor::{Cursor, Place, digest};
use super::{RawQuery, Target};
use crate::error::{Error, ErrorKind, Result};
use crate::record::{Payload, RecordId};

/// A loop of up to this many pages is seen as soon as it closes, and a longer one within three rounds.
const RECENT: usize = 256;

/// Which page of a walk a query asks for.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Position {
    /// The first.
    First,
    /// The one that an earlier answer named as its [`next`](Payload::next). It may have been
    /// through a saved [`Cursor`], so a source should read it as it would any outside data.
    Next(String),
}

/// When a walk gives up on a list that does not end. A page that comes twice ends it whatever these say.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[must_use]
pub struct PageLimits {
    pages: u64,
    empty_pages: u64,
    bytes: usize,
}

impl PageLimits {
    /// 100,000 pages, 200 empty ones in a row, and 256 MiB of records.
    pub fn new() -> Self {
        Self { pages: 100_000, empty_pages: 200, bytes: 256 << 20 }
    }

    /// Sets the most pages that one walk reads. A resumed walk counts anew.
    pub fn pages(self, pages: u64) -> Self {
        Self { pages, ..self }
    }

    /// Sets the most empty pages in a row that a walk goes on from.
    pub fn empty_pages(self, empty_pages: u64) -> Self {
        Self { empty_pages, ..self }
    }

    /// Sets how much a walk may gather into one result, as [`Store::query_all`](crate::Store::query_all) does, by the
    /// [size](Payload::size) of its pages. One that hands each page to the app has no such limit.
    pub fn bytes(self, bytes: usize) -> Self {
        Self { bytes, ..self }
    }

    pub(crate) fn max_pages(self) -> u64 {
        self.pages
    }
}

impl Default for PageLimits {
    fn default() -> Self {
        Self::new()
    }
}

/// The course of a walk through a list, with no I/O: it says what to ask, and is told the answers.
///
/// [`Store::pages`](crate::Store::pages) is built on it. Use it to read from a source without a store.
///
/// ```
/// use orbit_core::query::{PageLimits, RawQuery, Walk};
/// use orbit_core::source::Source;
///
/// async fn count_planets(source: &impl Source) -> orbit_core::Result<usize> {
///     let (mut walk, mut count) = (Walk::new(RawQuery::records("planet"), PageLimits::new())?, 0);
///     while let Some(query) = walk.next_query()? {
///         let page = source.read(&query).await?;
///         walk.advance(&page)?;
///         count += page.primary.len();
///     }
///     Ok(count)
/// }
/// ```
#[derive(Debug)]
pub struct Walk {
    query: RawQuery,
    query_digest: u64,
    limits: PageLimits,
    /// `None` before the first page and after the last.
    cursor: Option<Cursor>,
    pages: u64,
    empty_pages: u64,
    positions: Repeats,
    contents: Repeats,
    has_looped: bool,
    held: usize,
}

impl Walk {
    /// Starts at the query's offset. Its limit is the size of a page.
    ///
    /// # Errors
    /// [`Unsupported`](ErrorKind::Unsupported) if the query is for one record, or its limit is 0.
    pub fn new(query: RawQuery, limits: PageLimits) -> Result<Self> {
        query.check()?;
        if query.is_single() {
            return Err(Error::new(ErrorKind::Unsupported, "a query for one record has no pages"));
        }
        if query.page.limit == Some(0) {
            let message = "the limit of a query is the size of its pages, so it cannot be 0";
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        let query_digest = digest([query.key().unwrap_or_else(|| format!("{query:?}")).as_str()]);
        let (positions, contents) = Default::default();
        Ok(Self {
            query,
            query_digest,
            limits,
            cursor: None,
            pages: 0,
            empty_pages: 0,
            positions,
            contents,
            has_looped: false,
            held: 0,
        })
    }

    /// Goes on from where an earlier walk was.
    ///
    /// # Errors
    /// [`Config`](ErrorKind::Config) if the cursor is of another query.
    pub fn resume(self, cursor: Cursor) -> Result<Self> {
        if cursor.0.query != self.query_digest {
            let message = format!(
                "the cursor is of another query than this one for {}; filters, sorts, includes, fields, parameters, \
                 offset and limit must all be the same",
                self.subject()
            );
            return Err(Error::new(ErrorKind::Config, message));
        }
        let mut walk = Self::new(self.query, self.limits)?;
        walk.positions.is_repeat(digest([cursor.0.next.as_str()]));
        walk.contents.recent.extend(cursor.0.last_page);
        Ok(Self { cursor: Some(cursor), ..walk })
    }

    /// Where it is. `None` before the first page and after the last.
    pub fn cursor(&self) -> Option<&Cursor> {
        self.cursor.as_ref()
    }

    /// The query for the next page, or `None` after the last.
    ///
    /// # Errors
    /// [`Malformed`](ErrorKind::Malformed) if that page has been read already, or a limit is reached.
    pub fn next_query(&self) -> Result<Option<RawQuery>> {
        let position = match &self.cursor {
            Some(cursor) => Position::Next(cursor.0.next.clone()),
            None if self.pages == 0 => Position::First,
            None => return Ok(None),
        };
        let PageLimits { pages, empty_pages, bytes } = self.limits;
        if self.has_looped {
            Err(self.refusal("the server names as the next page one that has been read, so the pages form a loop"))
        } else if self.pages >= pages {
            Err(self.refusal(&format!("there are more pages than the {pages} that `PageLimits::pages` allows")))
        } else if self.held > bytes {
            let advice = "narrow the query, or take it a page at a time with `pages`";
            Err(self.refusal(&format!(
                "its records take more than the {bytes} bytes that `PageLimits::bytes` allows; {advice}"
            )))
        } else if self.empty_pages > empty_pages {
            let limit = "that `PageLimits::empty_pages` allows";
            Err(self.refusal(&format!("there are more empty pages in a row than the {empty_pages} {limit}")))
        } else {
            Ok(Some(RawQuery { position: Some(position), ..self.query.clone() }))
        }
    }

    /// Moves past a page.
    ///
    /// # Errors
    /// [`Malformed`](ErrorKind::Malformed) if it repeats an earlier one, and
    /// [`Unsupported`](ErrorKind::Unsupported) if it is the first part of a list with no way to the rest.
    pub fn advance(&mut self, page: &Payload) -> Result<()> {
        self.pass(&page.primary, page.partial, page.next.as_deref())
    }

    /// Counts the [size](Payload::size) of a page that the caller keeps against [`PageLimits::bytes`].
    pub fn hold(&mut self, bytes: usize) {
        self.held = self.held.saturating_add(bytes);
    }

    pub(crate) fn pass(&mut self, members: &[RecordId], partial: bool, next: Option<&str>) -> Result<()> {
        if partial && next.is_none() && self.cursor.is_none() && self.query.page.offset == 0 {
            let message = format!(
                "the source gave a part of {}, and knows no way to ask for the rest; check its paging",
                self.subject()
            );
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        let names = members.iter().flat_map(|id| [id.model(), id.remote().or(id.lid()).unwrap_or_default()]);
        let content = (!members.is_empty()).then(|| digest(names));
        if content.is_some_and(|content| self.contents.is_repeat(content)) {
            return Err(self.refusal(
                "the server gave the same records as on an earlier page; \
                 if it ignores the page that is asked for, set the source's paging to what it reads",
            ));
        }
        self.empty_pages = if members.is_empty() { self.empty_pages + 1 } else { 0 };
        self.has_looped = next.is_some_and(|next| self.positions.is_repeat(digest([next])));
        self.step(members.len(), content, next, false);
        Ok(())
    }

    /// Moves past a page that the cache made, which needs no guard.
    pub(crate) fn pass_in_cache(&mut self, count: usize, next: Option<&str>) {
        self.step(count, None, next, true);
    }

    pub(crate) fn is_in_cache(&self) -> bool {
        self.cursor.as_ref().is_some_and(|cursor| cursor.0.in_cache)
    }

    fn step(&mut self, count: usize, content: Option<u64>, next: Option<&str>, in_cache: bool) {
        let (seen, last_page) = self.cursor.take().map_or((0, None), |cursor| (cursor.0.seen, cursor.0.last_page));
        let (seen, last_page) = (seen.saturating_add(count as u64), content.or(last_page));
        self.cursor = next
            .map(|next| Cursor(Place { query: self.query_digest, seen, last_page, in_cache, next: next.to_owned() }));
        self.pages += 1;
    }

    fn subject(&self) -> String {
        match &self.query.target {
            Target::Record(record) => record.describe(),
            Target::Records { models, .. } => format!("the list of `{}`", models.join("`, `")),
            Target::RelatedRecord { record, relationship } | Target::RelatedRecords { record, relationship } => {
                format!("`{relationship}` of {}", record.describe())
            }
        }
    }

    fn refusal(&self, reason: &str) -> Error {
        Error::new(ErrorKind::Malformed, format!("gave up on {} after page {}: {reason}", self.subject(), self.pages))
    }
}

/// Finds a cycle in a sequence of digests, in constant memory.
#[derive(Debug, Default)]
struct Repeats {
    recent: VecDeque<u64>,
    /// Moved up at each power of two, as in Brent's method, so that a cycle of any length comes back to it.
    landmark: Option<u64>,
    count: u64,
}

impl Repeats {
    fn is_repeat(&mut self, digest: u64) -> bool {
        if self.recent.contains(&digest) || self.landmark == Some(digest) {
            return true;
        }
        if self.recent.len() == RECENT {
            self.recent.pop_front();
        }
        self.recent.push_back(digest);
        self.count += 1;
        if self.count.is_power_of_two() {
            self.landmark = Some(digest);
        }
        false
    }
}
