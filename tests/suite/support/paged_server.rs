//! A server of numbered planets, which can page in each of the ways that real ones do.

use std::collections::HashMap;

use orbit_jsonapi::{Dialect, Paging};
use orbit_tests::stub::{Reply, Request, Stub};
use serde_json::json;

use super::pages::planets;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Style {
    Offset,
    Number,
    NumberFromZero,
    Cursor,
}

#[derive(Debug, Clone, Copy)]
pub struct PagedServer {
    pub count: usize,
    pub style: Style,
    /// The most that it gives, without saying so.
    pub cap: usize,
    pub has_links: bool,
    pub has_total: bool,
    pub is_404_past_end: bool,
}

impl PagedServer {
    pub fn plain(count: usize, style: Style) -> Self {
        Self { count, style, cap: usize::MAX, has_links: false, has_total: false, is_404_past_end: false }
    }

    pub fn paging(&self) -> Paging {
        let paging = match self.style {
            Style::Offset => Paging::offset("at", "size"),
            Style::Number => Paging::number("at", "size"),
            Style::NumberFromZero => Paging::number("at", "size").first_number(0),
            Style::Cursor => Paging::cursor("at", "size").next_cursor("meta.cursors.next"),
        };
        paging.total("meta.total")
    }

    pub fn dialect(&self) -> Dialect {
        Dialect::standard().paging(self.paging())
    }

    pub async fn start(self) -> Stub {
        Stub::answering(move |request| self.answer(request)).await.unwrap()
    }

    fn answer(&self, request: &Request) -> Reply {
        let line = request.line.replace("%5B", "[").replace("%5D", "]");
        let (path, query) = line.split_once('?').unwrap_or((&line, ""));
        if let Some(id) = path.strip_prefix("GET /planets/") {
            let id = id.parse().ok().filter(|id| (1..=self.count).contains(id));
            return id.map_or(Reply::new(404, ""), |id| Reply::new(200, json!({"data": planets([id])[0]})));
        }
        let given: HashMap<_, _> = query.split('&').filter_map(|pair| pair.split_once('=')).collect();
        let number = |name| given.get(name).map(|text| text.parse::<usize>().unwrap());
        let size = number("size").unwrap_or(self.count).min(self.cap).max(1);
        let (offset, next) = match (self.style, number("at")) {
            (Style::Offset | Style::Cursor, at) => (at.unwrap_or(0), at.unwrap_or(0) + size),
            (Style::Number, at) => ((at.unwrap_or(1) - 1) * size, at.unwrap_or(1) + 1),
            (Style::NumberFromZero, at) => (at.unwrap_or(0) * size, at.unwrap_or(0) + 1),
        };
        let is_wanted =
            |id: &usize| given.get("filter[id]").is_none_or(|ids| ids.split(',').any(|one| one == id.to_string()));
        let matches = Vec::from_iter((1..=self.count).filter(is_wanted));
        if self.is_404_past_end && offset > 0 && offset >= matches.len() {
            return Reply::new(404, "");
        }
        let has_more = offset + size < matches.len();
        let mut document = json!({"data": planets(matches.iter().copied().skip(offset).take(size)), "meta": {}});
        if self.has_total {
            document["meta"]["total"] = json!(matches.len());
        }
        if self.has_links {
            let kept = Vec::from_iter(query.split('&').filter(|pair| !pair.starts_with("at="))).join("&");
            document["links"] = json!({"next": has_more.then(|| format!("planets?{kept}&at={next}"))});
        } else if self.style == Style::Cursor {
            document["meta"]["cursors"] = json!({"next": has_more.then(|| next.to_string())});
        }
        Reply::new(200, document)
    }
}
