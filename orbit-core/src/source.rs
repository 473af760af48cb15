//! The store's way to a server.

mod confirmed;
mod follower;
mod router;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

pub use confirmed::Confirmed;
pub use follower::Follower;
pub use router::{Fallback, Router};

use crate::attachment::Upload;
use crate::cache::Snapshot;
use crate::call::Call;
pub use crate::call::CallAnswer;
use crate::error::{Error, ErrorKind, Result};
use crate::options::Options;
use crate::platform::{BoxFuture, MaybeSend, MaybeSync};
use crate::query::RawQuery;
use crate::record::{Name, Payload, Record, RecordId, Value};
use crate::runtime::Runtime;
use crate::schema::{Collation, Schema};

/// The longest that a store stays away because a server asks it to. It then tries once, and may be asked again.
pub const MAX_RETRY_AFTER: Duration = Duration::from_secs(60 * 60);

/// Turns reads and writes into requests, and says what came of them.
///
/// A source keeps no records and repeats no write: order, retries and ids are the store's business.
/// Every id that it is handed is the server's, except that of a record to create.
///
/// It must refuse a query that it cannot ask exactly, and say of a failed write whether it may have been applied. A
/// replica tries sorts and filters on [`RawQuery::ID`], the server's id, and does without them if they are refused.
///
/// ```
/// use orbit_core::query::{RawQuery, Target};
/// use orbit_core::record::{Payload, Record};
/// use orbit_core::source::{Outcome, Source, Write};
/// use orbit_core::{Error, ErrorKind, Result, platform::BoxFuture};
///
/// /// Records that ship with the app, and can be found by id.
/// struct Almanac(Vec<Record>);
///
/// impl Source for Almanac {
///     fn read<'a>(&'a self, query: &'a RawQuery) -> BoxFuture<'a, Result<Payload>> {
///         Box::pin(async move {
///             let Target::Record(id) = &query.target else {
///                 return Err(Error::new(ErrorKind::Unsupported, "the almanac has no lists"));
///             };
///             let found = self.0.iter().find(|record| record.id() == id).cloned();
///             found.map(Payload::from).ok_or_else(|| Error::new(ErrorKind::NotFound, "the almanac lacks it"))
///         })
///     }
///
///     fn write<'a>(&'a self, _: &'a Write) -> BoxFuture<'a, Outcome> {
///         Box::pin(async { Outcome::Rejected(Error::new(ErrorKind::Forbidden, "the almanac is read-only")) })
///     }
/// }
/// ```
pub trait Source: MaybeSend + MaybeSync + 'static {
    /// Called once when the store opens, before any read or write.
    ///
    /// # Errors
    /// If the source cannot serve this schema. The store then does not open.
    fn prepare(&mut self, _setup: &Setup) -> Result<()> {
        Ok(())
    }

    /// Fetches the server's own description of its models, for a store that
    /// [asks for it](crate::StoreBuilder::published_schema). It may come before [`prepare`](Self::prepare).
    fn published_schema(&self, _runtime: Arc<dyn Runtime>) -> BoxFuture<'_, Result<Schema>> {
        Box::pin(async { Err(Error::new(ErrorKind::Unsupported, "the source cannot read a schema from its server")) })
    }

    /// Answers a query, as a rule with one request. A missing record is an error of the kind `NotFound`.
    /// A query with a [`position`](RawQuery::position) wants one page, and to be told of the [`next`](Payload::next).
    ///
    /// What the server cannot be asked is `Unsupported`, never a wider answer. The store falls back
    /// to its cache on `Offline`, `RateLimited` and `Server` alone.
    fn read<'a>(&'a self, query: &'a RawQuery) -> BoxFuture<'a, Result<Payload>>;

    /// A read by which the store learns what came of a write, or whether the server is back. It
    /// must be answered by the server that takes the writes, and not by a copy.
    fn verify<'a>(&'a self, query: &'a RawQuery) -> BoxFuture<'a, Result<Payload>> {
        self.read(query)
    }

    /// How this model's server orders text and null, so that the store can order its records alike. It is asked once,
    /// before [`prepare`](Self::prepare).
    fn collation(&self, _model: &str) -> Collation {
        Collation::default()
    }

    /// Whether finds of this model that are asked together should come as one read [by ids](RawQuery::by_ids).
    /// The store asks for any record that is then missing by itself. It is asked once, when the store opens.
    fn coalesces_finds(&self, _model: &str) -> bool {
        false
    }

    /// Sends one write, once.
    fn write<'a>(&'a self, write: &'a Write) -> BoxFuture<'a, Outcome>;

    /// How many writes may be out at once at this model's server. They are those of edits that share no record or link,
    /// and may be applied in any order. It is asked once, when the store opens.
    fn max_concurrent_writes(&self, _model: &str) -> usize {
        1
    }

    /// Whether the server can apply several writes as one, all or none. If so, a transform that needs
    /// several goes to [`write_batch`](Self::write_batch). It is asked once, when the store opens.
    fn takes_batches(&self) -> bool {
        false
    }

    /// Says whether the server can take these actions as one batch. It must not block.
    ///
    /// # Errors
    /// Why it cannot. They then go one by one, unless the transform is [atomic](crate::Transform::atomic).
    fn check_batch(&self, _actions: &[Action], _options: &Options) -> Result<()> {
        Ok(())
    }

    /// Sends one batch, once. It is accepted with an answer for each action, in their order.
    ///
    /// Where the server says which action it refused, each of the error's reasons should
    /// [name](crate::FieldError::with_record) that action's [record](Action::record).
    fn write_batch<'a>(&'a self, _batch: &'a WriteBatch) -> BoxFuture<'a, Outcome<Vec<Payload>>> {
        Box::pin(async { Outcome::Rejected(Error::new(ErrorKind::Unsupported, "the source takes no batches")) })
    }

    /// Whether a create can carry this relationship. If not, an update sets it once the record has
    /// its id. It is asked once, when the store opens.
    fn creates_with(&self, _model: &str, _relationship: &str) -> bool {
        true
    }

    /// Whether the server takes this relationship at all. If not, a link is never moved to this side of it. It is
    /// asked once, when the store opens.
    fn writes_link(&self, _model: &str, _relationship: &str) -> bool {
        true
    }

    /// Any name for the server that has this model, for a source with several. While one server is
    /// out of reach, the store goes on writing to the others. It is asked once, when the store opens.
    fn server_of(&self, _model: &str) -> String {
        String::new()
    }

    /// Where this model's server is. Storage remembers it, and refuses to open with another.
    fn base_url(&self, _model: &str) -> Option<String> {
        None
    }

    /// Whether requests are made as some user. A store with storage must then say [whose it is](crate::StoreBuilder::owner).
    fn has_credentials(&self) -> bool {
        false
    }

    /// The stored records that this source knows by another id, each with that id. It is asked once, when the store opens.
    fn new_ids(&self, _stored: &Snapshot) -> Vec<(RecordId, Name)> {
        Vec::new()
    }

    /// The app has [resumed](crate::store::Outbox::resume) the outbox, so no request should wait for a rate limit.
    fn resume(&self) {}

    /// The app has [cleared](crate::Store::clear) the store, so nothing that is kept of its user may be used again.
    fn clear(&self) {}

    /// Sends a custom action, once.
    fn call<'a>(&'a self, _call: &'a Call) -> BoxFuture<'a, Outcome<CallAnswer>> {
        Box::pin(async { Outcome::Rejected(Error::new(ErrorKind::Unsupported, "the source has no custom actions")) })
    }

    /// A cheap read that shows whether the server answers again, after a write to `model` got lost.
    fn probe(&self, model: &str) -> RawQuery {
        RawQuery::records(model).limit(1)
    }

    /// For how long this model's server treats writes with one [`Write::key`] as one. `None` if it does not.
    fn idempotency_window(&self, _model: &str) -> Option<Duration> {
        None
    }
}

/// A description of a server, such as a dialect, that a test's `Fixture` can imitate.
pub trait Imitable {
    /// A source for such a server that sends nothing. What it cannot express it refuses, and all else fails as if offline.
    ///
    /// # Errors
    /// If no source can be made of the description.
    fn unplugged(self) -> Result<Box<dyn Source>>;
}

/// What a source is told of the store that it serves.
#[derive(Clone)]
pub struct Setup {
    schema: Schema,
    runtime: Arc<dyn Runtime>,
    confirmed: Confirmed,
    /// The models that a router gives to other sources.
    elsewhere: Vec<Name>,
}

impl Setup {
    /// For [preparing](Source::prepare) a source that is to be used without a store.
    pub fn new(schema: Schema, runtime: Arc<dyn Runtime>) -> Self {
        Self { schema, runtime, confirmed: Confirmed::default(), elsewhere: Vec::new() }
    }

    /// The store's schema.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// The store's executor and clock.
    pub fn runtime(&self) -> &Arc<dyn Runtime> {
        &self.runtime
    }

    /// Whether this source is asked for a model's records. In a [`Router`], another may be.
    pub fn serves(&self, model: &str) -> bool {
        self.elsewhere.iter().all(|other| other != model)
    }

    /// A way to look at the store's records later, which a source may keep.
    pub fn confirmed(&self) -> Confirmed {
        self.confirmed.clone()
    }
}

impl fmt::Debug for Setup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Setup").field("schema", &self.schema).finish_non_exhaustive()
    }
}

/// One request's worth of a transform.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Write {
    /// What the server is to do.
    pub action: Action,
    /// The transform's options.
    pub options: Options,
    /// The same each time that this very write is sent, and different for every other.
    pub key: String,
    /// The [version](Payload::version) of the record on which the edit was made, if one is known.
    pub version: Option<String>,
    /// Whether an earlier try may have been applied.
    pub is_repeat: bool,
}

/// Several requests' worth of a transform, for the server to apply in order, and all or none.
///
/// A record that it creates is named in later actions just as in its create: by the id that the app
/// chose, or else by a [local one](RecordId::lid). An edit that has a [version](Write::version) is never in one.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct WriteBatch {
    /// What the server is to do.
    pub actions: Vec<Action>,
    /// The transform's options.
    pub options: Options,
    /// As for [`Write::key`].
    pub key: String,
    /// As for [`Write::is_repeat`].
    pub is_repeat: bool,
}

/// What a write asks of the server.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's docs cover its fields")]
pub enum Action {
    /// Create the record. If its id has a [`remote`](RecordId::remote), the app chose that; if not,
    /// the server is to make one.
    Create(Record),
    /// Set the fields that the record gives. Each relationship in it is to be replaced.
    Update(Record),
    /// Delete the record.
    Delete(RecordId),
    /// Add members to a to-many. `member_meta` has the meta that some of them are to have in it.
    #[non_exhaustive]
    AddMembers { record: RecordId, relationship: Name, members: Vec<RecordId>, member_meta: Vec<(RecordId, Value)> },
    /// Take members out of a to-many.
    #[non_exhaustive]
    RemoveMembers { record: RecordId, relationship: Name, members: Vec<RecordId> },
    /// Take a file, and make a record for it. It is never part of a batch.
    Upload(Box<Upload>),
}

impl Action {
    /// Makes an [`AddMembers`](Self::AddMembers).
    pub fn add_members(
        record: RecordId,
        relationship: impl Into<Name>,
        members: Vec<RecordId>,
        member_meta: Vec<(RecordId, Value)>,
    ) -> Self {
        Self::AddMembers { record, relationship: relationship.into(), members, member_meta }
    }

    /// Makes a [`RemoveMembers`](Self::RemoveMembers).
    pub fn remove_members(record: RecordId, relationship: impl Into<Name>, members: Vec<RecordId>) -> Self {
        Self::RemoveMembers { record, relationship: relationship.into(), members }
    }

    /// The record that is written.
    pub fn record(&self) -> &RecordId {
        match self {
            Self::Create(record) | Self::Update(record) => record.id(),
            Self::Delete(record) | Self::AddMembers { record, .. } | Self::RemoveMembers { record, .. } => record,
            Self::Upload(upload) => upload.record(),
        }
    }

    /// Replaces each id for which `new_id` has another, as a server does with the local ids in a batch.
    pub fn replace_ids(&mut self, new_id: impl Fn(&RecordId) -> Option<RecordId>) {
        let ids: Vec<&mut RecordId> = match self {
            Self::Create(Record { id, relationships, .. }) | Self::Update(Record { id, relationships, .. }) => {
                relationships.iter_mut().flat_map(|(_, related)| related.all_ids_mut()).chain([id]).collect()
            }
            Self::Delete(record) => vec![record],
            Self::AddMembers { record, members, member_meta, .. } => {
                members.iter_mut().chain(member_meta.iter_mut().map(|(id, _)| id)).chain([record]).collect()
            }
            Self::RemoveMembers { record, members, .. } => members.iter_mut().chain([record]).collect(),
            Self::Upload(upload) => vec![&mut upload.owner],
        };
        for id in ids {
            if let Some(new) = new_id(id) {
                *id = new;
            }
        }
    }
}

/// What came of a write, or of a batch. When in doubt, it is [`Unknown`](Self::Unknown).
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Outcome<T = Payload> {
    /// The server took it. The answer may be empty; for a create, its first primary record gives the id.
    Accepted(T),
    /// The server said no. `NotFound` says that the record, or one that it links to, is missing;
    /// `Conflict` with the status 412 says that [`Write::version`] is out of date.
    Rejected(Error),
    /// It certainly had no effect, and may work later: no connection, 401, 408, 429.
    NotApplied(Error),
    /// It may or may not have had its effect: a timeout, a cut connection, a 5xx, an unreadable answer.
    Unknown(Error),
}

impl<T> Outcome<T> {
    /// The answer, or the error whatever came of the request, as suits a read.
    ///
    /// # Errors
    /// Unless it is [`Accepted`](Self::Accepted).
    pub fn into_result(self) -> Result<T> {
        match self {
            Self::Accepted(answer) => Ok(answer),
            Self::Rejected(error) | Self::NotApplied(error) | Self::Unknown(error) => Err(error),
        }
    }

    /// The same outcome, with its answer converted if it has one.
    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Outcome<U> {
        match self {
            Self::Accepted(answer) => Outcome::Accepted(convert(answer)),
            Self::Rejected(error) => Outcome::Rejected(error),
            Self::NotApplied(error) => Outcome::NotApplied(error),
            Self::Unknown(error) => Outcome::Unknown(error),
        }
    }
}
