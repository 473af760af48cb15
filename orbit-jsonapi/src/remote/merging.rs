//! One stretch of a list whose records are in several collections, each of which the server sorts by itself.

use std::collections::{HashMap, VecDeque};

use futures_util::future::try_join_all;
use orbit_core::Result;
use orbit_core::query::{PageRange, Position, RawQuery};
use orbit_core::record::{Name, Payload, RecordId};
use serde::{Deserialize, Serialize};

use super::Remote;
use super::pages::{Guard, Page};
use super::ranking::{Rank, with_sort_keys};
use super::read::{is_void, of_one_model};
use super::turning::{Start, Turn, foreign_cursor};

/// Where a collection goes on. A list of these is the text that the store keeps for us, so it is a stored format.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Bookmark {
    page: Start,
    /// How many of that page's records have been taken.
    taken: usize,
}

/// One collection's share of the list.
struct Lane {
    query: RawQuery,
    /// `None` after its last record.
    place: Option<Bookmark>,
    /// What is left of the page at `place`, once that has been fetched.
    waiting: VecDeque<(Rank, RecordId)>,
    following: Option<Start>,
    guard: Guard,
    pages: Vec<Payload>,
}

impl Lane {
    fn needs_page(&self) -> bool {
        self.place.is_some() && self.waiting.is_empty()
    }

    fn take(&mut self) -> Option<RecordId> {
        let (_, id) = self.waiting.pop_front()?;
        self.place.as_mut()?.taken += 1;
        self.leave_spent_page();
        Some(id)
    }

    fn leave_spent_page(&mut self) {
        if self.waiting.is_empty() {
            self.place = self.following.take().map(|page| Bookmark { page, taken: 0 });
        }
    }
}

impl Remote<'_> {
    /// Takes the least of the collections' next records again and again. Each keeps the server's order,
    /// so none is lost or repeated even where the server ranks values otherwise than we expect.
    pub(super) async fn merge(&self, query: &RawQuery, models: &[Name]) -> Result<Payload> {
        let (places, skipped) = match &query.position {
            Some(Position::Next(text)) => (read_places(text, models.len())?, 0),
            _ => (vec![Some(Bookmark::default()); models.len()], query.page.offset),
        };
        let lanes = models.iter().zip(places).map(|(model, place)| self.lane(query, model, place));
        let mut lanes = lanes.collect::<Result<Vec<_>>>()?;
        // Each stretch reads the collections' present pages again, so a caller that wants all gets one stretch.
        let limit = if query.reads_to_end { Some(usize::MAX) } else { query.page.limit };
        let end = limit.map(|limit| skipped.saturating_add(limit));
        let mut listed = Vec::new();
        while end.is_none_or(|end| listed.len() < end) {
            if lanes.iter().any(Lane::needs_page) {
                // With no limit, the answer goes as far as one page of each collection shows.
                if end.is_none() && listed.len() > skipped {
                    break;
                }
                try_join_all(lanes.iter_mut().map(|lane| self.fill(lane))).await?;
            }
            let heads =
                lanes.iter().enumerate().filter_map(|(position, lane)| Some((&lane.waiting.front()?.0, position)));
            let Some((_, least)) = heads.min() else { break };
            listed.extend(lanes[least].take());
        }

        let places = Vec::from_iter(lanes.iter().map(|lane| &lane.place));
        let goes_on = places.iter().any(|place| place.is_some());
        let mut merged = Payload::default();
        merged.primary = listed.split_off(skipped.min(listed.len()));
        merged.partial = goes_on || skipped > 0 || matches!(query.position, Some(Position::Next(_)));
        merged.next = serde_json::to_string(&places).ok().filter(|_| goes_on && query.position.is_some());
        let totals = lanes.iter().map(|lane| lane.pages.last()?.total);
        merged.total = totals.reduce(|sum, total| Some(sum?.saturating_add(total?))).flatten();
        for mut page in lanes.into_iter().flat_map(|lane| lane.pages) {
            merged.records.append(&mut page.records);
            merged.omitted.append(&mut page.omitted);
            merged.note_unknown_members(page.unknown_members);
        }
        Ok(merged)
    }

    fn lane(&self, whole: &RawQuery, model: &Name, place: Option<Bookmark>) -> Result<Lane> {
        let schema = self.codec.schema();
        let mut query = with_sort_keys(schema, of_one_model(schema, whole, model), model);
        let place = place.filter(|_| !is_void(&query));
        // Any one collection may have all that is skipped and all that is wanted.
        query.page = PageRange::default();
        query.page.limit = whole.page.limit.map(|limit| limit.saturating_add(whole.page.offset).max(1));
        query.position = None;
        let guard = Guard::new(&query)?;
        Ok(Lane { query, place, waiting: VecDeque::new(), following: None, guard, pages: Vec::new() })
    }

    /// Fetches pages until the lane has a record to offer, or has ended.
    async fn fill(&self, lane: &mut Lane) -> Result<()> {
        while let Some(Bookmark { page: start, taken }) = lane.place.clone().filter(|_| lane.needs_page()) {
            lane.guard.goes_on()?;
            let is_first = matches!(start, Start::First);
            let turn = Turn::new(&self.dialect.paging, lane.query.page, start, true);
            let Page { payload: mut page, next: following, listed } =
                self.read_page(&lane.query, &lane.query, &turn).await?;
            page.partial &= is_first;
            page.total =
                page.total.filter(|_| page.primary.len() == listed.len() && !self.may_match_loosely(&lane.query));
            lane.guard.passed(&mut page, following.as_ref())?;

            let records = HashMap::from_iter(page.records.iter().map(|record| (record.id(), record)));
            let codec = self.codec;
            let ranked = |id: &RecordId| (Rank::of(codec, &lane.query.sorts, id, &records), id.clone());
            lane.waiting = page.primary.iter().skip(taken).map(ranked).collect();
            lane.following = following;
            lane.leave_spent_page();
            lane.pages.push(page);
        }
        Ok(())
    }
}

fn read_places(text: &str, count: usize) -> Result<Vec<Option<Bookmark>>> {
    let places: Option<Vec<Option<Bookmark>>> = serde_json::from_str(text).ok();
    places.filter(|places| places.len() == count).ok_or_else(foreign_cursor)
}
