//! All of the glue between Orbit and Leptos.

use futures_util::{Stream, StreamExt, stream};
use leptos::prelude::*;
use leptos::task::spawn_local_scoped_with_cancellation;
use orbit_core::cache::Queryable;

use crate::notice::report;
use crate::store::store;

/// A stream's latest item. The stream starts anew when a signal that `start` reads changes.
pub fn follow<S: Stream<Item: Send + Sync> + 'static>(start: impl Fn() -> S + 'static) -> ReadSignal<Option<S::Item>> {
    let (latest, set_latest) = signal(None);
    let show = move |item| async move { set_latest.set(Some(item)) };
    Effect::new(move || spawn_local_scoped_with_cancellation(start().for_each(show)));
    latest
}

/// A query's result, which follows both the store and the signals that `query` reads.
pub fn live<Q>(query: impl Fn() -> Q + 'static) -> ReadSignal<Option<Q::Output>>
where
    Q: Queryable<Item: Clone, Output: Send + Sync> + 'static,
{
    follow(move || stream::iter(report(store().live(query()))).flatten())
}
