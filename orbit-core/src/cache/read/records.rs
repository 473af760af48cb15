//! The result of a query, and the traits that say what a query gives.

use std::fmt;
use std::hash::Hash;
use std::ops::Deref;
use std::sync::Arc;

use super::{Listing, Row, Snapshot};
use crate::cache::Sparse;
use crate::error::{Error, Result};
use crate::query::RawQuery;
use crate::record::{Record, RecordId, Value};

/// What a query's records are read as: a derived model, or [`Record`]. It cannot be implemented.
pub trait Item: Sized + 'static {
    /// [`Id<Self>`](crate::Id), or [`RecordId`].
    type Id: Clone + Eq + Hash + fmt::Debug + Send + Sync + AsRef<RecordId> + 'static;

    #[doc(hidden)]
    fn __id(id: RecordId) -> Self::Id;

    #[doc(hidden)]
    fn __from_row(row: Row<'_>) -> Result<Self>;
}

impl Item for Record {
    type Id = RecordId;

    fn __id(id: RecordId) -> RecordId {
        id
    }

    fn __from_row(row: Row<'_>) -> Result<Self> {
        Ok(row.to_record())
    }
}

/// Something that a cache or a store can be asked. It cannot be implemented.
///
/// | query | output |
/// | --- | --- |
/// | [`Query<M>`](crate::Query) | [`Records<M>`] |
/// | [`Lookup<M>`](crate::Lookup), [`Ref<M>`](crate::Ref), [`Id<M>`](crate::Id) | `Option<M>` |
/// | [`RawQuery`] | [`Records<Record>`] |
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a query",
    note = "start one with `Planet::all()`, `Planet::by_id(\"3\")` or `planet.id.related(Planet::MOONS)`"
)]
pub trait Queryable {
    /// What each record is read as.
    type Item: Item;
    /// What the query gives.
    type Output;

    /// The untyped form.
    fn into_raw(self) -> RawQuery;

    #[doc(hidden)]
    fn __output(listing: Listing<Self::Item>) -> Result<Self::Output>;

    #[doc(hidden)]
    fn __latest(records: &Records<Self::Item>) -> Self::Output
    where
        Self::Item: Clone;
}

#[diagnostic::do_not_recommend]
impl Queryable for RawQuery {
    type Item = Record;
    type Output = Records<Record>;

    fn into_raw(self) -> RawQuery {
        self
    }

    fn __output(listing: Listing<Record>) -> Result<Records<Record>> {
        listing.into_list()
    }

    fn __latest(records: &Records<Record>) -> Records<Record> {
        records.clone()
    }
}

#[diagnostic::do_not_recommend]
impl<Q: Queryable + Clone> Queryable for &Q {
    type Item = Q::Item;
    type Output = Q::Output;

    fn into_raw(self) -> RawQuery {
        self.clone().into_raw()
    }

    fn __output(listing: Listing<Q::Item>) -> Result<Q::Output> {
        Q::__output(listing)
    }

    fn __latest(records: &Records<Q::Item>) -> Q::Output
    where
        Q::Item: Clone,
    {
        Q::__latest(records)
    }
}

/// Where a result came from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Origin {
    /// The server answered, and unsent edits were laid over its answer.
    Server,
    /// The cache answered, which promises nothing about records that it has never seen.
    Cache,
}

/// A member of a list that could not be read as a struct.
#[non_exhaustive]
pub struct Incomplete<M: Item> {
    /// The record.
    pub id: M::Id,
    /// Which field is in the way.
    pub error: Error,
    /// Why it is no fault that it lacks a field, if it is none.
    pub(super) excuse: Option<Sparse>,
}

impl<M: Item> fmt::Debug for Incomplete<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.error.fmt(f)
    }
}

/// The records of a list, as a slice, with the snapshot that they were read from. It is cheap to clone.
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model, Clone)]
/// # struct Planet { id: Id<Planet>, #[attr] name: String, #[has_many(inverse = planet)] moons: HasMany<Moon> }
/// # #[derive(Model, Clone)] struct Moon { id: Id<Moon>, #[has_one(inverse = moons)] planet: HasOne<Planet> }
/// # let mut cache = Cache::new(Schema::of::<Planet>()?);
/// cache.apply(Transform::new().add(&Planet::builder().name("Mars").build()))?;
/// let planets: Records<Planet> = cache.query(Planet::all())?;
/// for planet in &planets {
///     assert!(planets.cache().query(planet.id.related(Planet::MOONS))?.is_empty());
/// }
/// # Ok::<(), orbit_core::Error>(())
/// ```
///
/// # Whole and partial lists
///
/// A list is whole only if it meets its total, ends with a last page, or shows no sign of paging: no link, header or
/// total says that there is more, nor does a member of meta such as `total` or `has_more`, and it does not fill a page
/// of a size that was asked for or that the dialect knows. Any other list `is_partial()`.
///
/// When a store's `query`, `query_all` or `pages` answers from the cache, a model's list is partial unless the server
/// has given all of it, or all of the same list with fewer filters and with what the other filters read. A later total
/// that differs makes it partial again. A snapshot or a live query cannot tell that. Its list is partial only if it
/// leaves out a member that it knows of, or is of a to-many that it knows in part.
///
/// Removed records are left out of a server's list. If the list is whole, unsent edits also join it, leave it and move
/// in it by its filter and sort.
///
/// # Records that cannot be read
///
/// A store's list fails if a record lacks a required attribute or has a value of the wrong type. The error names the
/// record, the field and, for a server's answer, the nearest name that the server sent. With `skip_incomplete()` on the
/// query, such records are among the result's `ids()` and `incomplete()` and not in its slice, and the result
/// `is_partial()`. A live query or a snapshot leaves them out in the same way, except that a snapshot fails for a wrong
/// type.
///
/// A record that is known only through `only(…)`, or through an edit, is bound to lack fields. It is `incomplete()`,
/// and neither fails a list nor makes it partial. One that came unasked inside another record, as a summary may, makes
/// a cached list partial and does not fail it. Ids that `by_ids` or a relationship names, and the server will not give,
/// are `omitted()`.
pub struct Records<M: Item>(pub(crate) Arc<Listing<M>>);

impl<M: Item> Records<M> {
    /// Every member, in order, complete or not.
    pub fn ids(&self) -> &[M::Id] {
        &self.0.ids
    }

    /// The members that are not in the slice, each with the reason.
    pub fn incomplete(&self) -> &[Incomplete<M>] {
        &self.0.incomplete
    }

    /// The cache as it was when this result was read, with the records that came along.
    pub fn cache(&self) -> &Snapshot {
        &self.0.cache
    }

    /// Whether the server or the cache answered.
    pub fn origin(&self) -> Origin {
        self.0.origin
    }

    /// Whether the list has members beyond these: the server gave what may be one page of several, the
    /// relationship is not loaded whole, or records cannot be read for a reason other than `only`.
    pub fn is_partial(&self) -> bool {
        self.0.partial || self.0.incomplete.iter().any(|member| member.excuse != Some(Sparse::Unasked))
    }

    /// How many records the server says that the whole list has. Unsent edits do not count.
    pub fn total(&self) -> Option<u64> {
        self.0.total
    }

    /// The records, members or included ones, that the server named and would not give, as when the user may not see them.
    pub fn omitted(&self) -> &[RecordId] {
        &self.0.omitted
    }

    /// The `links` object of the server's answer.
    pub fn links(&self) -> Option<&Value> {
        self.0.links.as_ref()
    }

    /// The `meta` object of the server's answer.
    pub fn meta(&self) -> Option<&Value> {
        self.0.meta.as_ref()
    }

    /// The complete members. They are cloned only if this result has been.
    pub fn into_vec(self) -> Vec<M>
    where
        M: Clone,
    {
        Arc::try_unwrap(self.0).map_or_else(|shared| shared.items.clone(), |listing| listing.items)
    }
}

impl<M: Item> Clone for Records<M> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<M: Item> Deref for Records<M> {
    type Target = [M];

    fn deref(&self) -> &[M] {
        &self.0.items
    }
}

impl<M: Item + PartialEq> PartialEq for Records<M> {
    fn eq(&self, other: &Self) -> bool {
        self.ids() == other.ids() && **self == **other
    }
}

impl<M: Item + fmt::Debug> fmt::Debug for Records<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).entries(self.incomplete()).finish()
    }
}

impl<'a, M: Item> IntoIterator for &'a Records<M> {
    type Item = &'a M;
    type IntoIter = std::slice::Iter<'a, M>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<M: Item + Clone> IntoIterator for Records<M> {
    type Item = M;
    type IntoIter = std::vec::IntoIter<M>;

    fn into_iter(self) -> Self::IntoIter {
        self.into_vec().into_iter()
    }
}
