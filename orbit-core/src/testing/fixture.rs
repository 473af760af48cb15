//! A source that is a server in memory, with failures on demand.

use std::collections::VecDeque;
use std::convert::identity;
use std::fmt;
use std::future::ready;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::OptionFuture;

use super::server::Server;
use super::{Script, VirtualClock};
use crate::attachment::Upload;
use crate::cache::Snapshot;
use crate::error::{Error, Result};
use crate::model::{Model, Ref};
use crate::options::Options;
use crate::platform::{BoxFuture, lock};
use crate::query::{Position, RawQuery};
use crate::record::{Payload, RecordId};
use crate::schema::{Collation, Schema};
use crate::source::{Action, Imitable, Outcome, Setup, Source, Write, WriteBatch};
use crate::transform::{Operation, Transform};

type Rule<R> = Box<dyn FnMut(&R) -> Script + Send>;

/// A pretend server. Its clones are one server, so keep one and give the store another.
///
/// It numbers new records, validates by the schema, answers 404 for a missing record or link, and
/// gives every relationship's linkage. A query's `param`s are ignored. It keeps each upload as a
/// record whose attributes are null; one whose script does not serve it is never read, as if cut short.
///
/// ```
/// # use orbit_core::testing::*;
/// # use orbit_core::prelude::*;
/// # #[derive(Model, Clone)] struct Planet { id: Id<Planet>, #[attr] name: String }
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> orbit_core::Result<()> {
/// let server = Fixture::new(Schema::of::<Planet>()?);
/// let mars = server.seed(&Planet::builder().name("Mars").build())?;
/// let store = Store::builder().model::<Planet>().source(server.clone()).open().await?;
///
/// store.update(Transform::new().set(&mars, Planet::NAME, "Ares")).await?.confirmed().await?;
/// assert_eq!(server.cache().get(&mars, Planet::NAME)?, "Ares");
/// assert_eq!(server.take_writes().len(), 1);
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
pub struct Fixture {
    inner: Arc<Mutex<Inner>>,
    /// The unplugged source of the dialect that it imitates.
    original: Option<Arc<dyn Source>>,
}

struct Inner {
    server: Server,
    is_offline: bool,
    takes_batches: bool,
    max_concurrent_writes: usize,
    writes: Lane<Write>,
    batches: Lane<WriteBatch>,
    reads: Lane<RawQuery>,
}

/// The requests of one kind: what is to become of the next ones, and those that have come.
struct Lane<R> {
    scripts: VecDeque<Script>,
    rule: Option<Rule<R>>,
    log: Vec<R>,
}

impl<R: Clone> Lane<R> {
    fn new() -> Self {
        Self { scripts: VecDeque::new(), rule: None, log: Vec::new() }
    }

    fn script_for(&mut self, request: &R, is_offline: bool) -> Script {
        self.log.push(request.clone());
        if is_offline {
            return Script::offline();
        }
        self.scripts.pop_front().or_else(|| Some(self.rule.as_mut()?(request))).unwrap_or_else(Script::serve)
    }
}

impl Fixture {
    /// A server with no records.
    pub fn new(schema: Schema) -> Self {
        let inner = Inner {
            server: Server::new(schema),
            is_offline: false,
            takes_batches: false,
            max_concurrent_writes: 1,
            writes: Lane::new(),
            batches: Lane::new(),
            reads: Lane::new(),
        };
        Self { inner: Arc::new(Mutex::new(inner)), original: None }
    }

    /// A server with no records that is no more capable than one of this dialect. A query or a write that the dialect
    /// cannot express is refused with the real source's error, and is neither logged nor scripted. It also sorts as
    /// the dialect says, and takes batches just if that does.
    ///
    /// # Errors
    /// [`Config`](crate::ErrorKind::Config) if the dialect does not fit the schema.
    pub fn imitating(schema: Schema, dialect: impl Imitable) -> Result<Self> {
        let mut original = dialect.unplugged()?;
        let schema = schema.collated(|model| original.collation(model));
        original.prepare(&Setup::new(schema.clone(), Arc::new(VirtualClock::new())))?;
        let fixture = Self::new(schema);
        fixture.set_batches(original.takes_batches());
        Ok(Self { original: Some(original.into()), ..fixture })
    }

    /// Adds a record, under the id that its builder chose or else the next number, and gives its name.
    /// Link it to others by the names that this gave for them.
    ///
    /// # Errors
    /// As for [`Cache::apply`](crate::Cache::apply).
    pub fn seed<M: Model>(&self, record: &M) -> Result<Ref<M>> {
        let (server, mut transform) = (&mut lock(&self.inner).server, Transform::new().add(record));
        let mut id = record.id().into_untyped();
        if let Some(Operation::AddRecord { record }) =
            transform.operations.first_mut().filter(|_| id.remote().is_none())
        {
            id = server.fresh_id(id.model());
            record.set_id(id.clone());
        }
        server.cache.apply(transform).map(|_| Ref::new(id))
    }

    /// Changes the server's records, as another client does.
    ///
    /// # Errors
    /// As for [`Cache::apply`](crate::Cache::apply).
    pub fn apply(&self, transform: Transform) -> Result<()> {
        lock(&self.inner).server.cache.apply(transform).map(drop)
    }

    /// Sets fields with no validation, read-only ones too, as the server itself does.
    ///
    /// # Errors
    /// As for [`Cache::ingest`](crate::Cache::ingest).
    pub fn ingest(&self, payload: impl Into<Payload>) -> Result<()> {
        lock(&self.inner).server.cache.ingest(&payload.into())
    }

    /// The server's records as they are now.
    pub fn cache(&self) -> Snapshot {
        lock(&self.inner).server.cache.snapshot()
    }

    /// The name and the bytes with which a file's record, named by the server's id, was uploaded.
    pub fn file(&self, record: impl AsRef<RecordId>) -> Option<(String, Vec<u8>)> {
        let record = record.as_ref();
        lock(&self.inner).server.files.get(&RecordId::new(record.model(), record.remote()?)).cloned()
    }

    /// Makes every request fail to connect, or work again.
    pub fn set_offline(&self, offline: bool) {
        lock(&self.inner).is_offline = offline;
    }

    /// Sets the number of the next record that it makes, so that it can reuse an id.
    pub fn set_next_id(&self, id: u64) {
        lock(&self.inner).server.next_id = id;
    }

    /// Has it answer a repeated write as it did the first. Set this before the store opens.
    pub fn set_idempotency_window(&self, window: Duration) {
        lock(&self.inner).server.idempotency_window = Some(window);
    }

    /// Has it apply a transform's writes as one batch, all or none. Set this before the store opens.
    pub fn set_batches(&self, batches: bool) {
        lock(&self.inner).takes_batches = batches;
    }

    /// Lets a store that opens from now on have this many writes out at once.
    pub fn set_max_concurrent_writes(&self, count: usize) {
        lock(&self.inner).max_concurrent_writes = count;
    }

    /// Has it give versions, and refuse with 412 a write that was made on an old one.
    pub fn set_versions(&self, versions: bool) {
        lock(&self.inner).server.has_versions = versions;
    }

    /// Sets whether a delete takes the dependents too, as it does at first.
    pub fn set_cascades(&self, cascades: bool) {
        lock(&self.inner).server.cascades = cascades;
    }

    /// Sets whether it keeps the ids that a client makes, as it does at first.
    pub fn set_keeps_client_ids(&self, keeps: bool) {
        lock(&self.inner).server.keeps_client_ids = keeps;
    }

    /// Has it give lists in pages of at most this many records.
    pub fn set_page_size(&self, size: usize) {
        lock(&self.inner).server.page_size = Some(size);
    }

    /// Scripts the next write that has no script yet.
    pub fn next_write(&self, script: Script) {
        lock(&self.inner).writes.scripts.push_back(script);
    }

    /// Scripts the next batch that has no script yet. If the script accepts it, it does so with no answers.
    pub fn next_batch(&self, script: Script) {
        lock(&self.inner).batches.scripts.push_back(script);
    }

    /// Scripts the next read that has no script yet.
    pub fn next_read(&self, script: Script) {
        lock(&self.inner).reads.scripts.push_back(script);
    }

    /// Sets the rule for writes that have no script of their own. It must not call the fixture.
    pub fn on_write(&self, rule: impl FnMut(&Write) -> Script + Send + 'static) {
        lock(&self.inner).writes.rule = Some(Box::new(rule));
    }

    /// Sets the rule for reads that have no script of their own. It must not call the fixture.
    pub fn on_read(&self, rule: impl FnMut(&RawQuery) -> Script + Send + 'static) {
        lock(&self.inner).reads.rule = Some(Box::new(rule));
    }

    /// Every write that was tried since the last call, whatever came of it.
    pub fn take_writes(&self) -> Vec<Write> {
        std::mem::take(&mut lock(&self.inner).writes.log)
    }

    /// Every batch that was tried since the last call, whatever came of it.
    pub fn take_batches(&self) -> Vec<WriteBatch> {
        std::mem::take(&mut lock(&self.inner).batches.log)
    }

    /// Every read that was tried since the last call, whatever came of it.
    pub fn take_reads(&self) -> Vec<RawQuery> {
        std::mem::take(&mut lock(&self.inner).reads.log)
    }

    /// Why the dialect would not let a request go out. Its source needs no waiting for that.
    fn refusal<'a, T>(&'a self, attempt: impl FnOnce(&'a dyn Source) -> BoxFuture<'a, Outcome<T>>) -> Option<Error> {
        match attempt(self.original.as_deref()?).now_or_never()? {
            Outcome::Rejected(error) if !error.is_transient() => Some(error),
            _ => None,
        }
    }

    async fn play_upload(&self, mut script: Script, key: &str, upload: &Upload) -> Outcome {
        OptionFuture::from(script.before.take()).await;
        let bytes = if script.is_served { upload.contents().into_bytes().await } else { Ok(Vec::new()) };
        self.play(script, identity, |server| server.upload(key, upload, bytes?)).await
    }

    /// `scripted` makes an answer of the payload with which a script accepts.
    async fn play<T: Default>(
        &self,
        script: Script,
        scripted: fn(Payload) -> T,
        serve: impl FnOnce(&mut Server) -> Result<T>,
    ) -> Outcome<T> {
        let Script { is_served, answer, before, after } = script;
        OptionFuture::from(before).await;
        let served = is_served.then(|| serve(&mut lock(&self.inner).server));
        OptionFuture::from(after).await;
        answer.map(|outcome| outcome.map(scripted)).unwrap_or_else(|| {
            served.unwrap_or_else(|| Ok(T::default())).map_or_else(Outcome::Rejected, Outcome::Accepted)
        })
    }
}

impl Source for Fixture {
    fn read<'a>(&'a self, query: &'a RawQuery) -> BoxFuture<'a, Result<Payload>> {
        let as_outcome = |read: Result<Payload>| read.map_or_else(Outcome::Rejected, Outcome::Accepted);
        // Only the fixture can read its own word on the next page.
        let first = RawQuery { position: query.position.as_ref().map(|_| Position::First), ..query.clone() };
        if let Some(refusal) = self.refusal(|original| Box::pin(original.read(&first).map(as_outcome))) {
            return Box::pin(ready(Err(refusal)));
        }
        let Inner { reads, is_offline, .. } = &mut *lock(&self.inner);
        let played = self.play(reads.script_for(query, *is_offline), identity, |server| server.read(query));
        Box::pin(async {
            match played.await {
                Outcome::Accepted(payload) => Ok(payload),
                Outcome::Rejected(error) | Outcome::NotApplied(error) | Outcome::Unknown(error) => Err(error),
            }
        })
    }

    fn write<'a>(&'a self, write: &'a Write) -> BoxFuture<'a, Outcome> {
        if let Some(refusal) = self.refusal(|original| original.write(write)) {
            return Box::pin(ready(Outcome::Rejected(refusal)));
        }
        let Inner { writes, is_offline, .. } = &mut *lock(&self.inner);
        let script = writes.script_for(write, *is_offline);
        match &write.action {
            Action::Upload(upload) => Box::pin(self.play_upload(script, &write.key, upload)),
            _ => Box::pin(self.play(script, identity, |server| server.write(write))),
        }
    }

    fn max_concurrent_writes(&self, _model: &str) -> usize {
        lock(&self.inner).max_concurrent_writes
    }

    fn takes_batches(&self) -> bool {
        lock(&self.inner).takes_batches
    }

    fn write_batch<'a>(&'a self, batch: &'a WriteBatch) -> BoxFuture<'a, Outcome<Vec<Payload>>> {
        if let Some(refusal) = self.refusal(|original| original.write_batch(batch)) {
            return Box::pin(ready(Outcome::Rejected(refusal)));
        }
        let Inner { batches, is_offline, .. } = &mut *lock(&self.inner);
        Box::pin(self.play(batches.script_for(batch, *is_offline), |_| Vec::new(), |server| server.write_batch(batch)))
    }

    fn check_batch(&self, actions: &[Action], options: &Options) -> Result<()> {
        self.original.as_ref().map_or(Ok(()), |original| original.check_batch(actions, options))
    }

    fn collation(&self, model: &str) -> Collation {
        self.cache().schema().model(model).map(|model| model.collation).unwrap_or_default()
    }

    fn creates_with(&self, model: &str, relationship: &str) -> bool {
        self.original.as_ref().is_none_or(|original| original.creates_with(model, relationship))
    }

    fn writes_link(&self, model: &str, relationship: &str) -> bool {
        self.original.as_ref().is_none_or(|original| original.writes_link(model, relationship))
    }

    fn probe(&self, model: &str) -> RawQuery {
        self.original.as_ref().map_or_else(|| RawQuery::records(model).limit(1), |original| original.probe(model))
    }

    fn idempotency_window(&self, _model: &str) -> Option<Duration> {
        lock(&self.inner).server.idempotency_window
    }
}

impl fmt::Debug for Fixture {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Fixture").field(&self.cache()).finish()
    }
}
