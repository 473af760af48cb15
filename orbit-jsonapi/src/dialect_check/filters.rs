//! Whether the server passes the records that the cache does, for each filter that the dialect claims.

use std::collections::HashSet;

use futures_util::{StreamExt, TryStreamExt, stream};
use orbit_core::query::{Comparison, RawFilter, RawQuery, Target};
use orbit_core::record::{Payload, RecordId};
use orbit_core::{Cache, Result};

use super::filter_trials::{Choices, Trial, trials};
use super::reader::{Answer, Reader};
use super::report::{FindingKind, Findings, Observation};
use super::sample::Sample;

/// How many trials run at a time.
const AT_ONCE: usize = 4;
/// The most ids that are asked for together.
const LONG_LIST: usize = 100;

pub(super) async fn check(
    reader: Reader<'_>,
    sample: &Sample<'_>,
    cache: &Cache,
    findings: &mut Findings,
) -> Result<()> {
    check_ids(reader, sample, findings).await?;
    let trials = trials(&reader.dialect().filters, sample, cache)?;
    let runs = Vec::from_iter(trials.iter().map(|trial| run(reader, sample, cache, trial)));
    let observations: Vec<_> = stream::iter(runs).buffered(AT_ONCE).try_collect().await?;
    for (trial, observation) in trials.iter().zip(observations) {
        match observation {
            Some(observation) if trial.field.is_empty() => _ = findings.add(&trial.claim, observation),
            Some(observation) => findings.add_for(&trial.field, &trial.claim, observation),
            None => {}
        }
    }
    Ok(())
}

/// `None` if the dialect refuses the filter itself, so that it is never sent.
async fn run(reader: Reader<'_>, sample: &Sample<'_>, cache: &Cache, trial: &Trial) -> Result<Option<Observation>> {
    if trial.requests[0].is_empty() {
        return Ok(Some(Observation::unknown("the records have no value to try it with")));
    }
    let mut first = None;
    for choices in &trial.requests {
        let Some(expected) = choose(reader, sample, cache, choices)? else { break };
        let observation = match reader.ask(&expected.query).await? {
            Ok(answer) => expected.compare(sample, cache, &answer, &trial.advice)?,
            Err(error) => Observation::failed(&error, &trial.advice),
        };
        if observation.kind.is_a_fault() {
            return Ok(Some(observation));
        }
        if first.as_ref().is_none_or(|first: &Observation| first.kind == FindingKind::Unknown) {
            first = Some(observation);
        }
    }
    Ok(first)
}

/// What a filter should give of a sample.
struct Expected {
    query: RawQuery,
    filter: RawFilter,
    passing: HashSet<RecordId>,
    /// Whether the unfiltered answer has a record that fails, so that a server which ignores the filter shows it.
    is_telling: bool,
}

fn choose(reader: Reader<'_>, sample: &Sample<'_>, cache: &Cache, choices: &Choices) -> Result<Option<Expected>> {
    let mut all = Vec::new();
    for filter in choices {
        let query = sample.list.clone().filter(filter.clone());
        if reader.can_ask(&query) {
            let rows = cache.rows(RawQuery::by_ids(sample.ids()).filter(filter.clone()))?;
            let passing = rows.iter().map(|row| row.id()).collect();
            let is_telling = failing(cache, sample.first.ids(), filter)?.is_some();
            all.push(Expected { query, filter: filter.clone(), passing, is_telling });
        }
    }
    Ok(all
        .into_iter()
        .min_by_key(|expected| (!expected.is_telling, expected.passing.is_empty(), expected.passing.len())))
}

impl Expected {
    fn compare(&self, sample: &Sample<'_>, cache: &Cache, answer: &Answer, advice: &str) -> Result<Observation> {
        let (request, sampled) = (&answer.request, HashSet::<RecordId>::from_iter(sample.ids()));
        let is_new = |id: &RecordId| *sample.model.name() == id.model() && !sampled.contains(id);
        let mut unsampled = Cache::new(cache.schema().clone());
        unsampled.ingest(
            &Payload::default().including(answer.payload.records.iter().filter(|record| is_new(record.id())).cloned()),
        )?;
        if let Some(record) =
            failing(cache, answer.ids(), &self.filter)?.or(failing(&unsampled, answer.ids(), &self.filter)?)
        {
            let kind = if answer.ids() == sample.first.ids() { FindingKind::Ignored } else { FindingKind::Wrong };
            return Ok(Observation::new(
                kind,
                format!("{request} gives {}, which fails it", record.describe()),
                advice,
            ));
        }
        if let Some(hidden) = answer.ids().iter().find(|id| is_new(id)).filter(|_| sample.is_whole) {
            return Ok(not_listed(sample, request, hidden));
        }
        if let Some(total) = answer.payload.total.filter(|total| Some(*total) == sample.first.payload.total)
            && answer.ids().len() < sample.first.ids().len()
        {
            let evidence =
                format!("{request} gives {} records, and the whole list's total of {total}", answer.ids().len());
            return Ok(Observation::wrong(evidence, "`Paging::total` and `heeds_meta`"));
        }
        let is_all =
            answer.has_more != Some(true) && (sample.is_one_page() || answer.ids().len() < sample.first.ids().len());
        let lost = sample.ids().find(|id| self.passing.contains(id) && !answer.ids().contains(id));
        Ok(match lost.filter(|_| is_all) {
            Some(lost) => {
                Observation::wrong(format!("{request} leaves out {}, which passes it", lost.describe()), advice)
            }
            None if self.is_telling => Observation::holds(),
            None => Observation::unknown("it is not refused, but no record is known to fail it"),
        })
    }
}

/// A record that a server gives, though what seemed to be the whole list lacks it.
pub(super) fn not_listed(sample: &Sample<'_>, request: &str, record: &RecordId) -> Observation {
    let evidence =
        format!("{request} gives {}, which a walk of all {} records does not", record.describe(), sample.length);
    Observation::wrong(evidence, "`paging`, or `Filters::unfiltered`")
}

/// One of these records that fails a filter by more than the case of its text. A source sees to that by itself.
fn failing(cache: &Cache, records: &[RecordId], filter: &RawFilter) -> Result<Option<RecordId>> {
    let known = records.iter().filter(|id| cache.schema().model(id.model()).is_ok()).cloned();
    let mut query = RawQuery::by_ids(known).filter(RawFilter::Not { filter: Box::new(filter.clone()) });
    if let RawFilter::Attribute { attribute, op, value } = filter
        && value.as_str().is_some()
        && let Some((_, op)) = IN_ANY_CASE.into_iter().find(|(exact, _)| exact == op)
    {
        query = query.filter(RawFilter::Not { filter: Box::new(RawFilter::attribute(attribute, op, value.clone())) });
    }
    Ok(cache.rows(query)?.first().map(|row| row.id()))
}

const IN_ANY_CASE: [(Comparison, Comparison); 4] = [
    (Comparison::Equal, Comparison::EqualIgnoreCase),
    (Comparison::Contains, Comparison::ContainsIgnoreCase),
    (Comparison::StartsWith, Comparison::StartsWithIgnoreCase),
    (Comparison::EndsWith, Comparison::EndsWithIgnoreCase),
];

/// A short list of ids, and then a long one.
async fn check_ids(reader: Reader<'_>, sample: &Sample<'_>, findings: &mut Findings) -> Result<()> {
    let last = |count: usize| Vec::from_iter(sample.ids().skip(sample.records.len().saturating_sub(count)));
    let among = |ids: &[RecordId]| {
        let mut query = sample.list.clone();
        query.target = Target::Records { models: vec![sample.model.name().clone()], ids: Some(ids.to_vec()) };
        query
    };
    let few = last(if sample.records.len() > 2 { 2 } else { 1 });
    if !reader.can_ask(&among(&few)) {
        return Ok(());
    }
    let advice = "`Filters::lists`, `with_field(\"id\", Operator::In, …)` or `field_operators(\"id\", [])`";
    let observation = match reader.ask(&among(&few)).await? {
        Ok(answer) if answer.ids().iter().any(|id| !few.contains(id)) => {
            Observation::ignored(format!("{} gives other records", answer.request), advice)
        }
        Ok(answer) if answer.ids().len() < few.len() => {
            Observation::wrong(format!("{} does not give them all", answer.request), advice)
        }
        Ok(_) if sample.length == 1 => Observation::unknown("the list has but one record"),
        Ok(_) => {
            let (many, advice) = (last(LONG_LIST), "`Filters::max_list`, `max_url_length` or `Paging::max_size`");
            match reader.by_ids(&among(&many)).await? {
                Ok(found) if found.primary.len() == many.len() => Observation::holds(),
                Ok(found) => Observation::wrong(
                    format!("asked for {} ids, it gives {}", many.len(), found.primary.len()),
                    advice,
                ),
                Err(error) => Observation::failed(&error, advice),
            }
        }
        Err(error) => Observation::failed(&error, advice),
    };
    findings.add("list of ids", observation);
    Ok(())
}
