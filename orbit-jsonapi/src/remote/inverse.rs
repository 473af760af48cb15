//! Writing a relationship from its other side: one write to each record that joins or leaves it.

use orbit_core::record::{Name, Payload, Record, RecordId, Relationship};
use orbit_core::schema::RelationshipSchema;
use orbit_core::source::{Action, Outcome};
use orbit_core::{ErrorKind, Result, Schema};

use crate::http::partial_failure;

/// The write to one member.
pub(crate) struct MemberWrite<'a> {
    /// The holder's relationship, which the member joins or leaves.
    pub(crate) relationship: &'a Name,
    pub(crate) member: RecordId,
    /// The member's relationship that leads back to the holder.
    pub(crate) inverse: &'a RelationshipSchema,
    pub(crate) joins: bool,
}

impl<'a> MemberWrite<'a> {
    /// `None` if the member has no relationship that leads back.
    pub(crate) fn new(
        schema: &'a Schema,
        holder: &RecordId,
        relationship: &'a Name,
        member: &RecordId,
        joins: bool,
    ) -> Option<Self> {
        let declared = schema.model(holder.model()).ok()?.relationship(relationship)?;
        let (_, inverse) = schema.related(declared).find(|(target, _)| target.name() == member.model())?;
        Some(Self { relationship, member: member.clone(), inverse: inverse?, joins })
    }

    pub(crate) fn action(&self, holder: &RecordId) -> Action {
        let (member, inverse, holder) = (self.member.clone(), self.inverse.name(), holder.clone());
        match (self.inverse.is_many(), self.joins) {
            (true, true) => Action::add_members(member, inverse, vec![holder], Vec::new()),
            (true, false) => Action::remove_members(member, inverse, vec![holder]),
            (false, joins) => Action::Update(
                Record::new(member).with_relationship(inverse, Relationship::one(joins.then_some(holder))),
            ),
        }
    }
}

/// How a protocol reads and writes one member.
pub(crate) trait MemberRequests {
    /// Whether the server may have `holder` in a to-one of `member`.
    async fn points_at(&self, member: &RecordId, to_one: &str, holder: &RecordId) -> Result<bool>;

    async fn send(&self, write: &MemberWrite<'_>, holder: &RecordId) -> Outcome;
}

/// The members' writes for one edit. Each is safe to repeat, so the store may send the whole edit again.
pub(crate) struct InverseWriter<'a, R> {
    requests: R,
    holder: &'a RecordId,
    writes: Vec<MemberWrite<'a>>,
}

impl<'a, R: MemberRequests> InverseWriter<'a, R> {
    pub(crate) fn new(requests: R, holder: &'a RecordId) -> Self {
        Self { requests, holder, writes: Vec::new() }
    }

    /// Leaves out a member that has left already: to clear a to-one that now points elsewhere would undo someone's
    /// edit.
    pub(crate) async fn add(&mut self, write: MemberWrite<'a>) -> Result<()> {
        let is_needed = write.joins
            || write.inverse.is_many()
            || match self.requests.points_at(&write.member, write.inverse.name(), self.holder).await {
                Err(error) if error.kind() == ErrorKind::NotFound => false,
                points_at_it => points_at_it?,
            };
        self.writes.extend(is_needed.then_some(write));
        Ok(())
    }

    /// Sends the writes in order, and adds the members to `answer`. `sent` of the edit's requests have gone before.
    pub(crate) async fn send(self, mut answer: Payload, sent: usize) -> Outcome {
        // The holder's own write may have given it another id.
        let holder = answer.primary.first().unwrap_or(self.holder).clone();
        for (done, write) in self.writes.iter().enumerate() {
            match self.requests.send(write, &holder).await {
                Outcome::Accepted(accepted) => {
                    answer.is_unverified |= accepted.is_unverified;
                    answer.records.extend(only_written(accepted, &write.member).records);
                }
                failure => return partial_failure(failure, sent + done, sent + self.writes.len()),
            }
        }
        Outcome::Accepted(answer)
    }
}

/// An answer without what it says of other records than the one `written`, which later requests may make out of date.
pub(crate) fn only_written(mut answer: Payload, written: &RecordId) -> Payload {
    let written = answer.primary.first().unwrap_or(written);
    answer.records.retain(|record| record.id() == written);
    answer
}
