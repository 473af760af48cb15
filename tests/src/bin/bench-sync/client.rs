//! A store on SQLite that replicates the open tickets, and what the same records cost without a replica.

use std::time::Duration;

use chrono::{DateTime, Utc};
use cpu_time::ProcessTime;
use orbit_core::Cache;
use orbit_core::cache::Records;
use orbit_core::prelude::*;
use orbit_core::storage::Sqlite;
use orbit_core::store::{Pass, Replica, Scope};
use orbit_core::testing::Latch;
use orbit_jsonapi::{Codec, JsonApi};
use orbit_tests::held::Held;
use tempfile::TempDir;
use tokio::runtime::Runtime;

use crate::Result;
use crate::server::{Server, Traffic, dialect};

#[derive(Model, Debug, PartialEq)]
struct Ticket {
    id: Id<Ticket>,
    #[attr]
    subject: String,
    #[attr]
    description: String,
    #[attr]
    open: bool,
    #[attr]
    priority: u8,
    #[attr]
    reporter: String,
    #[attr(read_only)]
    updated_at: Option<DateTime<Utc>>,
}

fn runtime() -> Result<Runtime> {
    Ok(tokio::runtime::Builder::new_current_thread().enable_all().build()?)
}

fn codec() -> Result<Codec> {
    Ok(Codec::new(&Schema::of::<Ticket>()?, dialect())?)
}

fn cpu_of<T>(work: impl FnOnce() -> orbit_core::Result<T>) -> Result<(Duration, T)> {
    let start = ProcessTime::try_now()?;
    let result = work()?;
    Ok((start.try_elapsed()?, result))
}

/// The CPU time of the main benchmark's job `ingest`, and the cache that it fills.
pub fn ingest(document: &str) -> Result<(Duration, Cache)> {
    let (codec, mut cache) = (codec()?, Cache::new(Schema::of::<Ticket>()?));
    Ok((cpu_of(|| Ok(codec.ingest(document.as_bytes(), &mut cache)?))?.0, cache))
}

/// The CPU time of the main benchmark's job `persist`.
pub fn persist(document: &str) -> Result<Duration> {
    let (runtime, folder, latch) = (runtime()?, TempDir::new()?, Latch::new());
    let (sqlite, payload) = (|| Sqlite::new(folder.path().join("bench.db")), codec()?.read(document.as_bytes())?);
    let store = runtime.block_on(async {
        Store::builder().model::<Ticket>().storage(sqlite()).open().await?.close().await?;
        let store = Store::builder().model::<Ticket>().storage(Held::new(sqlite(), &latch)).open().await?;
        store.push(payload.records[..1].to_vec()).await.and(store.push(payload).await).map(|_| store)
    })?;
    latch.open();
    let (cpu, ()) = cpu_of(|| runtime.block_on(store.flush()))?;
    Ok(runtime.block_on(store.close()).map(|()| cpu)?)
}

/// What one pass has cost.
pub struct Cost {
    pub cpu: Duration,
    pub traffic: Traffic,
}

pub struct Client {
    store: Store,
    replica: Replica,
    runtime: Runtime,
    _folder: TempDir,
}

impl Client {
    pub fn new(server: &Server) -> Result<Self> {
        let (runtime, folder) = (runtime()?, TempDir::new()?);
        let source = JsonApi::builder(&server.url).dialect(dialect()).build()?;
        let builder = Store::builder().model::<Ticket>().source(source);
        let store = runtime.block_on(builder.storage(Sqlite::new(folder.path().join("bench.db"))).open())?;
        let scope = Scope::new("open", Ticket::all().filter(Ticket::OPEN.eq(true))).changed_at(Ticket::UPDATED_AT);
        Ok(Self { replica: store.replicate(scope)?, store, runtime, _folder: folder })
    }

    /// Runs a pass, which must add, change and remove so many records, and leave the store as the server is.
    pub fn pass(&self, server: &Server, expected: [usize; 3]) -> Result<Cost> {
        let server_before = server.cpu()?;
        let (both, Pass { added, changed, removed, .. }) = cpu_of(|| self.runtime.block_on(self.replica.refresh()))?;
        let cost = Cost { cpu: both.saturating_sub(server.cpu()? - server_before), traffic: server.take_traffic() };
        if [added, changed, removed] != expected {
            return Err(
                format!("a pass added, changed and removed {:?}, not {expected:?}", [added, changed, removed]).into()
            );
        }
        let contents = |tickets: Records<Ticket>| {
            let mut contents =
                Vec::from_iter(tickets.iter().map(|ticket| format!("{} {}", ticket.description, ticket.subject)));
            contents.sort_unstable();
            contents
        };
        let theirs = ingest(&server.document())?.1.query(Ticket::all())?;
        match contents(self.store.cache().query(Ticket::all())?) == contents(theirs) {
            true => Ok(cost),
            false => Err("after a pass, the store differs from the server".into()),
        }
    }

    pub fn close(self) -> Result<()> {
        Ok(self.runtime.block_on(self.store.close())?)
    }
}
