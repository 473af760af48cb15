//! Reading one page of a walk.

use std::borrow::Cow;

use orbit_core::query::{Position, RawQuery, Target, Walk};
use orbit_core::record::{Payload, RecordId};
use orbit_core::{Error, ErrorKind, Result};

use super::Remote;
use super::next_link::keeping_query;
use super::read::{is_void, of_one_model};
use super::related::as_asked;
use super::stretch::Mark;
use super::turning::{Place, Start, Turn, foreign_cursor};
use crate::http::{Request, Response};
use crate::json::lenient::link_named;

/// One answer for a list, once it has been checked.
#[derive(Default)]
pub(super) struct Page {
    pub(super) payload: Payload,
    pub(super) next: Option<Start>,
    /// What the server listed, with the records that the check has left out.
    pub(super) listed: Vec<RecordId>,
}

/// Ends a loop over a server's pages, with an error if they repeat or never end.
pub(super) struct Guard(Walk);

impl Guard {
    pub(super) fn new(query: &RawQuery) -> Result<Self> {
        Walk::new(query.clone(), query.page_limits).map(Self)
    }

    pub(super) fn goes_on(&self) -> Result<bool> {
        Ok(self.0.next_query()?.is_some())
    }

    pub(super) fn passed(&mut self, page: &mut Payload, next: Option<&Start>) -> Result<()> {
        page.next = next.map(|next| format!("{next:?}"));
        let passed = self.0.advance(page);
        self.0.hold(page.size());
        page.next = None;
        passed
    }

    pub(super) fn passed_ids(&mut self, listed: Vec<RecordId>, next: Option<&Start>) -> Result<()> {
        let mut page = Payload::default();
        page.primary = listed;
        self.passed(&mut page, next)
    }
}

impl Remote<'_> {
    /// Several models that need no merging are walked one collection after another.
    pub(super) async fn turn_page(&self, query: &RawQuery, position: &Position) -> Result<Payload> {
        let Place { part, start, skip } = Place::read(position)?;
        let (query, parts) = match &query.target {
            Target::Records { models, .. } if models.len() > 1 => {
                (&of_one_model(self.codec.schema(), query, models.get(part).ok_or_else(foreign_cursor)?), models.len())
            }
            _ => (query, 1),
        };
        let is_first = matches!(start, Start::First);
        let (mut page, next) = match is_void(query) {
            true => (Payload::default(), None),
            false => self.read_stretch(query, Mark { start, skip }).await?,
        };
        if parts > 1 && is_first && next.is_none() {
            // The next collection must not cover for one that cannot be read to its end.
            Guard::new(query)?.passed(&mut page, None)?;
        }
        let next = match next {
            Some(Mark { start, skip }) => Some(Place { part, start, skip }),
            None => (part < parts - 1).then(|| Place { part: part + 1, ..Place::default() }),
        };
        page.next = next.and_then(|place| place.write());
        if parts > 1 {
            (page.partial, page.total) = (true, None);
        }
        Ok(page)
    }

    /// The query in the form in which it is walked, and whether that endpoint reads page parameters.
    pub(super) fn as_walked<'q>(&self, query: &'q RawQuery) -> (Cow<'q, RawQuery>, bool) {
        let codec = self.codec;
        let asked = as_asked(codec, query).unwrap_or(Cow::Borrowed(query));
        let is_related = matches!(asked.target, Target::RelatedRecords { .. });
        (asked, !is_related || codec.dialect().narrows_related)
    }

    pub(super) async fn read_page(&self, query: &RawQuery, asked: &RawQuery, turn: &Turn<'_>) -> Result<Page> {
        let mut asked = asked.clone();
        turn.ask(&mut asked)?;
        let usual = self.read_request(&asked)?;
        let Some((request, response)) = self.get_page(&usual, turn, &asked).await? else {
            if turn.skips_ahead() {
                self.check_past_end(&asked, &usual).await?;
            }
            return Ok(Page::default());
        };
        let mut payload = self.read_document(&asked, &request, &response)?;
        if turn.skips_ahead() {
            self.check_offset(&asked, &request, &payload).await?;
        }
        let given_link = link_named(payload.links.as_ref(), "next");
        let link = given_link.as_ref().map(|link| self.next_link(link, &usual, &request, &response));
        // A query that reads one page has no need of the link, so it does not fail for it.
        let link = if query.position.is_some() { link.transpose()? } else { link.and_then(Result::ok) };
        let next = turn.conclude(&mut payload, link.flatten());
        if next.is_none() && given_link.is_some() && query.position.is_some() {
            return Err(request.unreadable(
                "its link to the next page has lost the query, and the dialect's `paging` has no other way there",
            ));
        }
        let listed = payload.primary.clone();
        let is_page = payload.partial || turn.reaches_limit(listed.len());
        self.check(query, &asked, &request, &mut payload, is_page)?;
        Ok(Page { payload, next, listed })
    }

    /// Sends the request for a page, or follows the turn's link in its place. `None` if that is past the last.
    async fn get_page(
        &self,
        request: &Request,
        turn: &Turn<'_>,
        asked: &RawQuery,
    ) -> Result<Option<(Request, Response)>> {
        let usual = request.url.path().trim_end_matches('/').to_owned();
        let request = match turn.link() {
            Some(link) => self.http.link_request(&request.url, link, &asked.options)?,
            None => request.clone(),
        };
        // At another path, a 404 may well mean that the link is wrong, as behind a proxy.
        let may_be_past_end = turn.may_be_past_end() && request.url.path().trim_end_matches('/') == usual;
        match self.get(&request, asked).await {
            Err(error) if error.kind() == ErrorKind::Refused && error.status().is_none() && turn.link().is_some() => {
                let advice = "if that is this server behind a proxy, set `Paging::rebases_links`";
                Err(Error::new(ErrorKind::Refused, format!("{error}; {advice}")))
            }
            Ok(response) if response.status == 404 && may_be_past_end => Ok(None),
            response => Ok(Some((request, response?))),
        }
    }

    /// A link in the form for a cursor: with the query of the `usual` request, without credentials, and not
    /// counting from the page that had it.
    fn next_link(&self, link: &str, usual: &Request, request: &Request, response: &Response) -> Result<Option<String>> {
        let url = self.http.resolve(response.url(request), link).map_err(|error| request.unreadable(error))?;
        let paging = &self.dialect.paging;
        Ok(keeping_query(paging, &usual.whole_url(), url).map(|url| match paging.rebases_links {
            true => format!("?{}", url.query().unwrap_or_default()),
            false => url.into(),
        }))
    }
}
