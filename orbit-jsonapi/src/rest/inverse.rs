//! Saving a relationship from its other side, with a write to each record that joins or leaves it.

use std::collections::HashSet;

use orbit_core::record::{Name, Payload, Record, RecordId, Relationship};
use orbit_core::source::{Action, Outcome};
use orbit_core::{Error, ErrorKind, FieldErrors, Options, Result};

use super::api::Api;
use super::dialect::Saved;
use super::embedded::has_member_meta;
use super::read::{plain_read, read_rest};
use super::related::fetch_members;
use super::write::{WriteContext, send_one};
use crate::http::unsent;
use crate::records::filter_relationships;
use crate::remote::{InverseWriter, MemberRequests, MemberWrite, only_written};

/// A change of a relationship that is [saved by its inverse](Saved::ByInverse).
pub(super) enum InverseChange {
    Add(Name, Vec<RecordId>),
    Remove(Name, Vec<RecordId>),
    Replace(Name, Vec<RecordId>),
}

impl InverseChange {
    fn name(&self) -> &Name {
        let (Self::Add(name, _) | Self::Remove(name, _) | Self::Replace(name, _)) = self;
        name
    }
}

/// Splits an action into what goes in the record's own request, and the changes that go to its members.
pub(super) fn split_by_side(api: Api<'_>, action: &Action) -> Result<(Option<Action>, Vec<InverseChange>)> {
    let layout = api.codec.layouts().of(action.record().model())?;
    let is_theirs =
        |name: &str| layout.relation(name).is_ok_and(|relation| relation.saved == Saved::ByInverse && relation.is_sent);
    Ok(match action {
        Action::AddMembers { relationship, members, member_meta, .. }
            if is_theirs(relationship) && member_meta.is_empty() =>
        {
            (None, vec![InverseChange::Add(relationship.clone(), members.clone())])
        }
        Action::RemoveMembers { relationship, members, .. } if is_theirs(relationship) => {
            (None, vec![InverseChange::Remove(relationship.clone(), members.clone())])
        }
        // An update with members' meta is not split, so that it is refused before anything is sent.
        Action::Update(fields) if !fields.relationships().any(|(_, related)| has_member_meta(related)) => {
            let own = filter_relationships(fields, |name| !is_theirs(name));
            let theirs = fields.relationships().filter(|(name, _)| is_theirs(name));
            let changes = Vec::from_iter(
                theirs.map(|(name, related)| InverseChange::Replace(name.into(), related.ids().to_vec())),
            );
            let is_needed = changes.is_empty() || own != Record::new(fields.id().clone());
            (is_needed.then_some(Action::Update(own)), changes)
        }
        other => (Some(other.clone()), Vec::new()),
    })
}

/// Sends the record's own action, if there is one, and then the writes to the members.
pub(super) async fn send_by_inverse(
    api: Api<'_>,
    record: &RecordId,
    own: Option<Action>,
    changes: &[InverseChange],
    context: WriteContext<'_>,
) -> Outcome {
    let options = context.options.without("url");
    let mut writer = InverseWriter::new(Requests { api, options: &options }, record);
    let mut answer = Payload::default();
    for change in changes {
        match plan_members(api, record, change, &options, &mut writer).await {
            Ok(server_order) => answer.records.extend(server_order),
            Err(error) => return unsent(error),
        }
    }
    let Some(own) = own else { return writer.send(answer, 0).await };
    let own = match send_one(api, &own, context).await {
        Outcome::Accepted(accepted) => only_written(accepted, record),
        failure => return failure,
    };
    answer.records.extend(own.records.into_iter().map(|copy| without_changed(copy, changes)));
    (answer.primary, answer.meta, answer.version) = (own.primary, own.meta, own.version);
    (answer.new_ids, answer.is_unverified) = (own.new_ids, own.is_unverified);
    writer.send(answer, 1).await
}

/// Gives the writer the members that leave and join. No request can carry an order, so if that is all that differs,
/// it returns the record with the server's order.
async fn plan_members<'a>(
    api: Api<'a>,
    record: &RecordId,
    change: &'a InverseChange,
    options: &Options,
    writer: &mut InverseWriter<'a, Requests<'_>>,
) -> Result<Option<Record>> {
    let name = change.name();
    let (joining, leaving) = match change {
        InverseChange::Add(_, members) => (members.clone(), Vec::new()),
        InverseChange::Remove(_, members) => (Vec::new(), members.clone()),
        InverseChange::Replace(_, members) => {
            let present = fetch_members(api, record, name, options).await?;
            let (joining, leaving) = (without(members, &present), without(&present, members));
            if joining.is_empty() && leaving.is_empty() && present != *members {
                return Ok(Some(Record::new(record.clone()).with_relationship(name, Relationship::many(present))));
            }
            (joining, leaving)
        }
    };
    for (members, joins) in [(leaving, false), (joining, true)] {
        for member in &members {
            let write = MemberWrite::new(api.codec.schema(), record, name, member, joins);
            let unknown =
                || format!("{} cannot be written, as the schema has no such member of `{name}`", member.describe());
            writer.add(write.ok_or_else(|| Error::new(ErrorKind::Schema, unknown()))?).await?;
        }
    }
    Ok(None)
}

struct Requests<'a> {
    api: Api<'a>,
    options: &'a Options,
}

impl MemberRequests for Requests<'_> {
    async fn points_at(&self, member: &RecordId, to_one: &str, holder: &RecordId) -> Result<bool> {
        let answer = read_rest(self.api, &plain_read(member, self.options)).await?;
        let mut copies = answer.records.iter().filter(|given| given.id() == member);
        let linkage = copies.find_map(|given| given.relationship(to_one)?.linkage());
        Ok(linkage.is_none_or(|linkage| linkage.ids().contains(holder)))
    }

    async fn send(&self, write: &MemberWrite<'_>, holder: &RecordId) -> Outcome {
        let context = WriteContext { options: self.options, key: None, version: None };
        match send_one(self.api, &write.action(holder), context).await {
            // The app edited the holder, so it looks for the reasons on the holder's relationship.
            Outcome::Rejected(error) => {
                let reasons: FieldErrors =
                    error.fields().iter().map(|reason| reason.clone().on(write.relationship)).collect();
                Outcome::Rejected(error.with_fields(reasons))
            }
            outcome => outcome,
        }
    }
}

/// Drops the changed relationships from the record's own answer, which is from before its members moved.
fn without_changed(mut record: Record, changes: &[InverseChange]) -> Record {
    for change in changes {
        if record.relationship(change.name()).is_some() {
            record.set_relationship(change.name(), Relationship::not_loaded());
        }
    }
    record
}

fn without(records: &[RecordId], others: &[RecordId]) -> Vec<RecordId> {
    let others = HashSet::<&RecordId>::from_iter(others);
    records.iter().filter(|record| !others.contains(record)).cloned().collect()
}
