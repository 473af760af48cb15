//! The parts that one edit or one answer may have to change together.
//!
//! Each part keeps its own state private. The rules that span several are plain functions in `writes` and `reads`.

use super::changelog::{ChangeOrigin, Changelog};
use super::loads::Loads;
use super::outbox::Outbox;
use super::persist::PendingRows;
use super::policy::ConflictPolicies;
use super::queries::QueryCache;
use super::replicas::Replicas;
use super::undo::UndoLog;
use super::view::View;

pub(crate) struct Parts {
    pub(crate) view: View,
    pub(crate) outbox: Outbox,
    pub(crate) queries: QueryCache,
    pub(crate) replicas: Replicas,
    pub(crate) loads: Loads,
    pub(crate) undo: UndoLog,
    pub(crate) changelog: Changelog,
    pub(crate) policies: ConflictPolicies,
    /// `None` if the store has no storage.
    pub(crate) rows: Option<PendingRows>,
    /// Whether edits await a server. It stays so for stored data that is opened without its source.
    pub(crate) has_server: bool,
}

impl Parts {
    pub(crate) fn new(view: View, outbox: Outbox, queries: QueryCache) -> Self {
        let ((replicas, loads, undo, changelog, policies), has_server) =
            (Default::default(), outbox.servers().has_source());
        Self { view, outbox, queries, replicas, loads, undo, changelog, policies, rows: None, has_server }
    }

    /// What happens from now on has this origin.
    pub(crate) fn begin_change(&mut self, origin: ChangeOrigin) {
        self.changelog.begin(&mut self.view, origin);
    }
}
