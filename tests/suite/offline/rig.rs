//! A store with its server, its disk and its clock.

use std::fmt::Debug;
use std::time::Duration;

use futures_util::FutureExt;
use orbit_core::cache::Queryable;
use orbit_core::platform::BoxFuture;
use orbit_core::prelude::*;
use orbit_core::record::{Linkage, Record, RecordId};
use orbit_core::source::{Action, Write};
use orbit_core::store::Receipt;
use orbit_core::store::{Entry, EntryState, Outbox};
use orbit_core::testing::{Fixture, Latch, Script, VirtualClock};
use orbit_core::{Error, Result, Single, Snapshot, StoreBuilder};

use super::disk::Disk;
use super::models::*;

pub const HOUR: Duration = Duration::from_secs(60 * 60);

pub struct Rig {
    pub clock: VirtualClock,
    pub server: Fixture,
    pub disk: Disk,
    pub store: Store,
}

impl Rig {
    /// A store that has fetched all of the [`solar_system`].
    pub fn new() -> Self {
        Self::with(|_| {})
    }

    /// As [`Rig::new`], on a server that is first set up.
    pub fn with(set_up: impl FnOnce(&Fixture)) -> Self {
        let rig = Self::unfetched(set_up);
        rig.fetch(Planet::all().include(Planet::MOONS));
        rig.server.take_reads();
        rig.disk.take_written();
        rig
    }

    /// A store that has fetched nothing.
    pub fn unfetched(set_up: impl FnOnce(&Fixture)) -> Self {
        let (clock, server, disk) = (VirtualClock::new(), Fixture::new(schema()), Disk::default());
        server.ingest(solar_system()).unwrap();
        set_up(&server);
        let builder = Store::builder().schema(&schema()).source(server.clone()).storage(disk.clone());
        let store = clock.block_on(builder.runtime(clock.clone()).open()).unwrap();
        Self { clock, server, disk, store }
    }

    /// Another store on this disk and clock, as yet with no models and no source.
    pub fn builder(&self) -> StoreBuilder {
        Store::builder().storage(self.disk.clone()).runtime(self.clock.clone())
    }

    pub fn close(&self) {
        self.run(self.store.close()).unwrap();
    }

    pub fn reopen(&mut self) {
        self.store = self.run(self.builder().schema(&schema()).source(self.server.clone()).open()).unwrap();
    }

    pub fn restart(&mut self) {
        self.close();
        self.reopen();
    }

    pub fn run<T>(&self, future: impl Future<Output = T>) -> T {
        self.clock.block_on(future)
    }

    /// Starts a future, and lets it get as far as it can with no time passing.
    pub fn start<T: Send + 'static, F: Future<Output = T> + Send + 'static>(
        &self,
        future: impl FnOnce(Store) -> F,
    ) -> BoxFuture<'static, T> {
        let output = self.clock.start(future(self.store.clone()));
        self.idle();
        Box::pin(output.map(Option::unwrap))
    }

    /// Does all that can be done with no time passing.
    pub fn idle(&self) {
        self.clock.run_until_idle();
    }

    /// Lets every backoff run out many times over.
    pub fn settle(&self) {
        self.clock.advance(HOUR);
    }

    #[track_caller]
    pub fn update(&self, transform: Transform) -> Receipt {
        let receipt = self.run(self.store.update(transform)).unwrap();
        self.idle();
        receipt
    }

    #[track_caller]
    pub fn fetch<Q: Queryable>(&self, query: Q) -> Q::Output {
        self.run(self.store.query(query)).unwrap()
    }

    /// Gives an unsafe create whose answer was lost.
    pub fn add_in_doubt(&self, planet: &Planet) -> Receipt {
        self.server.next_write(Script::lose_answer());
        self.update(add(planet))
    }

    /// Gives an entry that the server has refused.
    pub fn update_refused(&self, transform: Transform) -> Receipt {
        self.server.next_write(Script::reject(invalid_name()));
        self.update(transform)
    }

    /// The next write is played at once, but its answer waits for the latch.
    pub fn hold_write(&self, script: Script) -> Latch {
        let latch = Latch::new();
        self.server.next_write(script.returns_after(latch.opened()));
        latch
    }

    /// The next read is served at once, but its answer waits for the latch.
    pub fn hold_read(&self) -> Latch {
        let latch = Latch::new();
        self.server.next_read(Script::serve().returns_after(latch.opened()));
        latch
    }

    pub fn release(&self, latch: Latch) {
        latch.open();
        self.idle();
    }

    pub fn resume(&self) {
        self.outbox().resume();
        self.idle();
    }

    pub fn view(&self) -> Snapshot {
        self.store.cache()
    }

    pub fn confirmed(&self) -> Snapshot {
        self.outbox().confirmed()
    }

    #[track_caller]
    pub fn planet(&self, planet: impl Single<Item = Planet>) -> Planet {
        self.view().find(planet).unwrap()
    }

    pub fn outbox(&self) -> Outbox {
        self.store.outbox()
    }

    pub fn entries(&self) -> Vec<Entry> {
        self.outbox().entries()
    }

    pub fn states(&self) -> Vec<EntryState> {
        self.entries().iter().map(|entry| entry.state).collect()
    }

    /// The writes that were tried since the last call, each as a line.
    pub fn sent(&self) -> Vec<String> {
        self.server.take_writes().iter().map(line).collect()
    }

    /// How many reads were tried since the last call.
    pub fn reads(&self) -> usize {
        self.server.take_reads().len()
    }
}

/// What a receipt says by now, if anything.
pub fn verdict(receipt: Receipt) -> Option<Result<(), ErrorKind>> {
    receipt.confirmed().now_or_never().map(|result| result.map_err(|error| error.kind()))
}

pub fn rig_with_keys() -> Rig {
    Rig::with(|server| server.set_idempotency_window(HOUR))
}

#[track_caller]
pub fn kind<T: Debug>(result: Result<T>) -> ErrorKind {
    result.unwrap_err().kind()
}

#[track_caller]
pub fn assert_says(error: &Error, words: &str) {
    assert!(error.to_string().contains(words), "{error:?} does not say {words:?}");
}

pub fn http_error(status: u16, kind: ErrorKind) -> Error {
    Error::new(kind, format!("the server answered {status}")).with_status(status)
}

pub fn invalid_name() -> Error {
    http_error(422, ErrorKind::Invalid).with_fields(FieldError::new("taken", "is taken").on("name"))
}

/// Such as `update moon/luna name=Selene planet=mars`.
pub fn line(write: &Write) -> String {
    let record = write.action.record();
    let subject = record.remote().map_or(record.model().to_owned(), |id| format!("{}/{id}", record.model()));
    match &write.action {
        Action::Create(record) => format!("create {subject} {}", fields(record)),
        Action::Update(record) => format!("update {subject} {}", fields(record)),
        Action::Delete(_) => format!("delete {subject}"),
        Action::AddMembers { relationship, members, .. } => format!("add {subject} {relationship}={}", list(members)),
        Action::RemoveMembers { relationship, members, .. } => {
            format!("remove {subject} {relationship}={}", list(members))
        }
        Action::Upload(upload) => format!("upload {}", upload.file_name()),
        other => panic!("no line for {other:?}"),
    }
}

fn fields(record: &Record) -> String {
    let values = record.attributes().chain(record.keys());
    let values = values.map(|(name, value)| format!("{name}={}", value.to_string().trim_matches('"')));
    let links = record.relationships().map(|(name, related)| match related.linkage() {
        Some(Linkage::One(None)) => format!("{name}=null"),
        _ => format!("{name}={}", list(related.ids())),
    });
    let mut fields = Vec::from_iter(values.chain(links));
    fields.sort();
    fields.join(" ")
}

fn list(ids: &[RecordId]) -> String {
    Vec::from_iter(ids.iter().map(|id| id.remote().expect("no local id is ever sent"))).join(",")
}
