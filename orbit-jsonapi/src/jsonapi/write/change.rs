//! Members that join or leave a to-many, and what it holds afterwards. There is no I/O here.

use std::collections::{BTreeMap, HashSet};

use orbit_core::record::{Coverage, Name, Payload, Record, RecordId, Relationship, Value};
use orbit_core::source::Action;
use orbit_core::{Error, ErrorKind, Result};

/// Members to add to a to-many, or to take out of it.
#[derive(Clone, Copy)]
pub(super) struct MemberChange<'a> {
    pub(super) record: &'a RecordId,
    pub(super) relationship: &'a Name,
    pub(super) members: &'a [RecordId],
    pub(super) member_meta: &'a [(RecordId, Value)],
    pub(super) adds: bool,
}

impl<'a> MemberChange<'a> {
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
    pub(super) fn remaining(&self, held: &Relationship) -> Vec<RecordId> {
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
        let joining = if self.adds { self.remaining(held) } else { Vec::new() };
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
    let both = both.and_then(|(mut kept, given)| {
        kept.extend(given);
        Value::encode(&kept).ok()
    });
    both.or(given.or(kept).cloned())
}
