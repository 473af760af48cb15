//! Counting a list without fetching it.

use std::fmt;

use tracing::Instrument;

use super::Store;
use super::fetch::{fetch, refresh};
use super::reconcile::reconcile;
use crate::cache::{Item, Origin, Queryable, Records};
use crate::error::{ErrorKind, Result};
use crate::query::{FetchPolicy, PageRange, RawFilter, RawQuery};
use crate::record::Record;
use crate::sync::{Adjustment, Route};

/// How often the server is asked while the store's own writes keep crossing its answers.
const MAX_TRIES: usize = 3;

/// How many records a list has, as [`Store::count`] gives it. It displays as that number, and can be compared with one.
///
/// Offline it goes by a whole list in the cache, or else by the server's last total, or else by what is cached. An
/// edited record is taken to be on the server as it was last read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Count {
    value: usize,
    origin: Origin,
    is_exact: bool,
}

impl Count {
    /// The number, with unsent edits taken into account.
    pub fn get(self) -> usize {
        self.value
    }

    /// Whether the server or the cache answered.
    pub fn origin(self) -> Origin {
        self.origin
    }

    /// Whether the number is that of the whole list, as the server last told of it. It is not if only a part of the list
    /// could be counted or its total is out of date, as may happen offline, or if there is no telling what an unsent edit
    /// does to it.
    pub fn is_exact(self) -> bool {
        self.is_exact
    }

    fn of_total(total: u64, adjustment: &Adjustment, origin: Origin) -> Self {
        let value = usize::try_from(total).unwrap_or(usize::MAX).saturating_add_signed(adjustment.by);
        Self { value, origin, is_exact: !adjustment.is_unsure && !adjustment.has_raced }
    }
}

impl PartialEq<usize> for Count {
    fn eq(&self, other: &usize) -> bool {
        self.value == *other
    }
}

impl fmt::Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value.fmt(f)
    }
}

impl Store {
    /// How many records a query gives, under the same policies as [`query`](Self::query). It asks the server for one
    /// record and the list's total, and adds what unsent edits change. If the server gives no total, it reads every page.
    ///
    /// As for [`Snapshot::count`](crate::Snapshot::count), a limit or an offset narrows what is counted.
    ///
    /// ```
    /// # use orbit_core::prelude::*;
    /// # #[derive(Model)] struct Planet { id: Id<Planet>, #[attr] name: String }
    /// # async fn header(store: Store) -> orbit_core::Result<String> {
    /// let count = store.count(Planet::all().filter(Planet::NAME.contains_ignore_case("ar"))).await?;
    /// Ok(if count.is_exact() { format!("{count} planets") } else { format!("{count} planets on this device") })
    /// # }
    /// ```
    ///
    /// # Errors
    /// As for [`query_all`](Self::query_all).
    pub async fn count<M: Item>(&self, query: impl Queryable<Item = M, Output = Records<M>>) -> Result<Count> {
        let query = query.into_raw();
        let (page, span) = (query.page, tracing::debug_span!("count", target = ?query.target));
        let list = RawQuery { sorts: Vec::new(), includes: Vec::new(), page: PageRange::default(), ..query };
        let count = self.count_list(&list).instrument(span).await?;
        Ok(Count { value: count.value.saturating_sub(page.offset).min(page.limit.unwrap_or(usize::MAX)), ..count })
    }

    async fn count_list(&self, list: &RawQuery) -> Result<Count> {
        let Route::Server(asked) = self.route(list)? else { return self.count_view(list, true) };
        if let Some(total) = self.replicated(&list.clone().limit(0))?.and_then(|page| page.response.result.total) {
            return Ok(Count::of_total(total, &Adjustment::default(), Origin::Cache));
        }
        let probe = RawQuery::clone(&asked).limit(1);
        // A total would count the records that a closure leaves out.
        let has_closure = list.filters.iter().any(|filter| matches!(filter, RawFilter::Local(_)));
        let policy = self.policy_now(list, &probe);
        if !has_closure && !matches!(policy, FetchPolicy::ServerThenCache | FetchPolicy::ServerOnly) {
            match self.count_cached(list, &asked, &probe) {
                count if policy == FetchPolicy::CacheOnly => return count,
                Ok(count) if count.is_exact => {
                    if policy == FetchPolicy::CacheAndRefresh {
                        refresh(self.shared(), Box::new(probe))?;
                    }
                    return Ok(count);
                }
                _ => {}
            }
        }
        match if has_closure { Ok(None) } else { self.count_by_total(list, &probe).await } {
            Ok(Some(count)) => return Ok(count),
            Err(silence) if policy != FetchPolicy::ServerOnly && silence.is_transient() => {
                // A wrong URL may give a web page too, and must not pass for an empty list.
                let is_an_answer = |count: &Count| count.is_exact || count.value > 0 || silence.kind().is_transient();
                return self.count_cached(list, &asked, &probe).ok().filter(is_an_answer).ok_or(silence);
            }
            Err(error) if error.kind() != ErrorKind::Unsupported => return Err(error),
            // It may be only the limit that the source cannot ask for.
            Ok(None) | Err(_) => {}
        }
        let whole = self.whole_listing::<Record>(list, None).await?;
        Ok(Count { value: whole.ids.len(), origin: whole.origin, is_exact: !whole.partial })
    }

    /// `None` if the server's answer does not say how long the list is.
    async fn count_by_total(&self, list: &RawQuery, probe: &RawQuery) -> Result<Option<Count>> {
        let mut count = None;
        for _ in 0..MAX_TRIES {
            let answer = reconcile(self.shared(), probe, fetch(self.shared(), probe).await?).await?;
            let Some(total) = answer.response.length(probe) else { return Ok(None) };
            let adjustment = self.shared().read(|state| state.engine.adjustment(list, &answer.overtaken))?;
            count = Some(Count::of_total(total, &adjustment, Origin::Server));
            if !adjustment.has_raced {
                break;
            }
        }
        Ok(count)
    }

    /// By a scope or a whole list if the cache has one, else by the server's last total, else by what is cached.
    fn count_cached(&self, list: &RawQuery, asked: &RawQuery, probe: &RawQuery) -> Result<Count> {
        if let Some((cover, view)) = self.cover(list) {
            let (page, has_gaps) = cover.answer(view, &list.clone().limit(0))?;
            let adjustment = Adjustment { is_unsure: has_gaps, ..Adjustment::default() };
            return Ok(Count::of_total(page.response.result.total.unwrap_or(0), &adjustment, Origin::Cache));
        }
        let (is_whole, total) =
            self.shared().read(|state| (state.engine.has_whole_list(list, asked), state.engine.last_total(probe)));
        let Some((total, is_stale)) = total.filter(|_| !is_whole) else { return self.count_view(list, is_whole) };
        // A write that is out now came after that total.
        let adjustment = self.shared().read(|state| state.engine.adjustment(list, &[]))?;
        let adjustment = Adjustment { has_raced: false, is_unsure: adjustment.is_unsure || is_stale, ..adjustment };
        Ok(Count::of_total(total, &adjustment, Origin::Cache))
    }

    fn count_view(&self, list: &RawQuery, is_exact: bool) -> Result<Count> {
        Ok(Count { value: self.cache().count(list)?, origin: Origin::Cache, is_exact })
    }
}
