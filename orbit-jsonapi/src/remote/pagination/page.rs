//! Reading one page of a walk.

use orbit_core::query::RawQuery;
use orbit_core::record::{Payload, RecordId};
use orbit_core::{Error, ErrorKind, Result};

use super::next_link::repair_next_link;
use super::offsets::{check_offset, check_past_end};
use super::page_request::PageRequest;
use super::token::PageStart;
use crate::http::{Request, Response};
use crate::json::lenient::link_named;
use crate::remote::Remote;
use crate::remote::check::check_answer;
use crate::remote::fetch::{parse_answer, read_request, send_read};

/// One answer for a list, once it has been checked.
#[derive(Default)]
pub(crate) struct Page {
    pub(crate) payload: Payload,
    pub(crate) next: Option<PageStart>,
    /// What the server listed, with the records that the check has left out.
    pub(crate) listed: Vec<RecordId>,
}

/// Fetches and checks one page. `asked` is the form in which `query` is sent.
pub(crate) async fn read_page(
    remote: Remote<'_>,
    query: &RawQuery,
    asked: &RawQuery,
    page_request: &PageRequest<'_>,
) -> Result<Page> {
    let mut asked = asked.clone();
    page_request.apply_to(&mut asked)?;
    let usual = read_request(remote, &asked)?;
    let Some((request, response)) = get_page(remote, &usual, page_request, &asked).await? else {
        if page_request.skips_ahead() {
            check_past_end(remote, &asked, &usual).await?;
        }
        return Ok(Page::default());
    };
    let mut payload = parse_answer(remote, &asked, &request, &response)?;
    if page_request.skips_ahead() {
        check_offset(remote, &asked, &request, &payload).await?;
    }
    let given_link = link_named(payload.links.as_ref(), "next");
    let link = given_link.as_ref().map(|link| next_link(remote, link, &usual, &request, &response));
    // A query that reads one page has no need of the link, so it does not fail for it.
    let link = if query.position.is_some() { link.transpose()? } else { link.and_then(Result::ok) };
    let next = page_request.next_start(&mut payload, link.flatten());
    if next.is_none() && given_link.is_some() && query.position.is_some() {
        return Err(request.unreadable(
            "its link to the next page has lost the query, and the dialect's `paging` has no other way there",
        ));
    }
    let listed = payload.primary.clone();
    let is_page = payload.partial || page_request.reaches_limit(listed.len());
    check_answer(remote, query, &asked, &request, &mut payload, is_page)?;
    Ok(Page { payload, next, listed })
}

/// Sends the request for a page, or follows the link to it. `None` if the page is past the last.
async fn get_page(
    remote: Remote<'_>,
    request: &Request,
    page_request: &PageRequest<'_>,
    asked: &RawQuery,
) -> Result<Option<(Request, Response)>> {
    let usual = request.url.path().trim_end_matches('/').to_owned();
    let request = match page_request.link() {
        Some(link) => remote.http.link_request(&request.url, link, &asked.options)?,
        None => request.clone(),
    };
    // At another path, a 404 may well mean that the link is wrong, as behind a proxy.
    let may_be_past_end = page_request.may_be_past_end() && request.url.path().trim_end_matches('/') == usual;
    match send_read(remote, &request, asked).await {
        Err(error)
            if error.kind() == ErrorKind::Refused && error.status().is_none() && page_request.link().is_some() =>
        {
            let advice = "if that is this server behind a proxy, set `Paging::rebases_links`";
            Err(Error::new(ErrorKind::Refused, format!("{error}; {advice}")))
        }
        Ok(response) if response.status == 404 && may_be_past_end => Ok(None),
        response => Ok(Some((request, response?))),
    }
}

/// A next link as it can be stored in a token: absolute, without credentials, and with the `usual` request's query.
fn next_link(
    remote: Remote<'_>,
    link: &str,
    usual: &Request,
    request: &Request,
    response: &Response,
) -> Result<Option<String>> {
    let url = remote.http.resolve(response.url(request), link).map_err(|error| request.unreadable(error))?;
    let paging = &remote.dialect.paging;
    Ok(repair_next_link(paging, &usual.whole_url(), url).map(|url| match paging.rebases_links {
        true => format!("?{}", url.query().unwrap_or_default()),
        false => url.into(),
    }))
}
