//! The outbox as an app sees it, for a tray of unsent edits.

use super::peers::Control;
use super::shared::commands::Action;
use super::{OutboxWatch, Receipt, Store, watched};
use crate::cache::Snapshot;
use crate::error::Result;
use crate::sync::{Engine, Entry, EntryId, Resolution};

/// Lists and settles a store's unsent edits. See [`Store::outbox`].
///
/// What these methods do shows at once, and is stored with the next commit. Those that take an
/// entry fail as [`NotFound`](crate::ErrorKind::NotFound) if it has left the outbox, and as
/// [`Blocked`](crate::ErrorKind::Blocked) while it is being sent.
///
/// ```
/// use orbit_core::{Result, Store, store::EntryState};
///
/// fn retry_all_that_failed(store: &Store) -> Result<()> {
///     for entry in store.outbox().entries().iter().filter(|entry| entry.state == EntryState::Failed) {
///         store.outbox().retry(entry.id)?;
///     }
///     Ok(())
/// }
/// ```
///
/// # What comes of a write
///
/// | outcome | for JSON:API | the store |
/// | --- | --- | --- |
/// | accepted | the API's 2xx, or its 404 or 410 to a delete | confirms the values sent, then the answer |
/// | rejected | a 4xx from the API that no other row has | marks the entry as failed, with errors by field |
/// | not applied | no connection, a gateway's refusal, 401, 408, 429, a 503 with `Retry-After` | keeps it queued and backs off, from 0.5 s to 60 s with jitter; on 401 it waits for `resume` |
/// | unknown | a timeout, a cut connection, other 5xx, a redirect, an unreadable answer | sends nothing until a read is answered; then repeats it if that is safe |
///
/// Updates, deletes and link changes are safe to repeat. So is a create with `#[model(ids = client)]`, or through a
/// source that is set to use `Idempotency-Key`. Any other create whose outcome is unknown is **in doubt**. If it set a
/// `#[key]`, the store looks the record up by that, and adopts it if it has the values sent. These are in doubt too:
///
/// - any request after five unknown outcomes in a row;
/// - a create whose repeat under an idempotency key is answered with the id of a record that has been deleted since;
/// - a create whose repeat gets a 403, which says nothing of the first attempt.
///
/// If the server answers an update with another id, as when ids are made from names, the record keeps its handle and
/// later edits go to the new id.
///
/// A refused record is sent again by itself once it is edited, with the later edits merged in, so a user can mend a
/// mistake where it was made. From its third refusal on, it lets the entries that are queued by then go first.
///
/// With several writes in flight, an outage puts as many creates in doubt as were out, unless they are safe to repeat.
/// After an outage or a lost answer, one write goes alone until it is answered. A write that has to read a record or a
/// to-many and send it back whole always goes alone.
#[derive(Debug, Clone)]
pub struct Outbox(pub(super) Store);

impl Outbox {
    /// Every entry, the oldest first.
    pub fn entries(&self) -> Vec<Entry> {
        self.0.shared().read(|state| state.engine.entries())
    }

    /// Follows the [`entries`](Self::entries) from now on.
    ///
    /// Each value lists them all. So that this never slows a long outbox down, `changed` gives one of more than 64 entries
    /// at most once in 50 µs for each entry: twice a second for 10,000. For counts alone, [`Store::watch_status`] is cheaper.
    pub fn watch(&self) -> OutboxWatch {
        watched::outbox(self.0.shared())
    }

    /// What the server last said, without the edits that are still here.
    pub fn confirmed(&self) -> Snapshot {
        self.0.shared().read(|state| state.engine.confirmed())
    }

    /// Sends an entry again. If it is a create in doubt, the server may then have the record twice. If it
    /// has failed over fields that the schema has lost, it goes without them. A conflict is only checked again; see
    /// [`resolve`](Self::resolve).
    ///
    /// # Errors
    /// See the [type](Self). [`Schema`](crate::ErrorKind::Schema) if it no longer fits the schema.
    pub fn retry(&self, entry: EntryId) -> Result<Receipt> {
        let now = self.0.shared().now();
        self.settle(entry, move |engine: &mut Engine, seq| engine.retry(seq, now))
    }

    /// Says that a create in doubt did reach the server, which gave the record this id.
    ///
    /// In a batch, that is the first record added whose id the server makes. The entry stays in
    /// doubt until each of those has one.
    ///
    /// A create that was refused as a duplicate can adopt the record that is there, once that is cached. The record
    /// keeps the server's values.
    ///
    /// # Errors
    /// See the [type](Self). [`Blocked`](crate::ErrorKind::Blocked) unless it has stopped at a create, or if that was
    /// refused and the record is not cached.
    pub fn adopt(&self, entry: EntryId, remote_id: &str) -> Result<Receipt> {
        let remote_id = remote_id.to_owned();
        self.settle(entry, move |engine: &mut Engine, seq| engine.adopt(seq, &remote_id))
    }

    /// Settles an entry's [conflict](Entry::conflicts), and sends what is left of it.
    ///
    /// # Errors
    /// See the [type](Self). [`Blocked`](crate::ErrorKind::Blocked) if it has no conflict.
    pub fn resolve(&self, entry: EntryId, resolution: Resolution) -> Result<Receipt> {
        let now = self.0.shared().now();
        self.settle(entry, move |engine: &mut Engine, seq| engine.resolve(seq, resolution, now))
    }

    /// Withdraws what is left of an entry, so that the view shows what lay under it.
    ///
    /// # Errors
    /// See the [type](Self). [`Blocked`](crate::ErrorKind::Blocked), listing them, if other entries
    /// name a record that it adds.
    pub fn discard(&self, entry: EntryId) -> Result<()> {
        self.settle(entry, |engine: &mut Engine, seq| engine.discard(seq, false)).map(drop)
    }

    /// The entries that name the records which an entry adds, at any remove, and so could not stay without it.
    pub fn dependents(&self, entry: EntryId) -> Vec<Entry> {
        self.0.shared().read(|state| {
            let seq = state.present_seq(entry.0);
            state.engine.dependents(seq)
        })
    }

    /// Withdraws an entry and its [`dependents`](Self::dependents).
    ///
    /// # Errors
    /// See the [type](Self).
    pub fn discard_with_dependents(&self, entry: EntryId) -> Result<()> {
        self.settle(entry, |engine: &mut Engine, seq| engine.discard(seq, true)).map(drop)
    }

    /// Sends nothing more until [`resume`](Self::resume). Reads go on.
    pub fn pause(&self) {
        self.0.shared().control(Control::Pause);
    }

    /// Goes on sending after a pause, or once there are new credentials. It also ends a wait that the server has asked for.
    pub fn resume(&self) {
        self.0.shared().control(Control::Resume);
    }

    /// Cuts the present backoff short, unless the server asked for it. It is only a hint.
    pub fn network_is_back(&self) {
        self.0.shared().control(Control::TryNow);
    }

    fn settle(&self, entry: EntryId, action: impl Action) -> Result<Receipt> {
        self.0.shared().request(|state| state.settle(entry.0, action).map(|seq| Receipt::new(state, seq)))
    }
}
