//! The machine's state as rows of text, of which only those that changed are written.

mod format;
mod header;
mod load;
mod load_outbox;
mod load_records;
mod migration;
mod record_row;
mod request_row;
mod save;
mod tenancy;

use std::collections::BTreeSet;

pub(crate) use header::Header;
pub use load::DamagedRow;
pub(crate) use load::Opening;
pub use migration::Migration;
pub(super) use tenancy::Tenancy;

use super::Seq;
use crate::cache::graph::{Edge, End, Graph, Node};
use crate::cache::write::Edit;
use crate::storage::Batch;

/// An app's hook, which is told the version that the data has.
pub(crate) type Migrate = Box<dyn FnOnce(u32, &mut Migration) + Send>;

/// What differs from storage. Nothing is noted for a store that has none.
#[derive(Default)]
pub(super) struct Unsaved {
    is_tracking: bool,
    header: bool,
    records: Vec<Node>,
    /// Links that have no to-one side, and so a row of their own.
    links: Vec<Edge>,
    requests: BTreeSet<(Seq, u32)>,
    /// Rows that are worked out already.
    rendered: Batch,
}

impl Unsaved {
    pub(super) fn note(&mut self, confirmed: &Graph, edits: &[Edit]) {
        if !self.is_tracking {
            return;
        }
        for edit in edits {
            match edit {
                Edit::Placed(_) => {}
                Edit::Linked(edge) | Edit::Unlinked { edge, .. } => {
                    let mut to_ones =
                        [edge.from, edge.to].into_iter().filter(|end| !confirmed.end_layout(*end).many).peekable();
                    self.links.extend(to_ones.peek().is_none().then(|| edge.undirected()));
                    to_ones.map(End::node).for_each(|node| self.record(node));
                }
                _ => self.record(edit.nodes()[0]),
            }
        }
    }

    pub(super) fn record(&mut self, node: Node) {
        if self.is_tracking && self.records.last() != Some(&node) {
            self.records.push(node);
        }
    }

    pub(super) fn request(&mut self, seq: Seq, number: u32) {
        self.requests.extend(self.is_tracking.then_some((seq, number)));
    }

    pub(super) fn header(&mut self) {
        self.header = self.is_tracking;
    }
}
