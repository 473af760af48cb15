//! Reading a list in pages, whether the server goes by offsets, page numbers, cursors or links.
//!
//! A *walk* reads a whole list, a page for each call, and goes on from a [`PageToken`]. A *range* is the records from
//! an offset up to a limit.

mod guard;
mod next_link;
mod offsets;
mod page;
mod page_info;
mod page_request;
mod range;
mod token;

use orbit_core::Result;
use orbit_core::query::{Position, RawQuery};
use orbit_core::record::Payload;

pub(crate) use guard::LoopGuard;
pub(crate) use page::{Page, read_page};
pub(crate) use page_info::{more_follow, read_page_info};
pub(crate) use page_request::PageRequest;
pub(crate) use range::{RangeStart, read_range};
pub(crate) use token::{PageStart, foreign_cursor};

use super::Remote;
use super::rewrite::{collections_of, is_always_empty, of_one_collection};
use token::PageToken;

/// The next page of a walk. Several collections that need no merging are walked one after another.
pub(super) async fn read_next_page(remote: Remote<'_>, query: &RawQuery, position: &Position) -> Result<Payload> {
    let PageToken { part, start, skip } = PageToken::read(position)?;
    let collections = collections_of(remote.wire, query);
    let (query, parts) = match collections.len() {
        0 | 1 => (query, 1),
        parts => {
            (&of_one_collection(remote.wire.schema(), query, collections.get(part).ok_or_else(foreign_cursor)?), parts)
        }
    };
    let is_first = matches!(start, PageStart::First);
    let (mut page, next) = match is_always_empty(query) {
        true => (Payload::default(), None),
        false => read_range(remote, query, RangeStart { start, skip }).await?,
    };
    if parts > 1 && is_first && next.is_none() {
        // Fails if this collection is partial with no next page. Moving on to the next one would hide that.
        LoopGuard::new(query)?.advance(&mut page, None)?;
    }
    let next = match next {
        Some(RangeStart { start, skip }) => Some(PageToken { part, start, skip }),
        None => (part < parts - 1).then(|| PageToken { part: part + 1, ..PageToken::default() }),
    };
    page.next = next.and_then(|token| token.write());
    if parts > 1 {
        (page.partial, page.total) = (true, None);
    }
    Ok(page)
}
