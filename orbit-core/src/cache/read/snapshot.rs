//! The cache at one moment.

use std::fmt;

use super::{Explanation, Item, Listing, Plan, Queryable, Related, Row, Strictness};
use crate::cache::Aggregate;
use crate::cache::graph::{End, Graph, Node};
use crate::error::Result;
use crate::query::RawQuery;
use crate::record::{Name, Record, RecordId};
use crate::schema::Schema;

/// Every record at one moment. It never changes, costs O(1) to take and to clone, and holds no lock.
///
/// [`Cache`](crate::Cache) and [`Fork`](crate::Fork) deref to their present snapshot.
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model, Clone)] struct Planet { id: Id<Planet>, #[attr] name: String }
/// # let mut cache = Cache::new(Schema::of::<Planet>()?);
/// let mars = Planet::builder().name("Mars").build();
/// cache.apply(Transform::new().add(&mars))?;
/// let before = cache.snapshot(); // A store gives one by `store.cache()`.
///
/// cache.apply(Transform::new().set(&mars.id, Planet::NAME, "Ares"))?;
/// assert_eq!(before.get(&mars.id, Planet::NAME)?, "Mars");
/// assert_eq!(before.query(Planet::all())?.len(), 1);
/// # Ok::<(), orbit_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Snapshot {
    pub(crate) graph: Graph,
}

impl Snapshot {
    /// The schema.
    pub fn schema(&self) -> &Schema {
        self.graph.schema()
    }

    /// Answers a query from what is cached. Without a sort, a model's records come in no promised order.
    ///
    /// # Errors
    /// [`Schema`](crate::ErrorKind::Schema) if it names something that the schema lacks,
    /// [`NotLoaded`](crate::ErrorKind::NotLoaded) if it asks for a relationship that is not loaded
    /// or for one incomplete record, and [`Malformed`](crate::ErrorKind::Malformed) if a value does
    /// not fit its field.
    pub fn query<Q: Queryable>(&self, query: Q) -> Result<Q::Output> {
        Q::__output(self.listing(&query.into_raw())?)
    }

    /// Answers a query with borrowed rows, and builds no struct.
    ///
    /// # Errors
    /// As for [`query`](Self::query), but values are not looked at.
    pub fn rows<Q: Queryable>(&self, query: Q) -> Result<Vec<Row<'_, Q::Item>>> {
        let nodes = self.plan(&query.into_raw())?.select(&self.graph);
        Ok(nodes.into_iter().map(|node| Row::new(&self.graph, node)).collect())
    }

    /// How many records a query gives.
    ///
    /// # Errors
    /// As for [`rows`](Self::rows).
    pub fn count(&self, query: impl Queryable) -> Result<usize> {
        Ok(self.plan(&query.into_raw())?.count(&self.graph))
    }

    /// A count, a sum, a least or greatest value, or groups, over the cached records of a query.
    ///
    /// # Errors
    /// As for [`query`](Self::query), for the one field that it reads; [`Invalid`](crate::ErrorKind::Invalid) if a
    /// sum does not fit its type; and [`Unsupported`](crate::ErrorKind::Unsupported) if the query has a limit or an offset.
    pub fn aggregate<T>(&self, aggregate: impl Into<Aggregate<T>>) -> Result<T> {
        let aggregate = aggregate.into();
        let plan = self.plan(aggregate.query())?;
        plan.check_whole(&self.graph, &aggregate.query().target, plan.is_partial(&self.graph))?;
        aggregate.over(&self.graph, &plan.select(&self.graph))
    }

    /// Says which indexes [`query`](Self::query) would use, which depends on what is cached now.
    ///
    /// ```
    /// # use orbit_core::prelude::*;
    /// #[derive(Model)]
    /// struct Planet { id: Id<Planet>, #[attr] name: String, #[attr(index)] mass: f64 }
    ///
    /// # let cache = Cache::new(Schema::of::<Planet>()?);
    /// assert!(cache.explain(Planet::all().filter(Planet::NAME.eq("Mars")))?.scans());
    /// let heavy = cache.explain(Planet::all().filter(Planet::MASS.gt(10.0)))?;
    /// assert_eq!(heavy.to_string(), "planet: looks up 0 by `mass`");
    /// # Ok::<(), orbit_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`rows`](Self::rows).
    pub fn explain(&self, query: impl Queryable) -> Result<Explanation> {
        Ok(Explanation::of(&self.plan(&query.into_raw())?, &self.graph))
    }

    /// Each record that links to this one, with the relationship in which it does, whether or not that has an inverse.
    pub fn referrers(&self, record: impl AsRef<RecordId>) -> Vec<(RecordId, Name)> {
        let graph = &self.graph;
        let Ok(Some(node)) = graph.resolve(record.as_ref()) else { return Vec::new() };
        let far_ends = graph.ends(node).flat_map(|end| graph.edges(end)).map(|edge| edge.to);
        let name = |end: End| graph.model(end.node()).relationships[end.column()].name.clone();
        far_ends.filter(|end| graph.is_visible(*end)).map(|end| (graph.id(end.node()), name(end))).collect()
    }

    /// Every record that is loaded, model by model.
    pub fn all_rows(&self) -> impl Iterator<Item = Row<'_>> {
        let nodes = (0..self.schema().models().len()).flat_map(|model| self.graph.loaded(model));
        nodes.map(|node| Row::new(&self.graph, node))
    }

    /// How many records are loaded.
    pub fn len(&self) -> usize {
        (0..self.schema().models().len()).map(|model| self.graph.count_loaded(model)).sum()
    }

    /// Whether no record is loaded.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether a record is loaded.
    pub fn contains(&self, record: impl AsRef<RecordId>) -> bool {
        self.node(record.as_ref()).is_some_and(|node| self.graph.is_loaded(node))
    }

    /// The id that the server has for a record now. A local record has none until it is accepted.
    pub fn remote_id(&self, record: impl AsRef<RecordId>) -> Option<String> {
        let record = record.as_ref();
        let known = self.node(record).and_then(|node| self.graph.directory.remote(node)?.as_str());
        known.or(record.remote()).map(str::to_owned)
    }

    #[inline]
    pub(crate) fn node(&self, id: &RecordId) -> Option<Node> {
        self.graph.resolve(id).ok().flatten()
    }

    /// The record need not be loaded.
    pub(crate) fn related(&self, id: &RecordId, relationship: &str) -> Option<Related<'_>> {
        Row::<Record>::new(&self.graph, self.node(id)?).related(relationship)
    }

    pub(crate) fn loaded_row(&self, id: &RecordId) -> Option<Row<'_>> {
        self.node(id).map(|node| Row::new(&self.graph, node)).filter(Row::is_loaded)
    }

    fn plan(&self, query: &RawQuery) -> Result<Plan> {
        let plan = Plan::local(&self.graph, query)?;
        plan.check_loaded(&self.graph, &query.target)?;
        Ok(plan)
    }

    pub(crate) fn listing<M: Item>(&self, query: &RawQuery) -> Result<Listing<M>> {
        let plan = self.plan(query)?;
        let mut listing = Listing::read(&self.graph, &plan.select(&self.graph));
        listing.partial = plan.is_partial(&self.graph);
        Ok(listing.judged_by(query, Strictness::WrongTypes))
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let models = self.schema().models().iter().enumerate();
        f.debug_map().entries(models.map(|(index, model)| (model.name(), self.graph.count_loaded(index)))).finish()
    }
}
