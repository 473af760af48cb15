//! The settings of a store, and opening it.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::opening::OpeningStorage;
use super::published::{Published, SchemaFormat};
use super::shared::{Disk, ReadSettings, Shared, Sharing};
use super::task::Task;
use super::{Handle, Store};
use crate::attachment::blobs::Blobs;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Model;
use crate::ordered;
use crate::query::{FetchPolicy, PageLimits};
use crate::runtime::{self, Runtime, Steady, Time};
use crate::schema::{Schema, SchemaBuilder};
use crate::source::{Setup, Source};
use crate::storage::Storage;
use crate::sync::{
    ConflictPolicies, ConflictPolicy, DispatchSettings, Engine, Header, Migrate, Migration, Opening, Servers,
};

/// Sets up a [`Store`]. See [`Store::builder`].
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model, Clone)] struct Planet { id: Id<Planet>, #[attr] name: String }
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> orbit_core::Result<()> {
/// let store = Store::builder()
///     .model::<Planet>()
///     .storage(orbit_core::storage::Memory::new()) // An app gives it `Sqlite`, and a `source` too.
///     .owner("user-42")
///     .open()
///     .await?;
/// # store.close().await
/// # }
/// ```
#[derive(Default)]
#[must_use = "a store is made by `open`"]
pub struct StoreBuilder {
    schema: SchemaBuilder,
    published: Option<(FetchPolicy, SchemaFormat)>,
    source: Option<Box<dyn Source>>,
    storage: Option<Box<dyn Storage>>,
    runtime: Option<Arc<dyn Runtime>>,
    reading: ReadSettings,
    probe_before_creates: Option<bool>,
    read_before_updates: bool,
    conflicts: ConflictPolicies,
    owner: Option<String>,
    is_for_one_user: bool,
    moves: Vec<[String; 2]>,
    schema_version: u32,
    migrate: Option<Migrate>,
}

impl StoreBuilder {
    /// Adds a derived model, and every model that it leads to.
    pub fn model<M: Model>(self) -> Self {
        Self { schema: self.schema.model::<M>(), ..self }
    }

    /// Adds every model of a schema, such as one that was loaded at run time.
    pub fn schema(self, schema: &Schema) -> Self {
        Self { schema: self.schema.extend(schema), ..self }
    }

    /// [Adds](SchemaBuilder::supplement) the models and fields that the server publishes, and keeps them
    /// in storage for later starts. The policy says when [`open`](Self::open) waits for the server:
    ///
    /// | policy | starts from |
    /// | --- | --- |
    /// | `CacheFirst` | the stored schema, or the server's if there is none |
    /// | `CacheAndRefresh` | the same, and then stores the server's for the next start |
    /// | `ServerThenCache` | the server's, or the stored one if the server is out of reach or wants a login |
    /// | `ServerOnly`, `CacheOnly` | that one, or an error |
    pub fn published_schema(self, policy: FetchPolicy) -> Self {
        Self { published: Some((policy, SchemaFormat::JSON)), ..self }
    }

    /// Sets the server. A store that has never had one confirms each edit at once. If its storage has had one, edits
    /// stay queued.
    pub fn source(self, source: impl Source) -> Self {
        Self { source: Some(Box::new(source)), ..self }
    }

    /// Sets where records and unsent edits are kept. Without it they last only as long as the store.
    pub fn storage(self, storage: impl Storage) -> Self {
        Self { storage: Some(Box::new(storage)), ..self }
    }

    /// Sets the executor, in place of the browser or the tokio runtime that opens the store.
    pub fn runtime(self, runtime: impl Runtime) -> Self {
        Self { runtime: Some(Arc::new(runtime)), ..self }
    }

    /// Sets where queries look for their answers unless they say otherwise.
    pub fn policy(self, policy: FetchPolicy) -> Self {
        Self { reading: ReadSettings { policy, ..self.reading }, ..self }
    }

    /// Sets for how long the server's answer to a query stands, which at first is not at all. Until then
    /// `ServerThenCache` and `CacheAndRefresh` answer that very query from the cache, with no request.
    /// An accepted write, an unload or a restart ends that for every query.
    pub fn fresh_for(self, fresh_for: Duration) -> Self {
        Self { reading: ReadSettings { fresh_for, ..self.reading }, ..self }
    }

    /// Sets when [`Store::pages`] and [`Store::query_all`] give up on a list that does not end.
    pub fn page_limits(self, page_limits: PageLimits) -> Self {
        Self { reading: ReadSettings { page_limits, ..self.reading }, ..self }
    }

    /// Has a create that is unsafe to repeat wait for a cheap read, unless the server has answered the
    /// outbox in the last few seconds. If the server is out of reach, the create then stays queued
    /// and is not left [in doubt](super::EntryState::InDoubt).
    ///
    /// It is on in a browser, where a request that never left looks like one whose answer was lost.
    pub fn probe_before_creates(self, probe: bool) -> Self {
        Self { probe_before_creates: Some(probe), ..self }
    }

    /// Has every update read its record first, and not just one that has waited. That costs a request, and finds a
    /// [conflict](Self::on_conflict) with a change that this store has not fetched yet.
    pub fn read_before_updates(self, read: bool) -> Self {
        Self { read_before_updates: read, ..self }
    }

    /// Sets what happens when someone else has changed a field that an unsent edit writes. At first the edit fails as a
    /// [conflict](super::Entry::conflicts), for the app to settle.
    pub fn on_conflict(mut self, policy: ConflictPolicy) -> Self {
        self.conflicts.set(None, policy);
        self
    }

    /// As [`on_conflict`](Self::on_conflict), for the records of one model, or of each model of an enum.
    pub fn on_conflict_in<M: Model>(self, policy: ConflictPolicy) -> Self {
        M::__NAMES.iter().fold(self, |builder, model| builder.on_conflict_in_model(model, policy.clone()))
    }

    /// As [`on_conflict_in`](Self::on_conflict_in), for the model that has this schema name.
    pub fn on_conflict_in_model(mut self, model: &str, policy: ConflictPolicy) -> Self {
        self.conflicts.set(Some(model.into()), policy);
        self
    }

    /// Says whose data this is. Storage then refuses to open for anyone else until it is [cleared](Store::clear), so
    /// that one user's unsent edits are never sent as another's. It is stored as it is, so do not pass a secret.
    ///
    /// A store with storage and credentials needs this or [`single_user`](Self::single_user).
    pub fn owner(self, owner: impl Into<String>) -> Self {
        Self { owner: Some(owner.into()), ..self }
    }

    /// Says that this storage only ever serves one account, so that it needs no [`owner`](Self::owner).
    pub fn single_user(self) -> Self {
        Self { is_for_one_user: true, ..self }
    }

    /// Says that the server at one base URL has moved to another, with all of its records and their ids.
    ///
    /// Storage remembers its servers and refuses others, on which a queued edit would reach the wrong record.
    /// The call can stay in an app for good, and several moves follow one another in the order given.
    pub fn server_moved(mut self, from: impl Into<String>, to: impl Into<String>) -> Self {
        self.moves.push([from.into(), to.into()]);
        self
    }

    /// Sets the version of the app's schema, which starts at 0. If the stored data has a lower one,
    /// `migrate` is told which, and says what has been renamed or converted since.
    ///
    /// ```
    /// # use orbit_core::Store;
    /// let builder = Store::builder().schema_version(2, |stored, migration| {
    ///     if stored < 2 {
    ///         migration.rename_field("planet", "title", "name");
    ///     }
    /// });
    /// ```
    pub fn schema_version(self, version: u32, migrate: impl FnOnce(u32, &mut Migration) + Send + 'static) -> Self {
        Self { schema_version: version, migrate: Some(Box::new(migrate)), ..self }
    }

    /// Reads what is stored, and starts the store's task. It does not wait for the server, unless
    /// for a [published schema](Self::published_schema), whose fetch may then fail as a query does.
    ///
    /// # Errors
    /// [`Schema`](ErrorKind::Schema) or [`Config`](ErrorKind::Config) if the models or the settings
    /// do not fit; [`Locked`](ErrorKind::Locked) if another store has the storage;
    /// [`Forbidden`](ErrorKind::Forbidden) if that has another owner or server; and
    /// [`Storage`](ErrorKind::Storage) if it is corrupt, foreign or newer. It is left as it was.
    pub async fn open(mut self) -> Result<Store> {
        let runtime = Arc::new(Steady::new(self.runtime.take().map_or_else(runtime::current, Ok)?));
        let has_credentials = self.source.as_ref().is_some_and(|source| source.has_credentials());
        if has_credentials && self.storage.is_some() && self.owner.is_none() && !self.is_for_one_user {
            let message = "the store has storage and credentials, so it must say whose data it keeps; \
                           add `.owner(user_id)`, or `.single_user()` if only one account ever uses this storage";
            return Err(Error::new(ErrorKind::Config, message));
        }
        let mut storage = self.storage.take().map(|storage| OpeningStorage::new(storage, runtime.clone()));
        let opened = self.open_with(runtime, &mut storage).await;
        if let Some(storage) = storage {
            storage.abandon().await;
        }
        opened
    }

    /// As [`open`](Self::open), for a program with no async runtime. The store gets a thread of its own, in place of
    /// any [`runtime`](Self::runtime), and sends edits while the program does other things.
    ///
    /// # Errors
    /// As for [`open`](Self::open), and [`Config`](ErrorKind::Config) if no thread can be started.
    ///
    /// # Panics
    /// In async code on tokio, which must not block. Call [`open`](Self::open) there.
    #[cfg(all(feature = "tokio", not(target_arch = "wasm32")))]
    pub fn open_on_thread(self) -> Result<super::ThreadedStore> {
        super::ThreadedStore::open(self)
    }

    /// Takes the storage only if all goes well.
    async fn open_with(self, runtime: Arc<dyn Runtime>, storage: &mut Option<OpeningStorage>) -> Result<Store> {
        let Self {
            mut schema,
            published,
            mut source,
            mut reading,
            probe_before_creates,
            read_before_updates,
            conflicts,
            owner,
            schema_version,
            migrate,
            moves,
            ..
        } = self;
        let mut fresh = None;
        if let Some((policy, format)) = published {
            let stored = match storage {
                Some(storage) => (format.read)(storage.rows(false).await?),
                None => None,
            };
            let published = Published::find(policy, stored, source.as_deref(), &runtime).await?;
            schema = schema.supplement(&published.schema);
            fresh = published.is_fresh.then(|| (format.write)(&published.schema)).flatten();
        }
        let schema =
            schema.build()?.collated(|model| source.as_ref().map(|source| source.collation(model)).unwrap_or_default());
        if schema.models().is_empty() {
            return Err(Error::new(ErrorKind::Config, "the store has no models; add them with `.model::<Planet>()`"));
        }
        conflicts.check(&schema)?;
        let setup = Setup::new(schema.clone(), runtime.clone());
        if let Some(source) = &mut source {
            source.prepare(&setup)?;
        }
        let models = schema.models().iter().map(|model| model.name().clone());
        reading.coalesced =
            models.filter(|model| source.as_ref().is_some_and(|source| source.coalesces_finds(model))).collect();
        let settings = DispatchSettings {
            probe_before_creates: probe_before_creates.unwrap_or(cfg!(target_arch = "wasm32")),
            read_before_updates,
            seed: runtime.seed(),
            nonce: uuid::Uuid::new_v4().to_string(),
        };
        let servers = source.as_deref().map(|source| Servers::of(source, &schema)).unwrap_or_default();
        let (mut engine, mut damaged) =
            (Engine::new(schema.clone(), servers, reading.fresh_for, settings, conflicts), Vec::new());
        if let Some(storage) = storage {
            let rows = storage.rows(true).await?;
            let models = schema.models().iter().map(|model| model.name());
            let servers = models.filter_map(|model| Some((model.clone(), source.as_ref()?.base_url(model)?)));
            let opening = Opening { header: Header::new(schema_version, owner, ordered::map(servers)), migrate, moves };
            damaged = engine.load(rows, opening, Time::on(&*runtime))?;
            match storage.joined() {
                Some(joined) => joined.introduce(&mut engine, schema_version, source.is_some(), runtime.seed()),
                None => engine.recover(Time::on(&*runtime)),
            }
            damaged.iter().for_each(|row| tracing::warn!(error = %row.error, "a stored row cannot be read"));
            let new_ids = source.as_ref().map(|source| source.new_ids(&engine.confirmed())).unwrap_or_default();
            let batch = engine.finish_loading(&new_ids, fresh.clone());
            storage.commit(&mut engine, &batch).await?;
            // There is no telling which files a damaged edit holds.
            if !damaged.iter().any(|row| row.is_edit) {
                storage.sweep(|blob| engine.file(blob).is_some()).await?;
            }
        }
        engine.set_network(runtime.is_online());
        let (blobs, inbox) = Blobs::new();
        let (storage, joined) = storage.take().map(OpeningStorage::finish).unzip();
        let joined = joined.flatten();
        let sharing = joined.as_ref().map(|joined| Sharing::new(joined.peers()));
        let disk = storage.as_ref().map(|_| Disk { damaged, sharing, ..Disk::default() });
        let source = source.map(Arc::<dyn Source>::from);
        let weak_source = source.as_ref().map(Arc::downgrade);
        let shared = Arc::new(Shared::new(engine, disk, reading, runtime, setup.confirmed(), weak_source, blobs));
        let mut task = Task::new(shared.clone(), source, storage, joined, inbox);
        if let Some((FetchPolicy::CacheAndRefresh, format)) = published.filter(|_| fresh.is_none()) {
            task.refresh_schema(format.write);
        }
        shared.runtime.spawn(Box::pin(task.run()));
        Ok(Store(Arc::new(Handle(shared))))
    }
}

impl fmt::Debug for StoreBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StoreBuilder").field("policy", &self.reading.policy).finish_non_exhaustive()
    }
}
