//! The rig on a `Fixture`, which is a server in memory whose answers a test can script.

use orbit_core::StoreBuilder;
use orbit_core::prelude::*;
use orbit_core::store::Receipt;
use orbit_core::testing::{Fixture, Latch, Script};

use super::*;

impl Server for Fixture {
    fn store(&self) -> StoreBuilder {
        Store::builder().schema(self.cache().schema()).source(self.clone())
    }
}

impl Rig {
    /// A store that has fetched all of the [`solar_system`].
    pub fn new() -> Self {
        Self::with(|_| {})
    }

    /// As [`Rig::new`], on a server that takes idempotency keys.
    pub fn with_keys() -> Self {
        Self::with(|server| server.set_idempotency_window(HOUR))
    }

    /// As [`Rig::new`], on a server that is first set up.
    pub fn with(set_up: impl FnOnce(&Fixture)) -> Self {
        let rig = Self::unfetched(set_up);
        rig.fetch(Planet::all().include(Planet::MOONS));
        rig.server.take_reads();
        rig.disk.take_written();
        rig
    }

    /// As [`Rig::with`], but the store has fetched nothing.
    pub fn unfetched(set_up: impl FnOnce(&Fixture)) -> Self {
        let server = fixture_of(solar_system());
        set_up(&server);
        Self::against(server)
    }

    /// Queues a create that is unsafe to repeat, and loses its answer.
    pub fn add_in_doubt(&self, planet: &Planet) -> Receipt {
        self.server.next_write(Script::lose_answer());
        self.update(add(planet))
    }

    /// Queues an edit, and has the server refuse it.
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

    /// Forgets the requests that found no connection, and lets all that is queued be sent.
    pub fn go_online(&self) {
        self.idle();
        self.server.set_offline(false);
        self.server.take_writes();
        self.server.take_reads();
        self.settle();
    }

    /// The single writes that were tried since the last call, each as a [`line`].
    pub fn sent(&self) -> Vec<String> {
        self.server.take_writes().iter().map(line).collect()
    }

    /// The batches that were tried since the last call, each as the lines of its writes.
    pub fn sent_batches(&self) -> Vec<Vec<String>> {
        self.server.take_batches().iter().map(|batch| batch.actions.iter().map(describe).collect()).collect()
    }

    /// How many reads were tried since the last call.
    pub fn reads(&self) -> usize {
        self.server.take_reads().len()
    }
}
