//! An aggregate that stays current.

use std::collections::BTreeMap;
use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use foldhash::HashSet;

use super::watchers::Reader;
use super::{Subscription, Watchers};
use crate::cache::Row;
use crate::cache::aggregate::{Accumulator, Aggregate};
use crate::cache::graph::{Graph, Node};
use crate::error::{Error, Result};
use crate::platform::MaybeSend;

/// An [`Aggregate`] whose value follows the cache, as a [`Live`](super::Live) query's result does. A change costs it only
/// the records that changed, and a look at each group if it has groups.
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model)] struct Planet { id: Id<Planet>, #[attr] moon_count: u32 }
/// # let mut cache = Cache::new(Schema::of::<Planet>()?);
/// let mut moons = cache.live_aggregate(Planet::all().sum(Planet::MOON_COUNT))?;
/// assert_eq!(moons.get()?, 0);
///
/// cache.apply(Transform::new().add(&Planet::builder().moon_count(2).build()))?;
/// assert_eq!(moons.try_changed().transpose()?, Some(2));
/// # Ok::<(), orbit_core::Error>(())
/// ```
#[must_use = "the aggregate ends when this is dropped"]
pub struct LiveAggregate<T> {
    reader: Arc<Reader>,
    state: State<T>,
    value: Result<T>,
    /// Whether the stream has given its first item.
    started: bool,
}

struct State<T> {
    aggregate: Aggregate<T>,
    accumulator: Box<dyn Accumulator<T>>,
    /// The records in the accumulator, which has them as they are in `graph`.
    counted: HashSet<Node>,
    graph: Graph,
    /// The records that cannot be read.
    faults: BTreeMap<Node, Error>,
}

impl<T> State<T> {
    fn catch_up(&mut self, reader: &Reader) -> Result<T> {
        let ((graph, members, is_whole), coverage) =
            reader.take(|tracker| (tracker.take_members(), tracker.check_whole()));
        if is_whole {
            (self.accumulator, self.counted, self.faults) =
                (self.aggregate.start(), HashSet::default(), BTreeMap::new());
        }
        for (node, is_member) in members {
            self.faults.remove(&node);
            if self.counted.remove(&node) {
                _ = self.accumulator.add(Row::new(&self.graph, node), -1);
            }
            match is_member.then(|| self.accumulator.add(Row::new(&graph, node), 1)) {
                Some(Ok(())) => _ = self.counted.insert(node),
                Some(Err(fault)) => _ = self.faults.insert(node, fault),
                None => {}
            }
        }
        self.graph = graph;
        coverage?;
        self.faults.values().next().map_or_else(|| self.accumulator.value(&self.graph), |fault| Err(fault.clone()))
    }
}

impl<T: Clone + PartialEq> LiveAggregate<T> {
    pub(crate) fn open(watchers: &Watchers, graph: &Graph, aggregate: Aggregate<T>) -> Result<Self> {
        let reader = Arc::new(watchers.open(graph, aggregate.query().clone())?);
        let (accumulator, counted, faults) = (aggregate.start(), HashSet::default(), BTreeMap::new());
        let mut state = State { aggregate, accumulator, counted, graph: graph.clone(), faults };
        Ok(Self { value: state.catch_up(&reader), reader, state, started: false })
    }

    /// The present value. It then counts as seen.
    ///
    /// # Errors
    /// As for [`Snapshot::aggregate`](crate::Snapshot::aggregate), for as long as the cause lasts.
    pub fn get(&mut self) -> Result<T> {
        self.try_changed().unwrap_or_else(|| self.value.clone())
    }

    /// The present value, if it differs from when it was last seen.
    pub fn try_changed(&mut self) -> Option<Result<T>> {
        let value = self.reader.has_changed().then(|| self.state.catch_up(&self.reader))?;
        let last = std::mem::replace(&mut self.value, value);
        (last.as_ref().ok() != self.value.as_ref().ok()).then(|| self.value.clone())
    }

    /// Waits until the value differs from when it was last seen. `None` once it never will, because the cache was
    /// dropped or the store closed. Dropping the future loses no change.
    pub async fn changed(&mut self) -> Option<Result<T>> {
        std::future::poll_fn(|context| self.poll_changed(context)).await
    }

    fn poll_changed(&mut self, context: &Context<'_>) -> Poll<Option<Result<T>>> {
        self.reader.clone().poll_next(context, || self.try_changed())
    }

    /// Calls `callback` with each new value, as [`Live::on_change`](super::Live::on_change) does.
    pub fn on_change(mut self, mut callback: impl FnMut(Result<T>) + MaybeSend + 'static) -> Subscription
    where
        Self: MaybeSend + 'static,
    {
        Subscription::new(self.reader.clone(), move || self.try_changed().into_iter().for_each(&mut callback))
    }
}

/// It gives the present value, and then each new one.
impl<T: Clone + PartialEq + Unpin> futures_core::Stream for LiveAggregate<T> {
    type Item = Result<T>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<T>>> {
        let live = self.get_mut();
        if std::mem::replace(&mut live.started, true) {
            live.poll_changed(context)
        } else {
            Poll::Ready(Some(live.get()))
        }
    }
}

impl<T: fmt::Debug> fmt::Debug for LiveAggregate<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LiveAggregate").field("seen", &self.value).finish_non_exhaustive()
    }
}
