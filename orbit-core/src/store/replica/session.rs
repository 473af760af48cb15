//! The store and the checkpoint, as a replica's passes see them.

use std::sync::Arc;
use std::time::Duration;

use futures_channel::oneshot;

use super::Scope;
use crate::cache::graph::Graph;
use crate::error::{Error, ErrorKind, Result};
use crate::query::RawQuery;
use crate::record::{Name, Payload};
use crate::schema::Order;
use crate::store::peers::Held;
use crate::store::reply::{answer, stored};
use crate::store::shared::{NewRead, OpenRead, Phase, ReplicaControl, Shared};
use crate::sync::Leased;
use crate::sync::replicas::{Checkpoint, Feature, Lease, List, ListState, Shape, StoredScope};

/// The longest that a replica waits before it tries again, unless the server asks for more.
pub(super) const LONGEST_WAIT: Duration = Duration::from_secs(60);

pub(super) struct Session {
    pub(super) shared: Arc<Shared>,
    pub(super) control: Arc<ReplicaControl>,
    pub(super) scope: Scope,
    pub(super) shape: Arc<Shape>,
    /// Each change of the store takes it along.
    pub(super) checkpoint: Checkpoint,
    /// What was confirmed when the present pass began, or the first attempt at it in this run.
    pub(super) before: Option<Graph>,
    pub(super) detours: Vec<Error>,
    /// The present pass has made a read.
    pub(super) is_under_way: bool,
    lease: Lease,
    /// The right to run the present pass, in a store that other tabs share.
    claim: Option<Held>,
    /// The commit of the last change. The next waits for it, so a pass is never far ahead of storage.
    commit: Option<oneshot::Receiver<Result<()>>>,
}

/// An answer that has not entered the cache. Until it is dropped, what is written or read meanwhile counts as newer.
pub(super) struct Page {
    pub(super) query: RawQuery,
    pub(super) payload: Payload,
    pub(super) read: OpenRead,
}

impl Session {
    pub(super) fn new(
        shared: Arc<Shared>,
        control: Arc<ReplicaControl>,
        lease: Lease,
        scope: Scope,
        shape: Shape,
        stored: Option<Checkpoint>,
    ) -> Self {
        let fresh = || Checkpoint {
            lists: shape.lists.iter().map(|_| ListState::default()).collect(),
            ..Checkpoint::default()
        };
        let fits = |stored: &Checkpoint| {
            stored.lists.len() == shape.lists.len()
                && stored.walk.as_ref().is_none_or(|walk| walk.list < shape.lists.len())
        };
        let checkpoint = stored.filter(fits).unwrap_or_else(fresh);
        control.report(|progress| progress.set_completed_at(checkpoint.completed));
        Self {
            shared,
            control,
            scope,
            shape: Arc::new(shape),
            checkpoint,
            before: None,
            detours: Vec::new(),
            is_under_way: false,
            lease,
            claim: None,
            commit: None,
        }
    }

    /// Waits until no other tab runs a pass of the scope, and goes on from where the last one has got. Says whether
    /// another tab has completed one since this one last looked.
    pub(super) async fn claim(&mut self) -> bool {
        let Some(peers) = self.shared.read(|state| Some(state.sharing()?.peers.clone())) else { return false };
        self.claim = Some(peers.take(&format!("scope/{}", self.lease.name)).await);
        let (_turn, completed) = (self.shared.turn().await, self.checkpoint.completed);
        self.roll_back();
        self.before.take_if(|_| self.checkpoint.completed != completed);
        self.checkpoint.completed != completed
    }

    pub(super) fn release(&mut self) {
        self.claim = None;
    }

    /// Shows when the last pass was completed, in whichever tab.
    pub(super) fn report_completion(&self) {
        if let Ok(Some(stored)) = self.stored(StoredScope::checkpoint) {
            self.control.report(|progress| {
                let before = progress.completed_at;
                progress.set_completed_at(stored.completed);
                progress.error.take_if(|_| progress.completed_at > before);
            });
        }
    }

    pub(super) fn now(&self) -> Duration {
        self.shared.runtime.now()
    }

    pub(super) fn confirmed(&self) -> Graph {
        self.shared.read(|state| state.engine.confirmed().graph)
    }

    pub(super) fn stored<T>(&self, look: impl FnOnce(&StoredScope) -> T) -> Result<T> {
        self.shared.read_open(|state| state.engine.replicas().get(&self.lease).map(look))
    }

    pub(super) fn list(&mut self, list: usize) -> &mut ListState {
        &mut self.checkpoint.lists[list]
    }

    pub(super) fn lacks(&self, list: usize, feature: Feature) -> bool {
        self.checkpoint.lists[list].lacks.contains(&feature)
    }

    /// How a list's stamps compare.
    pub(super) fn order(&self, list: &List) -> Order {
        let model = self.shared.schema.model(&list.model).ok();
        model.and_then(|model| Some(model.attribute(list.stamp.as_ref()?)?.order.clone())).unwrap_or_default()
    }

    /// Does without something from now on, and notes why.
    pub(super) fn do_without(&mut self, list: usize, feature: Feature, cause: Option<Error>) {
        if self.list(list).lacks.insert(feature) {
            let words = format!(
                "for `{}`, the server or its dialect does not {}",
                self.shape.lists[list].model,
                feature.describe()
            );
            let detour =
                cause.map_or_else(|| Error::new(ErrorKind::Unsupported, &words), |cause| cause.with_context(&words));
            tracing::info!(scope = self.scope.name, %detour, "passes take more requests than they might");
            self.detours.push(detour);
        }
    }

    pub(super) fn report(&self, phase: Phase, done: usize, total: Option<u64>) {
        let done = done as u64;
        self.control.report(|progress| {
            (progress.phase, progress.done, progress.total) = (phase, done, total.map(|total| total.max(done)));
        });
    }

    /// Sits out a short rate limit. Not every step of a pass is stored, and one may take more requests than the limit allows.
    pub(super) async fn read(&mut self, query: RawQuery) -> Result<Page> {
        let mut result = self.read_once(query.clone()).await;
        let limit = result.as_ref().err().filter(|error| error.kind() == ErrorKind::RateLimited);
        let wait = limit.map(|error| error.retry_after().unwrap_or(LONGEST_WAIT));
        if let Some(wait) = wait.filter(|wait| self.is_under_way && *wait <= LONGEST_WAIT) {
            self.shared.runtime.sleep(wait).await;
            result = self.read_once(query).await;
        }
        self.is_under_way = true;
        result
    }

    async fn read_once(&self, query: RawQuery) -> Result<Page> {
        let query = query.with_options(self.scope.query.options.clone());
        let _turn = self.shared.replica_turns.acquire().await;
        let (read, (reply, answered)) = (OpenRead::new(&self.shared), oneshot::channel());
        self.shared.ask(NewRead::Uncached(Box::new(query.clone()), reply))?;
        let payload = answer(answered).await?.with_plain_ids();
        if payload.is_from_a_copy {
            return Err(Error::new(ErrorKind::Offline, "a fallback has answered in the server's place"));
        }
        Ok(Page { query, payload, read })
    }

    /// Changes the store, and has that committed together with the checkpoint as it is now.
    pub(super) async fn change<T>(
        &mut self,
        seen: Option<&[Name]>,
        change: impl FnOnce(&mut Leased<'_>) -> Result<T>,
    ) -> Result<T> {
        let seen = seen.and_then(|ids| serde_json::to_string(ids).ok());
        let turn = self.shared.turn().await;
        if self.claim.as_ref().is_some_and(|claim| claim.is_stolen()) {
            return Err(Error::new(ErrorKind::Offline, "another tab has taken over, as this one did not respond"));
        }
        let (result, commit) = self.shared.change_in_task(|state| {
            let mut engine = state.if_open()?.engine.leased(&self.lease)?;
            let result = change(&mut engine)?;
            engine.save(&self.checkpoint, seen);
            Ok::<_, Error>((result, state.watch_commit()))
        })?;
        drop(turn);
        self.shared.wake_task();
        stored(std::mem::replace(&mut self.commit, commit)).await.map(|()| result)
    }

    /// Confirms some pages at once. `list` is the one that the first shows its records to be in, and `seen` is for the open walk.
    pub(super) async fn take_in(
        &mut self,
        pages: Vec<Page>,
        mut list: Option<&List>,
        seen: Option<&[Name]>,
    ) -> Result<()> {
        let (shape, now) = (self.shape.clone(), self.shared.now());
        // Ending a read takes the store's lock.
        let (reads, answers): (Vec<_>, Vec<_>) =
            pages.into_iter().map(|page| (page.read, (page.query, page.payload))).unzip();
        let take_in = |engine: &mut Leased<'_>| {
            reads.iter().zip(answers).try_for_each(|(read, (query, mut payload))| {
                shape.definition.read_tombstones(&mut payload);
                engine.take_in(read.began, query, payload, list.take(), now)
            })
        };
        self.change(seen, take_in).await
    }

    /// Waits until storage holds all.
    pub(super) async fn flush(&mut self) -> Result<()> {
        stored(self.commit.take()).await
    }

    /// After a failure, goes back to the checkpoint that accounts for the records which have entered.
    pub(super) fn roll_back(&mut self) {
        self.commit = None;
        if let Ok(Some(stored)) = self.stored(StoredScope::checkpoint) {
            self.checkpoint = stored;
        }
    }
}
