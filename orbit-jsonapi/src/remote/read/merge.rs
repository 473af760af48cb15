//! Merging the collections of several models into one sorted list, when the server can only sort each by itself.

use std::collections::{HashMap, VecDeque};

use futures_util::future::try_join_all;
use orbit_core::Result;
use orbit_core::query::{PageRange, Position, RawQuery};
use orbit_core::record::{Name, Payload, RecordId};
use serde::{Deserialize, Serialize};

use super::sort_key::{SortKey, with_sort_keys};
use crate::remote::Remote;
use crate::remote::check::may_be_thinned;
use crate::remote::pagination::{LoopGuard, Page, PageRequest, PageStart, foreign_cursor, read_page};
use crate::remote::rewrite::{is_always_empty, of_one_collection};

/// Where a collection goes on. The store keeps a list of these as its cursor, so their JSON is a stored format.
#[derive(Clone, Default, Serialize, Deserialize)]
struct InputPosition {
    page: PageStart,
    /// How many of that page's records have been taken.
    taken: usize,
}

/// One of the collections that are being merged.
struct Input {
    query: RawQuery,
    /// `None` after its last record.
    position: Option<InputPosition>,
    /// What is left of the page at `position`, once that has been fetched.
    waiting: VecDeque<(SortKey, RecordId)>,
    next_page: Option<PageStart>,
    guard: LoopGuard,
    pages: Vec<Payload>,
}

impl Input {
    fn needs_page(&self) -> bool {
        self.position.is_some() && self.waiting.is_empty()
    }

    fn take(&mut self) -> Option<RecordId> {
        let (_, id) = self.waiting.pop_front()?;
        self.position.as_mut()?.taken += 1;
        self.advance_if_consumed();
        Some(id)
    }

    fn advance_if_consumed(&mut self) {
        if self.waiting.is_empty() {
            self.position = self.next_page.take().map(|page| InputPosition { page, taken: 0 });
        }
    }
}

/// A k-way merge. Each collection keeps the server's order, so no record is lost or repeated even if the server
/// compares values otherwise than we do.
pub(super) async fn merge(remote: Remote<'_>, query: &RawQuery, collections: &[Vec<Name>]) -> Result<Payload> {
    let (positions, skipped) = match &query.position {
        Some(Position::Next(text)) => (read_positions(text, collections.len())?, 0),
        _ => (vec![Some(InputPosition::default()); collections.len()], query.page.offset),
    };
    let inputs = collections.iter().zip(positions).map(|(models, position)| new_input(remote, query, models, position));
    let mut inputs = inputs.collect::<Result<Vec<_>>>()?;
    // Each call fetches every collection's current page again, so a caller that wants the whole list gets it in one
    // call.
    let limit = if query.reads_to_end { Some(usize::MAX) } else { query.page.limit };
    let end = limit.map(|limit| skipped.saturating_add(limit));
    let mut listed = Vec::new();
    while end.is_none_or(|end| listed.len() < end) {
        if inputs.iter().any(Input::needs_page) {
            // With no limit, the answer goes as far as one page of each collection shows.
            if end.is_none() && listed.len() > skipped {
                break;
            }
            try_join_all(inputs.iter_mut().map(|input| fill(remote, input))).await?;
        }
        let heads = inputs.iter().enumerate().filter_map(|(index, input)| Some((&input.waiting.front()?.0, index)));
        let Some((_, least)) = heads.min() else { break };
        listed.extend(inputs[least].take());
    }

    let positions = Vec::from_iter(inputs.iter().map(|input| &input.position));
    let has_next = positions.iter().any(|position| position.is_some());
    let mut merged = Payload::default();
    merged.primary = listed.split_off(skipped.min(listed.len()));
    merged.partial = has_next || skipped > 0 || matches!(query.position, Some(Position::Next(_)));
    merged.next = serde_json::to_string(&positions).ok().filter(|_| has_next && query.position.is_some());
    let totals = inputs.iter().map(|input| input.pages.last()?.total);
    merged.total = totals.reduce(|sum, total| Some(sum?.saturating_add(total?))).flatten();
    for mut page in inputs.into_iter().flat_map(|input| input.pages) {
        merged.records.append(&mut page.records);
        merged.omitted.append(&mut page.omitted);
        merged.note_unknown_members(page.unknown_members);
    }
    Ok(merged)
}

fn new_input(remote: Remote<'_>, whole: &RawQuery, models: &[Name], position: Option<InputPosition>) -> Result<Input> {
    let schema = remote.wire.schema();
    let mut query = models
        .iter()
        .fold(of_one_collection(schema, whole, models), |query, model| with_sort_keys(schema, query, model));
    let position = position.filter(|_| !is_always_empty(&query));
    // Any one collection may have all that is skipped and all that is wanted.
    query.page = PageRange::default();
    query.page.limit = whole.page.limit.map(|limit| limit.saturating_add(whole.page.offset).max(1));
    query.position = None;
    let guard = LoopGuard::new(&query)?;
    Ok(Input { query, position, waiting: VecDeque::new(), next_page: None, guard, pages: Vec::new() })
}

/// Fetches pages until the input has a record to offer, or has ended.
async fn fill(remote: Remote<'_>, input: &mut Input) -> Result<()> {
    while let Some(InputPosition { page: start, taken }) = input.position.clone().filter(|_| input.needs_page()) {
        input.guard.has_next()?;
        let is_first = matches!(start, PageStart::First);
        let page_request = PageRequest::new(&remote.dialect.paging, input.query.page, start, true);
        let Page { payload: mut page, next: next_page, listed } =
            read_page(remote, &input.query, &input.query, &page_request).await?;
        page.partial &= is_first;
        page.total = page.total.filter(|_| page.primary.len() == listed.len() && !may_be_thinned(remote, &input.query));
        input.guard.advance(&mut page, next_page.as_ref())?;

        let records = HashMap::from_iter(page.records.iter().map(|record| (record.id(), record)));
        let wire = remote.wire;
        let keyed = |id: &RecordId| (SortKey::of(wire, &input.query.sorts, id, &records), id.clone());
        input.waiting = page.primary.iter().skip(taken).map(keyed).collect();
        input.next_page = next_page;
        input.advance_if_consumed();
        input.pages.push(page);
    }
    Ok(())
}

fn read_positions(text: &str, count: usize) -> Result<Vec<Option<InputPosition>>> {
    let positions: Option<Vec<Option<InputPosition>>> = serde_json::from_str(text).ok();
    positions.filter(|positions| positions.len() == count).ok_or_else(foreign_cursor)
}
