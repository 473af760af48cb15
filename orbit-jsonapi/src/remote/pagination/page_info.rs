//! What an answer says about the rest of its list: links, totals and flags, in its body or its headers.

use std::collections::BTreeMap;

use orbit_core::record::{Payload, Value};

use crate::dialect::{Paging, at_path};
use crate::http::Response;
use crate::json::lenient::{count, has_other_pages, link_named};
use crate::urls::is_url;

const PAGE_LINKS: [&str; 4] = ["first", "prev", "next", "last"];
const TOTAL_HEADERS: [&str; 3] = ["x-total-count", "x-total", "x-wp-total"];
/// The usual members of meta, in lower case and without `_` or `-`, that hold the length of the list.
const TOTAL_KEYS: [&str; 9] = [
    "count",
    "total",
    "recordcount",
    "totalcount",
    "totalelements",
    "totalentries",
    "totalitems",
    "totalrecords",
    "totalresults",
];
/// The members of meta that are set only while there is another page.
const NEXT_PAGE_KEYS: [&str; 10] = [
    "@odata.nextlink",
    "hasmore",
    "hasnext",
    "hasnextpage",
    "next",
    "nextcursor",
    "nextlink",
    "nextpage",
    "nextpagetoken",
    "nextpageurl",
];
/// The members of meta in which the others may be nested.
const SECTION_KEYS: [&str; 4] = ["links", "page", "pagination", "paging"];

/// Gives a list its total, and the links to other pages that the `Link` header or the dialect's `next_link` has.
pub(crate) fn read_page_info(paging: &Paging, response: &Response, list: &mut Payload) {
    list.total = paging.total_of(list).or_else(|| total_in_headers(response));
    let headers = response.headers.get_all("link").iter().map(|header| String::from_utf8_lossy(header.as_bytes()));
    let header = Vec::from_iter(headers).join(",");
    let mut links = BTreeMap::new();
    links.extend(page_links(&header).map(|(name, url)| (name.into(), url.into())));
    let is_a_link =
        |link: &Value| link.is_object() || link.as_str().is_some_and(|it| is_url(it) || it.starts_with('?'));
    let next = paging.next_link.as_ref().and_then(|path| at_path(list, path)).filter(is_a_link);
    links.extend(next.map(|link| ("next".into(), link)));
    if !links.is_empty() {
        let in_body = members(list.links.as_ref());
        links.extend(in_body.into_iter().filter(|(_, link)| !link.is_null()));
        list.links = Value::encode(&links).ok();
        list.partial |= list.links.as_ref().is_some_and(has_other_pages);
    }
}

/// Whether records follow the first `seen` of the list, if the answer says.
pub(crate) fn more_follow(paging: &Paging, answer: &Payload, seen: usize) -> Option<bool> {
    let has_link = |name: &str| link_named(answer.links.as_ref(), name).is_some();
    if has_link("next") || paging.cursor_after(answer).is_some() {
        return Some(true);
    }
    if answer.links.as_ref().is_some_and(|links| links.get("next").is_some()) {
        return Some(false);
    }
    if let Some(total) = answer.total {
        return Some(total > seen as u64);
    }
    // A server that links to other pages would link to the next one too.
    let [first, last] = ["first", "last"].map(|name| link_named(answer.links.as_ref(), name));
    if has_link("prev") || (first.is_some() && (last.is_none() || last == first)) {
        return Some(false);
    }
    let meta = answer.meta.as_ref().filter(|_| paging.heeds_meta);
    meta_shows_more(meta, seen, seen == answer.primary.len(), false).then_some(true)
}

/// These names are guesses and not settings. So they can show that there is more, but never that there is not.
fn meta_shows_more(meta: Option<&Value>, seen: usize, is_first_page: bool, is_nested: bool) -> bool {
    let plain = |(name, value): (String, Value)| (name.replace(['_', '-'], "").to_ascii_lowercase(), value);
    let exceeds = |value: &Value, least: usize| count(value).is_some_and(|count| count > least as u64);
    members(meta).into_iter().map(plain).any(|(name, ref value)| match name.as_str() {
        "totalpages" | "pagecount" => is_first_page && exceeds(value, 1),
        name if TOTAL_KEYS.contains(&name) => exceeds(value, seen),
        name if NEXT_PAGE_KEYS.contains(&name) => {
            !matches!(&*value.to_string(), "null" | "false" | "0" | "\"\"" | "{}")
        }
        name => !is_nested && SECTION_KEYS.contains(&name) && meta_shows_more(Some(value), seen, is_first_page, true),
    })
}

fn members(object: Option<&Value>) -> BTreeMap<String, Value> {
    object.and_then(|object| object.decode().ok()).unwrap_or_default()
}

fn total_in_headers(response: &Response) -> Option<u64> {
    // As in `items 0-24/319`.
    let range = response.header("content-range").filter(|range| !range.starts_with("bytes"));
    let named = TOTAL_HEADERS.into_iter().filter_map(|name| response.header(name));
    named.chain(range.and_then(|range| Some(range.rsplit_once('/')?.1))).find_map(|total| total.trim().parse().ok())
}

/// The relation and the URL of each link to a page in a header such as `</a?page=2>; rel="next last", <…`.
fn page_links(header: &str) -> impl Iterator<Item = (&'static str, &str)> {
    header.split('<').filter_map(|link| link.split_once('>')).flat_map(|(url, parameters)| {
        let pairs = parameters.split([';', ',']).filter_map(|parameter| parameter.split_once('='));
        let relations = pairs.filter(|(name, _)| name.trim().eq_ignore_ascii_case("rel")).take(1);
        let words = relations.flat_map(|(_, words)| words.split([' ', '"', '\'']));
        words.filter_map(move |word| {
            let word = if word.eq_ignore_ascii_case("previous") { "prev" } else { word };
            Some((PAGE_LINKS.into_iter().find(|name| name.eq_ignore_ascii_case(word))?, url))
        })
    })
}
