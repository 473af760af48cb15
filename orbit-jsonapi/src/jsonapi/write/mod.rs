//! Choosing the requests for a write, by where the server takes changes of relationships.

mod change;
mod inverse;
mod members;
mod replace;
mod resource;
mod sidepost;

use orbit_core::source::{Action, Outcome, Write};

use super::api::Api;
use super::protocol::RelationshipWrites::{Endpoints, Resource, Sideposts};
use change::MemberChange;
use inverse::{member_writes, send_by_inverse};
use members::change_members;
use replace::{replace_members, update_at_each_url};
use resource::{UpdateExtras, send_one};
use sidepost::{sidepost, sidepost_members};

pub(super) async fn send_write(api: Api<'_>, write: &Write) -> Outcome {
    match (&write.action, MemberChange::of(&write.action), api.protocol.settings.relationship_writes) {
        (_, Some(change), style @ (Resource | Sideposts)) => match member_writes(api, change) {
            Some(members) => send_by_inverse(api, write, members).await,
            None if style == Sideposts => sidepost_members(api, write, change).await,
            None => replace_members(api, write, change).await,
        },
        (_, Some(change), _) => change_members(api, write, change).await,
        (Action::Update(update), _, Endpoints) if update.relationships().len() > 0 => {
            update_at_each_url(api, write, update).await
        }
        (Action::Update(update), _, Sideposts) => sidepost(api, write, update).await,
        _ => send_one(api, write, UpdateExtras::default()).await,
    }
}

/// Whether [`send_write`] sends only what the action says, and only to its own record.
pub(super) fn is_plain(api: Api<'_>, action: &Action) -> bool {
    match (action, MemberChange::of(action), api.protocol.settings.relationship_writes) {
        (_, Some(change), style) => change.member_meta.is_empty() && !matches!(style, Resource | Sideposts),
        (Action::Update(update), _, Sideposts) => update.relationships().len() == 0,
        _ => true,
    }
}
