//! Changing a to-many by updates of its members, for a server that has no URLs for relationships.

use orbit_core::Result;
use orbit_core::record::{Payload, RecordId};
use orbit_core::source::{Outcome, Write};

use super::change::MemberChange;
use super::resource::{UpdateExtras, empty_answer, send_one, step_of};
use crate::http::unsent;
use crate::jsonapi::api::Api;
use crate::jsonapi::protocol::RelationshipWrites;
use crate::remote::{InverseWriter, MemberRequests, MemberWrite, fetch_linkage};

/// `None` unless each member has a to-one through which it can be written without touching the others.
pub(super) fn member_writes<'a>(api: Api<'a>, change: MemberChange<'a>) -> Option<Vec<MemberWrite<'a>>> {
    let of = |member| MemberWrite::new(api.wire.schema(), change.record, change.relationship, member, change.adds);
    let is_by_to_one = |write: &MemberWrite<'_>| !write.inverse.is_many() && !write.inverse.is_read_only();
    change.members.iter().map(|member| of(member).filter(is_by_to_one)).collect()
}

pub(super) async fn send_by_inverse(api: Api<'_>, write: &Write, members: Vec<MemberWrite<'_>>) -> Outcome {
    let mut writer = InverseWriter::new(Requests { api, write }, write.action.record());
    for member in members {
        if let Err(error) = writer.add(member).await {
            return unsent(error);
        }
    }
    writer.send(Payload::default(), 0).await
}

struct Requests<'a> {
    api: Api<'a>,
    write: &'a Write,
}

impl MemberRequests for Requests<'_> {
    async fn points_at(&self, member: &RecordId, to_one: &str, holder: &RecordId) -> Result<bool> {
        Ok(fetch_linkage(self.api.remote, member, to_one, &self.write.options).await?.ids().contains(holder))
    }

    async fn send(&self, write: &MemberWrite<'_>, holder: &RecordId) -> Outcome {
        // A sidepost cannot say null. It names the holder as if to link it, with a mark that says the opposite.
        let is_marked = !write.joins && self.api.protocol.settings.relationship_writes == RelationshipWrites::Sideposts;
        let leaving = Vec::from_iter(is_marked.then(|| (write.inverse.name().clone(), holder.clone())));
        let action =
            MemberWrite { joins: write.joins || is_marked, member: write.member.clone(), ..*write }.action(holder);
        let extras = UpdateExtras { leaving: &leaving, etag: None };
        send_one(self.api, &step_of(self.write, action), extras).await.map(|answer| empty_answer(answer.is_unverified))
    }
}
