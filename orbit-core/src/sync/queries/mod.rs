//! The one record of what the server has answered: which queries and when, the members of those that the cache
//! cannot evaluate, and where its lists differ from the cache's.

mod adjustment;
mod comparison;
mod compose;
mod lists;
mod response;
mod results;
pub(crate) mod routing;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::time::Duration;

use foldhash::HashSet;

use super::view::{Tick, View};
use crate::cache::Plan;
use crate::cache::exceptions::{Exception, is_same_list, is_within, list_of};
use crate::cache::graph::{Graph, Node};
use crate::query::{Position, RawQuery, Target};
use crate::record::{Name, RecordId};
use crate::runtime::Time;
use crate::storage::Batch;
pub(crate) use adjustment::Adjustment;
pub(crate) use comparison::{Extent, ListAnswer};
pub(crate) use compose::{Answer, ResultSet, compose, recall};
use lists::Lists;
pub(crate) use response::{Response, tells_all_links, tells_all_members};
pub(crate) use results::CachedResult;
use results::Results;

const RESULT_ROWS: &str = "query/";
const LIST_ROWS: &str = "list/";

pub(crate) struct QueryCache {
    results: Results,
    lists: Lists,
}

/// Whether the cache can tell which records belong in the result.
pub(crate) fn is_evaluable(query: &RawQuery) -> bool {
    query.page.offset == 0 && query.position.is_none() && !query.has_server_terms()
}

/// Whether a query asks for all of its target, in the target's own order.
pub(crate) fn is_unnarrowed(query: &RawQuery) -> bool {
    is_evaluable(query) && query.page.is_whole() && query.filters.is_empty() && query.sorts.is_empty()
}

impl QueryCache {
    pub(crate) fn new(fresh_for: Duration) -> Self {
        Self { results: Results::new(fresh_for), lists: Lists::default() }
    }

    pub(crate) fn get(&self, asked: &RawQuery) -> Option<&CachedResult> {
        self.results.get(asked)
    }

    /// Whether the query was asked after `since`, and answered less than `fresh_for` ago.
    pub(crate) fn is_fresh(&self, asked: &RawQuery, since: Tick, now: Time) -> bool {
        self.results.is_fresh(asked, since, now)
    }

    pub(crate) fn note_result(
        &mut self,
        confirmed: &Graph,
        query: &RawQuery,
        result: &CachedResult,
        asked: Tick,
        now: Time,
    ) {
        let is_first_page = result.partial && matches!(query.position, None | Some(Position::First));
        if let Some(total) = result.total.filter(|_| is_first_page)
            && let Some(list) = list_of(confirmed, query)
        {
            self.check_whole_lists(confirmed, &list, total);
        }
        self.results.insert(query, result, asked, now);
    }

    /// A total that differs from the cache's own count shows that the lists around this one are whole no more.
    fn check_whole_lists(&mut self, confirmed: &Graph, list: &RawQuery, total: u64) {
        let is_wider = |query: &&RawQuery| list_of(confirmed, query).is_some_and(|wider| is_within(list, &wider));
        let wider = Vec::from_iter(self.results.whole_lists().filter(is_wider).cloned());
        if !wider.is_empty() && Plan::new(confirmed, list).is_ok_and(|plan| plan.count(confirmed) as u64 != total) {
            wider.iter().for_each(|query| self.results.mark_partial(query));
        }
    }

    /// Takes in which records a list has. Gives the cached ones that it turns out to lack.
    pub(crate) fn note_list(&mut self, confirmed: &Graph, query: &RawQuery, answer: &ListAnswer<'_>) -> Vec<RecordId> {
        let Some(list) = list_of(confirmed, query) else { return Vec::new() };
        if answer.extent != Extent::Part {
            self.results.outdate_first_pages(|target| *target == list.target);
        }
        self.lists.note_answer(confirmed, list, answer)
    }

    /// The server has given these records, or said that they are gone, in answer to a read of this time.
    pub(crate) fn note_seen(&mut self, confirmed: &Graph, asked: Tick, records: impl Iterator<Item = RecordId>) {
        if !self.lists.is_empty() {
            self.lists.review(confirmed, &Vec::from_iter(records), Some(asked));
        }
    }

    /// Whether a whole list that was asked for later than this has come already.
    pub(crate) fn has_newer_list(&self, asked: Tick) -> bool {
        self.lists.has_overtaken(asked)
    }

    /// These records were not cached until a read of this time brought them, so any newer list lacked them.
    pub(crate) fn note_latecomers(&mut self, confirmed: &Graph, asked: Tick, latecomers: &[Node]) {
        self.lists.note_latecomers(confirmed, asked, latecomers);
    }

    /// A change of any model can reach a total, through a filter or a cascade.
    pub(crate) fn outdate_totals(&mut self) {
        self.results.outdate_totals();
    }

    /// Records of these models have changed in some other way than by an answer to a query.
    pub(crate) fn note_change(&mut self, is_changed: impl Fn(&str) -> bool) {
        self.outdate_totals();
        self.results.outdate_first_pages(|target| match target {
            Target::Records { models, .. } => models.iter().any(|model| is_changed(model)),
            _ => true,
        });
    }

    /// Whether the server has given the whole of this list, or of one with fewer filters from which the cache can pick
    /// it, and all of that is cached.
    pub(crate) fn has_whole_list(&self, view: &Graph, query: &RawQuery) -> bool {
        let Some(list) = list_of(view, query) else { return false };
        let whole = self.results.whole_lists().filter_map(|wider| list_of(view, wider));
        let wider = Vec::from_iter(whole.filter(|wider| is_within(&list, wider)));
        let can_pick = || Plan::new(view, query).is_ok_and(|plan| !plan.lacks_links(view) && !plan.lacks_fields(view));
        wider.iter().any(|wider| is_within(wider, &list)) || (!wider.is_empty() && can_pick())
    }

    /// The last total that the server gave for the list of a query, and whether anything has changed since.
    pub(crate) fn last_total(&self, view: &Graph, asked: &RawQuery) -> Option<(u64, bool)> {
        let list = list_of(view, asked);
        let is_of_the_list = |query: &RawQuery| match &list {
            Some(list) => list_of(view, query).is_some_and(|other| is_same_list(list, &other)),
            None => query.key() == asked.key(),
        };
        let (_, result) = self.results.totals().find(|(query, _)| is_of_the_list(query))?;
        Some((result.total?, result.is_total_stale))
    }

    /// The server has accepted a write of `record`, which has changed `written`.
    pub(crate) fn note_write(&mut self, confirmed: &Graph, record: Node, is_new: bool, written: &[Node]) {
        self.note_change(|model| {
            written.iter().any(|node| !confirmed.is_foreign(*node) && confirmed.model(*node).name == model)
        });
        if self.lists.is_empty() {
            return;
        }
        let record = Vec::from_iter(confirmed.server_id(record));
        match is_new {
            // It may have the id of one that was deleted.
            true => self.lists.withdraw(&record, |_| true),
            false => self.lists.review(confirmed, &record, Some(Tick::MAX)),
        }
        self.lists.review(
            confirmed,
            &Vec::from_iter(written.iter().filter_map(|node| confirmed.server_id(*node))),
            None,
        );
    }

    /// Lets the records that were kept in a list for their unsent edits go, once they have none.
    pub(crate) fn stop_sparing(&mut self, confirmed: &Graph, has_unsent_edits: impl Fn(Node) -> bool) {
        if self.lists.spares_any() {
            self.lists.stop_sparing(|id| confirmed.resolve(id).is_ok_and(|node| node.is_some_and(&has_unsent_edits)));
        }
    }

    /// Takes back what an answer said of these records, as it has proved untrustworthy.
    pub(crate) fn withdraw(&mut self, query: &RawQuery, records: &[RecordId]) {
        self.lists.withdraw(records, |_| true);
        self.results.remove(query);
    }

    /// As [`withdraw`](Self::withdraw), for what has kept them in a list.
    pub(crate) fn withdraw_listed(&mut self, query: &RawQuery, records: &[RecordId]) {
        self.lists.withdraw(records, Exception::is_in_list);
        self.results.remove(query);
    }

    /// The server has these records, and leaves them out of a list whose filters they pass.
    pub(crate) fn note_unlisted(&mut self, confirmed: &Graph, query: &RawQuery, records: &[RecordId]) {
        let changes = records.iter().map(|id| (id.clone(), Some(Exception::Unlisted)));
        list_of(confirmed, query).into_iter().for_each(|list| self.lists.apply(list, 0, changes.clone().collect()));
    }

    /// Takes that back for some of them.
    pub(crate) fn relist(&mut self, confirmed: &Graph, query: &RawQuery, is_listed: impl Fn(&RecordId) -> bool) {
        let Some(exceptions) = confirmed.exceptions.of(confirmed, query) else { return };
        let listed = exceptions.records.iter().filter(|(id, said)| **said == Exception::Unlisted && is_listed(id));
        self.lists.apply(exceptions.list.clone(), 0, listed.map(|(id, _)| (id.clone(), None)).collect());
    }

    /// The lists that the server has given whole.
    pub(crate) fn whole_lists(&self) -> impl Iterator<Item = &RawQuery> {
        self.results.whole_lists().filter(|query| !query.is_single())
    }

    /// Drops the results that will lack something once these records have been unloaded.
    pub(crate) fn note_unload(&mut self, view: &Graph, nodes: &[Node]) {
        let unloaded = HashSet::<Node>::from_iter(nodes.iter().copied());
        let loaded = Vec::from_iter(nodes.iter().copied().filter(|node| view.is_loaded(*node)));
        self.results.retain(|query, result| {
            let Ok(plan) = Plan::new(view, query) else { return false };
            let members = HashSet::<Node>::from_iter(result.members.iter().filter_map(|id| view.resolve(id).ok()?));
            let is_shown =
                |node: &Node| members.contains(node) || (is_evaluable(query) && plan.rank(view, *node).is_some());
            let mut holders = plan.included.iter().chain(&plan.consulted).flat_map(|path| path.roots(view, &loaded));
            let loses_owner =
                !matches!(query.target, Target::Records { .. }) && plan.bound().any(|node| unloaded.contains(&node));
            !(loses_owner || loaded.iter().any(is_shown) || holders.any(|holder| is_shown(&holder)))
        });
    }

    pub(crate) fn clear(&mut self) {
        self.results.retain(|_, _| false);
        self.lists.clear();
    }

    /// Has the view's lists go by the exceptions, if those have changed.
    pub(crate) fn publish(&mut self, view: &mut View) {
        if let Some(exceptions) = self.lists.take_exceptions() {
            view.set_exceptions(exceptions);
        }
    }

    pub(crate) fn is_its_row(key: &str) -> bool {
        key.starts_with(RESULT_ROWS) || key.starts_with(LIST_ROWS)
    }

    /// Says whether the row could be read.
    pub(crate) fn load(&mut self, key: &str, json: &str) -> bool {
        match key.strip_prefix(RESULT_ROWS) {
            Some(query) => self.results.load(query, json),
            None => self.lists.load(&key[LIST_ROWS.len()..], json, 0),
        }
    }

    /// Takes a row that another tab has written by what was true `as_of` then, or with `None` deleted.
    pub(crate) fn follow(&mut self, key: &str, json: Option<&str>, as_of: Tick) {
        match key.strip_prefix(RESULT_ROWS) {
            Some(query) => self.results.follow(query, json),
            None => self.lists.follow(&key[LIST_ROWS.len()..], json, as_of),
        }
    }

    pub(crate) fn note_all_unsaved(&mut self) {
        self.results.note_all_unsaved();
        self.lists.note_all_unsaved();
    }

    /// The models that the query of a stored row fetched with `only`.
    pub(crate) fn sparse_models(key: &str) -> Vec<Name> {
        let query = key.strip_prefix(RESULT_ROWS).and_then(|query| serde_json::from_str::<RawQuery>(query).ok());
        query.into_iter().flat_map(|query| query.fields).map(|(model, _)| model).collect()
    }

    /// From now on it notes which rows have changed.
    pub(crate) fn track_rows(&mut self) {
        (self.results.unsaved.is_tracking, self.lists.unsaved.is_tracking) = (true, true);
    }

    pub(crate) fn save(&mut self, batch: &mut Batch) {
        self.results.save(RESULT_ROWS, batch);
        self.lists.save(LIST_ROWS, batch);
    }
}

/// The keys whose rows differ from storage. Nothing is noted for a store that has none.
#[derive(Default)]
struct UnsavedKeys {
    is_tracking: bool,
    keys: BTreeSet<String>,
}

impl UnsavedKeys {
    fn note(&mut self, key: &str) {
        self.keys.extend(self.is_tracking.then(|| key.to_owned()));
    }

    fn take(&mut self) -> BTreeSet<String> {
        std::mem::take(&mut self.keys)
    }
}
