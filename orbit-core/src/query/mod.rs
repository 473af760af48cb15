//! Questions as data, by schema names: what typed queries become, and what sources translate.

mod cursor;
mod filter;
mod json;
mod walk;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use cursor::Cursor;
pub(crate) use filter::names_read_by;
pub use filter::{Comparison, Equal, LocalFilter, Overlap, Quantifier, RawFilter};
pub use walk::{PageLimits, Position, Walk};

use crate::error::{Error, Result};
use crate::options::Options;
use crate::record::{Name, Record, RecordId, Value};

/// The records that a query starts from.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's docs cover its fields")]
pub enum Target {
    /// One record, by id or by key.
    Record(RecordId),
    /// The records of some models: all of them, or those among `ids`, in that order.
    Records { models: Vec<Name>, ids: Option<Vec<RecordId>> },
    /// What a record's to-one holds.
    RelatedRecord { record: RecordId, relationship: Name },
    /// What a record's to-many holds, in its order.
    RelatedRecords { record: RecordId, relationship: Name },
}

/// One key of a sort: the untyped form of [`Sort`](crate::Sort).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename = "attribute")]
#[non_exhaustive]
pub struct RawSort {
    /// The to-ones that lead to the attribute's record.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub path: Vec<Name>,
    /// The attribute or key.
    pub attribute: Name,
    /// The direction.
    #[serde(default)]
    pub order: Direction,
    /// Whether text is sorted without regard to case, whatever the model's [`Collation`](crate::schema::Collation).
    #[serde(default, rename = "ignoresCase", skip_serializing_if = "std::ops::Not::not")]
    pub ignores_case: bool,
    /// Where null goes, if not where that collation has it. A source never sees this, nor `ignores_case`: the store
    /// itself sorts what its server would sort otherwise.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nulls: Option<Nulls>,
}

impl RawSort {
    /// Sorts by one of the record's own attributes.
    pub fn new(attribute: impl Into<Name>, order: Direction) -> Self {
        Self { path: Vec::new(), attribute: attribute.into(), order, ignores_case: false, nulls: None }
    }

    /// Reads the attribute from the record that these to-ones lead to.
    #[must_use]
    pub fn through(self, path: impl IntoIterator<Item: Into<Name>>) -> Self {
        Self { path: path.into_iter().map(Into::into).collect(), ..self }
    }
}

/// The direction of a sort.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Direction {
    /// Least first.
    #[default]
    Ascending,
    /// Least last.
    Descending,
}

/// The end of a sorted list at which null and absent values go, whatever the direction.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Nulls {
    /// Before every value.
    First,
    /// After every value.
    Last,
}

/// A stretch of a list.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(tag = "kind", rename = "offsetLimit")]
#[non_exhaustive]
pub struct PageRange {
    /// How many records to skip.
    #[serde(default)]
    pub offset: usize,
    /// The most records to give.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub limit: Option<usize>,
}

impl PageRange {
    /// Whether it is the whole list.
    pub fn is_whole(&self) -> bool {
        *self == Self::default()
    }
}

/// Where a store looks for the answer to a query.
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model, Clone)] struct Planet { id: Id<Planet>, #[attr] name: String }
/// let query = Planet::all().policy(FetchPolicy::CacheFirst);
/// let builder = Store::builder().policy(FetchPolicy::CacheAndRefresh);
/// ```
///
/// For `CacheFirst` and `CacheAndRefresh`, the cache has the answer if the record or the whole relationship is loaded
/// or, for a list, if the server has answered that very query before and none of the answer has been unloaded since.
/// Outside a replica, a query's headers do not make it another query, so use a store for each tenant or language.
///
/// The default counts a network's login page as a server out of reach. That is a web page with status 200, or a
/// redirect to another site. A wrong base URL looks the same, so if the cache has nothing for the query, the error
/// stands.
///
/// Outside a replica, the cache cannot evaluate an offset, a cursor or a `param`. For such a query the store keeps the
/// members of its last answer and gives those offline, or an `Offline` error if there has been none. A member that has
/// been edited since shows its edit, and stays until the server confirms that it no longer matches. A first page with a
/// `limit` is kept too, and is given until the cache knows more. The store remembers the latest 200 queries and 200
/// pages, and up to 200 lists on which the server and the filters differ.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum FetchPolicy {
    /// The server, or the cache if the server is out of reach or failing.
    #[default]
    ServerThenCache,
    /// The server, or an error.
    ServerOnly,
    /// The cache if it has the answer, and otherwise the server.
    CacheFirst,
    /// The cache, with no request.
    CacheOnly,
    /// As `CacheFirst`, and a cached answer is then refreshed in the background.
    CacheAndRefresh,
}

/// A query by schema names: the untyped form of [`Query`](crate::Query).
///
/// With serde it is a superset of an Orbit.js query expression.
///
/// ```
/// use orbit_core::query::{Comparison, Direction, RawFilter, RawQuery, RawSort};
///
/// let giants = RawQuery::records("planet")
///     .filter(RawFilter::attribute("moon_count", Comparison::Gt, 10))
///     .sort(RawSort::new("name", Direction::Ascending))
///     .limit(5);
/// assert_eq!(giants.page.limit, Some(5));
/// ```
#[derive(Debug, Clone)]
#[non_exhaustive]
#[must_use = "a query does nothing until it is asked"]
pub struct RawQuery {
    /// The records that it starts from.
    pub target: Target,
    /// Conditions that must all hold.
    pub filters: Vec<RawFilter>,
    /// The keys of the sort, the weightiest first.
    pub sorts: Vec<RawSort>,
    /// The stretch of the list that is wanted.
    pub page: PageRange,
    /// Which page of a [`Walk`] is wanted, if this is part of one. `page` then says where the walk
    /// began, and how large its pages should be.
    pub position: Option<Position>,
    /// Whether this walk of several models' sorted records will take every page, and can sort them itself. A source
    /// may then give several pages as one, or [leave them unsorted](crate::record::Payload::is_unsorted).
    pub reads_to_end: bool,
    /// Where the server said that the target relationship's records are. The store fills it in for
    /// the source, which may follow it. It is no part of what is asked, and is not serialized.
    pub link: Option<String>,
    /// The record whose relationship the target is, if it has just been read whole. A source then need not read it
    /// again to see how to get there. It is not serialized.
    pub owner: Option<Arc<Record>>,
    /// Paths of relationships whose records are to come along.
    pub includes: Vec<Vec<Name>>,
    /// For some models, the only fields to fetch.
    pub fields: Vec<(Name, Vec<Name>)>,
    /// Parameters that only the server understands, sent as they are.
    pub params: Vec<(String, String)>,
    /// Options for sources.
    pub options: Options,
    /// Where to look, if not where the store usually does.
    pub policy: Option<FetchPolicy>,
    /// Whether a list leaves out the records that cannot be read, and does not fail. It is not serialized.
    pub skips_incomplete: bool,
    /// The limits of any walk that a source makes in order to answer it. A store sets them to its own.
    pub page_limits: PageLimits,
    /// An operand that could not be encoded. It is reported on asking, so that building can chain.
    pub(crate) fault: Option<Error>,
}

impl Target {
    /// The model that it starts from, or the first of several.
    pub(crate) fn first_model(&self) -> Option<&str> {
        match self {
            Self::Records { models, .. } => models.first().map(Name::as_str),
            Self::Record(record) | Self::RelatedRecord { record, .. } | Self::RelatedRecords { record, .. } => {
                Some(record.model())
            }
        }
    }
}

impl RawQuery {
    /// The name under which a [replica](crate::Store::replicate) asks a source to sort by the server's ids, and to filter
    /// for those greater than one. The cache knows no such attribute. A source that refuses it is asked in another way.
    pub const ID: &str = "id";

    /// Asks for all of `target`.
    pub fn new(target: Target) -> Self {
        Self {
            target,
            filters: Vec::new(),
            sorts: Vec::new(),
            page: PageRange::default(),
            position: None,
            reads_to_end: false,
            page_limits: PageLimits::new(),
            link: None,
            owner: None,
            includes: Vec::new(),
            fields: Vec::new(),
            params: Vec::new(),
            options: Options::default(),
            policy: None,
            skips_incomplete: false,
            fault: None,
        }
    }

    /// Asks for one record.
    pub fn record(id: RecordId) -> Self {
        Self::new(Target::Record(id))
    }

    /// Asks for all records of a model.
    pub fn records(model: impl Into<Name>) -> Self {
        Self::new(Target::Records { models: vec![model.into()], ids: None })
    }

    /// Asks for those of these records that exist, in this order.
    pub fn by_ids(ids: impl IntoIterator<Item = RecordId>) -> Self {
        let ids: Vec<RecordId> = ids.into_iter().collect();
        let mut models: Vec<Name> = ids.iter().map(|id| id.model.clone()).collect();
        models.sort_unstable();
        models.dedup();
        Self::new(Target::Records { models, ids: Some(ids) })
    }

    /// Asks for what a to-one holds.
    pub fn related_record(record: RecordId, relationship: impl Into<Name>) -> Self {
        Self::new(Target::RelatedRecord { record, relationship: relationship.into() })
    }

    /// Asks for what a to-many holds.
    pub fn related_records(record: RecordId, relationship: impl Into<Name>) -> Self {
        Self::new(Target::RelatedRecords { record, relationship: relationship.into() })
    }

    /// Adds a condition.
    pub fn filter(mut self, filter: RawFilter) -> Self {
        self.filters.push(filter);
        self
    }

    /// Adds a key to the sort.
    pub fn sort(mut self, sort: RawSort) -> Self {
        self.sorts.push(sort);
        self
    }

    /// Skips the first records.
    pub fn offset(mut self, offset: usize) -> Self {
        self.page.offset = offset;
        self
    }

    /// Gives at most this many records.
    pub fn limit(mut self, limit: usize) -> Self {
        self.page.limit = Some(limit);
        self
    }

    /// Has the records along a path of relationships come too.
    pub fn include(mut self, path: impl IntoIterator<Item: Into<Name>>) -> Self {
        self.includes.push(path.into_iter().map(Into::into).collect());
        self
    }

    /// Fetches only these fields of a model.
    pub fn only(mut self, model: impl Into<Name>, fields: impl IntoIterator<Item: Into<Name>>) -> Self {
        let (model, fields) = (model.into(), fields.into_iter().map(Into::into));
        match self.fields.iter_mut().find(|(known, _)| *known == model) {
            Some((_, earlier)) => earlier.extend(fields),
            None => self.fields.push((model, fields.collect())),
        }
        self
    }

    /// Adds a parameter that only the server understands, so the cache cannot evaluate the query.
    pub fn param(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.params.push((name.into(), value.into()));
        self
    }

    /// Sets an option for every source.
    pub fn option(mut self, name: impl Into<Name>, value: impl Into<Value>) -> Self {
        self.options.set(name.into(), value.into());
        self
    }

    /// Sets several options, such as those that a source's crate has a builder for.
    pub fn with_options(mut self, options: impl Into<Options>) -> Self {
        self.options.merge(options.into());
        self
    }

    /// Sets where a store looks for the answer.
    pub fn policy(self, policy: FetchPolicy) -> Self {
        Self { policy: Some(policy), ..self }
    }

    /// Whether the answer is one record and not a list.
    pub fn is_single(&self) -> bool {
        matches!(self.target, Target::Record(_) | Target::RelatedRecord { .. })
    }

    /// The same for queries that ask the server the same thing. One with a closure has none.
    ///
    /// Its bytes are a stored format: rows go by it, and a [`Cursor`] holds its digest.
    pub(crate) fn key(&self) -> Option<String> {
        serde_json::to_string(&Self { options: self.options.subject(), policy: None, ..self.clone() }).ok()
    }

    /// Tells apart queries with different headers, which may be secret. Its value is a stored format.
    pub(crate) fn digest_of_headers(&self) -> Option<u64> {
        let headers = Vec::from_iter(self.options.headers());
        (!headers.is_empty()).then(|| cursor::digest(headers.iter().map(String::as_str)))
    }

    /// The only fields of a model that it fetches, unless it fetches all.
    pub fn fieldset(&self, model: &str) -> Option<&[Name]> {
        self.fields.iter().find(|(restricted, _)| restricted == model).map(|(_, fields)| &fields[..])
    }

    /// Whether it has parts whose meaning only the server knows.
    pub(crate) fn has_server_terms(&self) -> bool {
        !self.params.is_empty() || !self.options.subject().is_empty()
    }

    /// Says whether the query is all that was asked for. A store checks it before any source sees it.
    ///
    /// # Errors
    /// If a part of it could not be built, such as a filter whose operand is not a finite number.
    pub fn check(&self) -> Result<()> {
        self.fault.clone().map_or(Ok(()), Err)
    }
}
