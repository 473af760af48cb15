//! Replicas: a copy on the device that stays whole and current.
//!
//! | file | job |
//! | --- | --- |
//! | `runner` | when a pass starts |
//! | `pass` | the steps of one pass |
//! | `audit` | holding the server's totals and ids against ours |
//! | `absence` | what became of a record that a list has lost |
//! | `includes` | what a server has left out of a page |
//! | `walker` | going through a list, and finding out what the server can be asked |
//! | `session` | the store and the checkpoint, as a pass sees them |
//!
//! Each imports only those below it.

mod absence;
mod audit;
mod includes;
mod pass;
mod runner;
mod scope;
mod session;
mod walker;

use std::fmt;
use std::sync::Arc;

use futures_channel::oneshot;
pub use scope::Scope;
use session::Session;

use super::Store;
use super::reply::{closed, stored};
use super::shared::{Pass, Progress, ReplicaControl, Shared};
use super::watch::{Watch, Watched};
use crate::error::{Error, ErrorKind, Result};
use crate::sync::replicas::{Definition, Lease, Shape};

/// Keeps a [`Scope`] whole and current on the device. See [`Store::replicate`].
///
/// Dropping its last clone stops the passes and keeps the data. It does not keep the store open.
///
/// ```
/// async fn sync_now(replica: &orbit_core::store::Replica) -> orbit_core::Result<()> {
///     let pass = replica.refresh().await?;
///     println!("{} new, {} changed, {} gone", pass.added, pass.changed, pass.removed);
///     Ok(())
/// }
/// ```
///
/// # What a pass does
///
/// The first pass copies the scope. It goes by id or by `changed_at` where the server can filter on one, because
/// numbered pages skip a row when an earlier one is deleted. Where it cannot, the ids are listed a second time.
///
/// An included to-many is followed as a list of its own, if its model has the *stamp*, which is the `changed_at` field,
/// and an inverse. Otherwise each pass copies the scope. Included to-ones are read again by id.
///
/// Changes are asked for from the server's own newest stamp, less an `overlap` of a minute for writes that commit late.
/// What stamps and totals cannot show is a write that commits later than that, and a record that is missed while
/// another is deleted. So every hour, or as `check_every` says, a pass holds all ids and stamps against the server's. A
/// write that moves no stamp, as by SQL, is seen only by `refresh_fully`, or by a scope with no `changed_at`.
///
/// A pass stores its place in the same commit as its records. After a crash, an outage or a full disk it goes on from
/// there. Midway, it sits out a 429 of up to a minute once for each request. It stops for any other. Passes make at
/// most two requests at a time, and hold up neither the app's reads nor the outbox. Unsent edits stay on top.
///
/// Unless `soft_delete` marks it, a record is removed only after the server has been asked for it by id. If a list has
/// lost all of its records, or at least half and at least 20, the server must say of a sample that they are gone or
/// have changed. So a gateway's page, or an expired login that makes Drupal list nothing, removes nothing and fails the
/// pass. If the user has really lost the right to see them, `forget` the scope. A server that answers an expired login
/// with an empty list and 404s, and not with 401 or 403, cannot be told from one that has deleted the records.
#[derive(Clone)]
#[must_use = "the passes stop when this is dropped"]
pub struct Replica(Arc<Handle>);

struct Handle {
    shared: Arc<Shared>,
    control: Arc<ReplicaControl>,
    lease: Lease,
}

pub(in crate::store) fn ended(name: &str, reason: &str) -> Error {
    Error::new(ErrorKind::Discarded, format!("the scope `{name}` is no longer kept, as {reason}"))
}

impl Store {
    /// Keeps a part of the server's data on the device, against the lists that the server has anyway.
    ///
    /// Once a pass is complete, and while the replica lives, a query within the scope is answered from the view: online
    /// or offline, with any filter, sort and offset, a total, and unsent edits in their place.
    ///
    /// A second call with the same name takes the scope over from the first replica, which then ends.
    ///
    /// ```
    /// # use orbit_core::{prelude::*, testing::Fixture};
    /// use orbit_core::store::Scope;
    ///
    /// #[derive(Model)]
    /// struct Ticket {
    ///     id: Id<Ticket>,
    ///     #[attr] open: bool,
    ///     #[attr(read_only)] updated_at: Option<i64>,
    /// }
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> orbit_core::Result<()> {
    /// # let server = Fixture::new(Schema::of::<Ticket>()?);
    /// # server.seed(&Ticket::builder().open(true).build())?;
    /// # let store = Store::builder().model::<Ticket>().source(server).open().await?;
    /// let open = Ticket::all().filter(Ticket::OPEN.eq(true));
    /// let replica = store.replicate(Scope::new("open", open.clone()).changed_at(Ticket::UPDATED_AT))?;
    /// assert_eq!(replica.refresh().await?.added, 1);
    ///
    /// let second_page = store.query(open.offset(20).limit(20)).await?;
    /// assert_eq!(second_page.total(), Some(1));
    /// # Ok(())
    /// # }
    /// ```
    ///
    /// # Errors
    /// [`Schema`](ErrorKind::Schema) if the scope names something that the schema lacks. [`Config`](ErrorKind::Config) if
    /// the store has no source, if the query is not a whole list that both the server and the cache can
    /// evaluate, or if another replica of one of its models has another [`soft_delete`](Scope::soft_delete).
    pub fn replicate(&self, scope: Scope) -> Result<Replica> {
        let (shared, view) = (self.shared().clone(), self.cache().graph);
        let blame = |error: Error| error.with_context(format!("cannot keep the scope `{}`", scope.name));
        let definition = Definition::new(&view, &scope.query, scope.changed_at.clone(), scope.soft_delete.clone());
        let shape = definition.and_then(|definition| Shape::of(&definition, &view)).map_err(blame)?;
        let control = Arc::new(ReplicaControl::default());
        let (lease, checkpoint, former) = shared.request(|state| {
            shared.source.as_ref().ok_or_else(|| blame(Error::new(ErrorKind::Config, "the store has no source")))?;
            state.engine.replicas().check_soft_deletes(&scope.name, &shape.definition).map_err(blame)?;
            let lease = state.engine.lease(&scope.name, shape.definition.clone());
            let (granted, definition) = (lease.clone(), shape.definition.clone());
            state.repeat(move |engine| engine.regrant(&granted, definition.clone()));
            let checkpoint = state.engine.replicas().get(&lease)?.checkpoint();
            Ok((lease, checkpoint, state.replicas.insert(scope.name.clone(), control.clone())))
        })?;
        former.inspect(|former| former.end(ended(&scope.name, "a newer replica has taken it over")));
        let session = Session::new(shared.clone(), control.clone(), lease.clone(), scope, shape, checkpoint);
        shared.runtime.spawn(Box::pin(runner::run(session)));
        Ok(Replica(Arc::new(Handle { shared, control, lease })))
    }

    /// As [`Replica::forget`], for the stored scope of this name, if there is one. That suits a scope which an earlier
    /// version of the app kept.
    ///
    /// # Errors
    /// [`Storage`](ErrorKind::Storage) if the commit fails.
    pub async fn forget_scope(&self, name: &str) -> Result<()> {
        forget(self.shared(), name, None).await
    }
}

async fn forget(shared: &Shared, name: &str, lease: Option<&Lease>) -> Result<()> {
    let (replica, commit) = shared
        .request_in_turn(|state| {
            lease.map(|lease| state.engine.replicas().get(lease)).transpose()?;
            state.engine.forget_scope(name);
            Ok((state.replicas.remove(name), state.watch_commit()))
        })
        .await?;
    replica.inspect(|replica| replica.end(ended(name, "it has been forgotten")));
    stored(commit).await
}

impl Replica {
    /// The scope's name.
    pub fn name(&self) -> &str {
        &self.0.lease.name
    }

    /// Runs a pass, after any that is running, and returns once its records are in storage. A pass that was interrupted
    /// goes on where it stopped. Calls that wait together share one, and dropping the future does not stop it.
    ///
    /// # Errors
    /// What stopped the pass: the server, the network, [`Storage`](ErrorKind::Storage), or an answer that cannot be
    /// trusted. What it has fetched stays. [`Discarded`](ErrorKind::Discarded) once the replica has ended.
    pub async fn refresh(&self) -> Result<Pass> {
        self.pass(false).await
    }

    /// As [`refresh`](Self::refresh), and fetches every record again. That also finds changes which moved no stamp.
    ///
    /// # Errors
    /// As for [`refresh`](Self::refresh).
    pub async fn refresh_fully(&self) -> Result<Pass> {
        self.pass(true).await
    }

    async fn pass(&self, wants_copy: bool) -> Result<Pass> {
        let (control, (reply, passed)) = (&self.0.control, oneshot::channel());
        control.ask(|demand| {
            demand.callers.retain(|caller| !caller.is_canceled());
            demand.callers.push(reply);
            demand.wants_copy |= wants_copy;
        });
        // Asking comes before looking, so that the end cannot slip in between.
        control.end_reason().map_or(Ok(()), Err)?;
        passed.await.unwrap_or_else(|_| Err(control.end_reason().unwrap_or_else(closed)))
    }

    /// Says that something may have changed on the server, as when a socket tells of it. A pass starts soon, and is tried
    /// until it is complete. However many hints come meanwhile, they make one more.
    pub fn poke(&self) {
        self.0.control.ask(|demand| demand.is_poked = true);
    }

    /// How it stands.
    pub fn progress(&self) -> Progress {
        self.0.control.progress()
    }

    /// Follows its [`progress`](Self::progress) from now on, until it ends.
    pub fn watch(&self) -> Watch<Progress> {
        Watch::new(self.0.control.clone(), self.0.control.signal.clone(), self.progress())
    }

    /// Ends the replica, and unloads the records that no other scope and no unsent edit holds, here and in storage.
    ///
    /// # Errors
    /// [`Storage`](ErrorKind::Storage) if the commit fails, and [`Discarded`](ErrorKind::Discarded) if it has ended already.
    pub async fn forget(&self) -> Result<()> {
        forget(&self.0.shared, self.name(), Some(&self.0.lease)).await
    }
}

impl Watched<Progress> for Arc<ReplicaControl> {
    fn read(&mut self) -> Option<Progress> {
        Some(self.progress())
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.shared.read(|state| {
            if state.engine.give_back(&self.lease) {
                state.replicas.remove(&self.lease.name);
                let lease = self.lease.clone();
                state.repeat(move |engine| _ = engine.give_back(&lease));
            }
        });
        self.control.end(ended(&self.lease.name, "its replica has been dropped"));
    }
}

impl fmt::Debug for Replica {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Replica").field("name", &self.name()).field("progress", &self.progress()).finish()
    }
}
