//! What a replica's handle and its passes share: what is asked of it, and how far it has got.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use event_listener::Event;

use crate::error::Error;
use crate::platform::lock;
use crate::store::reply::Reply;
use crate::store::watch::Signal;

/// What one pass of a [replica](crate::store::Replica) has done. Included records count too.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Pass {
    /// How many records have joined the scope.
    pub added: usize,
    /// How many have changed.
    pub changed: usize,
    /// How many have been deleted, or have left it.
    pub removed: usize,
    /// What it found the server to refuse or ignore. The result is right all the same, but takes more requests.
    pub detours: Vec<Error>,
}

/// What a replica is doing.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Phase {
    /// No pass is running.
    #[default]
    Idle,
    /// It is fetching every record.
    Copying,
    /// It is fetching what has changed.
    Updating,
    /// It is looking for records that have been deleted or missed.
    Checking,
}

/// How a [replica](crate::store::Replica) stands.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// What it is doing.
    pub phase: Phase,
    /// How many records the present walk through a list has passed.
    pub done: u64,
    /// How many it will pass, if the server says.
    pub total: Option<u64>,
    /// When the last complete pass began, by the device's clock, even if that was in an earlier run. The copy is at least
    /// that fresh. `None` until there has been one.
    pub completed_at: Option<SystemTime>,
    /// What the last complete pass of this run did.
    pub last_pass: Option<Pass>,
    /// Why the last pass stopped, until one is complete.
    pub error: Option<Error>,
}

impl Progress {
    pub(in crate::store) fn set_completed_at(&mut self, since_epoch: Option<Duration>) {
        self.completed_at = since_epoch.and_then(|time| SystemTime::UNIX_EPOCH.checked_add(time));
    }
}

/// What has been asked for since the last pass began.
#[derive(Default)]
pub(in crate::store) struct Demand {
    pub(in crate::store) callers: Vec<Reply<Pass>>,
    pub(in crate::store) is_poked: bool,
    pub(in crate::store) wants_copy: bool,
    /// Another tab may have moved the checkpoint.
    pub(in crate::store) has_moved_elsewhere: bool,
}

impl Demand {
    /// Whether nothing but the clock asks for the pass.
    pub(in crate::store) fn is_routine(&self) -> bool {
        self.callers.is_empty() && !self.is_poked && !self.wants_copy
    }
}

#[derive(Default)]
pub(in crate::store) struct ReplicaControl {
    pub(in crate::store) demand: Mutex<Demand>,
    /// Rung for a new demand, and at the end.
    pub(in crate::store) bell: Event,
    pub(in crate::store) signal: Arc<Signal>,
    progress: Mutex<Progress>,
    /// Why there will be no more passes.
    end: Mutex<Option<Error>>,
}

impl ReplicaControl {
    pub(in crate::store) fn progress(&self) -> Progress {
        lock(&self.progress).clone()
    }

    pub(in crate::store) fn report(&self, change: impl FnOnce(&mut Progress)) {
        change(&mut lock(&self.progress));
        self.signal.ring();
    }

    pub(in crate::store) fn ask(&self, change: impl FnOnce(&mut Demand)) {
        change(&mut lock(&self.demand));
        self.bell.notify(usize::MAX);
    }

    pub(in crate::store) fn end_reason(&self) -> Option<Error> {
        lock(&self.end).clone()
    }

    /// Call it with no lock held.
    pub(in crate::store) fn end(&self, reason: Error) {
        lock(&self.end).get_or_insert(reason);
        lock(&self.progress).phase = Phase::Idle;
        self.ask(|demand| demand.callers.clear());
        self.signal.close();
    }
}

/// Those of a store's replicas, by the names of their scopes.
pub(in crate::store) type ReplicaControls = BTreeMap<String, Arc<ReplicaControl>>;
