//! One relationship of one record, to look at without a request and to load on demand.

use std::fmt;
use std::marker::PhantomData;

use futures_util::future::try_join_all;

use super::Store;
use crate::cache::{Item, Listing, Queryable, Related, Row, Strictness};
use crate::error::{Error, ErrorKind, Result};
use crate::query::{FetchPolicy, RawQuery, Target};
use crate::record::{Coverage, Name, Payload, RecordId, Value};
use crate::sync::{Route, is_unnarrowed};

/// A handle on one relationship of one record. See [`Store::reference`].
///
/// It holds no data: each method looks at the view as it is then, with unsent edits.
///
/// With neither a link nor ids, [`load`](Self::load) asks the source as `store.query_all(id.related(…))` does. JSON:API
/// passes over a link that is a relative path or leads to an origin that is not allowed, and asks the usual URL.
pub struct Reference<Q> {
    store: Store,
    record: RecordId,
    relationship: Name,
    query: RawQuery,
    output: PhantomData<fn() -> Q>,
}

impl Store {
    /// A handle on the relationship that `query` asks for. Its loads use the query's includes, fields
    /// and options. The record need not be cached.
    ///
    /// ```
    /// # use orbit_core::prelude::*;
    /// # #[derive(Model)] struct Planet { id: Id<Planet>, #[has_many] moons: HasMany<Moon> }
    /// # #[derive(Model)] struct Moon { id: Id<Moon>, #[attr] name: String }
    /// # async fn show(store: Store, mars: Planet) -> orbit_core::Result<()> {
    /// let moons = store.reference(mars.id.related(Planet::MOONS))?;
    /// println!("{} known so far", moons.ids().len());
    /// for moon in &moons.load().await? {
    ///     println!("{}", moon.name);
    /// }
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    /// [`Unsupported`](ErrorKind::Unsupported) unless the query is for all of a relationship;
    /// [`Schema`](ErrorKind::Schema) if there is no such relationship.
    pub fn reference<Q: Queryable>(&self, query: Q) -> Result<Reference<Q>> {
        let query = query.into_raw();
        self.route(&query)?;
        match &query.target {
            Target::RelatedRecord { record, relationship } | Target::RelatedRecords { record, relationship }
                if is_unnarrowed(&query) =>
            {
                let (record, relationship) = (record.clone(), relationship.clone());
                Ok(Reference { store: self.clone(), record, relationship, query, output: PhantomData })
            }
            _ => {
                let message = "a reference is to a whole relationship, such as `mars.id.related(Planet::MOONS)`, \
                               with no filter, sort, page, parameter or URL";
                Err(Error::new(ErrorKind::Unsupported, message))
            }
        }
    }
}

impl<Q: Queryable> Reference<Q> {
    /// The members that are known, in order, whether or not their records are loaded. A to-one has at most one.
    pub fn ids(&self) -> Vec<<Q::Item as Item>::Id> {
        self.members().into_iter().map(Q::Item::__id).collect()
    }

    /// Whether the members are known in whole, in part or not at all.
    pub fn coverage(&self) -> Coverage {
        self.look(|related| Some(related.coverage())).unwrap_or(Coverage::NotLoaded)
    }

    /// The URL at which the server said that the records are: `related` among the [`links`](Self::links).
    pub fn link(&self) -> Option<String> {
        self.look(|related| related.link())
    }

    /// The relationship's `links` object.
    pub fn links(&self) -> Option<Value> {
        self.look(|related| related.links().cloned())
    }

    /// The relationship's `meta` object.
    pub fn meta(&self) -> Option<Value> {
        self.look(|related| related.meta().cloned())
    }

    /// Whether all members are known and their records are cached.
    pub fn is_loaded(&self) -> bool {
        self.look(|related| Some(is_loaded(related))).unwrap_or(false)
    }

    /// The cached records, with no request.
    ///
    /// # Errors
    /// [`NotLoaded`](ErrorKind::NotLoaded) unless it [is loaded](Self::is_loaded), so that a part
    /// cannot pass for the whole; and those of [`Snapshot::query`](crate::Snapshot::query).
    pub fn value(&self) -> Result<Q::Output> {
        let view = self.store.cache();
        let listing = view.listing(&self.query)?.judged_by(&self.query, Strictness::Unexpected);
        if !view.related(&self.record, &self.relationship).is_some_and(is_loaded) {
            let message = format!("{} is loaded only in part; `load` gets the rest", self.describe());
            return Err(Error::new(ErrorKind::NotLoaded, message));
        }
        Q::__output(listing)
    }

    /// The records, from the cache if it has them all.
    ///
    /// If not, and the relationship has a [link](Self::link) or unknown members, it is read with all of
    /// its pages. Otherwise the missing records are found by their ids, and those that the server
    /// does not give are [omitted](crate::Records::omitted).
    ///
    /// # Errors
    /// As for [`Store::query_all`].
    pub async fn load(&self) -> Result<Q::Output> {
        let listing = match (self.goes_by_ids(), self.is_loaded()) {
            (true, _) => self.find_members(FetchPolicy::CacheFirst).await,
            (false, true) => self.read_relationship(FetchPolicy::CacheFirst).await,
            (false, false) => self.read_relationship(FetchPolicy::ServerThenCache).await,
        };
        Q::__output(listing?)
    }

    /// As [`load`](Self::load), but from the server whatever is cached. By ids, it refreshes the members
    /// that are known, and so finds no new one.
    ///
    /// # Errors
    /// As for [`Store::query_all`]. It does not fall back to the cache.
    pub async fn reload(&self) -> Result<Q::Output> {
        let listing = match self.goes_by_ids() {
            true => self.find_members(FetchPolicy::ServerOnly).await,
            false => self.read_relationship(FetchPolicy::ServerOnly).await,
        };
        Q::__output(listing?)
    }

    /// As [`Store::push`], and the payload's primary records are what the relationship now holds. Those
    /// of a [partial](Payload::partial) payload join the members that are known.
    ///
    /// # Errors
    /// As for [`Store::push`]; [`Schema`](ErrorKind::Schema) if a to-one is given several records;
    /// [`NotFound`](ErrorKind::NotFound) if the server has yet to accept the record.
    pub async fn push(&self, payload: impl Into<Payload>) -> Result<()> {
        let payload = payload.into();
        if self.query.is_single() && payload.primary.len() > 1 {
            let message = format!("{} is a to-one, and cannot hold {} records", self.describe(), payload.primary.len());
            return Err(Error::new(ErrorKind::Schema, message));
        }
        let about = match self.store.route(&self.query)? {
            Route::Server(asked) => *asked,
            Route::View if self.store.state(&self.record).is_new() => {
                let message = format!("the server can have said nothing of {}, which is unsent", self.describe());
                return Err(Error::new(ErrorKind::NotFound, message));
            }
            Route::View => self.query.clone(),
        };
        self.store.push_about(about, payload).await
    }

    fn goes_by_ids(&self) -> bool {
        self.link().is_none() && self.coverage() == Coverage::Whole
    }

    async fn read_relationship(&self, policy: FetchPolicy) -> Result<Listing<Q::Item>> {
        let query = self.query.clone().policy(policy);
        match query.is_single() {
            true => self.store.listing(&query).await,
            false => self.store.whole_listing(&query, None).await,
        }
    }

    /// The finds are asked together, so a source that can makes one request of them.
    async fn find_members(&self, policy: FetchPolicy) -> Result<Listing<Q::Item>> {
        let find = |member| async move {
            let query = RawQuery { target: Target::Record(member), ..self.query.clone().policy(policy) };
            match self.store.listing::<Q::Item>(&query).await {
                Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
                result => Ok(result.is_ok_and(|listing| !listing.ids.is_empty())),
            }
        };
        let members = self.members();
        let found = try_join_all(members.iter().cloned().map(find)).await?;
        let omitted = members.into_iter().zip(found).filter_map(|(member, is_found)| (!is_found).then_some(member));
        Ok(Listing { omitted: omitted.collect(), ..self.store.evaluate(&self.query)? })
    }

    fn members(&self) -> Vec<RecordId> {
        self.look(|related| Some(related.rows().map(|row| row.id()).collect())).unwrap_or_default()
    }

    fn look<T>(&self, look: impl FnOnce(Related<'_>) -> Option<T>) -> Option<T> {
        look(self.store.cache().related(&self.record, &self.relationship)?)
    }

    fn describe(&self) -> String {
        format!("`{}` of {}", self.relationship, self.record.describe())
    }
}

fn is_loaded(related: Related<'_>) -> bool {
    related.coverage() == Coverage::Whole && related.rows().all(|row: Row<'_>| row.is_loaded())
}

impl<Q> Clone for Reference<Q> {
    fn clone(&self) -> Self {
        let Self { store, record, relationship, query, .. } = self;
        let (record, relationship) = (record.clone(), relationship.clone());
        Self { store: store.clone(), record, relationship, query: query.clone(), output: PhantomData }
    }
}

impl<Q> fmt::Debug for Reference<Q> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reference")
            .field("record", &self.record)
            .field("relationship", &self.relationship)
            .finish_non_exhaustive()
    }
}
