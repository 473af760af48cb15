//! Writing relationships to a server that lacks their URLs, or takes them only there.

use orbit_core::record::{Coverage, Name, Payload, Record, RecordId, Relationship};
use orbit_core::schema::RelationshipSchema;
use orbit_core::source::{Action, Outcome, Write};
use orbit_core::{Error, ErrorKind, Result};

use super::JsonApi;
use crate::codec::{Endpoint, members_of, narrowed};
use crate::http::{Method, partly, unsent};

/// Members to add to a to-many, or to take out of it.
pub(super) struct Change<'a> {
    pub(super) record: &'a RecordId,
    pub(super) relationship: &'a Name,
    pub(super) members: &'a [RecordId],
    pub(super) adds: bool,
}

impl JsonApi {
    /// Changes a to-many by updates of resources.
    pub(super) async fn change_by_updates(&self, write: &Write, change: Change<'_>) -> Outcome {
        let updates = match self.updates_for(write, &change).await {
            Ok(updates) => updates,
            Err(error) => return unsent(error),
        };
        let total = updates.len();
        for (done, update) in updates.into_iter().enumerate() {
            let mut step = write.clone();
            // What an update holds depends on what was read, so a repeat must not pass for the same request.
            step.key = RecordId::generate("key").lid().unwrap_or_default().to_owned();
            (step.action, step.version) = (Action::Update(update), None);
            match self.send_as_one(&step).await {
                Outcome::Accepted(_) => {}
                failure => return partly(failure, done, total),
            }
        }
        Outcome::Accepted(Payload::default())
    }

    async fn updates_for(&self, write: &Write, change: &Change<'_>) -> Result<Vec<Record>> {
        let inverses = change.members.iter().map(|member| Some((member, self.to_one_back(change, member)?)));
        let Some(inverses) = inverses.collect::<Option<Vec<_>>>() else {
            return Ok(Vec::from_iter(self.replacement(write, change).await?));
        };
        let mut updates = Vec::new();
        for (member, inverse) in inverses {
            // One that has gone, or has moved to another record, is out already.
            let needs_update = change.adds
                || match self.remote()?.linkage(member, inverse.name(), &write.options).await {
                    Err(error) if error.kind() == ErrorKind::NotFound => false,
                    held => held?.ids().contains(change.record),
                };
            if needs_update {
                let holder = Relationship::one(change.adds.then(|| change.record.clone()));
                updates.push(Record::new(member.clone()).with_relationship(inverse.name(), holder));
            }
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

    /// The update that gives the to-many what the server has in it now, with the change. `None` if that is the same.
    async fn replacement(&self, write: &Write, change: &Change<'_>) -> Result<Option<Record>> {
        let Change { record, relationship, members, adds } = *change;
        let held = self.remote()?.linkage(record, relationship, &write.options).await?;
        if held.coverage() != Coverage::Whole {
            let message = format!(
                "the server gives only a part of `{relationship}` of {}, so replacing it would lose members",
                record.describe()
            );
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        let kept = held.ids().iter().filter(|id| adds || !members.contains(id));
        let added = members.iter().filter(|id| adds && !held.ids().contains(id));
        let mut wanted = Relationship::many(kept.chain(added).cloned());
        let given = members_of(&write.action);
        for member in wanted.ids().to_vec() {
            if let Some(meta) = held.member_meta(&member).or(given.member_meta(&member)) {
                wanted = wanted.with_member_meta(member, meta.clone());
            }
        }
        Ok((wanted.ids() != held.ids()).then(|| Record::new(record.clone()).with_relationship(relationship, wanted)))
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
            match self.send_as_one(&step).await {
                Outcome::Accepted(accepted) => answer = accepted,
                failure => return failure,
            }
        }
        // The answer is from before the relationships changed.
        answer.version = None;
        answer.records.retain(|record| record.id() == update.id());
        for (place, &(name, linkage)) in linked.iter().enumerate() {
            match self.replace_at_its_url(write, place, name, linkage).await {
                Outcome::Accepted(()) => {}
                failure => return partly(failure.map(|()| Payload::default()), first + place, first + linked.len()),
            }
            for record in &mut answer.records {
                record.set_relationship(name, linkage.clone());
            }
        }
        Outcome::Accepted(answer)
    }

    async fn replace_at_its_url(&self, write: &Write, place: usize, name: &str, linkage: &Relationship) -> Outcome<()> {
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
        match self.http.send(&request).await {
            Err(failure) => request.unanswered_write(failure),
            Ok(response) if codec.is_failure(&response) => {
                request.refused_write(&response, codec.report_on_linkage(record, &name.into(), &response))
            }
            Ok(response) => match super::write::document_in(codec, &request, &response) {
                Ok(_) => Outcome::Accepted(()),
                Err(error) => Outcome::Unknown(error),
            },
        }
    }
}
