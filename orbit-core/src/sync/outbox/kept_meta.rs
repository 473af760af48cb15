//! Sending members' meta back with a replacement, since a server that keeps it would otherwise erase it.

use foldhash::HashSet;

use crate::cache::graph::{Graph, Node};
use crate::record::{Record, RecordId};

/// Gives each member that stays in a relationship the meta that it has on the server, unless it is given new.
pub(super) fn keep_member_meta(update: &mut Record, node: Node, confirmed: &Graph) {
    for (name, relationship) in &mut update.relationships {
        let Some(end) = confirmed.model(node).find_end(name) else { continue };
        let mut kept = confirmed.member_meta(node.end(end));
        if kept.is_empty() {
            continue;
        }
        let mut bare: HashSet<RecordId> = relationship.ids().iter().cloned().collect();
        for (given, _) in relationship.notes.members() {
            bare.remove(given);
        }
        for (member, meta) in kept.drain(..) {
            if let Some(member) = member.remote().and_then(|id| bare.take(&RecordId::new(member.model(), id))) {
                relationship.notes.edit().members.push((member, meta));
            }
        }
    }
}
