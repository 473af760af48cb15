//! What it takes for several tabs to share one storage: a log of commits, locks, and a channel.

#![cfg_attr(not(any(target_arch = "wasm32", feature = "testing")), expect(dead_code, reason = "there is no `Host`"))]

use std::fmt;
use std::sync::Arc;

use futures_channel::mpsc::UnboundedReceiver;

use super::Batch;
use crate::error::Result;
use crate::platform::{BoxFuture, MaybeSend, MaybeSync};

/// The number of a commit. The first is 1.
pub(crate) type Generation = u64;

/// A storage's way to the other tabs. Only Orbit's own can make one.
pub struct Sharing(pub(crate) Arc<dyn Host>);

impl fmt::Debug for Sharing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sharing").finish_non_exhaustive()
    }
}

pub(crate) trait Host: MaybeSend + MaybeSync {
    /// Opens the storage beside other tabs, in place of [`Storage::open`](super::Storage::open). The signals end when
    /// it is closed.
    fn join(&self) -> BoxFuture<'_, Result<UnboundedReceiver<Signal>>>;

    fn is_alone(&self) -> BoxFuture<'_, bool>;

    /// The log's entries after a commit and, as of the same moment, every row if they are wanted.
    fn read(&self, after: Generation, with_rows: bool) -> BoxFuture<'_, Result<Stored>>;

    /// Applies all of a commit or none of it. Gives `false` if it is not the next one.
    fn commit<'a>(&'a self, commit: &'a Commit, batch: &'a Batch) -> BoxFuture<'a, Result<bool>>;

    /// Waits in line for a lock or, if it `steals`, takes it from its holder. A tab that ends lets go of its locks.
    /// The lock may have been stolen again by the time that it is given.
    fn lock(&self, name: &str, steals: bool) -> BoxFuture<'static, Box<dyn Lock>>;

    /// Sends a message to every other tab.
    fn post(&self, message: &str);

    /// Asks that the storage is never evicted, and gives the answer if there is one.
    fn persist(&self) -> BoxFuture<'static, Option<bool>>;
}

/// Dropping it lets go.
pub(crate) trait Lock: MaybeSend + MaybeSync {
    fn is_stolen(&self) -> bool;
}

pub(crate) enum Signal {
    Message(String),
    /// A lock has been stolen, or the storage has been closed from outside.
    Disturbed,
}

pub(crate) struct Commit {
    pub(crate) generation: Generation,
    /// Its entry in the log.
    pub(crate) entry: String,
    /// The entries before this one go.
    pub(crate) oldest: Generation,
}

pub(crate) struct Stored {
    pub(crate) log: Vec<(Generation, String)>,
    pub(crate) rows: Option<Batch>,
}
