//! Includes, and the ways to a relationship's records.

use std::collections::HashSet;

use orbit_core::query::RawQuery;
use orbit_core::record::{Coverage, Record, RecordId, Relationship};
use orbit_core::schema::RelationshipSchema;
use orbit_core::{Cache, Result};

use super::reader::{Reader, Speaks};
use super::report::{Findings, Observation};
use super::sample::Sample;
use crate::dialect::RelatedReads;
use crate::json::lenient::link_named;
use crate::urls::is_url;

/// One relationship of a record in the sample.
struct Case<'a> {
    reader: Reader<'a>,
    owner: &'a Record,
    declared: &'a RelationshipSchema,
    /// Members that either side has shown.
    members: HashSet<RecordId>,
}

pub(super) async fn check(
    reader: Reader<'_>,
    sample: &Sample<'_>,
    cache: &Cache,
    findings: &mut Findings,
) -> Result<()> {
    for declared in sample.model.relationships() {
        let name = declared.name();
        let case_of = |owner| {
            let rows = cache.rows(RawQuery::record(Record::id(owner).clone())).unwrap_or_default();
            let members = rows
                .iter()
                .filter_map(|row| row.related(name))
                .flat_map(|related| related.rows())
                .map(|member| member.id())
                .collect();
            Case { reader, owner, declared, members }
        };
        let cases = sample.records.iter().map(case_of);
        let Some(mut case) = cases.min_by_key(|case| 2usize.saturating_sub(case.members.len())) else { continue };
        if let Some(observation) = case.check_include().await? {
            findings.add_for(name, "include", observation);
        }
        findings.add_for(name, "related records", case.check_related().await?);
        if let Some(observation) = case.check_narrowing().await? {
            findings.add_for(name, "page of related records", observation);
        }
        if let Some(observation) = case.check_linkage_url().await? {
            findings.add_for(name, "relationship URL", observation);
        }
        if let Some(observation) = check_links(reader, sample, declared).await? {
            findings.add_for(name, "linked ids", observation);
        }
    }
    Ok(())
}

impl Case<'_> {
    fn given(&self) -> Option<&Relationship> {
        self.owner.relationship(self.declared.name())
    }

    fn related(&self) -> RawQuery {
        let ask = if self.declared.is_many() { RawQuery::related_records } else { RawQuery::related_record };
        let mut query = ask(self.owner.id().clone(), self.declared.name());
        query.link = self.given().and_then(|given| link_named(given.links(), "related"));
        query
    }

    /// `None` if the dialect sends no includes. It also learns of members.
    async fn check_include(&mut self) -> Result<Option<Observation>> {
        let (id, name) = (self.owner.id(), self.declared.name());
        let query = RawQuery::record(id.clone()).include([name]);
        if !self.reader.remote.format().sends_includes() || !self.reader.can_ask(&query) {
            return Ok(None);
        }
        let advice = match self.reader.speaks {
            Speaks::JsonApi { .. } => "`include_case` or `include_depth`",
            Speaks::Rest(_) => "`include_param` or `include_case`",
        };
        let answer = match self.reader.ask(&query).await? {
            Ok(answer) => answer,
            Err(error) => return Ok(Some(Observation::failed(&error, advice))),
        };
        let included = answer.record(id).and_then(|owner| owner.relationship(name));
        self.members.extend(included.into_iter().flat_map(Relationship::ids).cloned());
        let is_there = |member: &RecordId| answer.record(member).is_some() || answer.payload.omitted.contains(member);
        let is_modelled = |member: &&RecordId| self.reader.wire().find(member.model()).is_some();
        Ok(Some(match self.members.iter().filter(is_modelled).find(|member| !is_there(member)) {
            Some(member) => {
                Observation::ignored(format!("{} does not bring {}", answer.request, member.describe()), advice)
            }
            None if self.members.is_empty() => {
                Observation::unknown("it is not refused, but no record is known to have any")
            }
            None => Observation::holds(),
        }))
    }

    async fn check_related(&self) -> Result<Observation> {
        let (owner, whole) =
            (self.owner.id().describe(), self.given().filter(|given| given.coverage() == Coverage::Whole));
        if whole.is_some_and(|given| given.ids().is_empty()) && !self.members.is_empty() {
            let evidence = format!("{owner} is listed with none, though it has some");
            return Ok(Observation::wrong(evidence, "`empty_unless_included(true)`"));
        }
        let advice = match self.reader.speaks {
            Speaks::JsonApi { .. } => "`related_reads`, `follows_links` or `path_case`",
            Speaks::Rest(_) => "`id_suffixes`, `nested_paths`, `follows_links`, or the `filters` of its inverse",
        };
        let found = match self.reader.every_page(self.related()).await? {
            Ok(found) => found,
            Err(error) => return Ok(Observation::failed(&error, advice)),
        };
        let is_listed = |member: &RecordId| found.primary.contains(member) || found.omitted.contains(member);
        let extra = found.primary.iter().find(|member| whole.is_some() && !self.members.contains(member));
        Ok(match (self.members.iter().find(|member| !is_listed(member)), extra) {
            (Some(lost), _) => Observation::wrong(format!("those of {owner} come without {}", lost.describe()), advice),
            (_, Some(extra)) => Observation::wrong(format!("those of {owner} come with {}", extra.describe()), advice),
            _ if found.primary.is_empty() => Observation::unknown("no record is known to have any"),
            _ => Observation::holds(),
        })
    }

    /// Whether the related URL takes a page size, as a sign that it takes filters and sorts.
    async fn check_narrowing(&self) -> Result<Option<Observation>> {
        let (dialect, query) = (self.reader.dialect(), self.related().limit(1));
        let is_claimed = dialect.narrows_related && dialect.related_reads == RelatedReads::RelatedUrl;
        if !is_claimed || dialect.paging.unit().is_none() || self.members.len() < 2 || !self.reader.can_ask(&query) {
            return Ok(None);
        }
        // A failure is that of the URL itself, which has its own finding.
        Ok(self.reader.ask(&query).await?.ok().map(|answer| match answer.ids().len() {
            1 => Observation::holds(),
            count => {
                Observation::ignored(format!("{} gives {count} records", answer.request), "`narrows_related(false)`")
            }
        }))
    }

    /// The members of a to-many are added and removed there.
    async fn check_linkage_url(&self) -> Result<Option<Observation>> {
        if !matches!(self.reader.speaks, Speaks::JsonApi { writes_linkage: true })
            || !self.declared.is_many()
            || self.declared.is_read_only()
        {
            return Ok(None);
        }
        Ok(Some(match self.reader.linkage(self.owner.id(), self.declared.name()).await? {
            Ok(()) => Observation::holds(),
            Err(error) => {
                Observation::failed(&error, "`relationship_writes(RelationshipWrites::Resource)`, or `path_case`")
            }
        }))
    }
}

/// Looks for a linked id that is no record's: one such as `0` that stands for none, or a URL. `None` if there is none.
async fn check_links(
    reader: Reader<'_>,
    sample: &Sample<'_>,
    declared: &RelationshipSchema,
) -> Result<Option<Observation>> {
    let mut linked =
        sample.records.iter().filter_map(|record| record.relationship(declared.name())).flat_map(Relationship::ids);
    let is_suspect = |id: &str| id == "-1" || is_url(id) || id.chars().all(|c| "0-".contains(c));
    let Some((member, id)) = linked.find_map(|member| Some((member, member.remote().filter(|id| is_suspect(id))?)))
    else {
        return Ok(None);
    };
    let advice = if is_url(id) {
        format!("the `model_path` of `{}`", member.model())
    } else {
        format!("`placeholder_ids([{id:?}])`")
    };
    let missing = reader.ask(&RawQuery::record(member.clone())).await?.err();
    Ok(missing.map(|error| Observation::wrong(format!("a record links to {}, but {error}", member.describe()), advice)))
}
