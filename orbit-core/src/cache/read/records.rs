//! The result of a query, and the traits that say what a query gives.

use std::fmt;
use std::hash::Hash;
use std::ops::Deref;
use std::sync::Arc;

use super::{Row, Snapshot};
use crate::cache::Sparse;
use crate::cache::graph::{Graph, Node};
use crate::error::{Error, ErrorKind, Result};
use crate::query::RawQuery;
use crate::record::{Name, Record, RecordId, Value};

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
    excuse: Option<Sparse>,
}

impl<M: Item> fmt::Debug for Incomplete<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.error.fmt(f)
    }
}

/// The contents of a result while they still have one owner.
#[doc(hidden)]
pub struct Listing<M: Item> {
    pub(crate) ids: Vec<M::Id>,
    pub(crate) items: Vec<M>,
    pub(crate) incomplete: Vec<Incomplete<M>>,
    pub(crate) cache: Snapshot,
    pub(crate) origin: Origin,
    pub(crate) partial: bool,
    pub(crate) total: Option<u64>,
    pub(crate) omitted: Vec<RecordId>,
    pub(crate) links: Option<Value>,
    pub(crate) meta: Option<Value>,
    pub(crate) strictness: Strictness,
}

/// Which of the members that cannot be read make a list fail.
#[derive(Clone, Copy)]
pub(crate) enum Strictness {
    None,
    /// Those with a value of the wrong type. A cache does not know why a record lacks a field.
    WrongTypes,
    /// All but those that lack a field which was never asked for.
    Unexpected,
}

impl<M: Item> Listing<M> {
    pub(crate) fn with_capacity(graph: &Graph, capacity: usize) -> Self {
        Self {
            ids: Vec::with_capacity(capacity),
            items: Vec::with_capacity(capacity),
            incomplete: Vec::new(),
            cache: Snapshot { graph: graph.clone() },
            origin: Origin::Cache,
            partial: false,
            total: None,
            omitted: Vec::new(),
            links: None,
            meta: None,
            strictness: Strictness::WrongTypes,
        }
    }

    pub(crate) fn read(graph: &Graph, nodes: &[Node]) -> Self {
        let mut listing = Self::with_capacity(graph, nodes.len());
        for row in nodes.iter().map(|node| Row::<M>::new(graph, *node)) {
            listing.push(row.id(), row.read());
        }
        listing
    }

    pub(crate) fn push(&mut self, id: M::Id, item: Result<M>) {
        match item {
            Ok(item) => self.items.push(item),
            Err(error) => {
                let sparse = self.cache.node(id.as_ref()).and_then(|node| self.cache.graph.sparse(node));
                let excuse = sparse.filter(|_| error.kind() == ErrorKind::NotLoaded);
                self.incomplete.push(Incomplete { id: id.clone(), error, excuse });
            }
        }
        self.ids.push(id);
    }

    /// Applies what a query says of members that cannot be read.
    pub(crate) fn judged_by(mut self, query: &RawQuery, strictness: Strictness) -> Self {
        for Incomplete { id, error, excuse } in &mut self.incomplete {
            let Some(lacking) = error.lacking() else { continue };
            match query.fieldset(id.as_ref().model()) {
                Some(fields) if fields.iter().all(|field| field != lacking) => *excuse = Some(Sparse::Unasked),
                // The server has just been asked for that field.
                Some(_) if self.origin == Origin::Server => *excuse = None,
                _ => {}
            }
        }
        Self { strictness: if query.skips_incomplete { Strictness::None } else { strictness }, ..self }
    }

    /// Has the error of the first member that lacks a field name the nearest of the members that the server sent.
    pub(crate) fn suggesting(mut self, unknown_members: &[(Name, Name)]) -> Self {
        let Some(Incomplete { id, error, .. }) = self.incomplete.iter_mut().find(|member| member.excuse.is_none())
        else {
            return self;
        };
        let (record, Some(lacking)) = (id.as_ref(), error.lacking()) else { return self };
        let letters = |name: &str| name.replace(['_', '-'], "").to_lowercase();
        let sent = unknown_members.iter().filter(|(model, _)| model == record.model()).map(|(_, name)| name);
        if let Some(nearest) = sent.min_by_key(|name| strsim::osa_distance(&letters(name), &letters(lacking))) {
            let message = format!(
                "the server gave {} without `{lacking}`, and the nearest name that it sent is `{nearest}`; check the \
                 field's `rename` and the dialect's `members`, or declare the field as an `Option` or with a `default`",
                record.describe()
            );
            *error = Error::new(ErrorKind::NotLoaded, message).for_lack_of(lacking);
        }
        self
    }

    /// Why the list lacks records that it should have.
    pub(crate) fn fault(&self) -> Option<Error> {
        let mut unexpected = self.incomplete.iter().filter(|member| member.excuse.is_none());
        let (first, count) = (unexpected.next()?, 1 + unexpected.count());
        let context =
            format!("{count} of {} records cannot be read (`skip_incomplete` leaves them out)", self.ids.len());
        Some(first.error.clone().with_context(context))
    }

    /// A model that does not fit the data should not pass for a short list.
    pub(crate) fn into_list(self) -> Result<Records<M>> {
        let wrong_type = || self.incomplete.iter().find(|member| member.error.kind() != ErrorKind::NotLoaded);
        let fault = match self.strictness {
            Strictness::None => None,
            Strictness::WrongTypes => wrong_type().map(|member| member.error.clone()),
            Strictness::Unexpected => self.fault(),
        };
        fault.map_or_else(|| Ok(Records(Arc::new(self))), Err)
    }

    /// The first member.
    pub(crate) fn into_single(self) -> Result<Option<M>> {
        match self.incomplete.into_iter().next().filter(|member| Some(&member.id) == self.ids.first()) {
            Some(member) => Err(member.error),
            None => Ok(self.items.into_iter().next()),
        }
    }
}

impl<M: Item> fmt::Debug for Listing<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.ids.fmt(f)
    }
}

/// The records of a list, as a slice, with the snapshot that they were read from. It is cheap to clone.
///
/// A member that lacks a required attribute is among the [`ids`](Self::ids) and the [`incomplete`](Self::incomplete),
/// but not in the slice. A store's list fails for such a member, unless it was fetched with `only` alone or the
/// query has [`skip_incomplete`](crate::Query::skip_incomplete).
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
