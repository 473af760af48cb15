//! A store with its server, its disk and its clock.

use futures_util::FutureExt;
use orbit_core::cache::Queryable;
use orbit_core::platform::BoxFuture;
use orbit_core::prelude::*;
use orbit_core::store::{Entry, EntryState, Outbox, Receipt};
use orbit_core::testing::{Fixture, Latch, VirtualClock};
use orbit_core::{Result, Single, Snapshot, StoreBuilder};

use super::{Disk, HOUR, Planet, confirm, states};

/// The far side of a [`Rig`]: a `Fixture`, several of them behind a router, or a scripted HTTP API.
pub trait Server {
    /// A store with the models and the source for this server.
    fn store(&self) -> StoreBuilder;
}

/// Nothing happens until a test runs a future or moves the clock, so every test is repeatable and none sleeps.
pub struct Rig<S = Fixture> {
    pub clock: VirtualClock,
    pub server: S,
    pub disk: Disk,
    pub store: Store,
}

impl<S: Server> Rig<S> {
    /// A store that has fetched nothing, on an empty disk.
    pub fn against(server: S) -> Self {
        let (clock, disk) = (VirtualClock::new(), Disk::default());
        let store = clock.block_on(server.store().storage(disk.clone()).runtime(clock.clone()).open()).unwrap();
        Self { clock, server, disk, store }
    }

    /// Opens another store on this clock.
    #[track_caller]
    pub fn open(&self, builder: StoreBuilder) -> Store {
        self.run(builder.runtime(self.clock.clone()).open()).unwrap()
    }

    /// Another store on this disk and clock, as yet with no models and no source.
    pub fn builder(&self) -> StoreBuilder {
        Store::builder().storage(self.disk.clone()).runtime(self.clock.clone())
    }

    pub fn close(&self) {
        self.run(self.store.close()).unwrap();
    }

    pub fn reopen(&mut self) {
        self.reopen_with(|builder| builder);
    }

    pub fn reopen_with(&mut self, adjust: impl FnOnce(StoreBuilder) -> StoreBuilder) {
        let builder = self.server.store().storage(self.disk.clone()).runtime(self.clock.clone());
        self.store = self.run(adjust(builder).open()).unwrap();
    }

    pub fn restart(&mut self) {
        self.restart_with(|builder| builder);
    }

    pub fn restart_with(&mut self, adjust: impl FnOnce(StoreBuilder) -> StoreBuilder) {
        self.close();
        self.reopen_with(adjust);
    }

    /// Drops the store's tasks where they stand, and opens what the disk has.
    pub fn crash(&mut self) {
        self.clock.crash();
        self.reopen();
    }

    /// Runs until the future is ready, and no further.
    pub fn run<T>(&self, future: impl Future<Output = T>) -> T {
        self.clock.block_on(future)
    }

    /// Runs until the future is ready, and then until the store is idle.
    pub fn finish<T>(&self, future: impl Future<Output = T>) -> T {
        let output = self.run(future);
        self.idle();
        output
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
        self.finish(self.store.update(transform)).unwrap()
    }

    /// Makes an edit, and waits for the server to accept or refuse it.
    pub fn confirm(&self, transform: Transform) -> Result<()> {
        self.run(confirm(&self.store, transform))
    }

    #[track_caller]
    pub fn fetch<Q: Queryable>(&self, query: Q) -> Q::Output {
        self.run(self.store.query(query)).unwrap()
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
        states(&self.store)
    }
}

/// What a receipt says by now, if anything.
pub fn verdict(receipt: Receipt) -> Option<Result<(), ErrorKind>> {
    receipt.confirmed().now_or_never().map(|result| result.map_err(|error| error.kind()))
}
