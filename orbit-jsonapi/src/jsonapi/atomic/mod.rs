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
