//! Finding a model's list, and taking the records with which the other claims are tried.

use std::collections::HashSet;

use orbit_core::query::{RawFilter, RawQuery, Walk};
use orbit_core::record::{Payload, Record, RecordId, Value};
use orbit_core::schema::{AttributeSchema, Kind, ModelSchema};
use orbit_core::{Cache, Error, ErrorKind, Result};

use super::reader::{Answer, Reader, Speaks, Tried, whole_records};
use super::report::{FindingKind, Findings, Observation};

/// A walk ends at the page that brings it this far.
const ENOUGH_RECORDS: usize = 200;
/// Of how many parents a nested list is asked, to find one that has records.
const MAX_PARENTS: usize = 10;

/// The start of a model's list.
pub(super) struct Sample<'a> {
    pub(super) model: &'a ModelSchema,
    /// The query for all of the list. That of a nested one names a parent.
    pub(super) list: RawQuery,
    /// What the server gives when it is asked for no page.
    pub(super) first: Answer,
    /// There is at least one.
    pub(super) records: Vec<Record>,
    /// How many records the walk gave, those of other subtypes too.
    pub(super) length: usize,
    /// Whether the dialect takes them for the whole list.
    pub(super) is_whole: bool,
    /// Why the walk failed, if it did.
    pub(super) walk_error: Option<Error>,
}

impl Sample<'_> {
    pub(super) fn ids(&self) -> impl Iterator<Item = RecordId> {
        self.records.iter().map(|record| record.id().clone())
    }

    /// Whether the first answer is all that there is.
    pub(super) fn is_one_page(&self) -> bool {
        self.is_whole && self.length <= self.first.ids().len()
    }

    /// Whether the walk was ended because it had enough.
    pub(super) fn is_cut_short(&self) -> bool {
        self.length >= ENOUGH_RECORDS
    }

    /// The attributes that can be compared and sorted.
    pub(super) fn scalars(&self) -> impl Iterator<Item = &AttributeSchema> {
        let is_scalar = |field: &&AttributeSchema| !matches!(field.kind(), Kind::Any | Kind::Array | Kind::Object);
        self.model.attributes_and_keys().iter().filter(|field| field.is_on_wire()).filter(is_scalar)
    }
}

pub(super) fn value_in<'r>(record: &'r Record, field: &AttributeSchema) -> Option<&'r Value> {
    if field.is_key() { record.key(field.name()) } else { record.attribute(field.name()) }
}

/// `None` if the list cannot be read, or is empty. The records also go into `cache`.
pub(super) async fn take_sample<'a>(
    reader: Reader<'_>,
    model: &'a ModelSchema,
    earlier: &[Sample<'_>],
    cache: &mut Cache,
    findings: &mut Findings,
) -> Result<Option<Sample<'a>>> {
    let sample = match find_list(reader, model, earlier).await? {
        Ok((list, first)) => walk(reader, model, list, first).await?,
        Err(observation) => {
            findings.add("path", observation);
            return Ok(None);
        }
    };
    let ingested = cache.ingest(&Payload::default().including(sample.records.iter().cloned()));
    let found = Observation::new(FindingKind::Holds, &sample.first.request, "");
    findings.add("path", sample.first.redirect().unwrap_or(found));
    let fault = match (sample.first.ids().iter().find(|id| reader.wire().find(id.model()).is_none()), ingested) {
        (Some(other), _) => {
            Some(format!("{} lists a `{}`, which is no model's type", sample.first.request, other.model()))
        }
        (None, Err(error)) => Some(error.to_string()),
        (None, Ok(_)) => None,
    };
    if let Some(fault) = fault {
        let advice = match reader.speaks {
            Speaks::JsonApi { .. } => "`type_case`, `plural_types` or `model_type`",
            Speaks::Rest(_) => "`type_key` or `model_type`",
        };
        findings.add("type", Observation::wrong(fault, advice));
    } else if sample.records.is_empty() {
        findings.add("all else", Observation::unknown("the list has no such records"));
    }
    Ok(Some(sample).filter(|sample| !sample.records.is_empty()))
}

async fn find_list(
    reader: Reader<'_>,
    model: &ModelSchema,
    earlier: &[Sample<'_>],
) -> Result<Result<(RawQuery, Answer), Observation>> {
    if matches!(reader.speaks, Speaks::Rest(settings) if !settings.has_url(model.name())) {
        return Ok(Err(Observation::unknown("it is `embedded_only`, and so has none")));
    }
    let all = RawQuery::records(model.name());
    let lists = match reader.wire().model(model.name())?.collection.parents().last() {
        None => vec![all],
        Some(hops) => {
            let parents = earlier.iter().filter(|sample| *sample.model.name() == hops[0].target).flat_map(Sample::ids);
            let below = |parent| all.clone().filter(RawFilter::related_record(&hops[0].relationship, [Some(parent)]));
            parents.map(below).filter(|list| reader.can_ask(list)).take(MAX_PARENTS).collect()
        }
    };
    let mut found = Err(Observation::unknown("it is nested, and no record was found that it lies below"));
    for (position, list) in lists.iter().cloned().enumerate() {
        match reader.ask(&list).await? {
            Ok(first) if first.ids().is_empty() => found = Ok((list, first)),
            Ok(first) => {
                // The source finds out whether other parents have records with the same ids.
                for other in &lists[position + 1..] {
                    if let Err(error) = reader.read(other).await? {
                        return Ok(Err(Observation::failed(&error, "`primary_key` and `model_path`")));
                    }
                }
                return Ok(Ok((list, first)));
            }
            Err(error) => return Ok(Err(Observation::failed(&error, advice_on_list(reader, &error)))),
        }
    }
    Ok(found)
}

fn advice_on_list(reader: Reader<'_>, error: &Error) -> &'static str {
    match (error.kind(), reader.speaks) {
        (ErrorKind::Malformed, Speaks::Rest(_)) => {
            "`root_keys`, `envelope`, `primary_key`, `type_key` or `path_suffix`"
        }
        (ErrorKind::Forbidden, _) => "the credentials",
        _ => "`model_path`, `path_case`, `plural_paths`, `trailing_slash`, `path_suffix` or the base URL",
    }
}

async fn walk<'a>(reader: Reader<'_>, model: &'a ModelSchema, list: RawQuery, first: Answer) -> Result<Sample<'a>> {
    let (mut walked, mut seen) = (first.payload.clone(), HashSet::new());
    let outcome = read_pages(reader, &list, &mut walked).await?;
    walked.primary.retain(|id| seen.insert(id.clone()));
    let mut whole = whole_records(&walked);
    let own = walked.primary.iter().filter(|id| *model.name() == id.model());
    let records = Vec::from_iter(own.clone().take(2 * ENOUGH_RECORDS).filter_map(|id| whole.remove(id)));
    let is_alone = reader.wire().subtypes(model.name()).count() == 1;
    let is_whole = matches!(outcome, Ok(true)) && is_alone && records.len() == own.count();
    Ok(Sample { model, list, first, records, length: walked.primary.len(), is_whole, walk_error: outcome.err() })
}

/// Adds a list's pages to `walked`, and says whether they have ended.
async fn read_pages(reader: Reader<'_>, list: &RawQuery, walked: &mut Payload) -> Tried<bool> {
    let (mut walk, mut count, mut is_cut) = (Walk::new(list.clone(), list.page_limits)?, 0, false);
    while count < ENOUGH_RECORDS {
        let page = match walk.next_query() {
            Ok(Some(next)) => reader.read(&next).await?,
            Ok(None) => return Ok(Ok(!is_cut)),
            Err(error) => Err(error),
        };
        let mut page = match page.and_then(|page| walk.advance(&page).map(|()| page)) {
            Ok(page) => page,
            Err(error) => return Ok(Err(error)),
        };
        is_cut = count == 0 && page.partial && page.next.is_none();
        count += page.primary.len();
        walked.primary.append(&mut page.primary);
        walked.records.append(&mut page.records);
    }
    Ok(Ok(false))
}
