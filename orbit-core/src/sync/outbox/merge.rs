//! Which queued steps a rejected request stands for, once later edits have been merged into it.

use super::entry::Entry;
use super::request::{Request, Verb};
use super::scan::supersedes;
use crate::cache::graph::Graph;
use crate::cache::write::Step;
use crate::sync::{Seq, Stamp};

/// The steps of the entry `other` that are done if the server accepts `request`, which is one of the entry `seq`.
/// Those are the ones that it sends, and the ones that these have replaced.
pub(crate) fn covered_steps<'a>(
    (seq, request): (Seq, &'a Request),
    (other, entry): (Seq, &'a Entry),
    graph: &'a Graph,
) -> impl Iterator<Item = &'a (Stamp, Step)> {
    let is_covered = move |(stamp, step): &&(Stamp, Step)| {
        request.merged.iter().any(|(owner, merged_stamp, merged)| {
            (*owner, merged_stamp) == (other, stamp)
                || (other > seq && *owner >= other && merged_stamp > stamp && supersedes(merged, step, graph))
        })
    };
    let updates = entry.requests.iter().filter(|later| later.node == request.node && later.verb == Verb::Update);
    updates.flat_map(|update| &update.steps).filter(is_covered)
}
