//! Adding and removing members at a relationship's own URL, on servers whose answer is not the last word.

use std::collections::{BTreeMap, HashSet};

use orbit_core::record::{Coverage, Name, Payload, Record, RecordId, Relationship, Value};
use orbit_core::source::{Action, Outcome, Write};
use orbit_core::{Error, ErrorKind, Result};

use super::JsonApi;
use super::write::Extras;
use crate::http::partly;

/// Members to add to a to-many, or to take out of it.
#[derive(Clone, Copy)]
pub(super) struct Change<'a> {
    pub(super) record: &'a RecordId,
    pub(super) relationship: &'a Name,
    pub(super) members: &'a [RecordId],
    member_meta: &'a [(RecordId, Value)],
    pub(super) adds: bool,
}

impl<'a> Change<'a> {
    pub(super) fn of(action: &'a Action) -> Option<Self> {
        match action {
            Action::AddMembers { record, relationship, members, member_meta, .. } => {
                Some(Self { record, relationship, members, member_meta, adds: true })
            }
            Action::RemoveMembers { record, relationship, members, .. } => {
                Some(Self { record, relationship, members, member_meta: &[], adds: false })
            }
            _ => None,
        }
    }

    /// The members that `held` does not show to be as they should.
    pub(super) fn left_to_do(&self, held: &Relationship) -> Vec<RecordId> {
        let (present, is_whole) = (HashSet::<&RecordId>::from_iter(held.ids()), held.coverage() == Coverage::Whole);
        let is_done = |member: &&RecordId| {
            if self.adds { present.contains(member) } else { is_whole && !present.contains(member) }
        };
        self.members.iter().filter(|member| !is_done(member)).cloned().collect()
    }

    /// What the to-many is to hold. Meta that is given is laid over what a member has.
    ///
    /// # Errors
    /// Unless `held` is all of it.
    pub(super) fn applied_to(&self, held: &Relationship) -> Result<Relationship> {
        if held.coverage() != Coverage::Whole {
            let (relationship, record) = (self.relationship, self.record.describe());
            let message = format!(
                "the server gives only a part of `{relationship}` of {record}, so replacing it would lose members"
            );
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        let leaving = HashSet::<&RecordId>::from_iter(self.members.iter().filter(|_| !self.adds));
        let joining = if self.adds { self.left_to_do(held) } else { Vec::new() };
        let members = Vec::from_iter(held.ids().iter().filter(|id| !leaving.contains(id)).cloned().chain(joining));
        let mut wanted = Relationship::many(members.iter().cloned());
        for member in members {
            if let Some(meta) = merged(held.member_meta(&member), self.meta_of(&member)) {
                wanted = wanted.with_member_meta(member, meta);
            }
        }
        Ok(wanted)
    }

    /// Whether a member that is in `held` lacks some of the meta that it is given.
    pub(super) fn changes_meta_in(&self, held: &Relationship) -> bool {
        let present = HashSet::<&RecordId>::from_iter(held.ids());
        self.member_meta.iter().filter(|(member, _)| present.contains(member)).any(|(member, given)| {
            let kept = |name: &str| held.member_meta(member).and_then(|kept| kept.get(name)).unwrap_or_default();
            members_in(given).is_some_and(|given| given.iter().any(|(name, value)| kept(name) != *value))
        })
    }

    pub(super) fn meta_of(&self, member: &RecordId) -> Option<&'a Value> {
        self.member_meta.iter().find(|(id, _)| id == member).map(|(_, meta)| meta)
    }

    /// An answer that says what the to-many holds.
    pub(super) fn answer(&self, held: Relationship) -> Payload {
        Payload::default().including([Record::new(self.record.clone()).with_relationship(self.relationship, held)])
    }
}

fn members_in(meta: &Value) -> Option<BTreeMap<String, Value>> {
    meta.decode().ok()
}

fn merged(kept: Option<&Value>, given: Option<&Value>) -> Option<Value> {
    let both = kept.and_then(members_in).zip(given.and_then(members_in));
    let both = both.and_then(|(kept, given)| Value::encode(&BTreeMap::from_iter(kept.into_iter().chain(given))).ok());
    both.or(given.or(kept).cloned())
}

pub(super) async fn change_members(source: &JsonApi, write: &Write, change: Change<'_>) -> Outcome {
    let mut outcome = source.send_as_one(write, Extras::default()).await;
    // JSONAPI::Resources refuses to add a member twice, or to remove one that is out.
    if let Outcome::Rejected(refusal) = &outcome
        && (matches!(refusal.status(), Some(400 | 409)) || refusal.kind() == ErrorKind::NotFound)
    {
        outcome = match read(source, write, change).await {
            Ok(Some(held)) => send_the_rest(source, write, change, &held).await.unwrap_or(outcome),
            Ok(None) => outcome,
            Err(error) => Outcome::NotApplied(error),
        };
    }
    match outcome {
        Outcome::Accepted(answer) if !answer.is_unverified && !change.member_meta.is_empty() => {
            see_to_meta(source, write, change).await
        }
        outcome => outcome,
    }
}

/// `None` if the server will not say.
async fn read(source: &JsonApi, write: &Write, change: Change<'_>) -> Result<Option<Relationship>> {
    match source.remote()?.linkage(change.record, change.relationship, &write.options).await {
        Err(error) if error.is_transient() || error.kind() == ErrorKind::Unauthorized => Err(error),
        held => Ok(held.ok()),
    }
}

/// `None` if none of the change is done, so that its refusal stands.
async fn send_the_rest(source: &JsonApi, write: &Write, change: Change<'_>, held: &Relationship) -> Option<Outcome> {
    let (rest, record) = (change.left_to_do(held), change.record.clone());
    if rest.len() == change.members.len() {
        return None;
    }
    if rest.is_empty() {
        return Some(Outcome::Accepted(Payload::default()));
    }
    let mut step = write.clone();
    step.key = format!("{}-rest-{}", write.key, rest.len());
    step.action = match change.adds {
        true => Action::add_members(record, change.relationship, rest, change.member_meta.to_vec()),
        false => Action::remove_members(record, change.relationship, rest),
    };
    Some(source.send_as_one(&step, Extras::default()).await)
}

/// Adding a member that is there leaves its meta as it was. Only a replacement changes that.
async fn see_to_meta(source: &JsonApi, write: &Write, change: Change<'_>) -> Outcome {
    let mut held = read(source, write, change).await;
    if matches!(&held, Ok(Some(held)) if change.changes_meta_in(held)) {
        match source.replace_members(write, change).await {
            // Not every server keeps meta.
            Outcome::Accepted(_) => held = read(source, write, change).await,
            failure => return partly(failure, 1, 2),
        }
    }
    match held {
        Ok(held) => Outcome::Accepted(held.map(|held| change.answer(held)).unwrap_or_default()),
        Err(error) => Outcome::Unknown(error),
    }
}
