//! A record's own URL, and the spelling and the values of its fields.

use std::collections::BTreeSet;

use orbit_core::Result;
use orbit_core::query::RawQuery;
use orbit_core::record::{Name, Record};
use orbit_core::schema::{AttributeSchema, Kind, RelationshipSchema};

use super::reader::{Answer, Reader, Speaks};
use super::report::{FindingKind, Findings, Observation};
use super::sample::{Sample, value_in};
use crate::dialect::plural::plural_of;
use crate::dialect::{Case, Fieldsets};

pub(super) async fn check(
    reader: Reader<'_>,
    sample: &Sample<'_>,
    all: &[Sample<'_>],
    findings: &mut Findings,
) -> Result<()> {
    let (id, mut strangers) = (sample.records[0].id(), sample.first.payload.unknown_members.clone());
    let advice = "`model_path` with `/{id}`, `primary_key`, `trailing_slash` or `path_suffix`";
    let (own, observation) = match reader.ask(&RawQuery::record(id.clone())).await? {
        Ok(answer) if answer.ids().contains(id) => {
            strangers.extend_from_slice(&answer.payload.unknown_members);
            (answer.record(id).cloned(), answer.redirect().unwrap_or_else(Observation::holds))
        }
        Ok(Answer { request, .. }) => (None, Observation::wrong(format!("{request} gives another record"), advice)),
        Err(error) => (None, Observation::failed(&error, advice)),
    };
    findings.add("record URL", observation);

    let strangers = strangers.iter().filter(|(model, _)| model == sample.model.name());
    let strangers = Vec::from_iter(BTreeSet::from_iter(strangers.map(|(_, member)| member.as_str())));
    let records = || sample.records.iter().chain(&own);
    for field in sample.model.attributes_and_keys().iter().filter(|field| field.is_on_wire()) {
        let observation = match records().any(|record| value_in(record, field).is_some()) {
            true => check_values(reader, sample, own.as_ref(), field),
            false => misspelt(reader, field.name(), &strangers).unwrap_or_else(|| absent(field, &strangers)),
        };
        findings.add_for(field.name(), "field", observation);
    }
    for declared in sample.model.relationships() {
        let name = declared.name();
        let observation = match records().any(|record| record.relationship(name).is_some()) {
            true => Some(Observation::holds()),
            false => misspelt(reader, name, &strangers).or_else(|| kept_elsewhere(reader, sample, declared, all)),
        };
        observation.into_iter().for_each(|observation| findings.add_for(name, "field", observation));
    }
    check_fieldsets(reader, sample, findings).await
}

/// Looks for a field under another spelling among the members that the model lacks.
fn misspelt(reader: Reader<'_>, field: &Name, strangers: &[&str]) -> Option<Observation> {
    let own = Case::Snake.apply(field);
    let is_alike = |member: &&&str| {
        let words = Case::Snake.apply(member);
        let is_its_ids = words.strip_suffix("_ids").is_some_and(|one| one == own || plural_of(one) == own);
        words.strip_suffix("_id") == Some(&own) || is_its_ids || words.replace('_', "") == own.replace('_', "")
    };
    let member = strangers.iter().find(is_alike)?;
    let is_suffixed = Case::Snake.apply(member) != own && matches!(reader.speaks, Speaks::Rest(_));
    let spells_it = |case: &Case| case.apply(member) == *member;
    let advice = match [Case::Snake, Case::Camel, Case::Dash, Case::Pascal].into_iter().find(spells_it) {
        Some(case) if is_suffixed => format!("`id_suffixes(true)` with `members(Case::{case:?})`, or `field_key`"),
        Some(case) => format!("`members(Case::{case:?})`, or the field's `rename`"),
        None => "the field's `rename`".to_owned(),
    };
    Some(Observation::wrong(format!("the server spells it `{member}`"), advice))
}

/// A REST server that shows a relationship on its other side alone will likely ignore it on this one.
fn kept_elsewhere(
    reader: Reader<'_>,
    sample: &Sample<'_>,
    declared: &RelationshipSchema,
    all: &[Sample<'_>],
) -> Option<Observation> {
    let (model, name, inverse) = (sample.model.name(), declared.name(), declared.inverse()?);
    let is_sent_here = matches!(reader.speaks, Speaks::Rest(settings) if settings.assumes_ids(model, name));
    let mut targets = all.iter().filter(|other| declared.targets().contains(other.model.name()));
    let keeper = targets.find(|other| other.records.iter().any(|record| record.relationship(inverse).is_some()))?;
    let evidence =
        format!("its edits are sent in its own record, but the server shows only `{}.{inverse}`", keeper.model.name());
    let advice =
        format!("`saved(\"{model}\", \"{name}\", Saved::ByInverse)`, or `Saved::Ids` if the server does take it");
    (is_sent_here && !declared.is_read_only()).then(|| Observation::wrong(evidence, advice))
}

fn absent(field: &AttributeSchema, strangers: &[&str]) -> Observation {
    let others =
        if strangers.is_empty() { String::new() } else { format!(", but they have `{}`", strangers.join("`, `")) };
    match field.rules().is_required() {
        true => Observation::wrong(
            format!("it is required, and no record has it{others}"),
            "the field's `rename`, or its type to an `Option`",
        ),
        false => Observation::unknown(format!("no record has it{others}")),
    }
}

fn check_values(reader: Reader<'_>, sample: &Sample<'_>, own: Option<&Record>, field: &AttributeSchema) -> Observation {
    for record in sample.records.iter().chain(own) {
        let Some(value) = value_in(record, field).filter(|value| !field.can_hold(value)) else { continue };
        let advice = match field.kind() {
            _ if value.is_null() => "the field's type to an `Option`",
            Kind::DateTime => "`times`, or the field's type",
            _ => "the field's type, or in REST its `field_transform`",
        };
        let shown = String::from_iter(value.to_string().chars().take(60));
        return Observation::wrong(
            format!("{} has {shown}, which does not fit its type", record.id().describe()),
            advice,
        );
    }
    let lacks_it = |record: &&Record| value_in(record, field).is_none();
    let is_only_in_own = sample.records.iter().all(|record| lacks_it(&record));
    match sample.records.iter().find(lacks_it) {
        Some(_) if is_only_in_own && reader.source.coalesces_finds(sample.model.name()) => {
            Observation::wrong("a record's own URL gives it, but the list does not", "`coalesces_finds(false)`")
        }
        Some(record) if field.rules().is_required() => {
            let evidence = format!("it is required, and {} is listed without it", record.id().describe());
            Observation::wrong(evidence, "the field's type to an `Option`, or give it a `default`")
        }
        _ => Observation::holds(),
    }
}

/// The field with the longest name is the likeliest to show a wrong case.
async fn check_fieldsets(reader: Reader<'_>, sample: &Sample<'_>, findings: &mut Findings) -> Result<()> {
    let record = &sample.records[0];
    let given = sample.scalars().filter(|field| value_in(record, field).is_some());
    let field = given.max_by_key(|field| (field.name().contains('_'), field.name().len()));
    let Some(field) = field.filter(|_| reader.dialect().fieldsets != Fieldsets::Never) else { return Ok(()) };
    let links = sample.model.relationships().iter().take(1).map(|relationship| relationship.name());
    let query = RawQuery::record(record.id().clone()).only(sample.model.name(), links.chain([field.name()]));
    let advice = "`fields_case` or `fieldsets`";
    let observation = match reader.ask(&query).await? {
        Ok(answer) => match answer.record(record.id()).filter(|given| value_in(given, field).is_some()) {
            Some(given) if given.attributes().len() > 1 => {
                Observation::new(FindingKind::Holds, "the server sends every field, which does no harm", "")
            }
            Some(_) => Observation::holds(),
            None => Observation::wrong(format!("{} lacks `{}`", answer.request, field.name()), advice),
        },
        Err(error) => Observation::failed(&error, advice),
    };
    findings.add("sparse fields", observation);
    Ok(())
}
