//! Checking a list against its query, since many servers ignore a filter or a sort that they do not know.

use std::collections::HashSet;

use chrono::TimeDelta;
use orbit_core::query::{Comparison, Direction, Quantifier, RawFilter, RawQuery, RawSort};
use orbit_core::record::{Payload, RecordId, Value};
use orbit_core::schema::Kind;
use orbit_core::{Cache, Error, ErrorKind, Result, Row, Schema};

use super::picking::gather_paths;
use crate::dialect::time::instant;

const ADVICE: &str = "check the dialect, or turn `checks_answers` off";

/// By how much a record that the server listed fails a filter.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Miss {
    /// The server may have compared a finer value than it shows, or by another collation.
    Doubtful,
    /// By case, accents or trailing spaces alone.
    Spelling,
    Plain,
}

/// Takes the records that fail the filters out of the list. The rest of a whole list is right, but
/// a page from an unfiltered or unsorted list is the wrong page, and so an error.
///
/// `loose_text` keeps the records that fail by spelling alone.
pub(super) fn audit(schema: &Schema, query: &RawQuery, answer: &mut Payload, loose_text: bool) -> Result<()> {
    let sort = query.sorts.first().filter(|sort| has_one_order(schema, answer, sort));
    let listed = Vec::from_iter(answer.primary.iter().filter(|id| schema.model(id.model()).is_ok()).cloned());
    if listed.is_empty() || (query.filters.is_empty() && sort.is_none()) {
        return Ok(());
    }
    let cache = scratch(schema, query, answer)?;
    let (count, listed) = (listed.len(), RawQuery::by_ids(listed));
    if let Some(sort) = sort.filter(|sort| cache.rows(listed.clone()).is_ok_and(|rows| is_unsorted(&rows, sort))) {
        let message = format!("the server ignored the sort by `{}`; {ADVICE}", sort.attribute);
        return Err(Error::new(ErrorKind::Unsupported, message));
    }

    let is_page = answer.partial || query.page.offset > 0 || query.page.limit == Some(count);
    let mut strays = HashSet::<RecordId>::new();
    for filter in query.filters.iter().flat_map(requirements) {
        let failing = cache.rows(listed.clone().filter(RawFilter::Not { filter: Box::new(filter.clone()) }))?;
        let misses = Vec::from_iter(failing.iter().map(|row| (row, miss(filter, row))));
        let plain = Vec::from_iter(misses.iter().filter(|(_, miss)| *miss == Miss::Plain).map(|(row, _)| row));
        if is_page && are_many(plain.len(), count) {
            let message = format!("the server ignored a filter, as {} fails it; {ADVICE}", plain[0].id().describe());
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        let least = if loose_text { Miss::Plain } else { Miss::Spelling };
        let ids = misses.iter().filter(|(_, miss)| *miss >= least);
        strays.extend(ids.filter_map(|(row, _)| Some(RecordId::new(row.model().name(), row.remote_id()?))));
    }
    if !strays.is_empty() {
        tracing::debug!(count = strays.len(), "left out records that fail the query's filters");
        answer.primary.retain(|id| !strays.contains(id));
        if !is_page {
            answer.total = answer.total.map(|_| answer.primary.len() as u64);
        }
    }
    Ok(())
}

/// A cache of what the checks read: the listed records, and the others only if a filter follows a relationship.
fn scratch(schema: &Schema, query: &RawQuery, answer: &Payload) -> Result<Cache> {
    let (mut cache, mut paths) = (Cache::new(schema.clone()), Vec::new());
    query.filters.iter().for_each(|filter| gather_paths(filter, &[], &mut paths));
    let listed = HashSet::<&RecordId>::from_iter(&answer.primary);
    let mut runs = answer.records.split(|record| paths.is_empty() && !listed.contains(record.id()));
    cache.ingest_with(|intake| runs.try_for_each(|run| intake.records(run)))?;
    Ok(cache)
}

/// A few faults may come from a search index that lags behind the records.
fn are_many(faults: usize, count: usize) -> bool {
    faults * 10 > count
}

fn requirements(filter: &RawFilter) -> Vec<&RawFilter> {
    match filter {
        RawFilter::And { filters } => filters.iter().flat_map(requirements).collect(),
        single => vec![single],
    }
}

fn miss(filter: &RawFilter, row: &Row<'_>) -> Miss {
    match filter {
        RawFilter::Attribute { attribute, op, value } => {
            let Some(held) = row.value(attribute) else { return Miss::Doubtful };
            let operands = if *op == Comparison::In { value.decode().unwrap_or_default() } else { vec![value.clone()] };
            let is_text = row.model().attribute(attribute).is_none_or(|declared| declared.kind() == Kind::Text);
            operands.iter().map(|operand| distance(held, *op, operand, is_text)).min().unwrap_or(Miss::Plain)
        }
        RawFilter::RelatedRecord { .. } | RawFilter::RelatedRecords { .. } => Miss::Plain,
        RawFilter::Related { relationship, op: Quantifier::Any, filter } => {
            let related = row.related(relationship).into_iter().flat_map(|related| related.rows());
            related.map(|related| miss(filter, &related)).min().unwrap_or(Miss::Doubtful)
        }
        RawFilter::And { filters } | RawFilter::Or { filters } => {
            filters.iter().map(|part| miss(part, row)).min().unwrap_or(Miss::Plain)
        }
        RawFilter::Not { filter } => match &**filter {
            RawFilter::Attribute { op, .. } if !is_bound(*op) => Miss::Plain,
            RawFilter::And { .. } | RawFilter::Or { .. } | RawFilter::Related { .. } => Miss::Doubtful,
            single => miss(single, row),
        },
        _ => Miss::Doubtful,
    }
}

fn is_bound(op: Comparison) -> bool {
    matches!(op, Comparison::Gt | Comparison::Gte | Comparison::Lt | Comparison::Lte)
}

fn distance(held: &Value, op: Comparison, operand: &Value, is_text: bool) -> Miss {
    if let Some((held, operand)) = instant(held).zip(instant(operand)) {
        // The server may keep local times, or round what it shows to the day.
        return if (held - operand).abs() <= TimeDelta::days(1) { Miss::Doubtful } else { Miss::Plain };
    }
    match held.as_str().zip(operand.as_str()) {
        Some((held, operand)) if is_bound(op) => {
            let numbers = held.parse::<f64>().ok().zip(operand.parse::<f64>().ok()).filter(|_| !is_text);
            if numbers.is_some_and(|(held, operand)| held != operand) { Miss::Plain } else { Miss::Doubtful }
        }
        Some((held, operand)) if is_same_but_for_spelling(held, op, operand) => Miss::Spelling,
        None if held.is_object() || held.is_array() => Miss::Doubtful,
        None if held.as_f64().is_some() && held.as_f64() == operand.as_f64() => Miss::Doubtful,
        _ => Miss::Plain,
    }
}

/// Which letters outside ASCII count as the same differs from one database to the next, so any may.
fn is_same_but_for_spelling(held: &str, op: Comparison, operand: &str) -> bool {
    let [held, operand] = [held, operand].map(|text| Vec::from_iter(text.trim().chars()));
    let is_alike = |(a, b): (&char, &char)| a.eq_ignore_ascii_case(b) || !a.is_ascii() || !b.is_ascii();
    let is_at = |start: usize| held[start..].iter().zip(&operand).all(is_alike);
    let Some(last) = held.len().checked_sub(operand.len()) else { return false };
    match op {
        Comparison::Contains => (0..=last).any(is_at),
        Comparison::StartsWith => is_at(0),
        Comparison::EndsWith => is_at(last),
        _ => last == 0 && is_at(0),
    }
}

/// Whether every server orders the attribute alike. They do not agree on text.
fn has_one_order(schema: &Schema, answer: &Payload, sort: &RawSort) -> bool {
    let model = answer.primary.first().and_then(|id| schema.model(id.model()).ok());
    let kind = model.and_then(|model| model.attribute(&sort.attribute)).map(|attribute| attribute.kind());
    sort.path.is_empty() && matches!(kind, Some(Kind::Number | Kind::Integer | Kind::DateTime))
}

fn is_unsorted(rows: &[Row<'_>], sort: &RawSort) -> bool {
    let size = |value: &Value| value.as_f64().or_else(|| Some(instant(value)?.timestamp_micros() as f64));
    let sizes = Vec::from_iter(rows.iter().filter_map(|row| size(row.value(&sort.attribute)?)));
    let is_misplaced = |pair: &&[f64]| match sort.order {
        Direction::Ascending => pair[0] > pair[1],
        Direction::Descending => pair[0] < pair[1],
    };
    are_many(sizes.windows(2).filter(is_misplaced).count(), sizes.len())
}
