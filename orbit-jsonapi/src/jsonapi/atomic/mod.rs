//! Where a server takes Atomic Operations, and which.

mod send;

use orbit_core::platform::BoxFuture;
use orbit_core::record::Payload;
use orbit_core::source::{Action, Outcome, WriteBatch};

use super::api::Api;
use crate::ATOMIC_MEDIA_TYPE;
use crate::error::{Error, Result};
use send::send_batch;

/// How a server takes [Atomic Operations](https://jsonapi.org/ext/atomic/). See
/// [`Dialect::atomic`](crate::Dialect::atomic).
///
/// ```
/// use orbit_jsonapi::{Atomic, Dialect};
///
/// let django = Dialect::django().atomic(Atomic::django());
/// let other = Dialect::standard().atomic(Atomic::standard().path("bulk").max_operations(10));
/// ```
///
/// New records name each other by `lid`. In a cycle, the first is created without its link, and a later
/// operation of the same batch sets it.
///
/// | settings | path | takes | says which operation it refused |
/// | --- | --- | --- | --- |
/// | `Atomic::standard()` | `operations` | everything | by `/atomic:operations/2/…` or `/atomic:operations[2]/…` |
/// | `Atomic::django()` | `operations/` | all but adds to a to-many and removes from one | for a missing record, but not for an invalid value |
/// | `Atomic::fastapi()` | `operations` | creates and deletes, so no cycles | by repeating its resource |
///
/// Django takes a key named `lid` inside a JSON attribute for a local id, and refuses the batch.
///
/// # What goes one by one
///
/// A transform of one request goes as that request, and two transforms never share a batch. A transform
/// of several **goes one by one, and is not atomic**, if:
///
/// - the dialect has no `atomic`, or its settings rule out one of the operations or their number;
/// - `etags` are on and it updates or deletes a record whose version is known. An operation has no
///   `If-Match`, so a batch would overwrite another client's edit unseen.
///
/// Mark a transform `.atomic()` to have it fail instead, as `Unsupported` and with nothing sent. The error
/// says what was in the way, and the entry stays in the outbox until it is discarded.
///
/// # When a batch goes wrong
///
/// | what happens | the store |
/// | --- | --- |
/// | it is refused | fails the entry, with nothing confirmed. A reason names its record if the server says which, or if only one record was sent its field |
/// | any of its records is then edited, or a new one is removed | sends it again with that change |
/// | a record that it deletes is gone already | finds that out by a read, and sends the rest |
/// | a record that it only updates is gone | fails the entry as not found |
/// | the outcome is unknown, or the app crashes while it is out | repeats it unchanged if each part is safe to repeat, or under `Idempotency-Key`; otherwise it is in doubt |
/// | it is in doubt, or was accepted without its ids | looks its new records up by their `#[key]`s, in order, and stops at one that it cannot find |
///
/// For a batch in doubt, `adopt` gives an id to the first new record that lacks one, and so says that the
/// batch arrived; call it once for each. `retry` sends all that is left again, which may make records twice.
/// A record that is found by its key may be older than the batch, so the batch's updates, links and
/// deletes are then sent again.
#[derive(Debug, Clone)]
#[must_use]
pub struct Atomic {
    pub(crate) path: String,
    pub(crate) media_type: String,
    pub(crate) null_links: bool,
    max_operations: usize,
    updates: bool,
    member_changes: bool,
    /// Only the constructor names the function, so a program with no batches does not link it.
    pub(crate) send: SendBatch,
}

type SendBatch = for<'a> fn(Api<'a>, &'a Atomic, &'a WriteBatch) -> BoxFuture<'a, Outcome<Vec<Payload>>>;

impl Atomic {
    /// All that the extension defines, at `operations`.
    pub fn standard() -> Self {
        Self {
            path: "operations".to_owned(),
            media_type: ATOMIC_MEDIA_TYPE.to_owned(),
            null_links: true,
            max_operations: usize::MAX,
            updates: true,
            member_changes: true,
            send: |api, atomic, batch| {
                Box::pin(async move { api.http.with_all_links_redacted(send_batch(api, atomic, batch).await) })
            },
        }
    }

    /// drf-json-api-atomic-operations, at `operations/`. It cannot add a member to a to-many or remove one.
    pub fn django() -> Self {
        Self::standard().path("operations/").member_changes(false)
    }

    /// FastAPI-JSONAPI, for creates and deletes alone. Its updates need every required attribute, and
    /// fail on a relationship or a `lid`.
    pub fn fastapi() -> Self {
        Self::standard().updates(false).member_changes(false).null_links(false)
    }

    /// Sets the path under the base URL. It is used as it is, whatever the dialect's trailing slash.
    pub fn path(self, path: impl Into<String>) -> Self {
        Self { path: path.into().trim_start_matches('/').to_owned(), ..self }
    }

    /// Sets the `Content-Type` and the `Accept` of a batch, for a server that refuses [`ATOMIC_MEDIA_TYPE`].
    pub fn media_type(self, media_type: impl Into<String>) -> Self {
        Self { media_type: media_type.into(), ..self }
    }

    /// Sets how many operations one request may hold.
    pub fn max_operations(self, max_operations: usize) -> Self {
        Self { max_operations, ..self }
    }

    /// Sets whether a batch may update a record. New records that link in a cycle need that too.
    pub fn updates(self, updates: bool) -> Self {
        Self { updates, ..self }
    }

    /// Sets whether a batch may add members to a to-many, and remove them.
    pub fn member_changes(self, member_changes: bool) -> Self {
        Self { member_changes, ..self }
    }

    /// Sets whether a new record may have a to-one that is null. If not, that is left out.
    pub fn null_links(self, null_links: bool) -> Self {
        Self { null_links, ..self }
    }

    /// Says why the server cannot take these actions as one request.
    pub(crate) fn check(&self, actions: &[Action]) -> Result<()> {
        if actions.len() > self.max_operations {
            let (count, most) = (actions.len(), self.max_operations);
            return Err(Error::unsupported(format!("it has {count} operations, and the server takes {most} at most")));
        }
        for action in actions {
            let what = match action {
                Action::Create(_) | Action::Delete(_) => continue,
                Action::Update(_) if self.updates => continue,
                Action::AddMembers { .. } | Action::RemoveMembers { .. } if self.member_changes => continue,
                Action::Update(_) => "update".to_owned(),
                Action::AddMembers { relationship, .. } => format!("add to `{relationship}` of"),
                Action::RemoveMembers { relationship, .. } => format!("remove from `{relationship}` of"),
                _ => "make this change to".to_owned(),
            };
            let record = action.record().describe();
            return Err(Error::unsupported(format!("the server's Atomic Operations cannot {what} {record}")));
        }
        Ok(())
    }
}

impl Default for Atomic {
    fn default() -> Self {
        Self::standard()
    }
}
