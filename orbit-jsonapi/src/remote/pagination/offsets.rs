//! Checking that the server has honoured an offset or a page number.

use orbit_core::query::{PageRange, RawQuery};
use orbit_core::record::Payload;
use orbit_core::{Error, Result};

use super::page_info::more_follow;
use crate::dialect::Unit;
use crate::http::Request;
use crate::json::lenient::link_named;
use crate::remote::Remote;
use crate::remote::fetch::{parse_answer, read_request, send_read};

/// Fails if the server has ignored the offset. If the answer cannot show that, the first page is read to compare, once
/// for each kind of list.
pub(super) async fn check_offset(
    remote: Remote<'_>,
    asked: &RawQuery,
    request: &Request,
    page: &Payload,
) -> Result<()> {
    let (paging, PageRange { offset, limit, .. }) = (&remote.dialect.paging, asked.page);
    let listed = page.primary.len();
    let says_it_is_first = page.links.as_ref().and_then(|links| links.get("prev")).is_some_and(|prev| prev.is_null());
    if limit.is_some_and(|limit| listed > limit) || (says_it_is_first && listed > 0 && Some(offset) >= limit) {
        return Err(ignored_page(request));
    }
    // Where a numbered page starts depends on the page size, so the server must have honoured that too.
    let size = limit.filter(|_| paging.unit() == Some(Unit::Pages)).unwrap_or(0);
    let (end, is_short) = (offset.saturating_add(listed), listed + page.omitted.len() < size);
    let is_before_the_end = listed == 0 && page.total.is_some_and(|total| total > offset as u64);
    if is_short && (is_before_the_end || more_follow(paging, page, end) == Some(true)) {
        return Err(ignored_size(request, size, listed));
    }
    if listed == 0 {
        let may_be_misplaced = size > 0 && page.total.is_none() && page.links.is_some();
        return if may_be_misplaced { check_past_end(remote, asked, request).await } else { Ok(()) };
    }
    let is_the_tail = page.total == Some(end as u64);
    let has_page_before = link_named(page.links.as_ref(), "prev").is_some();
    let is_usual_url = !remote.http.has_own_url(&asked.options);
    let is_known_to_obey = is_usual_url && remote.server.quirks.honours_pages(&asked.target, size);
    if (is_the_tail && Some(listed) != limit) || (has_page_before && !is_short) || is_known_to_obey {
        return Ok(());
    }

    let first = first_page(remote, asked).await?;
    if first.primary == page.primary {
        return Err(ignored_page(request));
    }
    if size > 0 && first.primary.len() != size && first.omitted.is_empty() {
        return Err(ignored_size(request, size, first.primary.len()));
    }
    if is_usual_url {
        remote.server.quirks.note_honoured_page(&asked.target, size);
    }
    Ok(())
}

/// A numbered page may be past the end only because the server's pages are larger than was asked for.
pub(super) async fn check_past_end(remote: Remote<'_>, asked: &RawQuery, request: &Request) -> Result<()> {
    let size = asked.page.limit.unwrap_or(0);
    if remote.server.quirks.honours_pages(&asked.target, size) {
        return Ok(());
    }
    match first_page(remote, asked).await?.primary.len() {
        given if given > size => Err(ignored_size(request, size, given)),
        _ => Ok(()),
    }
}

async fn first_page(remote: Remote<'_>, asked: &RawQuery) -> Result<Payload> {
    let first = asked.clone().offset(0);
    let request = read_request(remote, &first)?;
    parse_answer(remote, &first, &request, &send_read(remote, &request, &first).await?)
}

fn ignored_page(request: &Request) -> Error {
    request.unreadable("the server ignored the page; set the dialect's `paging` to what it reads")
}

fn ignored_size(request: &Request, size: usize, given: usize) -> Error {
    request.unreadable(format_args!(
        "the server ignored the page size of {size} and gave {given} records, so this page starts elsewhere; \
         set the dialect's `paging` to what it reads, with its `max_size`"
    ))
}
