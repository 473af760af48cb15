//! The reads of a pass, in the best form that the server takes.
//!
//! Offsets skip a row when an earlier one is deleted. So a walk goes by a key where it can: each request asks for the first
//! page of what comes after the last record. The key is the id, or else the stamp. Among equal stamps, and with no key, it
//! follows the server's pages, and says so.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::shape::List;
use super::window::OUTLIERS;
use crate::query::{Comparison, Direction, Position, RawFilter, RawQuery, RawSort};
use crate::record::{FieldSource, Name, Payload, Record, Value};
use crate::schema::Order;

/// Something that a pass would like of a server, and can do without.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Feature {
    SortById,
    IdAfter,
    SortByStamp,
    StampFrom,
    StampBefore,
    /// A filter on stamps leaves out the records that have none.
    StampsForAll,
    Fieldsets,
    PageSize,
    Totals,
    IdLists,
    /// The collection without the scope's filters.
    Unfiltered,
}

impl Feature {
    /// Words that follow "the server does not".
    pub(crate) fn describe(self) -> &'static str {
        match self {
            Self::SortById => "sort by id",
            Self::IdAfter => "filter for greater ids",
            Self::SortByStamp => "sort by `changed_at`",
            Self::StampFrom => "filter for a later `changed_at`",
            Self::StampBefore => "filter for an earlier `changed_at`",
            Self::StampsForAll => "give every record a `changed_at`",
            Self::Fieldsets => "leave out fields",
            Self::PageSize => "take the page size",
            Self::Totals => "give a total that can be relied on",
            Self::IdLists => "take a list of ids",
            Self::Unfiltered => "list records outside the scope",
        }
    }
}

/// How much of each record is wanted.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Detail {
    /// All of it, with its includes.
    #[default]
    Records,
    /// Its stamp and its soft-delete field.
    Stamps,
    Ids,
}

/// Which records of a list are wanted.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Listing {
    pub(crate) detail: Detail,
    /// The least stamp.
    pub(crate) from: Option<Value>,
    /// The stamp that all are less than.
    pub(crate) before: Option<Value>,
    /// It also has the records that fail the list's filters.
    pub(crate) is_unfiltered: bool,
}

impl Listing {
    /// Whether a server that lacks these can be asked for it.
    pub(crate) fn is_possible(&self, lacks: &BTreeSet<Feature>) -> bool {
        let needs = [
            (Feature::StampFrom, self.from.is_some()),
            (Feature::StampBefore, self.before.is_some()),
            (Feature::Unfiltered, self.is_unfiltered),
        ];
        needs.iter().all(|(feature, is_needed)| !is_needed || !lacks.contains(feature))
    }
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
enum Key {
    Id,
    Stamp,
    #[default]
    None,
}

/// Where a walk is.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Bookmark {
    /// What the server lacked when it began. If that changes, so may the order of the list.
    lacks: BTreeSet<Feature>,
    key: Key,
    /// The key that the next request starts from.
    last_key: Option<Value>,
    /// The key that the next page must begin with. A walk's first filter on its key overlaps the page before it, to show
    /// that the server means by it what we do.
    expected: Option<Value>,
    /// The server's page to go on with, among those that start at `last_key`.
    next_page: Option<String>,
    pub(crate) pages: u64,
    /// The total that its first page gave.
    pub(crate) total: Option<u64>,
    /// It has followed the server's pages, and so may have skipped a record.
    pub(crate) may_have_skipped: bool,
    pub(crate) is_done: bool,
}

/// One part of a request that the server may refuse.
#[derive(Clone)]
enum Term {
    Filter(RawFilter),
    Sort(RawSort),
    Only(Vec<Name>),
    Limit(usize),
    NoFilters,
}

/// A list's query and the terms that are added to it.
pub(crate) struct Request {
    plain: RawQuery,
    model: Name,
    terms: Vec<(Feature, Term)>,
    position: Position,
}

impl Request {
    fn new(list: &List, listing: &Listing, size: usize, lacks: &BTreeSet<Feature>) -> Self {
        let bound = |op, value: &Option<Value>| {
            Some(Term::Filter(RawFilter::attribute(list.stamp.clone()?, op, value.clone()?)))
        };
        let only = match listing.detail {
            Detail::Records => None,
            Detail::Stamps => Some(Term::Only(list.stamp.iter().chain(&list.soft_delete).cloned().collect())),
            Detail::Ids => Some(Term::Only(Vec::from_iter(list.soft_delete.clone()))),
        };
        let terms = [
            (Feature::Unfiltered, listing.is_unfiltered.then_some(Term::NoFilters)),
            (Feature::StampFrom, bound(Comparison::Gte, &listing.from)),
            (Feature::StampBefore, bound(Comparison::Lt, &listing.before)),
            (Feature::Fieldsets, only),
            (Feature::PageSize, Some(Term::Limit(size))),
        ];
        let mut request =
            Self { plain: list.query.clone(), model: list.model.clone(), terms: Vec::new(), position: Position::First };
        if listing.detail != Detail::Records {
            (request.plain.includes, request.plain.fields) = Default::default();
        }
        terms
            .into_iter()
            .filter_map(|(feature, term)| Some((feature, term?)))
            .for_each(|(feature, term)| request.add(feature, term, lacks));
        request
    }

    fn add(&mut self, feature: Feature, term: Term, lacks: &BTreeSet<Feature>) {
        self.terms.extend((!lacks.contains(&feature)).then_some((feature, term)));
    }

    /// For the total of a listing.
    pub(crate) fn count(list: &List, listing: &Listing, lacks: &BTreeSet<Feature>) -> Self {
        Self::new(list, listing, 1, lacks)
    }

    /// For a list's total and its newest stamps.
    pub(crate) fn head(list: &List, lacks: &BTreeSet<Feature>) -> Self {
        let mut request =
            Self::new(list, &Listing { detail: Detail::Stamps, ..Listing::default() }, OUTLIERS + 1, lacks);
        for stamp in list.stamp.iter() {
            request.add(Feature::SortByStamp, Term::Sort(RawSort::new(stamp, Direction::Descending)), lacks);
        }
        request
    }

    pub(crate) fn features(&self) -> impl Iterator<Item = Feature> {
        self.terms.iter().map(|(feature, _)| *feature)
    }

    /// Whether it goes by a place that the server gave, which may have expired.
    pub(crate) fn follows_a_page(&self) -> bool {
        self.position != Position::First
    }

    pub(crate) fn query(&self) -> RawQuery {
        RawQuery { position: Some(self.position.clone()), ..self.with_only(|_| true) }
    }

    /// The first page, with only some of the terms.
    pub(crate) fn with_only(&self, is_wanted: impl Fn(Feature) -> bool) -> RawQuery {
        let terms = self.terms.iter().filter(|(feature, _)| is_wanted(*feature));
        let first_page = RawQuery { position: Some(Position::First), ..self.plain.clone() };
        terms.fold(first_page, |query, (_, term)| match term.clone() {
            Term::Filter(filter) => query.filter(filter),
            Term::Sort(sort) => query.sort(sort),
            Term::Only(fields) => query.only(&self.model, fields),
            Term::Limit(limit) => query.limit(limit),
            Term::NoFilters => RawQuery { filters: Vec::new(), ..query },
        })
    }
}

impl Bookmark {
    /// The request for the next page. If the server has proved to lack more than before, that is the first again.
    pub(crate) fn request(
        &mut self,
        list: &List,
        listing: &Listing,
        size: usize,
        lacks: &BTreeSet<Feature>,
    ) -> Request {
        let has = |features: [Feature; 2]| features.iter().all(|feature| !lacks.contains(feature));
        if self.pages == 0 || self.lacks != *lacks {
            let key = if has([Feature::SortById, Feature::IdAfter]) {
                Key::Id
            } else if has([Feature::SortByStamp, Feature::StampFrom])
                && list.stamp.is_some()
                && (listing.from.is_some() || !lacks.contains(&Feature::StampsForAll))
                && listing.detail != Detail::Ids
            {
                Key::Stamp
            } else {
                Key::None
            };
            *self = Self { lacks: lacks.clone(), key, ..Self::default() };
        }
        let from = self.last_key.clone().filter(|_| self.key == Key::Stamp).or(listing.from.clone());
        let mut request = Request::new(list, &Listing { from, ..listing.clone() }, size, lacks);
        if let Some(id) = self.last_key.clone().filter(|_| self.key == Key::Id) {
            request.add(Feature::IdAfter, Term::Filter(RawFilter::attribute(RawQuery::ID, Comparison::Gt, id)), lacks);
        }
        if let Some(stamp) = list.stamp.as_ref().filter(|_| self.key == Key::Stamp) {
            request.add(Feature::SortByStamp, Term::Sort(RawSort::new(stamp, Direction::Ascending)), lacks);
        }
        request.add(Feature::SortById, Term::Sort(RawSort::new(RawQuery::ID, Direction::Ascending)), lacks);
        request.position = self.next_page.clone().map_or(Position::First, Position::Next);
        request
    }

    /// Gives up the server's own place in the list.
    pub(crate) fn drop_page(&mut self) {
        self.next_page = None;
    }

    /// Moves past a page. `order` is that of the list's stamps.
    ///
    /// # Errors
    /// What the server has ignored, if the page shows that the walk cannot go by its key.
    pub(crate) fn pass(&mut self, list: &List, page: &Payload, order: &Order) -> Result<(), Feature> {
        let is_whole_list = self.pages == 0 && page.next.is_none();
        let keys = match self.key {
            _ if is_whole_list => Vec::new(),
            Key::Id => self.ids(page)?,
            Key::Stamp => self.stamps(list, page, order)?,
            Key::None => Vec::new(),
        };
        if self.expected.take().is_some_and(|expected| keys.first() != Some(&expected)) {
            return Err(if self.key == Key::Id { Feature::IdAfter } else { Feature::StampFrom });
        }
        let is_unproven = self.last_key.is_none();
        let last = match (self.key, &keys[..]) {
            (Key::Id, [.., before_last, _]) if is_unproven => Some(before_last),
            // Among equal stamps, the next request would only bring this page again.
            (Key::Stamp, [first, .., last] | [first @ last]) => {
                Some(last).filter(|last| *last != self.last_key.as_ref().unwrap_or(first))
            }
            _ => keys.last(),
        };
        let last = last.cloned();
        let overlaps = is_unproven && last.is_some() && keys.len() > 1;
        self.expected = keys.last().filter(|_| overlaps).cloned();
        self.total = if self.pages == 0 { page.total } else { self.total };
        (self.pages, self.is_done) = (self.pages + 1, page.next.is_none());
        self.next_page = page.next.clone().filter(|_| last.is_none());
        self.may_have_skipped |= self.next_page.is_some();
        self.last_key = last.or(self.last_key.take());
        Ok(())
    }

    fn ids(&self, page: &Payload) -> Result<Vec<Value>, Feature> {
        let ids = Vec::from_iter(page.primary.iter().filter_map(|id| id.remote()));
        let after = self.last_key.as_ref().and_then(Value::as_str);
        let sorting = Vec::from_iter(ID_ORDERS.iter().filter(|compare| ids.is_sorted_by(|a, b| compare(a, b).is_le())));
        match ids.first().zip(after) {
            _ if sorting.is_empty() => Err(Feature::SortById),
            Some((first, after)) if !sorting.iter().any(|compare| compare(first, after).is_gt()) => {
                Err(Feature::IdAfter)
            }
            _ => Ok(ids.iter().map(|id| Value::from(*id)).collect()),
        }
    }

    /// Empty if a record has none, as no filter on stamps would lead on to the other such records.
    fn stamps(&self, list: &List, page: &Payload, order: &Order) -> Result<Vec<Value>, Feature> {
        let stamp = |record: &Record| record.value(list.stamp.as_ref()?).filter(|stamp| !stamp.is_null()).cloned();
        let stamps: Vec<Value> = primary_records(page).map(stamp).collect::<Option<_>>().unwrap_or_default();
        let is_in_order = |a: &&Value, b: &&Value| order.compare(a, b).is_some_and(Ordering::is_le);
        self.last_key.iter().chain(&stamps).is_sorted_by(is_in_order).then_some(stamps).ok_or(Feature::SortByStamp)
    }
}

/// How servers order ids: as numbers, as text, or as text whatever its case.
const ID_ORDERS: [fn(&str, &str) -> Ordering; 3] =
    [|a, b| (a.len(), a).cmp(&(b.len(), b)), str::cmp, |a, b| a.to_lowercase().cmp(&b.to_lowercase())];

/// The records that a page lists, in its order.
pub(crate) fn primary_records(page: &Payload) -> impl Iterator<Item = &Record> {
    let records = foldhash::HashMap::from_iter(page.records.iter().map(|record| (&record.id, record)));
    page.primary.iter().filter_map(move |id| records.get(id).copied())
}
