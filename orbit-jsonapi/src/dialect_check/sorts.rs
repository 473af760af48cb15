//! Whether the server sorts as it is asked, and as the dialect says that it does.

use std::cmp::Ordering;

use orbit_core::query::{Direction, RawQuery, RawSort};
use orbit_core::record::{Payload, Value};
use orbit_core::schema::{AttributeSchema, Kind, fold_case};
use orbit_core::{Cache, Result};

use super::filters::not_listed;
use super::reader::{Answer, Reader};
use super::report::{FindingKind, Findings, Observation};
use super::sample::{Sample, value_in};
use crate::remote::{is_unsorted, sure_order};

const ADVICE: &str = "`sorting` or `sort_case`, or `Sorting::without` for a field that the server cannot sort by";

pub(super) async fn check(
    reader: Reader<'_>,
    sample: &Sample<'_>,
    cache: &Cache,
    findings: &mut Findings,
) -> Result<()> {
    let mut sortable = Vec::new();
    for field in sample.scalars() {
        let by = |direction| sample.list.clone().sort(RawSort::new(field.name(), direction));
        if !reader.can_ask(&by(Direction::Ascending)) {
            continue;
        }
        let (up, down) = (reader.ask(&by(Direction::Ascending)).await?, reader.ask(&by(Direction::Descending)).await?);
        let are_alike = matches!((&up, &down), (Ok(up), Ok(down)) if up.ids() == down.ids());
        let mut holds = true;
        for (claim, direction, answer) in
            [("ascending sort", Direction::Ascending, &up), ("descending sort", Direction::Descending, &down)]
        {
            let observation = match answer {
                Ok(answer) => check_order(sample, cache, field, direction, answer, are_alike)?,
                Err(error) => Observation::failed(error, ADVICE),
            };
            holds &= observation.kind == FindingKind::Holds;
            findings.add_for(field.name(), claim, observation);
        }
        if let Some(up) = up.ok().filter(|_| holds) {
            check_collation(reader, sample, field, &up, findings);
            sortable.push((field, up));
        }
    }
    check_two_keys(reader, sample, &sortable, findings).await?;
    check_path(reader, sample, findings).await
}

fn values<'a>(answer: &'a Answer, field: &AttributeSchema) -> Vec<&'a Value> {
    answer.ids().iter().filter_map(|id| value_in(answer.record(id)?, field)).collect()
}

/// `are_alike` says that both directions gave the same answer.
fn check_order(
    sample: &Sample<'_>,
    cache: &Cache,
    field: &AttributeSchema,
    direction: Direction,
    answer: &Answer,
    are_alike: bool,
) -> Result<Observation> {
    let own = Vec::from_iter(answer.ids().iter().filter(|id| *sample.model.name() == id.model()).cloned());
    if let Some(hidden) = own.iter().find(|id| sample.is_whole && sample.ids().all(|known| known != **id)) {
        return Ok(not_listed(sample, &answer.request, hidden));
    }
    let mut listed = Cache::new(cache.schema().clone());
    listed.ingest(&Payload::default().including(own.iter().filter_map(|id| answer.record(id)).cloned()))?;
    let known = Vec::from_iter(sample.records.iter().filter_map(|record| value_in(record, field)));
    let wrong = if direction == Direction::Ascending { Ordering::Greater } else { Ordering::Less };
    // A database sorts an enum in the order of its variants, so text shows nothing by its first value alone.
    let is_passed_over = |first: &&Value| {
        (are_alike || field.kind() != Kind::Text)
            && known.iter().any(|value| sure_order(field.kind(), first, value) == Some(wrong))
    };
    let starts_wrong = values(answer, field).first().is_some_and(is_passed_over);
    if own.is_empty()
        || starts_wrong
        || is_unsorted(&listed.rows(RawQuery::by_ids(own))?, &RawSort::new(field.name(), direction))
    {
        let kind = if answer.ids() == sample.first.ids() { FindingKind::Ignored } else { FindingKind::Wrong };
        return Ok(Observation::new(kind, format!("{} is not in that order", answer.request), ADVICE));
    }
    Ok(match known.iter().any(|value| *value != known[0]) {
        false => Observation::unknown("it is not refused, but the records have no two values"),
        true if are_alike => Observation::unknown("both directions give the same order"),
        true => Observation::holds(),
    })
}

/// The store orders its own records as the dialect says that the server does.
fn check_collation(
    reader: Reader<'_>,
    sample: &Sample<'_>,
    field: &AttributeSchema,
    up: &Answer,
    findings: &mut Findings,
) {
    let (collation, values) = (reader.dialect().sorting.collation, values(up, field));
    let mut compare = |claim, setting: &str, seen: bool, claimed: bool| {
        let evidence = format!("{} shows another order than the store's own", up.request);
        let fault = Observation::wrong(evidence, format!("`Sorting::{setting}({seen})`"));
        findings.add_for(field.name(), claim, if seen == claimed { Observation::holds() } else { fault });
    };
    let has_null = sample.records.iter().any(|record| value_in(record, field).is_some_and(Value::is_null));
    if let Some(first) = values.first().filter(|_| has_null) {
        compare("place of null", "nulls_first", first.is_null(), collation.nulls_first);
    }
    let texts = Vec::from_iter(values.iter().filter_map(|value| value.as_str()).filter(|_| field.kind() == Kind::Text));
    // The records that are not on this page must come after it.
    let others = sample.records.iter().filter(|record| !up.ids().contains(record.id()));
    let others = Vec::from_iter(others.filter_map(|record| value_in(record, field)?.as_str()));
    let fits = |key: &dyn Fn(&str) -> String| {
        let is_before_others = |last: &&str| others.iter().all(|other| key(last) <= key(other));
        texts.is_sorted_by_key(|text| key(text)) && texts.last().is_none_or(is_before_others)
    };
    let ignores_case = fits(&fold_case);
    if ignores_case != fits(&str::to_owned) {
        compare("order of text", "ignores_case", ignores_case, collation.ignores_case);
    }
    if !has_null && field.rules().allows_null() {
        findings.add_for(field.name(), "place of null", Observation::unknown("no record has null there"));
    }
}

/// Sorts by a field that has ties, and then by another, each way.
async fn check_two_keys(
    reader: Reader<'_>,
    sample: &Sample<'_>,
    sortable: &[(&AttributeSchema, Answer)],
    findings: &mut Findings,
) -> Result<()> {
    let has_ties =
        |(field, up): &&(&AttributeSchema, Answer)| values(up, field).windows(2).any(|pair| pair[0] == pair[1]);
    let (Some((first, _)), Some((second, _))) =
        (sortable.iter().find(has_ties), sortable.iter().find(|sort| !has_ties(sort)))
    else {
        return Ok(());
    };
    let by_first = sample.list.clone().sort(RawSort::new(first.name(), Direction::Ascending));
    let by = |direction| by_first.clone().sort(RawSort::new(second.name(), direction));
    let (up, down) = (reader.ask(&by(Direction::Ascending)).await?, reader.ask(&by(Direction::Descending)).await?);
    let advice = "`Sorting::repeated`, or the templates of `Sorting::keys`";
    let first_keys = sortable.iter().find(has_ties).map(|(field, up)| values(up, field));
    let observation = match up.and_then(|up| Ok((up, down?))) {
        Ok((up, down)) if up.ids() == down.ids() => {
            Observation::ignored(format!("{} heeds no second key", down.request), advice)
        }
        Ok((_, down)) if Some(values(&down, first)) != first_keys => {
            Observation::wrong(format!("{} heeds no first key", down.request), advice)
        }
        Ok(_) => Observation::holds(),
        Err(error) => Observation::failed(&error, advice),
    };
    findings.add("sort by two keys", observation);
    Ok(())
}

/// Sorts by the first text attribute of what a to-one holds, each way.
async fn check_path(reader: Reader<'_>, sample: &Sample<'_>, findings: &mut Findings) -> Result<()> {
    for declared in sample.model.relationships().iter().filter(|declared| !declared.is_many()) {
        let target = reader.wire().schema().related(declared).next().map(|(target, _)| target);
        let mut attributes = target.into_iter().flat_map(|target| target.attributes());
        let Some(field) = attributes.find(|field| field.is_on_wire() && field.kind() == Kind::Text) else { continue };
        let by = |direction| sample.list.clone().sort(RawSort::new(field.name(), direction).through([declared.name()]));
        if !reader.can_ask(&by(Direction::Ascending)) {
            continue;
        }
        let held = Vec::from_iter(
            sample.records.iter().filter_map(|record| record.relationship(declared.name())?.ids().first()),
        );
        let (up, down) = (reader.ask(&by(Direction::Ascending)).await?, reader.ask(&by(Direction::Descending)).await?);
        let observation = match up.and_then(|up| Ok((up, down?))) {
            Ok((up, down)) if up.ids() != down.ids() => Observation::holds(),
            Ok(_) if held.iter().all(|id| *id == held[0]) => Observation::unknown("the records hold no two others"),
            Ok((_, down)) => Observation::ignored(
                format!("{} gives the same order as its opposite", down.request),
                "`Sorting::paths`",
            ),
            Err(error) => Observation::failed(&error, "`Sorting::paths`"),
        };
        findings.add_for(declared.name(), "sort through a relationship", observation);
    }
    Ok(())
}
