//! Saving a relationship from its other side, with a write to each record that joins or leaves it.

use std::collections::HashSet;

use orbit_core::record::{Name, Payload, Record, RecordId, Relationship};
use orbit_core::source::{Action, Outcome, Setup};
use orbit_core::{Error, ErrorKind, FieldErrors, Options, Result};

use super::nest::has_member_meta;
use super::read::plain_read;
use super::write::Terms;
use super::{Rest, Saved};
use crate::codec::narrowed;
use crate::http::{partly, unsent};

/// A change of a relationship that is [saved by its inverse](Saved::ByInverse).
pub(super) enum Relink {
    Add(Name, Vec<RecordId>),
    Remove(Name, Vec<RecordId>),
    Replace(Name, Vec<RecordId>),
}

impl Relink {
    fn name(&self) -> &Name {
        let (Self::Add(name, _) | Self::Remove(name, _) | Self::Replace(name, _)) = self;
        name
    }
}

impl Rest {
    /// Fails if a save by the inverse would write another source's records to this server.
    pub(super) fn check_routes(&self, setup: &Setup) -> Result<()> {
        for model in setup.schema().models().iter().map(|model| model.name()).filter(|model| setup.serves(model)) {
            let links = self.codec()?.shapes().of(model)?.links.iter();
            for link in links.filter(|link| link.saved == Saved::ByInverse && link.is_sent) {
                if let Some(target) = link.targets.iter().find(|target| !setup.serves(target)) {
                    let message = format!(
                        "`{model}.{}` is saved by its inverse, but another source serves `{target}`; \
                         make it `Saved::Ids`, or `never_sent`",
                        link.name
                    );
                    return Err(Error::new(ErrorKind::Config, message));
                }
            }
        }
        Ok(())
    }

    /// What is for the record's own request, and what is for those of others.
    pub(super) fn split_by_side(&self, action: &Action) -> Result<(Option<Action>, Vec<Relink>)> {
        let shape = self.codec()?.shapes().of(action.record().model())?;
        let is_theirs = |name: &str| shape.link(name).is_ok_and(|link| link.saved == Saved::ByInverse && link.is_sent);
        Ok(match action {
            Action::AddMembers { relationship, members, member_meta, .. }
                if is_theirs(relationship) && member_meta.is_empty() =>
            {
                (None, vec![Relink::Add(relationship.clone(), members.clone())])
            }
            Action::RemoveMembers { relationship, members, .. } if is_theirs(relationship) => {
                (None, vec![Relink::Remove(relationship.clone(), members.clone())])
            }
            // One with members' meta stays whole, and is refused before anything is sent.
            Action::Update(fields) if !fields.relationships().any(|(_, related)| has_member_meta(related)) => {
                let own = narrowed(fields, |name| !is_theirs(name));
                let theirs = fields.relationships().filter(|(name, _)| is_theirs(name));
                let relinks =
                    Vec::from_iter(theirs.map(|(name, related)| Relink::Replace(name.into(), related.ids().to_vec())));
                let is_needed = relinks.is_empty() || own != Record::new(fields.id().clone());
                (is_needed.then_some(Action::Update(own)), relinks)
            }
            other => (Some(other.clone()), Vec::new()),
        })
    }

    /// Each of these requests is safe to repeat, so the store may send the whole write again.
    pub(super) async fn send_by_inverse(
        &self,
        record: &RecordId,
        own: Option<Action>,
        relinks: &[Relink],
        terms: Terms<'_>,
    ) -> Outcome {
        let options = terms.options.without("url");
        let mut steps = Vec::from_iter(own.map(|action| (action, None)));
        let mut whole = Payload::default();
        for relink in relinks {
            match self.inverse_actions(record, relink, &options, &mut whole).await {
                Ok(actions) => steps.extend(actions.into_iter().map(|action| (action, Some(relink.name())))),
                Err(error) => return unsent(error),
            }
        }
        for (done, (action, relationship)) in steps.iter().enumerate() {
            let action = &match whole.primary.first().filter(|id| *id != record) {
                Some(new_id) => naming_instead(action, record, new_id),
                None => action.clone(),
            };
            let terms =
                if relationship.is_none() { terms } else { Terms { options: &options, key: None, version: None } };
            let answer = match self.send_one(action, terms).await {
                Outcome::Accepted(answer) => answer,
                Outcome::Rejected(error) => {
                    return partly(Outcome::Rejected(on(error, *relationship)), done, steps.len());
                }
                failure => return partly(failure, done, steps.len()),
            };
            whole.is_unverified |= answer.is_unverified;
            // What it says of other records may be out of date by the last request.
            let written = answer.primary.first().unwrap_or(action.record()).clone();
            let copies = answer.records.into_iter().filter(|given| *given.id() == written);
            if relationship.is_some() {
                whole.records.extend(copies);
            } else {
                whole.records.extend(copies.map(|copy| without_relinked(copy, relinks)));
                (whole.primary, whole.meta, whole.version) = (answer.primary, answer.meta, answer.version);
                whole.new_ids = answer.new_ids;
            }
        }
        Outcome::Accepted(whole)
    }

    /// No request can carry an order. If that is all that differs, the server's goes into `answer`.
    async fn inverse_actions(
        &self,
        record: &RecordId,
        relink: &Relink,
        options: &Options,
        answer: &mut Payload,
    ) -> Result<Vec<Action>> {
        let (name, joining, leaving) = match relink {
            Relink::Add(name, members) => (name, members.clone(), Vec::new()),
            Relink::Remove(name, members) => (name, Vec::new(), members.clone()),
            Relink::Replace(name, members) => {
                let present = self.fetch_members(record, name, options).await?;
                let (joining, leaving) = (without(members, &present), without(&present, members));
                if joining.is_empty() && leaving.is_empty() && present != *members {
                    answer
                        .records
                        .push(Record::new(record.clone()).with_relationship(name, Relationship::many(present)));
                }
                (name, joining, leaving)
            }
        };
        let shapes = self.codec()?.shapes();
        let relationship = shapes.of(record.model())?.link(name)?.inverse.clone().unwrap_or_default();
        let is_many = |member: &RecordId| Ok::<_, Error>(shapes.of(member.model())?.link(&relationship)?.is_many);
        let pointing =
            |member, to| Action::Update(Record::new(member).with_relationship(&relationship, Relationship::one(to)));
        let mut actions = Vec::new();
        for member in leaving {
            if is_many(&member)? {
                actions.push(Action::remove_members(member, &relationship, vec![record.clone()]));
            } else if self.still_points_at(&member, &relationship, record, options).await? {
                actions.push(pointing(member, None));
            }
        }
        for member in joining {
            actions.push(match is_many(&member)? {
                true => Action::add_members(member, &relationship, vec![record.clone()], Vec::new()),
                false => pointing(member, Some(record.clone())),
            });
        }
        Ok(actions)
    }

    /// To clear a to-one that someone has since pointed elsewhere would undo their edit.
    async fn still_points_at(
        &self,
        member: &RecordId,
        to_one: &str,
        record: &RecordId,
        options: &Options,
    ) -> Result<bool> {
        let answer = match self.answer(&plain_read(member, options)).await {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(false),
            answer => answer?,
        };
        let mut copies = answer.records.iter().filter(|given| given.id() == member);
        let said = copies.find_map(|given| given.relationship(to_one)?.linkage());
        Ok(said.is_none_or(|linkage| linkage.ids().contains(record)))
    }
}

/// A member's write, for a holder whose own write has given it another id.
fn naming_instead(action: &Action, old: &RecordId, new: &RecordId) -> Action {
    let mut action = action.clone();
    match &mut action {
        Action::AddMembers { members, .. } | Action::RemoveMembers { members, .. } => *members = vec![new.clone()],
        Action::Update(member) => {
            let to_old = member.relationships().find(|(_, related)| related.ids().contains(old));
            if let Some(name) = to_old.map(|(name, _)| Name::from(name)) {
                member.set_relationship(name, Relationship::one(new.clone()));
            }
        }
        _ => {}
    }
    action
}

/// A record's own answer is from before its members moved.
fn without_relinked(mut record: Record, relinks: &[Relink]) -> Record {
    for relink in relinks {
        if record.relationship(relink.name()).is_some() {
            record.set_relationship(relink.name(), Relationship::not_loaded());
        }
    }
    record
}

fn without(records: &[RecordId], others: &[RecordId]) -> Vec<RecordId> {
    let others = HashSet::<&RecordId>::from_iter(others);
    records.iter().filter(|record| !others.contains(record)).cloned().collect()
}

/// An objection to a member is, for the record that was edited, one to its relationship.
fn on(error: Error, relationship: Option<&Name>) -> Error {
    let Some(relationship) = relationship else { return error };
    let reasons: FieldErrors = error.fields().iter().map(|reason| reason.clone().on(relationship)).collect();
    error.with_fields(reasons)
}
