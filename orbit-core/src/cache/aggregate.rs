//! One value that is worked out from the records of a query.

use std::fmt;
use std::sync::Arc;

use super::Row;
use super::graph::{Graph, Node};
use crate::error::Result;
use crate::query::RawQuery;

/// A count, a sum, a least or greatest value, or groups, of the type `T`. Make one with [`Query::count`](crate::Query::count),
/// [`sum`](crate::Query::sum), [`min`](crate::Query::min), [`max`](crate::Query::max) or [`group_by`](crate::Query::group_by).
///
/// It is about what is cached. Ask [`Snapshot::aggregate`](crate::Snapshot::aggregate) for it, or keep it current with
/// [`Cache::live_aggregate`](crate::Cache::live_aggregate) or [`Store::live_aggregate`](crate::Store::live_aggregate).
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model)] struct Planet { id: Id<Planet>, #[attr] class: String, #[attr] mass: f64 }
/// # let mut cache = Cache::new(Schema::of::<Planet>()?);
/// for (class, mass) in [("rock", 1.0), ("gas", 318.0), ("rock", 0.5)] {
///     cache.apply(Transform::new().add(&Planet::builder().class(class).mass(mass).build()))?;
/// }
/// assert_eq!(cache.aggregate(Planet::all().sum(Planet::MASS))?, 319.5);
/// assert_eq!(cache.aggregate(Planet::all().min(Planet::MASS))?, Some(0.5));
/// assert_eq!(cache.aggregate(Planet::all().group_by(Planet::CLASS))?, [("gas".into(), 1), ("rock".into(), 2)]);
/// # Ok::<(), orbit_core::Error>(())
/// ```
///
/// `group_by` takes an attribute or a to-one. It and `sum` fail as `NotLoaded` if a record was fetched without the
/// field, and so does any aggregate of a to-many that is not known whole.
#[must_use = "an aggregate does nothing until it is asked"]
pub struct Aggregate<T> {
    query: RawQuery,
    start: Arc<dyn Fn() -> Box<dyn Accumulator<T>> + Send + Sync>,
}

/// An aggregate's value so far. It depends on which records it has, and not on the order in which they came and went.
pub(crate) trait Accumulator<T>: Send + Sync {
    /// Puts a record in if `times` is 1, and takes it out again if that is -1. An error changes nothing.
    fn add(&mut self, row: Row<'_>, times: isize) -> Result<()>;

    fn value(&self, graph: &Graph) -> Result<T>;
}

impl<T> Aggregate<T> {
    pub(crate) fn new<A: Accumulator<T> + 'static>(
        query: RawQuery,
        start: impl Fn() -> A + Send + Sync + 'static,
    ) -> Self {
        Self { query, start: Arc::new(move || Box::new(start())) }
    }

    pub(super) fn query(&self) -> &RawQuery {
        &self.query
    }

    pub(super) fn start(&self) -> Box<dyn Accumulator<T>> {
        (self.start)()
    }

    pub(super) fn over(&self, graph: &Graph, nodes: &[Node]) -> Result<T> {
        let mut accumulator = self.start();
        nodes.iter().try_for_each(|node| accumulator.add(Row::new(graph, *node), 1))?;
        accumulator.value(graph)
    }
}

impl<T> Clone for Aggregate<T> {
    fn clone(&self) -> Self {
        Self { query: self.query.clone(), start: self.start.clone() }
    }
}

/// So that it can be asked by reference, as a query can.
impl<T> From<&Self> for Aggregate<T> {
    fn from(aggregate: &Self) -> Self {
        aggregate.clone()
    }
}

impl<T> fmt::Debug for Aggregate<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Aggregate").field("query", &self.query).finish_non_exhaustive()
    }
}
