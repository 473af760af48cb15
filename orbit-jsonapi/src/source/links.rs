//! Writing relationships to a server that lacks their URLs, or takes them only there.

use std::collections::HashSet;

use orbit_core::record::{Coverage, Linkage, Name, Payload, Record, RecordId, Relationship};
use orbit_core::schema::RelationshipSchema;
use orbit_core::source::{Action, Outcome, Write};
use orbit_core::{Error, ErrorKind, Result};

use super::JsonApi;
use super::members::Change;
use super::write::Extras;
use crate::codec::{Endpoint, members_of, narrowed};
use crate::dialect::RelationshipWrites;
use crate::http::{Method, Tries, partly, unsent};
use crate::remote::Subject;

/// One of the updates that a write becomes.
fn step_of(write: &Write, update: Record) -> Write {
    let mut step = write.clone();
    // What an update holds depends on what was read, so a repeat must not pass for the same request.
    step.key = RecordId::generate("key").lid().unwrap_or_default().to_owned();
    if update.id() != write.action.record() {
        step.options = write.options.without("url");
    }
    (step.action, step.version) = (Action::Update(update), None);
    step
}

/// An answer that says no more than whether it is the API's.
fn bare(is_unverified: bool) -> Payload {
    let mut answer = Payload::default();
    answer.is_unverified = is_unverified;
    answer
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

impl JsonApi {
    fn takes_sideposts(&self) -> bool {
        self.dialect.relationship_writes == RelationshipWrites::Sideposts
    }

    /// Changes a to-many by updates of resources.
    pub(super) async fn change_by_updates(&self, write: &Write, change: Change<'_>) -> Outcome {
        let inverses = change.members.iter().map(|member| Some((member, self.to_one_back(&change, member)?)));
        let Some(inverses) = inverses.collect::<Option<Vec<_>>>() else {
            return match self.takes_sideposts() {
                true => self.sidepost_members(write, change).await,
                false => self.replace_members(write, change).await,
            };
        };
        let updates = match self.updates_for(write, &change, inverses).await {
            Ok(updates) => updates,
            Err(error) => return unsent(error),
        };
        let (total, mut is_unverified) = (updates.len(), false);
        for (done, (member, inverse)) in updates.into_iter().enumerate() {
            let is_marked = !change.adds && self.takes_sideposts();
            let holder = Relationship::one((change.adds || is_marked).then(|| change.record.clone()));
            let leaving = Vec::from_iter(is_marked.then(|| (inverse.clone(), change.record.clone())));
            let step = step_of(write, Record::new(member.clone()).with_relationship(inverse, holder));
            match self.send_as_one(&step, Extras { leaving: &leaving, tag: None }).await {
                Outcome::Accepted(answer) => is_unverified |= answer.is_unverified,
                failure => return partly(failure, done, total),
            }
        }
        Outcome::Accepted(bare(is_unverified))
    }

    /// The members that need an update, each with its to-one.
    async fn updates_for<'a>(
        &self,
        write: &Write,
        change: &Change<'_>,
        inverses: Vec<(&'a RecordId, &'a RelationshipSchema)>,
    ) -> Result<Vec<(&'a RecordId, &'a Name)>> {
        let mut updates = Vec::new();
        for (member, inverse) in inverses {
            // One that has gone, or has moved to another record, is out already.
            let needs_update = change.adds
                || match self.remote()?.linkage(member, inverse.name(), &write.options).await {
                    Err(error) if error.kind() == ErrorKind::NotFound => false,
                    held => held?.ids().contains(change.record),
                };
            updates.extend(needs_update.then_some((member, inverse.name())));
        }
        Ok(updates)
    }

    /// The to-one through which a member can be written without touching the others.
    fn to_one_back(&self, change: &Change<'_>, member: &RecordId) -> Option<&RelationshipSchema> {
        let schema = self.codec().ok()?.schema();
        let declared = schema.model(change.record.model()).ok()?.relationship(change.relationship)?;
        let (_, inverse) = schema.related(declared).find(|(target, _)| target.name() == member.model())?;
        inverse.filter(|inverse| !inverse.is_many() && !inverse.is_read_only())
    }

    /// Gives the to-many what the server has in it now, with the change.
    pub(super) async fn replace_members(&self, write: &Write, change: Change<'_>) -> Outcome {
        let mut tries = Tries::default();
        loop {
            let read =
                async { self.remote()?.tagged_linkage(change.record, change.relationship, &write.options).await };
            let (wanted, held, tag) =
                match read.await.and_then(|(held, tag)| Ok((change.applied_to(&held)?, held, tag))) {
                    Ok(read) => read,
                    Err(error) => return unsent(error),
                };
            if wanted.ids() == held.ids() && !change.changes_meta_in(&held) {
                return Outcome::Accepted(Payload::default());
            }
            let step = step_of(
                write,
                Record::new(change.record.clone()).with_relationship(change.relationship, wanted.clone()),
            );
            let outcome = match self.dialect.relationship_writes {
                RelationshipWrites::Resource => {
                    self.send_as_one(&step, Extras { tag: tries.condition(tag), leaving: &[] }).await
                }
                _ => self.replace_at_its_url(&step, 0, change.relationship, &wanted).await,
            };
            if let Some(outcome) = tries.conclude(outcome) {
                let has_meta = change.members.iter().any(|member| change.meta_of(member).is_some());
                let tells_meta = |answer: &Payload| has_meta && !answer.is_unverified;
                return outcome.map(|answer| {
                    if tells_meta(&answer) { change.answer(wanted) } else { bare(answer.is_unverified) }
                });
            }
        }
    }

    /// The server adds what it is told of and keeps the rest, so nothing need be read.
    async fn sidepost_members(&self, write: &Write, change: Change<'_>) -> Outcome {
        let marked = change.members.iter().filter(|_| !change.adds);
        let leaving = Vec::from_iter(marked.map(|member| (change.relationship.clone(), member.clone())));
        let update =
            Record::new(change.record.clone()).with_relationship(change.relationship, members_of(&write.action));
        // Its answer has only the members that were named.
        let outcome = self.send_as_one(&step_of(write, update), Extras { leaving: &leaving, tag: None }).await;
        outcome.map(|answer| bare(answer.is_unverified))
    }

    /// Sends an update that also names the records which its relationships are to lose.
    pub(super) async fn sidepost(&self, write: &Write, update: &Record) -> Outcome {
        let (mut step, mut marked, mut leaving) = (write.clone(), update.clone(), Vec::new());
        for (name, wanted) in update.relationships().filter(|(_, given)| given.linkage().is_some()) {
            let lost = match self.lost_by(write, name, wanted).await {
                Ok(lost) if lost.is_empty() => continue,
                Ok(lost) => lost,
                Err(error) => return unsent(error),
            };
            marked.set_relationship(name, with_members(wanted, &lost));
            leaving.extend(lost.into_iter().map(|member| (Name::from(name), member)));
        }
        step.action = Action::Update(marked);
        let outcome = self.send_as_one(&step, Extras { leaving: &leaving, tag: None }).await;
        outcome.map(|mut answer| {
            // It may still show a record that it has just taken out.
            for record in answer.records.iter_mut().filter(|record| record.id() == update.id()) {
                leaving.iter().for_each(|(name, _)| record.set_relationship(name, Relationship::not_loaded()));
            }
            answer
        })
    }

    /// The records that a relationship has now, and would keep if it were only told of those that are `wanted`.
    async fn lost_by(&self, write: &Write, name: &str, wanted: &Relationship) -> Result<Vec<RecordId>> {
        let (record, schema) = (write.action.record(), self.codec()?.schema());
        let Some(declared) = schema.model(record.model())?.relationship(name) else { return Ok(Vec::new()) };
        // A new key in the record itself replaces the old. Only in a one-to-one may the key be on the other side.
        let is_one_to_one =
            schema.related(declared).any(|(_, inverse)| inverse.is_some_and(|inverse| !inverse.is_many()));
        if !declared.is_many() && !wanted.ids().is_empty() && !is_one_to_one {
            return Ok(Vec::new());
        }
        let held = self.remote()?.linkage(record, name, &write.options).await?;
        if held.coverage() != Coverage::Whole {
            let message =
                format!("the server gives only a part of `{name}` of {}, so it cannot be replaced", record.describe());
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        let staying = HashSet::<&RecordId>::from_iter(wanted.ids());
        Ok(held.ids().iter().filter(|member| !staying.contains(member)).cloned().collect())
    }

    /// Sends an update's values to the resource, and then each of its relationships to its own URL.
    pub(super) async fn update_apart(&self, write: &Write, update: &Record) -> Outcome {
        let values = narrowed(update, |_| false);
        let linked = Vec::from_iter(update.relationships().filter(|(_, given)| given.linkage().is_some()));
        let first = usize::from(values.attributes().len() + values.keys().len() > 0);
        let mut answer = Payload::default();
        if first > 0 {
            let mut step = write.clone();
            step.action = Action::Update(values);
            match self.send_as_one(&step, Extras::default()).await {
                Outcome::Accepted(accepted) => answer = accepted,
                failure => return failure,
            }
        }
        // The answer is from before the relationships changed.
        answer.version = None;
        // The values may have given the record another id.
        let id = answer.primary.first().unwrap_or(update.id()).clone();
        answer.records.retain(|record| *record.id() == id);
        let mut write = write.clone();
        write.action = Action::Update(Record::new(id));
        for (place, &(name, linkage)) in linked.iter().enumerate() {
            match self.replace_at_its_url(&write, place, name, linkage).await {
                Outcome::Accepted(accepted) => answer.is_unverified |= accepted.is_unverified,
                failure => return partly(failure, first + place, first + linked.len()),
            }
            for record in &mut answer.records {
                record.set_relationship(name, linkage.clone());
            }
        }
        Outcome::Accepted(answer)
    }

    async fn replace_at_its_url(&self, write: &Write, place: usize, name: &str, linkage: &Relationship) -> Outcome {
        let record = write.action.record();
        let prepare = || {
            let codec = self.codec()?;
            let many = codec.schema().model(record.model())?.relationship(name).is_some_and(|known| known.is_many());
            let endpoint = Endpoint::Relationship { record: record.clone(), relationship: name.into(), many };
            let mut request = self.remote()?.write_to(Method::PATCH, &endpoint, &write.options, None)?;
            self.http.set_document(&mut request, codec.write_linkage(linkage)?);
            self.http.set_key(&mut request, &format!("{}-{place}", write.key))?;
            Ok((codec, request))
        };
        let (codec, request) = match prepare() {
            Ok(prepared) => prepared,
            Err(error) => return Outcome::Rejected(error),
        };
        match self.remote_with(codec).send(&request, Subject::record(record, &write.options)).await {
            Err(failure) => request.unanswered_write(failure),
            Ok(response) if codec.is_failure(&response) => {
                request.refused_write(&response, codec.report_on_linkage(record, &name.into(), &response))
            }
            Ok(response) => match super::write::document_in(codec, &request, &response) {
                Ok(_) => Outcome::Accepted(bare(response.is_blank())),
                Err(error) => Outcome::Unknown(error),
            },
        }
    }
}
