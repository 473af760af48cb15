//! Pages, their cap, and totals.

use std::collections::BTreeMap;

use orbit_core::Result;
use orbit_core::record::Value;

use super::reader::{Answer, Reader};
use super::report::{FindingKind, Findings, Observation};
use super::sample::Sample;
use crate::dialect::{Paging, Unit};
use crate::json::lenient::count;

/// What is asked for to find a cap that the dialect does not know.
const LARGE_PAGE: usize = 1_000;

pub(super) async fn check(reader: Reader<'_>, sample: &Sample<'_>, findings: &mut Findings) -> Result<()> {
    let (paging, mut small) = (&reader.dialect().paging, None);
    findings.add("walk", check_walk(paging, sample));
    if let Some(unit) = paging.unit() {
        let observation;
        (small, observation) = check_size(reader, sample).await?;
        findings.add("page size", observation);
        if small.is_some() && unit != Unit::Cursor {
            findings.add("page offset", check_offset(reader, sample).await?);
        }
        if small.is_some() {
            findings.add("page cap", check_cap(reader, sample).await?);
        }
    }
    findings.add("total", check_total(paging, sample, small.as_ref()));
    Ok(())
}

fn check_walk(paging: &Paging, sample: &Sample<'_>) -> Observation {
    let (Answer { request, has_more, .. }, listed) = (&sample.first, sample.first.ids().len());
    let goes_on = sample.length > listed;
    let server_size = format!("`Paging::server_size({listed})`");
    match (&sample.walk_error, paging.server_size) {
        (Some(error), _) => Observation::failed(error, "`paging`"),
        _ if *has_more == Some(true) && !goes_on && !sample.is_cut_short() => {
            Observation::wrong(format!("{request} says that more records follow, but a walk finds no more"), "`paging`")
        }
        (_, Some(size)) if size < listed || (size > listed && goes_on) => {
            Observation::wrong(format!("{request} gives {listed} records, not {size}"), server_size)
        }
        (_, None) if goes_on && *has_more != Some(true) && !paging.is_page_size(listed) => {
            let evidence = format!("{request} gives {listed} records, and the dialect sees no sign that more follow");
            Observation::wrong(evidence, server_size + " or `Paging::total`")
        }
        _ => Observation::new(
            FindingKind::Holds,
            format!("its length is {}{}", sample.length, if sample.is_cut_short() { " or more" } else { "" }),
            "",
        ),
    }
}

/// Also gives the page, if it is as small as was asked.
async fn check_size(reader: Reader<'_>, sample: &Sample<'_>) -> Result<(Option<Answer>, Observation)> {
    let advice = "the name of the size in `paging`, or use `Paging::links`";
    Ok(match reader.ask(&sample.list.clone().limit(1)).await? {
        Ok(Answer { request, payload, .. }) if payload.primary.len() != 1 => {
            let kind = if payload.primary.is_empty() { FindingKind::Wrong } else { FindingKind::Ignored };
            (None, Observation::new(kind, format!("{request} gives {} records", payload.primary.len()), advice))
        }
        Ok(_) if sample.length < 2 => (None, Observation::unknown("the list has but one record")),
        Ok(page) => (Some(page), Observation::holds()),
        Err(error) => (None, Observation::failed(&error, advice)),
    })
}

/// The second record is at the offset 1 and on the page 2, so the one cannot pass for the other.
async fn check_offset(reader: Reader<'_>, sample: &Sample<'_>) -> Result<Observation> {
    let advice = "the kind of `paging`, the name of its offset or number, or `Paging::first_number`";
    if sample.length < 2 {
        return Ok(Observation::unknown("the list is too short"));
    }
    let both = reader.ask(&sample.list.clone().limit(2)).await?;
    let second = reader.ask(&sample.list.clone().offset(1).limit(1)).await?;
    Ok(match both.and_then(|both| Ok((both, second?))) {
        Ok((both, second)) if both.ids().get(1..) == Some(second.ids()) => Observation::holds(),
        Ok((both, second)) if both.ids().get(..1) == Some(second.ids()) => {
            Observation::ignored(format!("{} gives the first page", second.request), advice)
        }
        Ok((_, second)) => {
            Observation::wrong(format!("{} does not start at the second record", second.request), advice)
        }
        Err(error) => Observation::failed(&error, advice),
    })
}

async fn check_cap(reader: Reader<'_>, sample: &Sample<'_>) -> Result<Observation> {
    let limit = reader.dialect().paging.max_size.unwrap_or(LARGE_PAGE);
    let page = match reader.ask(&sample.list.clone().limit(limit)).await? {
        Ok(page) => page,
        Err(error) => return Ok(Observation::failed(&error, "`Paging::max_size`")),
    };
    let listed = page.ids().len();
    Ok(match listed < limit {
        false => Observation::new(FindingKind::Holds, format!("a page can have {limit} records"), ""),
        true if listed < sample.length || page.has_more == Some(true) => Observation::wrong(
            format!("{} gives only {listed} records, though there are more", page.request),
            format!("`Paging::max_size({listed})`"),
        ),
        true => Observation::unknown(format!("all {listed} records fit in one page")),
    })
}

fn check_total(paging: &Paging, sample: &Sample<'_>, small: Option<&Answer>) -> Observation {
    let (first, length) = (&sample.first, sample.length as u64);
    let is_right = |total: u64| total == length || (total > length && !sample.is_whole);
    let answers = || small.into_iter().chain([first]);
    let seen_at = path_of_total(answers().find_map(|answer| answer.payload.meta.as_ref()), "meta", &is_right);
    let advice = seen_at.as_ref().map_or("`Paging::total`".to_owned(), |path| format!("`Paging::total({path:?})`"));
    let mut totals = answers().filter_map(|answer| Some((&answer.request, answer.payload.total?))).peekable();
    if totals.peek().is_none() {
        return match (&paging.total, seen_at) {
            (Some(path), Some(_)) => Observation::wrong(format!("{} has nothing at `{path}`", first.request), advice),
            (None, Some(_)) => Observation::new(FindingKind::Unknown, "the dialect reads none", advice),
            (Some(path), None) => Observation::unknown(format!("the server gives none at `{path}`")),
            (None, None) => Observation::unknown("the server gives none"),
        };
    }
    match totals.find(|(_, total)| !is_right(*total)) {
        Some((request, total)) => {
            Observation::wrong(format!("{request} says {total}, but a walk gives {length} records"), advice)
        }
        None => Observation::holds(),
    }
}

/// Where an object has what looks like the total.
fn path_of_total(object: Option<&Value>, path: &str, is_right: &dyn Fn(u64) -> bool) -> Option<String> {
    let members: BTreeMap<String, Value> = object?.decode().ok()?;
    members.iter().find_map(|(key, value)| {
        let path = format!("{path}.{key}");
        let is_named_so = ["total", "count"].iter().any(|word| key.to_lowercase().contains(word));
        match count(value) {
            Some(number) => (is_named_so && is_right(number)).then_some(path),
            None => path_of_total(Some(value), &path, is_right),
        }
    })
}
