//! Graphiti's sideposts: an update only ever adds the members that it names, unless they are marked as leaving.

use std::collections::HashSet;

use orbit_core::record::{Coverage, Linkage, Name, Record, RecordId, Relationship};
use orbit_core::source::{Action, Outcome, Write};
use orbit_core::{Error, ErrorKind, Result};

use super::change::MemberChange;
use super::resource::{UpdateExtras, empty_answer, send_one, step_of};
use crate::http::unsent;
use crate::jsonapi::api::Api;
use crate::records::members_of;
use crate::remote::fetch_linkage;

/// Adds or removes members by one update. The server keeps those that it does not name, so nothing is read first.
pub(super) async fn sidepost_members(api: Api<'_>, write: &Write, change: MemberChange<'_>) -> Outcome {
    let marked = change.members.iter().filter(|_| !change.adds);
    let leaving = Vec::from_iter(marked.map(|member| (change.relationship.clone(), member.clone())));
    let update = Record::new(change.record.clone()).with_relationship(change.relationship, members_of(&write.action));
    // Its answer has only the members that were named.
    let outcome =
        send_one(api, &step_of(write, Action::Update(update)), UpdateExtras { leaving: &leaving, etag: None }).await;
    outcome.map(|answer| empty_answer(answer.is_unverified))
}

/// Sends an update that also names the records which its relationships are to lose.
pub(super) async fn sidepost(api: Api<'_>, write: &Write, update: &Record) -> Outcome {
    let (mut step, mut marked, mut leaving) = (write.clone(), update.clone(), Vec::new());
    for (name, wanted) in update.relationships().filter(|(_, given)| given.linkage().is_some()) {
        let lost = match lost_by(api, write, name, wanted).await {
            Ok(lost) if lost.is_empty() => continue,
            Ok(lost) => lost,
            Err(error) => return unsent(error),
        };
        marked.set_relationship(name, with_members(wanted, &lost));
        leaving.extend(lost.into_iter().map(|member| (Name::from(name), member)));
    }
    step.action = Action::Update(marked);
    let outcome = send_one(api, &step, UpdateExtras { leaving: &leaving, etag: None }).await;
    outcome.map(|mut answer| {
        // It may still show a record that it has just taken out.
        for record in answer.records.iter_mut().filter(|record| record.id() == update.id()) {
            leaving.iter().for_each(|(name, _)| record.set_relationship(name, Relationship::not_loaded()));
        }
        answer
    })
}

/// The records that a relationship has now, and would keep if it were only told of those that are `wanted`.
async fn lost_by(api: Api<'_>, write: &Write, name: &str, wanted: &Relationship) -> Result<Vec<RecordId>> {
    let (record, schema) = (write.action.record(), api.wire.schema());
    let Some(declared) = schema.model(record.model())?.relationship(name) else { return Ok(Vec::new()) };
    // A to-one's foreign key is overwritten, so its old record leaves by itself. Only in a one-to-one may the key be on
    // the other side.
    let is_one_to_one = schema.related(declared).any(|(_, inverse)| inverse.is_some_and(|inverse| !inverse.is_many()));
    if !declared.is_many() && !wanted.ids().is_empty() && !is_one_to_one {
        return Ok(Vec::new());
    }
    let held = fetch_linkage(api.remote, record, name, &write.options).await?;
    if held.coverage() != Coverage::Whole {
        let message =
            format!("the server gives only a part of `{name}` of {}, so it cannot be replaced", record.describe());
        return Err(Error::new(ErrorKind::Unsupported, message));
    }
    let staying = HashSet::<&RecordId>::from_iter(wanted.ids());
    Ok(held.ids().iter().filter(|member| !staying.contains(member)).cloned().collect())
}

/// A relationship that names `others` first. Graphiti takes a list for a to-one too, and goes through it in order.
fn with_members(wanted: &Relationship, others: &[RecordId]) -> Relationship {
    if let (Some(Linkage::One(None)), [only]) = (wanted.linkage(), others) {
        return Relationship::one(only.clone());
    }
    let noted = wanted.ids().iter().filter_map(|member| Some((member.clone(), wanted.member_meta(member)?.clone())));
    let all = Relationship::many(others.iter().chain(wanted.ids()).cloned());
    noted.fold(all, |all, (member, meta)| all.with_member_meta(member, meta))
}
