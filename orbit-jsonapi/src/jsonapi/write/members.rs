//! Adding and removing members at a relationship's own URL.
//!
//! A read can follow, since some servers refuse a change that is already made, and some ignore a member's meta.

use orbit_core::record::{Payload, Relationship};
use orbit_core::source::{Action, Outcome, Write};
use orbit_core::{ErrorKind, Result};

use super::change::MemberChange;
use super::replace::replace_linkage;
use super::resource::{UpdateExtras, send_one, step_of};
use crate::http::{partial_failure, unsent};
use crate::jsonapi::api::Api;
use crate::remote::fetch_linkage;

/// Sends the change. If it is refused, the linkage shows which members are done already, and the rest are sent again.
pub(super) async fn change_members(api: Api<'_>, write: &Write, change: MemberChange<'_>) -> Outcome {
    let mut outcome = send_one(api, write, UpdateExtras::default()).await;
    // JSONAPI::Resources refuses to add a member twice, or to remove one that is out.
    if let Outcome::Rejected(refusal) = &outcome
        && (matches!(refusal.status(), Some(400 | 409)) || refusal.kind() == ErrorKind::NotFound)
    {
        outcome = match read_linkage(api, write, change).await {
            Ok(Some(held)) => send_the_rest(api, write, change, &held).await.unwrap_or(outcome),
            Ok(None) => outcome,
            Err(error) => Outcome::NotApplied(error),
        };
    }
    match outcome {
        Outcome::Accepted(answer) if !answer.is_unverified && !change.member_meta.is_empty() => {
            update_meta(api, write, change).await
        }
        outcome => outcome,
    }
}

/// What the to-many holds now. `None` if the server refuses to give it.
async fn read_linkage(api: Api<'_>, write: &Write, change: MemberChange<'_>) -> Result<Option<Relationship>> {
    match fetch_linkage(api.remote, change.record, change.relationship, &write.options).await {
        Err(error) if error.is_transient() || error.kind() == ErrorKind::Unauthorized => Err(error),
        held => Ok(held.ok()),
    }
}

/// Sends the members that `held` shows to be left. `None` if that is all of them, so that the refusal stands.
async fn send_the_rest(api: Api<'_>, write: &Write, change: MemberChange<'_>, held: &Relationship) -> Option<Outcome> {
    let (rest, record) = (change.remaining(held), change.record.clone());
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
    Some(send_one(api, &step, UpdateExtras::default()).await)
}

/// Adding a member that is already there leaves its meta as it was. Only a replacement of the to-many changes that.
async fn update_meta(api: Api<'_>, write: &Write, change: MemberChange<'_>) -> Outcome {
    let mut held = read_linkage(api, write, change).await;
    if let Ok(Some(before)) = &held
        && change.changes_meta_in(before)
    {
        let outcome = match change.applied_to(before) {
            Ok(wanted) => {
                replace_linkage(api, &step_of(write, write.action.clone()), 0, change.relationship, &wanted).await
            }
            Err(error) => unsent(error),
        };
        match outcome {
            // Not every server keeps meta, so only a read shows what it has.
            Outcome::Accepted(_) => held = read_linkage(api, write, change).await,
            failure => return partial_failure(failure, 1, 2),
        }
    }
    match held {
        Ok(held) => Outcome::Accepted(held.map(|held| change.answer(held)).unwrap_or_default()),
        Err(error) => Outcome::Unknown(error),
    }
}
