//! Reading one page of a walk.

use std::borrow::Cow;

use orbit_core::query::{PageLimits, PageRange, Position, RawQuery, Target, Walk};
use orbit_core::record::Payload;
use orbit_core::{Error, ErrorKind, Options, Result};

use super::Remote;
use super::read::{is_void, of_one_model};
use super::related::as_asked;
use super::turning::{Place, Start, Turn, foreign_cursor};
use crate::http::{Request, Response};

/// Ends a loop over a server's pages, with an error if they repeat or never end.
pub(super) struct Guard(Walk);

impl Guard {
    pub(super) fn new(query: &RawQuery) -> Result<Self> {
        Walk::new(query.clone(), PageLimits::new()).map(Self)
    }

    pub(super) fn goes_on(&self) -> Result<bool> {
        Ok(self.0.next_query()?.is_some())
    }

    pub(super) fn passed(&mut self, page: &mut Payload, next: Option<&Start>) -> Result<()> {
        page.next = next.map(|next| format!("{next:?}"));
        let passed = self.0.advance(page);
        page.next = None;
        passed
    }
}

impl Remote<'_> {
    /// Several models that need no merging are walked one collection after another.
    pub(super) async fn turn_page(&self, query: &RawQuery, position: &Position) -> Result<Payload> {
        let Place { part, start } = Place::read(position)?;
        let (query, parts) = match &query.target {
            Target::Records { models, .. } if models.len() > 1 => {
                (&of_one_model(self.codec.schema(), query, models.get(part).ok_or_else(foreign_cursor)?), models.len())
            }
            _ => (query, 1),
        };
        let (mut page, next) = match is_void(query) {
            true => (Payload::default(), None),
            false => {
                let (asked, takes_parameters) = self.as_walked(query);
                let turn = Turn::new(&self.dialect.paging, query.page, start, takes_parameters);
                self.read_page(query, &asked, &turn).await?
            }
        };
        let next = match next {
            Some(start) => Some(Place { part, start }),
            None if page.partial && part == 0 && *position == Position::First && query.page.offset == 0 => None,
            None => (part < parts - 1).then(|| Place { part: part + 1, start: Start::First }),
        };
        page.next = next.and_then(|place| place.write());
        if parts > 1 {
            (page.partial, page.total) = (true, None);
        }
        Ok(page)
    }

    /// The query in the form in which it is walked, and whether that endpoint reads page parameters.
    fn as_walked<'q>(&self, query: &'q RawQuery) -> (Cow<'q, RawQuery>, bool) {
        let codec = self.codec;
        let asked = as_asked(codec, query).unwrap_or(Cow::Borrowed(query));
        let is_related = matches!(asked.target, Target::RelatedRecords { .. });
        (asked, !is_related || codec.dialect().narrows_related)
    }

    /// One page, and where the next starts.
    pub(super) async fn read_page(
        &self,
        query: &RawQuery,
        asked: &RawQuery,
        turn: &Turn<'_>,
    ) -> Result<(Payload, Option<Start>)> {
        let mut asked = asked.clone();
        asked.page = PageRange::default();
        asked.params.splice(..0, turn.parameters()?);
        let request = self.read_request(&asked)?;
        let Some((request, response)) = self.get_page(request, turn, &asked.options).await? else {
            return Ok((Payload::default(), None));
        };
        let mut page = self.read_document(&asked, &request, &response)?;
        let listed = page.primary.len();
        let next = self.settle(turn.conclude(&mut page, listed), &request, &response)?;
        self.check(query, &asked, &request, &mut page)?;
        Ok((page, next))
    }

    /// Sends the request for a page, or follows the turn's link in its place. `None` if that is past the last.
    pub(super) async fn get_page(
        &self,
        request: Request,
        turn: &Turn<'_>,
        options: &Options,
    ) -> Result<Option<(Request, Response)>> {
        let usual = request.url.path().trim_end_matches('/').to_owned();
        let request = match turn.link() {
            Some(link) => self.http.link_request(&request.url, link, options)?,
            None => request,
        };
        // At another path, a 404 may well mean that the link is wrong, as behind a proxy.
        let may_be_past_end = turn.may_be_past_end() && request.url.path().trim_end_matches('/') == usual;
        match self.get(&request, may_be_past_end).await {
            Err(error) if error.kind() == ErrorKind::Refused && error.status().is_none() && turn.link().is_some() => {
                let advice = "if that is this server behind a proxy, set `Paging::rebases_links`";
                Err(Error::new(ErrorKind::Refused, format!("{error}; {advice}")))
            }
            response => Ok(response?.map(|response| (request, response))),
        }
    }

    /// Makes a link fit for a cursor: without credentials, and not counting from the page that had it.
    pub(super) fn settle(&self, next: Option<Start>, request: &Request, response: &Response) -> Result<Option<Start>> {
        let Some(Start::Link(link)) = next else { return Ok(next) };
        let url = self.http.resolve(response.url(request), &link).map_err(|error| request.unreadable(error))?;
        Ok(Some(Start::Link(match self.dialect.paging.rebases_links {
            true => format!("?{}", url.query().unwrap_or_default()),
            false => url.into(),
        })))
    }
}
