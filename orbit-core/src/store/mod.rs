//! The store: a cache in front of a server, with an outbox for the edits that have not reached it.
//!
//! Start at [`Store`]. What follows are the finer rules of its reads.
//!
//! # The cache agrees with the server
//!
//! After a whole answer, that list has the server's members in live queries, in the cache, offline and after a restart.
//! That holds even if the rows lack the field that was filtered on. A list is its target and its filters, whatever the
//! sort, page and includes. A page, a `param`, a custom URL or an answer with omitted members says nothing of other
//! lists.
//!
//! A cached record that the answer lacks leaves that list. Before the call returns, the store asks what became of such
//! records: for up to 200 by one list of ids, and then for up to 10 one by one.
//!
//! | the server | the record |
//! | --- | --- |
//! | gives it | has its new values, and is in the other lists that they fit |
//! | answers 404, and has URLs for single records | is gone from the cache and from its relationships. Nothing cascades |
//! | answers 401, after an empty list | stays, and the query fails as `Unauthorized`, since the list was one for a stranger |
//! | refuses otherwise | stays cached, and in other lists |
//! | does not answer, or is not asked | stays so until the next whole answer asks again, and `CacheFirst` asks the server for it. If all that were asked for are gone, it is unloaded |
//!
//! A record that an unsent edit names stays in the list until the server shows that it exists and has left. A whole
//! to-many with no filter unlinks the members that it lacks, and asks nothing more of them.
//!
//! # Reads that share a request
//!
//! Equal reads that are out together share one request. Finds by id that one task awaits together, as with `join!` or
//! `join_all`, become one read by ids, such as `GET /planets?filter[id]=1,2,3`. No timer delays them.
//!
//! - They must have the same model, fields and options, and no include or parameter.
//! - A read by ids, like `Planet::by_ids(…)`, is split to fit the server's largest page and the dialect's
//!   `max_url_length` (2,048 bytes).
//! - A record that the answer lacks is asked for alone, so that each find has its own error.
//! - If the server refuses or ignores the list of ids, finds of that model go one by one until the store closes. They
//!   do so too if it has never answered such a list, and twice fails to while it does answer a single find.
//! - `coalesces_finds(false)` on the dialect turns it off, for a server whose lists show less of a record than its own
//!   URL. So does `etags(true)`, since a list has no version of each record.
//!
//! # Reads that are dropped or overtaken
//!
//! A request ends when every caller that waits for it has dropped its future, as on a timeout. Its answer is then not
//! cached. A refresh behind `CacheAndRefresh` has no caller, and goes on until it is answered or the store closes.
//!
//! If another task unloads or evicts some of an answer before its caller has it, the query is asked again, so a result
//! from the server is never short for that reason. After three such answers it fails as `Discarded`. To evict during a
//! long `query_all`, keep a live query on the same list, as `evict` spares what that matches.
//!
//! # Reads during a create
//!
//! Until a create is answered its record's id is unknown, so a read may bring that record as a stranger. The read does
//! not wait. Records that are new to the cache and look like what was sent are left out of the answer, which is then
//! `is_partial()`. The whole answer enters the cache once the create has an outcome. Only a find that needs such a
//! record, as itself or in a to-one, waits.
//!
//! The record can show twice if the server has rewritten half or more of its texts, or if the create's outcome is
//! unknown. The two become one when the create is settled.

mod attach;
mod budget;
mod builder;
mod call;
mod connections;
mod count;
mod feed;
mod fetch;
mod forms;
mod opening;
mod outbox;
mod pages;
mod peers;
mod published;
mod read;
mod reconcile;
mod reference;
mod replica;
mod reply;
mod shared;
mod state;
mod task;
#[cfg(all(feature = "tokio", not(target_arch = "wasm32")))]
mod threaded;
mod watch;
mod watched;
mod write;

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use futures_channel::oneshot;

pub use builder::StoreBuilder;
pub use call::Called;
pub use connections::{Connection, ConnectionBuilder};
pub use count::Count;
pub use feed::{ChangeFeed, ChangeKind, Lagged, RecordChange};
pub use outbox::Outbox;
pub use pages::{Page, Pages};
pub use reference::Reference;
pub use replica::{Replica, Scope};
use reply::{answer, enlist, stored};
pub use shared::{Pass, Phase, Progress};
use shared::{Shared, State};
#[cfg(all(feature = "tokio", not(target_arch = "wasm32")))]
pub use threaded::ThreadedStore;
pub use watch::Watch;
pub use watched::{OutboxWatch, StateWatch, StatusWatch};
pub use write::Receipt;

use crate::cache::{Fork, Snapshot};
use crate::error::Result;
use crate::record::RecordId;
use crate::schema::Schema;
use crate::sync::Engine;
pub use crate::sync::{
    ChangeOrigin, Conflict, ConflictPolicy, DamagedRow, Dirty, Entry, EntryId, EntryState, MergeFunction, Migration,
    RecordState, Resolution, Status, StoreId, Undo,
};

/// Reads and writes a server, online or offline. It is cheap to clone, and its clones are one store.
///
/// The app sees the *view*: what the server last said, with the outbox of unsent edits laid over
/// it. So a fetch never overwrites an edit.
///
/// Once it is [closed](Self::close), every call that asks or changes something fails as
/// [`Closed`](crate::ErrorKind::Closed). Those that only look, such as [`cache`](Self::cache), show how it was left.
///
/// | to | call |
/// | --- | --- |
/// | ask the server | [`query`](Self::query), [`find`](Self::find), [`pages`](Self::pages), [`query_all`](Self::query_all), [`count`](Self::count) |
/// | keep a part of its data on the device | [`replicate`](Self::replicate) |
/// | read without waiting | [`cache`](Self::cache), [`live`](Self::live), [`live_aggregate`](Self::live_aggregate) |
/// | edit now and send when possible | [`update`](Self::update), [`merge`](Self::merge), [`undo`](Self::undo) |
/// | write and wait for the server | [`save`](Self::save), [`create`](Self::create), [`delete`](Self::delete) |
/// | drive a form | [`submit`](Self::submit), [`enqueue`](Self::enqueue), [`state`](Self::state), [`watch_state`](Self::watch_state) |
/// | follow all that happens | [`changes`](Self::changes), [`connect`](Self::connect) |
/// | see to unsent edits | [`status`](Self::status), [`outbox`](Self::outbox), [`flush`](Self::flush) |
///
/// ```
/// use orbit_core::prelude::*;
///
/// #[derive(Model)]
/// struct Planet { id: Id<Planet>, #[attr] name: String }
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> orbit_core::Result<()> {
/// let store = Store::builder().model::<Planet>().open().await?;
/// let mars = store.create(Planet::builder().name("Mars").build()).await?;
///
/// store.update(Transform::new().set(&mars.id, Planet::NAME, "Ares")).await?;
/// assert_eq!(store.cache().get(&mars.id, Planet::NAME)?, "Ares");
/// store.close().await
/// # }
/// ```
#[derive(Clone)]
pub struct Store(Arc<Handle>);

/// The app's hold on the store, as opposed to the task's. When the last one goes, the store closes.
struct Handle(Arc<Shared>);

impl Drop for Handle {
    fn drop(&mut self) {
        self.0.begin_closing();
    }
}

impl Store {
    /// Starts setting up a store.
    pub fn builder() -> StoreBuilder {
        StoreBuilder::default()
    }

    fn shared(&self) -> &Arc<Shared> {
        &self.0.0
    }

    /// The schema.
    pub fn schema(&self) -> &Schema {
        &self.shared().schema
    }

    /// The view as it is now, in O(1). It never waits for I/O, and later changes do not show in it.
    pub fn cache(&self) -> Snapshot {
        self.shared().view()
    }

    /// Starts editing in isolation, from the view as it is now. See [`merge`](Self::merge).
    pub fn fork(&self) -> Fork {
        self.cache().fork()
    }

    /// The edits that the server has not confirmed.
    pub fn outbox(&self) -> Outbox {
        Outbox(self.clone())
    }

    /// How the connection and the outbox stand.
    pub fn status(&self) -> Status {
        self.shared().read(|state| state.status.clone())
    }

    /// Follows the [`status`](Self::status) from now on.
    pub fn watch_status(&self) -> StatusWatch {
        watched::status(self.shared())
    }

    /// Tries the outbox now, and returns once nothing more can be sent and all is in storage.
    ///
    /// # Errors
    /// If any entry is left, with the kind of error that holds the first one up.
    pub async fn flush(&self) -> Result<()> {
        let (reply, flushed) = oneshot::channel();
        self.shared().request(|state| {
            state.engine.try_now();
            enlist(&mut state.flushes, reply);
            Ok(())
        })?;
        answer(flushed).await
    }

    /// Forgets a record, here and in storage, without telling the server. Links to it stay.
    ///
    /// This and the other ways to forget end what [`undo`](Self::undo) can take back. A [scope](Scope) that loses a
    /// record is not whole until its next pass has copied it again.
    ///
    /// # Errors
    /// [`Blocked`](crate::ErrorKind::Blocked) while an unsent edit names it.
    pub fn unload(&self, record: impl AsRef<RecordId>) -> Result<()> {
        let record = record.as_ref().clone();
        let unload = move |engine: &mut Engine| engine.unload(engine.view().resolve(&record)?.as_slice());
        self.shared().request(|state| state.forget(unload))
    }

    /// Forgets every record of the model that has this schema name.
    ///
    /// # Errors
    /// As for [`unload`](Self::unload), or [`Schema`](crate::ErrorKind::Schema) if there is no such model.
    pub fn unload_model(&self, model: &str) -> Result<()> {
        let model = self.schema().index_of(model)?;
        let unload = move |engine: &mut Engine| engine.unload(&Vec::from_iter(engine.view().directory.nodes(model)));
        self.shared().request(|state| state.forget(unload))
    }

    /// As [`Cache::evict`](crate::Cache::evict). What unsent edits name, and what a [scope](Scope) holds, stays too.
    ///
    /// # Errors
    /// [`Closed`](crate::ErrorKind::Closed).
    pub fn evict(&self, keep: impl IntoIterator<Item: AsRef<RecordId>>) -> Result<usize> {
        let mut keep: Vec<RecordId> = keep.into_iter().map(|id| id.as_ref().clone()).collect();
        self.shared().request(|state| {
            let before = state.engine.snapshot();
            keep.extend(self.shared().watchers.nodes().into_iter().map(|node| before.graph.id(node)));
            state.forget(move |engine| {
                let view = engine.snapshot();
                engine.evict(keep.iter().filter_map(|id| view.node(id)).collect());
                Ok(())
            })?;
            Ok(before.len() - state.engine.snapshot().len())
        })
    }

    /// Forgets every record, as on logging out. When it returns they are erased from storage, which any owner and
    /// any server may then open. Its scopes go too. Their replicas, and reads that are still out, end as [`Discarded`](crate::ErrorKind::Discarded).
    ///
    /// # Errors
    /// [`Blocked`](crate::ErrorKind::Blocked) if there are unsent edits, and
    /// [`Storage`](crate::ErrorKind::Storage) if the commit fails.
    pub async fn clear(&self) -> Result<()> {
        self.clear_with(false).await
    }

    /// [`clear`](Self::clear), and the unsent edits are lost too.
    ///
    /// # Errors
    /// [`Storage`](crate::ErrorKind::Storage) if the commit fails.
    pub async fn clear_by_force(&self) -> Result<()> {
        self.clear_with(true).await
    }

    async fn clear_with(&self, force: bool) -> Result<()> {
        // Another tab may have staged files and ended, and then no store knows of them.
        let has_peers = self.shared().read(|state| state.sharing().is_some_and(|sharing| !sharing.is_shut_out));
        let strays = if has_peers { self.shared().blobs.list().await? } else { Vec::new() };
        let clear = |state: &mut State| {
            state.engine.clear(force).map(|()| (state.watch_commit(), std::mem::take(&mut state.replicas)))
        };
        let (commit, replicas) = self.shared().request_in_turn(clear).await?;
        replicas.iter().for_each(|(name, replica)| replica.end(replica::ended(name, "the store has been cleared")));
        if let Some(source) = self.shared().source() {
            source.clear();
        }
        stored(commit).await?;
        strays.into_iter().for_each(|blob| self.shared().blobs.delete(blob.into()));
        self.shared().blobs.erase().await
    }

    /// Writes a whole copy of the storage, unsent edits and their files included, to a new file that a store can open.
    ///
    /// Copying the file itself is no backup, as the latest commits are in a log beside it.
    ///
    /// This store may go on to send the edits that are in the copy. So a store that opens the copy takes each create in
    /// it for one whose answer was lost: it is repeated if that is safe, and is otherwise [in doubt](EntryState::InDoubt).
    ///
    /// # Errors
    /// [`Storage`](crate::ErrorKind::Storage) if there is a file at `path` already or it cannot be written, and
    /// [`Unsupported`](crate::ErrorKind::Unsupported) unless the storage is a file.
    pub async fn backup(&self, path: impl Into<PathBuf>) -> Result<()> {
        let path = path.into();
        let commit = self.shared().request(|state| Ok(state.watch_commit()))?;
        // Storage that takes no more is the most in need of a copy.
        _ = stored(commit).await;
        self.shared().blobs.backup(path).await
    }

    /// The rows that could not be read when the store opened.
    ///
    /// Those of records are set aside, and the records count as not fetched. An edit is never dropped.
    pub fn damaged_rows(&self) -> Vec<DamagedRow> {
        self.shared().read(|state| state.disk.as_ref().map(|disk| disk.damaged.clone()).unwrap_or_default())
    }

    /// Stores what is left, ends everything that waits on the store, and lets go of the storage.
    ///
    /// It sends nothing more: call [`flush`](Self::flush) first for that. Unsent edits stay in
    /// storage for the next run, and are lost if there is none. Dropping every clone closes it too.
    ///
    /// If a create is out that is unsafe to repeat, it waits up to five seconds for the answer, as the
    /// next run would otherwise find it [in doubt](EntryState::InDoubt).
    ///
    /// # Errors
    /// [`Storage`](crate::ErrorKind::Storage) if the last commit fails.
    pub async fn close(&self) -> Result<()> {
        stored(self.shared().begin_closing()).await
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store").field("view", &self.cache()).finish_non_exhaustive()
    }
}
