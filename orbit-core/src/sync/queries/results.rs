//! The last result of each query that the server has answered lately.

use std::collections::BTreeSet;
use std::ops::Not;
use std::time::Duration;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::{UnsavedKeys, is_evaluable};
use crate::query::{RawQuery, Target};
use crate::record::{RecordId, Value};
use crate::runtime::Time;
use crate::storage::Batch;
use crate::sync::view::Tick;

/// How many results are kept, and as many pages again, so that a long walk pushes out only pages.
const CAPACITY: usize = 200;

/// What the server answered, less the records themselves.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct CachedResult {
    /// Counts up with each result that is kept, so that the oldest can be dropped.
    pub(crate) order: u64,
    pub(crate) members: Vec<RecordId>,
    pub(crate) partial: bool,
    pub(crate) links: Option<Value>,
    pub(crate) meta: Option<Value>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) total: Option<u64>,
    /// The store has learned of a change since, which the total may not count.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub(crate) is_total_stale: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) next: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) omitted: Vec<RecordId>,
}

impl CachedResult {
    /// What is kept of a result whose members the cache can work out.
    fn summary(&self) -> Self {
        let Self { order, partial, total, is_total_stale, .. } = *self;
        Self {
            order,
            partial,
            total: total.filter(|_| partial),
            is_total_stale: is_total_stale && partial,
            ..Self::default()
        }
    }
}

struct Entry {
    query: RawQuery,
    result: CachedResult,
    /// When it was asked and when answered, unless that was before the store opened.
    times: Option<(Tick, Time)>,
}

/// The entries that compete for room.
#[derive(Clone, Copy, PartialEq)]
enum Class {
    Query,
    Page,
    /// A plain find, whose record is its whole result. It is kept only while it is fresh, and is not stored.
    Find,
}

pub(super) struct Results {
    fresh_for: Duration,
    /// By each query's key.
    entries: HashMap<String, Entry>,
    /// The keys of each class by their entries' order.
    ages: [BTreeSet<(u64, String)>; 3],
    next_order: u64,
    /// The keys of the queries with a limit that the cache could evaluate, and whose members are kept all the same.
    first_pages: BTreeSet<String>,
    /// The keys of the queries whose totals are not stale.
    fresh_totals: BTreeSet<String>,
    pub(super) unsaved: UnsavedKeys,
}

impl Results {
    pub(super) fn new(fresh_for: Duration) -> Self {
        let (entries, ages, next_order, first_pages, fresh_totals, unsaved) = Default::default();
        Self { fresh_for, entries, ages, next_order, first_pages, fresh_totals, unsaved }
    }

    pub(super) fn get(&self, asked: &RawQuery) -> Option<&CachedResult> {
        Some(&self.entries.get(&asked.key()?)?.result)
    }

    /// The queries that the cache can evaluate, and whose last answer was all of their list.
    pub(super) fn whole_lists(&self) -> impl Iterator<Item = &RawQuery> {
        let entries = self.ages[Class::Query as usize].iter().map(|(_, key)| &self.entries[key]);
        entries.filter(|entry| !entry.result.partial && is_evaluable(&entry.query)).map(|entry| &entry.query)
    }

    /// The results that have a total, the newest first.
    pub(super) fn totals(&self) -> impl Iterator<Item = (&RawQuery, &CachedResult)> {
        let entries = self.ages[Class::Query as usize].iter().rev().map(|(_, key)| &self.entries[key]);
        entries.filter(|entry| entry.result.total.is_some()).map(|entry| (&entry.query, &entry.result))
    }

    pub(super) fn is_fresh(&self, asked: &RawQuery, since: Tick, now: Time) -> bool {
        let entry = || self.entries.get(&asked.key()?);
        !self.fresh_for.is_zero() && entry().is_some_and(|entry| self.is_recent(entry, now) && entry.asked() > since)
    }

    /// Nothing stays fresh over a clock that was set back.
    fn is_recent(&self, entry: &Entry, now: Time) -> bool {
        entry.times.is_some_and(|(_, answered)| now.wall >= answered.wall && now.since(answered) < self.fresh_for)
    }

    pub(super) fn insert(&mut self, query: &RawQuery, result: &CachedResult, asked: Tick, now: Time) {
        let class = match query.target {
            _ if query.position.is_some() => Class::Page,
            Target::Record(_) if query.includes.is_empty() && is_evaluable(query) => Class::Find,
            _ => Class::Query,
        };
        let key = (class != Class::Find || !self.fresh_for.is_zero()).then(|| query.key()).flatten();
        let Some(key) = key.filter(|key| self.entries.get(key).is_none_or(|newer| newer.asked() <= asked)) else {
            return;
        };
        // The cache may hold records that have left a page, and nothing says which.
        let is_first_page = is_evaluable(query) && query.page.limit.is_some() && result.partial;
        let result = match is_first_page || !is_evaluable(query) {
            true => result.clone(),
            false => result.summary(),
        };
        // A newer `order` alone is not worth a commit.
        let result = CachedResult { order: self.next_order, ..result };
        if self.take(&key).is_none_or(|old| CachedResult { order: result.order, ..old.result } != result)
            && class != Class::Find
        {
            self.unsaved.note(&key);
        }
        self.first_pages.extend(is_first_page.then(|| key.clone()));
        self.put(key, class, Entry { query: query.clone(), result, times: Some((asked, now)) });
        while let Some((_, oldest)) = self.ages[class as usize].first().cloned() {
            match class {
                Class::Find if !self.is_recent(&self.entries[&oldest], now) => _ = self.take(&oldest),
                Class::Query | Class::Page if self.ages[class as usize].len() > CAPACITY => self.discard(&oldest),
                _ => break,
            }
        }
    }

    /// Has the cache evaluate the first pages of some targets, as it has learned more than they show.
    pub(super) fn outdate_first_pages(&mut self, is_meant: impl Fn(&Target) -> bool) {
        for key in
            Vec::from_iter(self.first_pages.iter().filter(|key| is_meant(&self.entries[*key].query.target)).cloned())
        {
            self.first_pages.remove(&key);
            self.edit(&key, |result| *result = result.summary());
        }
    }

    pub(super) fn outdate_totals(&mut self) {
        for key in std::mem::take(&mut self.fresh_totals) {
            self.edit(&key, |result| result.is_total_stale = true);
        }
    }

    pub(super) fn mark_partial(&mut self, query: &RawQuery) {
        query.key().into_iter().for_each(|key| self.edit(&key, |result| result.partial = true));
    }

    fn edit(&mut self, key: &str, edit: impl FnOnce(&mut CachedResult)) {
        if let Some(entry) = self.entries.get_mut(key) {
            edit(&mut entry.result);
            self.unsaved.note(key);
        }
    }

    pub(super) fn remove(&mut self, query: &RawQuery) {
        if let Some(key) = query.key() {
            self.discard(&key);
        }
    }

    /// Finds go in any case.
    pub(super) fn retain(&mut self, mut keeps: impl FnMut(&RawQuery, &CachedResult) -> bool) {
        for (_, key) in std::mem::take(&mut self.ages[Class::Find as usize]) {
            self.entries.remove(&key);
        }
        let unwanted = self.entries.iter().filter(|(_, entry)| !keeps(&entry.query, &entry.result));
        Vec::from_iter(unwanted.map(|(key, _)| key.clone())).iter().for_each(|key| self.discard(key));
    }

    fn put(&mut self, key: String, class: Class, entry: Entry) {
        self.next_order = self.next_order.max(entry.result.order.saturating_add(1));
        self.ages[class as usize].insert((entry.result.order, key.clone()));
        if class == Class::Query && entry.result.total.is_some() && !entry.result.is_total_stale {
            self.fresh_totals.insert(key.clone());
        }
        self.entries.insert(key, entry);
    }

    fn take(&mut self, key: &str) -> Option<Entry> {
        let (key, entry) = self.entries.remove_entry(key)?;
        self.first_pages.remove(&key);
        self.fresh_totals.remove(&key);
        let age = (entry.result.order, key);
        self.ages.iter_mut().for_each(|ages| _ = ages.remove(&age));
        Some(entry)
    }

    fn discard(&mut self, key: &str) {
        self.take(key);
        self.unsaved.note(key);
    }

    pub(super) fn load(&mut self, key: &str, json: &str) -> bool {
        let Some((query, result)) =
            serde_json::from_str::<RawQuery>(key).ok().zip(serde_json::from_str::<CachedResult>(json).ok())
        else {
            return false;
        };
        let class = if query.position.is_some() { Class::Page } else { Class::Query };
        if is_evaluable(&query) && !result.members.is_empty() {
            self.first_pages.insert(key.to_owned());
        }
        self.put(key.to_owned(), class, Entry { query, result, times: None });
        true
    }

    /// Takes the row that another tab has written, or with `None` deleted.
    pub(super) fn follow(&mut self, key: &str, json: Option<&str>) {
        self.take(key);
        json.into_iter().for_each(|json| _ = self.load(key, json));
    }

    pub(super) fn note_all_unsaved(&mut self) {
        let stored = self.ages[Class::Query as usize].iter().chain(&self.ages[Class::Page as usize]);
        stored.for_each(|(_, key)| self.unsaved.note(key));
    }

    pub(super) fn save(&mut self, prefix: &str, batch: &mut Batch) {
        for key in self.unsaved.take() {
            match self.entries.get(&key) {
                Some(entry) => batch.put_json(&format!("{prefix}{key}"), &entry.result),
                None => batch.delete(&format!("{prefix}{key}")),
            }
        }
    }
}

impl Entry {
    fn asked(&self) -> Tick {
        self.times.map_or(0, |(asked, _)| asked)
    }
}
