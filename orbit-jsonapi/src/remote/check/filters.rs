//! Checking a list against its query, since many servers ignore a filter or a sort that they do not know.

use std::fmt;

use chrono::TimeDelta;
use foldhash::{HashMap, HashSet, HashSetExt};
use orbit_core::query::{Comparison, Quantifier, RawFilter, RawQuery};
use orbit_core::record::{Payload, RecordId, Value};
use orbit_core::schema::Kind;
use orbit_core::{Cache, Error, ErrorKind, Result, Row, Schema};

use super::sort::is_unsorted;
use crate::remote::rewrite::collect_paths;
use crate::time::instant;

/// How surely a record that the server listed fails a filter.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Mismatch {
    /// The server may have compared a finer value than it shows, or by another collation.
    Uncertain,
    /// By case, accents or trailing spaces alone.
    Spelling,
    Definite,
}

/// What a check showed of how the server matches text.
#[derive(PartialEq)]
pub(super) enum TextMatching {
    Unseen,
    /// It passed records that fail by their spelling alone.
    Loose,
}

/// Checks the records of a list against its query's filters and first sort key.
pub(super) struct FilterCheck<'a> {
    pub(super) schema: &'a Schema,
    pub(super) query: &'a RawQuery,
    pub(super) is_page: bool,
    /// Keeps the records that fail by spelling alone.
    pub(super) loose_text: bool,
}

impl FilterCheck<'_> {
    /// Takes the records that fail the filters out of the list. The rest of a whole list is right, but
    /// a page from an unfiltered or unsorted list is the wrong page, and so an error.
    pub(super) fn run(&self, answer: &mut Payload) -> Result<TextMatching> {
        let Self { schema, query, is_page, .. } = *self;
        let sort = query.sorts.first().filter(|sort| sort.path.is_empty() && sort.attribute != RawQuery::ID);
        let filters = query.filters.iter().flat_map(RawFilter::requirements);
        let filters = Vec::from_iter(filters.filter(|part| !is_on_ids(part) && !is_plainly_obeyed(part, answer)));
        if filters.is_empty() && sort.is_none() {
            return Ok(TextMatching::Unseen);
        }
        let mut seen = HashSet::with_capacity(answer.primary.len());
        let listed = answer.primary.iter().filter(|id| schema.model(id.model()).is_ok() && seen.insert(*id));
        let listed = Vec::from_iter(listed.cloned());
        if listed.is_empty() {
            return Ok(TextMatching::Unseen);
        }
        let cache = cache_of(schema, query, &seen, answer)?;
        let (count, listed) = (listed.len(), RawQuery::by_ids(listed));
        if let Some(sort) = sort
            && is_unsorted(&cache.rows(listed.clone())?, sort)
        {
            return Err(check_failed(format_args!("the server ignored the sort by `{}`", sort.attribute)));
        }

        let least = if self.loose_text { Mismatch::Definite } else { Mismatch::Spelling };
        let mut rejected = HashMap::<RecordId, Mismatch>::default();
        for filter in filters {
            let failing = cache.rows(listed.clone().filter(RawFilter::Not { filter: Box::new(filter.clone()) }))?;
            let mismatches = Vec::from_iter(failing.iter().map(|row| (row, mismatch(filter, row))));
            let definite = Vec::from_iter(
                mismatches.iter().filter(|(_, mismatch)| *mismatch == Mismatch::Definite).map(|(row, _)| row),
            );
            if is_page && are_many(definite.len(), count) {
                return Err(check_failed(format_args!(
                    "the server ignored a filter, as {} fails it",
                    definite[0].id().describe()
                )));
            }
            for (row, mismatch) in mismatches.into_iter().filter(|(_, mismatch)| *mismatch >= least) {
                let worst = rejected.entry(row.id()).or_insert(mismatch);
                *worst = mismatch.max(*worst);
            }
        }
        // If no record passes, an empty list would hide a wrong dialect, or a filter to which the server gives another
        // meaning.
        if rejected.len() == count && rejected.values().all(|mismatch| *mismatch == Mismatch::Definite) {
            return Err(check_failed(format_args!(
                "none of its {count} records passes the query's filters, so the server ignored one or means something else by it"
            )));
        }
        if !rejected.is_empty() {
            tracing::debug!(count = rejected.len(), "left out records that fail the query's filters");
            answer.primary.retain(|id| !rejected.contains_key(id));
            answer.total = answer.total.filter(|_| !is_page).map(|_| answer.primary.len() as u64);
        }
        Ok(if rejected.values().any(|mismatch| *mismatch == Mismatch::Spelling) {
            TextMatching::Loose
        } else {
            TextMatching::Unseen
        })
    }
}

/// Only the server knows how it orders its ids. The replica that asks by them sees for itself whether it was obeyed.
pub(super) fn is_on_ids(filter: &RawFilter) -> bool {
    matches!(filter, RawFilter::Attribute { attribute, .. } if attribute == RawQuery::ID)
}

fn check_failed(problem: fmt::Arguments<'_>) -> Error {
    Error::new(ErrorKind::Unsupported, format!("{problem}; check the dialect, or turn `checks_answers` off"))
}

/// A cache of what the checks read: the listed records, and the others only if a filter follows a relationship.
fn cache_of(schema: &Schema, query: &RawQuery, listed: &HashSet<&RecordId>, answer: &Payload) -> Result<Cache> {
    let (mut cache, mut paths) = (Cache::new(schema.clone()), Vec::new());
    query.filters.iter().for_each(|filter| collect_paths(filter, &[], &mut paths));
    let mut runs = answer.records.split(|record| paths.is_empty() && !listed.contains(record.id()));
    cache.ingest_with(|intake| runs.try_for_each(|run| intake.records(run)))?;
    Ok(cache)
}

/// Whether a filter asks for the very value that every record has, which takes no cache to see.
fn is_plainly_obeyed(filter: &RawFilter, answer: &Payload) -> bool {
    let RawFilter::Attribute { attribute, op: Comparison::Equal, value } = filter else { return false };
    answer.records.iter().all(|record| record.attribute(attribute) == Some(value))
}

/// A few faults may come from a search index that lags behind the records.
pub(super) fn are_many(faults: usize, count: usize) -> bool {
    faults * 10 > count
}

fn mismatch(filter: &RawFilter, row: &Row<'_>) -> Mismatch {
    match filter {
        RawFilter::Attribute { attribute, op, value } => {
            let Some(held) = row.value(attribute) else { return Mismatch::Uncertain };
            let operands = if *op == Comparison::In { value.decode().unwrap_or_default() } else { vec![value.clone()] };
            let is_text = row.model().attribute(attribute).is_none_or(|declared| declared.kind() == Kind::Text);
            operands.iter().map(|operand| compare(held, *op, operand, is_text)).min().unwrap_or(Mismatch::Definite)
        }
        RawFilter::RelatedRecord { .. } | RawFilter::RelatedRecords { .. } => Mismatch::Definite,
        RawFilter::Related { relationship, op: Quantifier::Any, filter } => {
            let related = row.related(relationship).into_iter().flat_map(|related| related.rows());
            related.map(|related| mismatch(filter, &related)).min().unwrap_or(Mismatch::Uncertain)
        }
        RawFilter::And { filters } | RawFilter::Or { filters } => {
            filters.iter().map(|part| mismatch(part, row)).min().unwrap_or(Mismatch::Definite)
        }
        RawFilter::Not { filter } => match &**filter {
            // Some databases fold the case of ASCII letters alone.
            RawFilter::Attribute { op, attribute, value } if op.ignores_case() => {
                let is_ascii = |value: &Value| value.as_str().is_some_and(str::is_ascii);
                if is_ascii(value) && row.value(attribute).is_some_and(is_ascii) {
                    Mismatch::Definite
                } else {
                    Mismatch::Spelling
                }
            }
            RawFilter::Attribute { op, .. } if !is_bound(*op) => Mismatch::Definite,
            RawFilter::And { .. } | RawFilter::Or { .. } | RawFilter::Related { .. } => Mismatch::Uncertain,
            single => mismatch(single, row),
        },
        _ => Mismatch::Uncertain,
    }
}

fn is_bound(op: Comparison) -> bool {
    matches!(op, Comparison::Gt | Comparison::Gte | Comparison::Lt | Comparison::Lte)
}

/// How surely a value that has failed a comparison here would fail it on the server.
fn compare(held: &Value, op: Comparison, operand: &Value, is_text: bool) -> Mismatch {
    if let Some((held, operand)) = instant(held).zip(instant(operand)) {
        // The server may keep local times, or round what it shows to the day.
        return if (held - operand).abs() <= TimeDelta::days(1) { Mismatch::Uncertain } else { Mismatch::Definite };
    }
    match held.as_str().zip(operand.as_str()) {
        Some((held, operand)) if is_bound(op) => {
            let numbers = held.parse::<f64>().ok().zip(operand.parse::<f64>().ok()).filter(|_| !is_text);
            if numbers.is_some_and(|(held, operand)| held != operand) {
                Mismatch::Definite
            } else {
                Mismatch::Uncertain
            }
        }
        Some((held, operand)) if is_same_but_for_spelling(held, op, operand) => Mismatch::Spelling,
        None if held.is_object() || held.is_array() => Mismatch::Uncertain,
        None if held.as_f64().is_some() && held.as_f64() == operand.as_f64() => Mismatch::Uncertain,
        _ => Mismatch::Definite,
    }
}

/// Which letters outside ASCII count as the same differs from one database to the next, so any may.
fn is_same_but_for_spelling(held: &str, op: Comparison, operand: &str) -> bool {
    let [held, operand] = [held, operand].map(|text| Vec::from_iter(text.trim().chars()));
    let is_alike = |(a, b): (&char, &char)| a.eq_ignore_ascii_case(b) || !a.is_ascii() || !b.is_ascii();
    let is_at = |start: usize| held[start..].iter().zip(&operand).all(is_alike);
    let Some(last) = held.len().checked_sub(operand.len()) else { return false };
    match op.minding_case() {
        Comparison::Contains => (0..=last).any(is_at),
        Comparison::StartsWith => is_at(0),
        Comparison::EndsWith => is_at(last),
        _ => last == 0 && is_at(0),
    }
}
