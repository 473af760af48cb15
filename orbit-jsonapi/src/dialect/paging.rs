//! How a page of a list is asked for, and where an answer says how the list goes on.

use orbit_core::query::PageRange;
use orbit_core::record::{Payload, Value};

use crate::error::{Error, Result};
use crate::json::lenient::count;

/// The parameters by which a server pages, and where its answers have a total or a cursor.
///
/// Whatever the parameters, a walk follows the `next` link of an answer's body or its `Link` header.
///
/// ```
/// use orbit_jsonapi::Paging;
///
/// let numbered = Paging::number("page[number]", "page[size]").max_size(100).total("meta.page.total");
/// let by_cursor = Paging::cursor("page[cursor]", "page[count]").next_cursor("meta.pagination.cursors.next");
/// ```
#[derive(Debug, Clone, PartialEq)]
#[must_use]
pub struct Paging {
    pub(crate) style: Option<Style>,
    /// A limit and an offset are applied here, to the pages that the server gives.
    pub(crate) cuts_here: bool,
    pub(crate) first_number: usize,
    pub(crate) max_size: Option<usize>,
    pub(crate) default_size: Option<usize>,
    pub(crate) server_size: Option<usize>,
    cuts_included: bool,
    pub(crate) total: Option<String>,
    pub(crate) total_param: Option<(String, String)>,
    next_cursor: Option<String>,
    pub(crate) next_link: Option<String>,
    pub(crate) rebases_links: bool,
    pub(crate) heeds_meta: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Style {
    pub(crate) unit: Unit,
    pub(crate) start: String,
    pub(crate) size: String,
}

/// What the parameter that says where a page starts holds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Unit {
    Records,
    Pages,
    Cursor,
}

impl Paging {
    /// The server cannot be asked for a page. If it pages by itself, its links are followed.
    pub fn none() -> Self {
        Self {
            style: None,
            cuts_here: false,
            first_number: 1,
            max_size: None,
            default_size: None,
            server_size: None,
            cuts_included: false,
            total: None,
            total_param: None,
            next_cursor: None,
            next_link: None,
            rebases_links: false,
            heeds_meta: true,
        }
    }

    /// The server chooses its pages, if it has any, and links to the next. A query's limit and offset are applied here,
    /// so an offset takes a request for each page before it.
    pub fn links() -> Self {
        Self { cuts_here: true, ..Self::none() }
    }

    /// By the number of records to skip and to give.
    pub fn offset(offset: impl Into<String>, limit: impl Into<String>) -> Self {
        Self::by(Unit::Records, offset.into(), limit.into())
    }

    /// By the page's number, from 1, and its size. A query's offset must then be a multiple of its limit.
    pub fn number(number: impl Into<String>, size: impl Into<String>) -> Self {
        Self::by(Unit::Pages, number.into(), size.into())
    }

    /// By a cursor that the page before gave, in `links.next` or at [`next_cursor`](Self::next_cursor),
    /// and a size. A query cannot then have an offset.
    pub fn cursor(cursor: impl Into<String>, size: impl Into<String>) -> Self {
        Self::by(Unit::Cursor, cursor.into(), size.into())
    }

    /// JSON:API's cursor pagination profile: `page[after]`, `page[size]`, and the total at `meta.page.total`.
    pub fn cursor_profile() -> Self {
        Self::cursor("page[after]", "page[size]").total("meta.page.total")
    }

    fn by(unit: Unit, start: String, size: String) -> Self {
        Self { style: Some(Style { unit, start, size }), ..Self::none() }
    }

    /// Sets the number of the first page, for a server that counts from 0.
    pub fn first_number(self, first_number: usize) -> Self {
        Self { first_number, ..self }
    }

    /// Sets the largest page that the server gives. A query with a greater limit is refused, not cut
    /// short unseen; a walk asks for pages of this size at most.
    pub fn max_size(self, max_size: usize) -> Self {
        Self { max_size: Some(max_size.max(1)), ..self }
    }

    /// Sets the size of a walk's pages if its query has no limit. Without it that is
    /// [`max_size`](Self::max_size), or else the server's choice.
    pub fn default_size(self, default_size: usize) -> Self {
        Self { default_size: Some(default_size.max(1)), ..self }
    }

    /// Sets the size of the page that the server gives when it is asked for none. A list of just that
    /// length then counts as a page, unless a link or a total says that it is whole.
    pub fn server_size(self, server_size: usize) -> Self {
        Self { server_size: Some(server_size.max(1)), ..self }
    }

    /// Says that the server also cuts the to-manys inside its records to [`server_size`](Self::server_size).
    pub fn cuts_included(self, cuts_included: bool) -> Self {
        Self { cuts_included, ..self }
    }

    /// Sets where an answer says how many records the whole list has, as a dotted path that starts
    /// with `meta` or `links`. The headers `X-Total-Count`, `X-Total`, `X-WP-Total` and `Content-Range`
    /// need no setting.
    pub fn total(self, path: impl Into<String>) -> Self {
        Self { total: Some(path.into()), ..self }
    }

    /// Sets whether the usual members of an answer's meta, such as `total`, `total_pages` and `has_more`, can show
    /// that a list goes on, as they can by default. Turn it off for a server whose `total` is a sum of something else.
    pub fn heeds_meta(self, heeds_meta: bool) -> Self {
        Self { heeds_meta, ..self }
    }

    /// Adds a parameter to every read of a list, for a server that gives a total only if it is asked.
    pub fn total_param(self, name: impl Into<String>, value: impl Into<String>) -> Self {
        Self { total_param: Some((name.into(), value.into())), ..self }
    }

    /// Sets where an answer has the cursor of the next page, as a path like that of [`total`](Self::total).
    pub fn next_cursor(self, path: impl Into<String>) -> Self {
        Self { next_cursor: Some(path.into()), ..self }
    }

    /// Sets where an answer has the URL of the next page, if that is not its `next`, as in `meta.@odata.nextLink`.
    pub fn next_link(self, path: impl Into<String>) -> Self {
        Self { next_link: Some(path.into()), ..self }
    }

    /// Sets whether only the query string of `links.next` is used, with the URL that was first asked.
    /// That suits a server behind a proxy, whose links name a host or path that only the proxy can reach.
    pub fn rebases_links(self, rebases_links: bool) -> Self {
        Self { rebases_links, ..self }
    }

    pub(crate) fn check(&self) -> Result<(), String> {
        for path in self.total.iter().chain(&self.next_cursor).chain(&self.next_link) {
            if !path.starts_with("meta.") && !path.starts_with("links.") {
                return Err(format!(
                    "the paging's path `{path}` must start with `meta.` or `links.`, as `meta.page.total` does"
                ));
            }
        }
        if self.next_cursor.is_some() && self.unit() != Some(Unit::Cursor) {
            return Err("`next_cursor` needs `Paging::cursor`, which names the parameter to send it in".into());
        }
        if self.cuts_included && self.server_size.is_none() {
            return Err("`cuts_included` needs `server_size`, which says where the server cuts".into());
        }
        Ok(())
    }

    /// Whether the server is known to give pages of this length.
    pub(crate) fn is_page_size(&self, length: usize) -> bool {
        [self.server_size, self.default_size, self.max_size].contains(&Some(length))
    }

    pub(crate) fn knows_a_size(&self) -> bool {
        self.server_size.or(self.default_size).or(self.max_size).is_some()
    }

    /// Whether a to-many with this many members inside a record may have been cut short.
    pub(crate) fn may_have_cut(&self, members: usize) -> bool {
        self.cuts_included && self.server_size == Some(members)
    }

    pub(crate) fn starts_page(&self, parameter: &str) -> bool {
        self.style.as_ref().is_some_and(|style| style.start == parameter)
    }

    /// Whether a parameter says where a page starts or how large it is.
    pub(crate) fn has_parameter(&self, name: &str) -> bool {
        self.style.as_ref().is_some_and(|style| style.start == name || style.size == name)
    }

    pub(crate) fn unit(&self) -> Option<Unit> {
        self.style.as_ref().map(|style| style.unit)
    }

    pub(crate) fn total_of(&self, answer: &Payload) -> Option<u64> {
        count(&at_path(answer, self.total.as_deref()?)?)
    }

    pub(crate) fn cursor_after(&self, answer: &Payload) -> Option<String> {
        let cursor = at_path(answer, self.next_cursor.as_deref()?)?;
        match cursor.as_str() {
            Some(text) => (!text.is_empty()).then(|| text.to_owned()),
            None => cursor.as_f64().map(|_| cursor.to_string()),
        }
    }

    pub(crate) fn write(&self, PageRange { offset, limit, .. }: PageRange) -> Result<Vec<(String, String)>> {
        let Some(unit) = self.unit() else {
            let whole = self.cuts_here || (offset == 0 && limit.is_none());
            return if whole { Ok(Vec::new()) } else { Err(Error::unsupported("this dialect has no paging")) };
        };
        if let Some((limit, max)) = limit.zip(self.max_size).filter(|(limit, max)| limit > max) {
            let advice = "`query_all` and `pages` read past that";
            return Err(Error::unsupported(format!(
                "the limit is {limit}, but the server's pages hold at most {max}; {advice}"
            )));
        }
        let start = match (unit, limit) {
            _ if offset == 0 => None,
            (Unit::Records, _) => Some(offset),
            (Unit::Pages, Some(limit)) if offset.checked_rem(limit) == Some(0) => {
                Some((offset / limit).saturating_add(self.first_number))
            }
            (Unit::Pages, _) => {
                let message =
                    format!("the server pages by number, so the offset {offset} needs a limit that divides it");
                return Err(Error::unsupported(message));
            }
            (Unit::Cursor, _) => {
                let message = format!("the server pages by cursor, so it cannot skip {offset} records; use `pages`");
                return Err(Error::unsupported(message));
            }
        };
        Ok(self.parameters(start.map(|start| start.to_string()), limit))
    }

    pub(crate) fn parameters(&self, start: Option<String>, size: Option<usize>) -> Vec<(String, String)> {
        let Some(style) = &self.style else { return Vec::new() };
        let given = [(&style.start, start), (&style.size, size.map(|size| size.to_string()))];
        given.into_iter().filter_map(|(name, value)| Some((name.clone(), value?))).collect()
    }

    /// Takes the paging parameters out of a request's. What a cursor means is the server's own business, so it stays.
    pub(crate) fn read(&self, parameters: &mut Vec<(String, String)>) -> Result<PageRange> {
        let mut page = PageRange::default();
        parameters.retain(|given| Some(given) != self.total_param.as_ref());
        let Some(Style { unit, start, size }) = &self.style else { return Ok(page) };
        let mut take = |name: &String| {
            let (_, text) = parameters.extract_if(.., |(given, _)| given == name).last()?;
            Some(text.parse::<usize>().map_err(|_| Error::malformed(format!("`{name}` must be a count, not `{text}`"))))
        };
        let first = if *unit == Unit::Cursor { None } else { take(start).transpose()? };
        page.limit = take(size).transpose()?.map(|limit| limit.min(self.max_size.unwrap_or(limit))).or(self.max_size);
        page.offset = match (first, page.limit) {
            (None, _) => 0,
            (Some(offset), _) if *unit == Unit::Records => offset,
            (Some(number), Some(limit)) if number >= self.first_number => {
                (number - self.first_number).saturating_mul(limit)
            }
            (Some(_), _) => {
                return Err(Error::malformed(format!(
                    "`{start}` counts from {}, and needs `{size}`",
                    self.first_number
                )));
            }
        };
        Ok(page)
    }
}

/// By `page[offset]` and `page[limit]`, as in [`Dialect::standard`](crate::Dialect::standard).
impl Default for Paging {
    fn default() -> Self {
        Self::offset("page[offset]", "page[limit]")
    }
}

/// A member's own name may have dots in it.
pub(crate) fn at_path(answer: &Payload, path: &str) -> Option<Value> {
    let mut names = path.split('.');
    let root = if names.next()? == "links" { answer.links.as_ref() } else { answer.meta.as_ref() }?;
    let whole = path.split_once('.').and_then(|(_, name)| root.get(name));
    whole.or_else(|| names.try_fold(root.clone(), |value, name| value.get(name)))
}
