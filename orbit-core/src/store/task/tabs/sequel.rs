//! What the task is to do after the tab has acted among the others.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::record::Name;
use crate::store::peers::Control;
use crate::store::reply::Reply;
use crate::store::shared::{ReplicaControl, Shared};
use crate::sync::{AttemptId, Event};

#[derive(Default)]
pub(in crate::store::task) struct Sequel {
    pub(in crate::store::task) events: Vec<Event>,
    pub(in crate::store::task) replies: Vec<(Reply, Result<()>)>,
    /// Attempts whose answers no longer count.
    pub(in crate::store::task) dropped: Vec<AttemptId>,
    pub(in crate::store::task) chores: Vec<Chore>,
}

/// Something that must wait until the store's lock is let go.
pub(in crate::store::task) enum Chore {
    Obey(Control),
    ClearSource,
    DeleteBlob(Name),
    EndReplica(Arc<ReplicaControl>, Error),
    ReviewReplica(Arc<ReplicaControl>),
}

impl Chore {
    pub(in crate::store::task) fn run(self, shared: &Shared) {
        match self {
            Self::Obey(control) => shared.obey(control),
            Self::ClearSource => shared.source().iter().for_each(|source| source.clear()),
            Self::DeleteBlob(blob) => shared.blobs.delete(blob),
            Self::EndReplica(replica, reason) => replica.end(reason),
            Self::ReviewReplica(replica) => replica.ask(|demand| demand.has_moved_elsewhere = true),
        }
    }
}
