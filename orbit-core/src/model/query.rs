//! Typed queries, filters and sorts.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::field::{FieldOf, Fieldset, Includes, Relation};
use super::generated::Reader;
use super::id::untyped;
use super::{Id, IntoRef, Model, Ref};
use crate::cache::{Listing, Queryable, Records};
use crate::error::{Error, ErrorKind, Result};
use crate::query::{FetchPolicy, LocalFilter, Nulls, RawFilter, RawQuery, RawSort, Target};
use crate::record::{Name, Record, RecordId, Value};

/// A query for a list of `M`s. Start one with [`Model::all`], [`Model::by_ids`] or [`Id::related`].
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model)] struct Planet { id: Id<Planet>, #[attr] name: String, #[attr] mass_kg: Option<f64>, #[has_many] moons: HasMany<Moon> }
/// # #[derive(Model)] struct Moon { id: Id<Moon> }
/// let giants = Planet::all()
///     .filter(Planet::MASS_KG.gt(1e26).or(Planet::NAME.starts_with("U")))
///     .sort(Planet::NAME.asc())
///     .include(Planet::MOONS)
///     .limit(10);
/// # assert!(Cache::new(Schema::of::<Planet>()?).query(giants)?.is_empty());
/// # Ok::<(), orbit_core::Error>(())
/// ```
#[must_use = "a query does nothing until it is asked"]
pub struct Query<M> {
    raw: RawQuery,
    model: PhantomData<fn() -> M>,
}

/// A query for one `M`: by id or key with includes, through a to-one, or by [a filter](Query::one).
#[must_use = "a query does nothing until it is asked"]
pub struct Lookup<M> {
    raw: RawQuery,
    model: PhantomData<fn() -> M>,
}

/// A condition on an `M`, made from its field constants. What is not loaded matches nothing.
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model, Clone)] struct Planet { id: Id<Planet>, #[attr] name: String }
/// let inner: Filter<Planet> = Planet::NAME.is_in(["Mercury", "Venus"]);
/// let query = Planet::all().filter(!inner.or(Planet::NAME.starts_with("X")));
/// ```
#[must_use = "a filter does nothing until a query takes it"]
pub struct Filter<M> {
    pub(super) raw: Result<RawFilter>,
    model: PhantomData<fn() -> M>,
}

/// One key by which to sort `M`s, such as `Planet::NAME.asc()`.
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model, Clone)] struct Planet { id: Id<Planet>, #[attr] name: String }
/// let query = Planet::all().sort(Planet::NAME.asc().ignore_case());
/// ```
///
/// A sort goes by code point, and puts null last when it ascends. `ignore_case`, `nulls_first` and `nulls_last` change
/// that. Records that tie have no promised order, here or in a database, so end a sort with a unique field if it must
/// be the same everywhere.
///
/// If a sort asks for another order than the server has, the store fetches the whole list and sorts it. It cannot ask
/// for one page in that order, so a `limit` or `offset` is `Unsupported`, unless a replica has the list or the policy
/// is `CacheOnly`.
#[must_use = "a sort does nothing until a query takes it"]
pub struct Sort<M> {
    raw: RawSort,
    model: PhantomData<fn() -> M>,
}

macro_rules! wrappers {
    ($($name:ident($raw:ty))*) => {$(
        impl<M> $name<M> {
            pub(super) fn new(raw: $raw) -> Self {
                Self { raw, model: PhantomData }
            }
        }

        impl<M> Clone for $name<M> {
            fn clone(&self) -> Self {
                Self::new(self.raw.clone())
            }
        }

        impl<M> fmt::Debug for $name<M> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.raw.fmt(f)
            }
        }
    )*};
}
wrappers!(Query(RawQuery) Lookup(RawQuery) Filter(Result<RawFilter>) Sort(RawSort));

impl<M> Filter<M> {
    /// Matches where both match.
    pub fn and(self, other: Self) -> Self {
        self.join(other, |first, second| match first {
            RawFilter::And { filters } => RawFilter::And { filters: filters.into_iter().chain([second]).collect() },
            first => RawFilter::And { filters: vec![first, second] },
        })
    }

    /// Matches where either matches.
    pub fn or(self, other: Self) -> Self {
        self.join(other, |first, second| match first {
            RawFilter::Or { filters } => RawFilter::Or { filters: filters.into_iter().chain([second]).collect() },
            first => RawFilter::Or { filters: vec![first, second] },
        })
    }

    /// Matches where this is known not to. `!filter` is the same.
    #[allow(clippy::should_implement_trait, reason = "it does; this spares the import")]
    pub fn not(self) -> Self {
        Self::new(self.raw.map(|filter| RawFilter::Not { filter: Box::new(filter) }))
    }

    fn join(self, other: Self, join: impl FnOnce(RawFilter, RawFilter) -> RawFilter) -> Self {
        Self::new(self.raw.and_then(|first| Ok(join(first, other.raw?))))
    }
}

impl<M: Model> Filter<M> {
    /// Matches the records that a closure accepts. It builds a struct for each candidate, and only
    /// the cache can evaluate it.
    ///
    /// A store may run it under its lock and in its own task. So it must not panic, and of the store it
    /// may call only [`cache`](crate::Store::cache).
    pub fn local(accepts: impl Fn(&M) -> bool + Send + Sync + 'static) -> Self {
        let test = LocalFilter(Arc::new(move |source| Some(accepts(&Reader::read(source).ok()?))));
        Self::new(Ok(RawFilter::Local(test)))
    }
}

impl<M> std::ops::Not for Filter<M> {
    type Output = Self;

    fn not(self) -> Self {
        Filter::not(self)
    }
}

impl<M> Sort<M> {
    /// Sorts text without regard to case, by Unicode's case folding. It has no effect on other values.
    ///
    /// If a store's server does not sort so, the store sorts the whole list itself, and refuses to ask for a page of it.
    /// The same goes for [`nulls_first`](Self::nulls_first) and [`nulls_last`](Self::nulls_last).
    pub fn ignore_case(self) -> Self {
        Self::new(RawSort { ignores_case: true, ..self.raw })
    }

    /// Puts null before every value, whatever the direction.
    pub fn nulls_first(self) -> Self {
        Self::new(RawSort { nulls: Some(Nulls::First), ..self.raw })
    }

    /// Puts null after every value, whatever the direction.
    pub fn nulls_last(self) -> Self {
        Self::new(RawSort { nulls: Some(Nulls::Last), ..self.raw })
    }
}

impl<M> Query<M> {
    /// Adds a condition, which must hold along with the others.
    pub fn filter(mut self, filter: Filter<M>) -> Self {
        match filter.raw {
            Ok(filter) => self.raw.filters.push(filter),
            Err(fault) => _ = self.raw.fault.get_or_insert(fault),
        }
        self
    }

    /// Narrows [`Model::all`] to these records, in this order. Those that do not exist are left out.
    pub fn among(mut self, records: impl IntoIterator<Item: IntoRef<M>>) -> Self {
        if let Target::Records { ids: ids @ None, .. } = &mut self.raw.target {
            *ids = Some(records.into_iter().map(untyped).collect());
        } else {
            let message = "`among` narrows a query for all records of a model, and only once";
            self.raw.fault.get_or_insert(Error::new(ErrorKind::Unsupported, message));
        }
        self
    }

    /// Adds a key to the sort, which breaks the ties of the earlier ones.
    pub fn sort(self, sort: Sort<M>) -> Self {
        Self::new(self.raw.sort(sort.raw))
    }

    /// Skips the first records.
    pub fn offset(self, offset: usize) -> Self {
        Self::new(self.raw.offset(offset))
    }

    /// Gives at most this many records.
    pub fn limit(self, limit: usize) -> Self {
        Self::new(self.raw.limit(limit))
    }

    /// Leaves out the records that cannot be read as an `M`, where a store's list would otherwise fail.
    /// They are among the result's [`incomplete`](Records::incomplete).
    pub fn skip_incomplete(mut self) -> Self {
        self.raw.skips_incomplete = true;
        self
    }

    /// A lookup of the one record that the filters leave, or of the first if they leave several. It
    /// sets no limit. This is how an enum of models is searched by a key that they share.
    pub fn one(self) -> Lookup<M> {
        Lookup::new(self.raw)
    }
}

/// The settings that every query has. Setting one on an id or a ref makes a lookup of it.
macro_rules! settings {
    ($($name:ident => $output:ident)*) => {$(
        impl<M: Model> $name<M> {
            /// Has the records of a relationship, or along a path of them, fetched too.
            pub fn include(self, path: impl Includes<M>) -> $output<M> {
                $output::new(self.into_raw().include(path.__names()))
            }

            /// Fetches only these fields of their models, which may be included ones. A record
            /// that then lacks a required attribute is [incomplete](Records::incomplete).
            pub fn only(self, fields: impl Fieldset) -> $output<M> {
                $output::new(fields.__restrict(self.into_raw()))
            }

            /// Sets where a store looks for the answer.
            pub fn policy(self, policy: FetchPolicy) -> $output<M> {
                $output::new(self.into_raw().policy(policy))
            }

            /// Adds a parameter that only the server understands, so the cache cannot evaluate the query.
            pub fn param(self, name: impl Into<String>, value: impl Into<String>) -> $output<M> {
                $output::new(self.into_raw().param(name, value))
            }

            /// Sets an option for every source.
            pub fn option(self, name: impl Into<Name>, value: impl Into<Value>) -> $output<M> {
                $output::new(self.into_raw().option(name, value))
            }

            /// Sets several options, such as those that a source's crate has a builder for.
            pub fn with_options(self, options: impl Into<crate::Options>) -> $output<M> {
                $output::new(self.into_raw().with_options(options))
            }
        }
    )*};
}
settings!(Query => Query Lookup => Lookup Ref => Lookup);

macro_rules! related {
    ($($name:ident)*) => {$(
        impl<M> $name<M> {
            /// A query for what one of this record's relationships holds: a [`Lookup`] for a
            /// to-one, and a [`Query`] for a to-many.
            pub fn related<R: Relation + FieldOf<M>>(&self, relationship: R) -> R::Query {
                relationship.__query(self.as_ref().clone())
            }
        }
    )*};
}
related!(Id Ref);

impl<M> Id<M> {
    /// A query for this record, to which includes and other settings can be added.
    pub fn lookup(&self) -> Lookup<M> {
        Lookup::new(RawQuery::record(self.as_ref().clone()))
    }
}

#[diagnostic::do_not_recommend]
impl<M: Model> Queryable for Query<M> {
    type Item = M;
    type Output = Records<M>;

    fn into_raw(self) -> RawQuery {
        self.raw
    }

    fn __output(listing: Listing<M>) -> Result<Records<M>> {
        listing.into_list()
    }

    fn __latest(records: &Records<M>) -> Records<M> {
        records.clone()
    }
}

/// A query for one record: an [`Id`], a [`Ref`], a [`Lookup`] or a [`RecordId`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not name one record",
    label = "needs an id, a key or a to-one",
    note = "pass `&record.id`, `Planet::by_id(\"3\")` or `moon.id.related(Moon::PLANET)`; for a list, call `query`"
)]
pub trait Single: Queryable {
    /// The record, if the query names it outright.
    #[doc(hidden)]
    fn __record(&self) -> Option<&RecordId>;
}

macro_rules! singles {
    ($([$($generics:tt)*] $query:ty => $item:ty, |$this:ident| $raw:expr, $record:expr;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Queryable for $query {
            type Item = $item;
            type Output = Option<$item>;

            fn into_raw(self) -> RawQuery {
                let $this = self;
                $raw
            }

            fn __output(listing: Listing<$item>) -> Result<Option<$item>> {
                listing.into_single()
            }

            fn __latest(records: &Records<$item>) -> Option<$item>
            where
                $item: Clone,
            {
                records.first().cloned()
            }
        }

        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Single for $query {
            #[inline]
            fn __record(&self) -> Option<&RecordId> {
                let $this = self;
                $record
            }
        }
    )*};
}

singles! {
    [M: Model] Id<M> => M, |id| RawQuery::record(id.into_untyped()), Some(id.as_ref());
    [M: Model] Ref<M> => M, |named| RawQuery::record(named.into_untyped()), Some(named.as_ref());
    [M: Model] Lookup<M> => M, |_lookup| _lookup.raw, None;
    [] RecordId => Record, |id| RawQuery::record(id), Some(id);
}

#[diagnostic::do_not_recommend]
impl<Q: Single + Clone> Single for &Q {
    #[inline]
    fn __record(&self) -> Option<&RecordId> {
        Q::__record(self)
    }
}
