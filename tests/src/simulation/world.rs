//! One app with its store, one other client, and the random things that happen to them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use fastrand::Rng;
use orbit_core::platform::BoxFuture;
use orbit_core::prelude::*;
use orbit_core::query::RawQuery;
use orbit_core::record::RecordId;
use orbit_core::runtime::Runtime;
use orbit_core::source::Source;
use orbit_core::storage::Memory;
use orbit_core::store::{Entry, EntryId, EntryState, Resolution};
use orbit_core::testing::Fixture;
use orbit_core::transform::Operation;
use orbit_core::{Live, Result, Snapshot};

use super::attachments::{Attachments, known_kinds};
use super::invariants::{names, queued_names, read_and_compare};
use super::models::{Moon, Planet};
use super::network::{Disk, Network};
use super::picture::{Picture, by_handle};
use super::workload::{Workload, mark};

pub struct World {
    pub network: Network,
    pub workload: Workload,
    pub disk: Memory,
    pub store: Store,
    pub live: Live<Query<Planet>>,
    pub snapshot: (Snapshot, Picture),
    /// The app's futures, all of which must end.
    pub futures: Vec<BoxFuture<'static, Option<()>>>,
    /// Names whose `update` has returned, and which the server is yet to get.
    pub owed: Arc<Mutex<BTreeMap<String, RecordId>>>,
    /// Names that the app has withdrawn.
    withdrawn: Arc<Mutex<BTreeSet<String>>>,
    pub written: Vec<(String, RecordId)>,
    /// Names that were written by edits which may replace unsent values.
    pub coalescing: BTreeSet<String>,
    pub retried_in_doubt: BTreeSet<i64>,
    /// The entries and attempts that were out during an adoption, which may have shown two records to be one.
    pub out_when_adopting: Vec<(EntryId, u32)>,
    pub revisions: BTreeMap<RecordId, i64>,
    pub known_gone: BTreeSet<RecordId>,
    pub attachments: Attachments,
    /// Whether some of the app's edits have names and files.
    attaches: bool,
}

pub fn watched() -> Query<Planet> {
    Planet::all()
        .filter(Planet::MOONS.any(Moon::NAME.starts_with("name")).or(Planet::TWIN.is_null()))
        .sort(Planet::NAME.desc())
        .limit(4)
}

fn open(network: &Network, memory: &Memory) -> Result<Store> {
    let disk = Disk { memory: memory.clone(), network: network.clone() };
    network.clock.block_on(
        Store::builder().model::<Planet>().source(network.clone()).storage(disk).runtime(network.clone()).open(),
    )
}

impl World {
    pub fn new(seed: u64, writes: usize) -> Result<Self> {
        let (mut random, server) = (Rng::with_seed(seed), Fixture::new(Schema::of::<Planet>()?));
        server.set_versions(random.u8(..3) == 0);
        server.set_max_concurrent_writes(writes);
        server.set_batches(seed % 2 == 1);
        server.set_cascades(random.u8(..4) > 0);
        if random.u8(..3) == 0 {
            server.set_idempotency_window(Duration::from_secs(random.u64(1..600)));
        }
        server.ingest(known_kinds())?;
        let (network, disk) = (Network::new(server, &mut random), Memory::new());
        let store = open(&network, &disk)?;
        let (futures, owed, withdrawn, written, retried_in_doubt, revisions, known_gone) = Default::default();
        let (live, snapshot, workload) =
            (store.live(watched())?, (store.cache(), by_handle(&store.cache())), Workload::new(random));
        let mut world = Self {
            network,
            workload,
            disk,
            store,
            live,
            snapshot,
            futures,
            owed,
            withdrawn,
            written,
            coalescing: BTreeSet::new(),
            retried_in_doubt,
            out_when_adopting: Vec::new(),
            revisions,
            known_gone,
            attachments: Attachments::default(),
            attaches: seed % 4 >= 2,
        };
        (0..8).for_each(|_| world.other_client());
        Ok(world)
    }

    pub fn step(&mut self) -> Result<()> {
        match self.workload.random.u8(..100) {
            0..18 if self.attaches => self.attach(),
            0..32 => self.update(),
            32..47 => self.read(),
            47..54 => self.other_client(),
            54..60 => self.write_and_wait(),
            60..68 => self.see_to_an_entry(),
            68..71 => self.withdrawing("undo", Self::undo),
            71..73 => return self.crash(),
            73..75 => self.fill_the_disk(),
            75..77 => self.unload(),
            77..80 => self.store.outbox().resume(),
            80..83 => return self.race_two_reads(),
            83..85 => self.set_the_clock(),
            _ => {
                self.disk.set_full(false);
                self.network.clock.advance(Duration::from_millis(self.workload.random.u64(..2_500)));
            }
        }
        self.network.clock.advance(Duration::from_millis(self.workload.random.u64(..60)));
        Ok(())
    }

    /// Runs a future of the app's, which is sometimes dropped before its end.
    pub fn start(&mut self, future: impl Future<Output = ()> + Send + 'static) {
        let patience = Some(self.workload.random.u64(..300)).filter(|_| self.workload.random.u8(..6) == 0);
        self.network.log().reached.extend(patience.map(|_| "dropped future"));
        let timeout = patience.map(|ms| self.network.clock.sleep(Duration::from_millis(ms)));
        self.futures.push(self.network.clock.start(async move {
            match timeout {
                Some(timeout) => _ = futures_util::future::select(Box::pin(future), timeout).await,
                None => future.await,
            }
        }));
    }

    fn update(&mut self) {
        let transform = self.workload.transform(&self.store.cache(), true);
        self.update_with(transform, |_| {});
    }

    /// `on_stored` is given the view once the `update` has returned.
    pub fn update_with(&mut self, mut transform: Transform, on_stored: impl FnOnce(&Snapshot) + Send + 'static) {
        let (store, owed, withdrawn) = (self.store.clone(), self.owed.clone(), self.withdrawn.clone());
        if self.network.takes_batches() && self.workload.random.u8(..5) == 0 {
            transform = transform.atomic();
        }
        let coalesces = self.workload.random.u8(..3) == 0;
        if coalesces {
            transform = transform.coalesce();
            self.coalescing.extend(names(transform.operations()).map(|(name, _)| name));
        }
        self.network.note(format_args!(
            "app: update {:?}{}",
            transform.operations(),
            if coalesces { ", coalescing" } else { "" }
        ));
        let last_of_each: BTreeMap<RecordId, String> =
            names(transform.operations()).map(|(name, id)| (id, name)).collect();
        // In the order of writing, as two of the records may turn out to be one.
        let given = Vec::from_iter(names(transform.operations()).filter(|(name, id)| last_of_each[id] == *name));
        self.written.extend(given.clone());
        let network = self.network.clone();
        self.start(async move {
            let stored = store.update(transform).await;
            let note =
                |error: &orbit_core::Error| network.note(format_args!("app: an update fails as {:?}", error.kind()));
            let Ok(receipt) = stored.inspect_err(note) else { return };
            on_stored(&store.cache());
            if let (Ok(mut owed), Ok(withdrawn)) = (owed.lock(), withdrawn.lock()) {
                owed.extend(given.into_iter().filter(|(name, _)| !withdrawn.contains(name)));
            }
            _ = receipt.confirmed().await;
        });
    }

    fn undo(&mut self) {
        let newest = self.store.outbox().entries().pop().map(|entry| entry.id);
        _ = futures_util::FutureExt::now_or_never(self.store.undo());
        let reversal = self.store.outbox().entries().pop().filter(|entry| Some(entry.id) > newest);
        self.written.extend(names(reversal.iter().flat_map(|entry| &entry.operations)));
    }

    fn read(&mut self) {
        let (store, query) = (self.store.clone(), self.workload.query(&self.store.cache()));
        self.network.note(format_args!("app: read {:?}", query.target));
        self.start(read_and_compare(store, self.network.clone(), query));
    }

    /// The other client revises every planet between two reads, whose answers may come in either order.
    fn race_two_reads(&mut self) -> Result<()> {
        self.network.note("app: two reads race");
        for limit in [100, 101] {
            let (store, revision) = (self.store.clone(), self.workload.number());
            self.start(read_and_compare(store, self.network.clone(), RawQuery::records("planet").limit(limit)));
            self.network.clock.run_until_idle();
            let revise = |all: Transform, id| all.set(id, Planet::REVISION, revision);
            let planets = self.network.server.cache();
            self.network
                .server
                .apply(planets.rows(Planet::all())?.iter().map(|row| row.id()).fold(Transform::new(), revise))?;
        }
        Ok(())
    }

    fn other_client(&mut self) {
        let transform = self.workload.transform(&self.network.server.cache(), false);
        let line = format!("other client: {:?}", transform.operations());
        self.network.server.apply(transform).map(|()| self.network.note(line)).unwrap_or_default();
    }

    fn write_and_wait(&mut self) {
        let (store, number, choice) = (self.store.clone(), self.workload.number(), self.workload.random.u8(..4));
        let planet = self.workload.pick(&store.cache(), Some("planet")).and_then(Ref::<Planet>::from_untyped);
        let Some(planet) = planet.and_then(|planet| store.cache().find(planet).ok()) else { return };
        self.network.note(format_args!("app: waits for write {choice} on {:?}, with name{number}", planet.id));
        self.written.extend((choice > 1).then(|| (format!("name{number}"), planet.id.clone().into_untyped())));
        let id = Ref::<Moon>::from_untyped(RecordId::from_lid("moon", format!("l{number}")))
            .unwrap_or_else(|| Moon::by_id("?"));
        self.start(async move {
            match choice {
                0 => _ = store.delete(&planet.id).await,
                1 => {
                    _ = store
                        .create(
                            Moon::builder()
                                .id(id)
                                .mark(number)
                                .name(format!("name{number}"))
                                .planet(&planet.id)
                                .build(),
                        )
                        .await;
                }
                _ => {
                    let mut draft = Draft::new(planet);
                    draft.name = format!("name{number}");
                    _ = store.save(&mut draft).await;
                }
            }
        });
    }

    fn see_to_an_entry(&mut self) {
        if let Some(entry) = self.workload.random.choice(self.store.outbox().entries()) {
            let discards = self.workload.random.u8(..3) == 0;
            self.settle(&entry, discards);
        }
    }

    /// Does what a user would about an entry. The store may refuse, as when it is being sent.
    pub fn settle(&mut self, entry: &Entry, discards: bool) {
        let outbox = self.store.outbox();
        // Any of an entry's creates may have gone in a batch, where only those that lack an id can adopt one.
        let sent = if self.network.takes_batches() { entry.operations.len() } else { 1 };
        let creates = entry.operations.iter().take(sent).filter_map(|operation| match operation {
            Operation::AddRecord { record } => Some((record.id().model(), record.attribute("mark")?.as_i64()?)),
            _ => None,
        });
        let created = creates.clone().min_by_key(|(model, _)| *model == "tag").map(|(_, mark)| mark);
        let server = self.network.server.cache();
        let ours = self.network.log().created.get(&created.unwrap_or(-1)).cloned().unwrap_or_default();
        let on_server = server
            .all_rows()
            .find(|row| mark(row) == created && ours.contains(&row.id()))
            .and_then(|row| row.remote_id());
        match (entry.state, on_server, self.workload.random.bool()) {
            _ if discards => {
                self.withdrawing(format!("discard {:?}", entry.id), |_| _ = outbox.discard_with_dependents(entry.id));
            }
            (_, _, ours) if entry.conflicts.is_some() => self.withdrawing(format!("resolve {:?}", entry.id), |_| {
                _ = outbox.resolve(entry.id, if ours { Resolution::KeepOurs } else { Resolution::TakeTheirs });
            }),
            (EntryState::InDoubt, Some(id), true) => {
                let out = outbox.entries().into_iter().filter(|other| other.state == EntryState::Sending);
                self.out_when_adopting.extend(out.map(|other| (other.id, other.attempts)));
                self.withdrawing(format!("adopt {id} for {:?}", entry.id), |_| _ = outbox.adopt(entry.id, id));
            }
            (state, ..) => {
                self.network.note(format_args!("app: retry {:?}", entry.id));
                self.retried_in_doubt.extend(creates.map(|(_, mark)| mark).filter(|_| state == EntryState::InDoubt));
                self.attachments.retry(entry);
                _ = outbox.retry(entry.id);
            }
        }
    }

    /// Names that leave the outbox by the app's own doing are no longer owed.
    fn withdrawing(&mut self, line: impl std::fmt::Display, act: impl FnOnce(&mut Self)) {
        self.network.note(format_args!("app: {line}"));
        let before = queued_names(&self.store.outbox().entries());
        act(self);
        self.attachments.forgive(&self.store.cache());
        let left = &before - &queued_names(&self.store.outbox().entries());
        if let (Ok(mut owed), Ok(mut withdrawn)) = (self.owed.lock(), self.withdrawn.lock()) {
            owed.retain(|name, _| !left.contains(name));
            withdrawn.extend(left);
        }
        // A withdrawal is stored with the next commit, and a crash before that would bring the entry back.
        self.disk.set_full(false);
        self.network.clock.advance(Duration::from_millis(if self.store.status().storage_error.is_some() {
            1_200
        } else {
            100
        }));
    }

    fn unload(&mut self) {
        if let Some(record) = self.workload.pick(&self.store.cache(), None) {
            self.network.note(format_args!("app: unload {record:?}"));
            _ = self.store.unload(record);
            self.attachments.forgive(&self.store.cache());
            self.revisions.clear();
        }
    }

    /// A wait that went by the wall clock would outlast the time that the store is given to come to rest.
    fn set_the_clock(&mut self) {
        let ahead = Duration::from_secs(*self.workload.random.choice(&[0, 0, 60, 3_600, 86_400]).unwrap_or(&0));
        self.network.note(format_args!("the wall clock is set {ahead:?} ahead"));
        let log = &mut *self.network.log();
        log.reached.extend((ahead < log.wall_offset).then_some("clock set back"));
        log.wall_offset = ahead;
    }

    fn fill_the_disk(&mut self) {
        self.network.note("the disk is full");
        self.network.log().reached.insert("full disk");
        self.disk.set_full(true);
    }

    fn crash(&mut self) -> Result<()> {
        self.network.note("crash");
        self.network.log().reached.insert("crash");
        self.network.clock.crash();
        self.network.log().flying.clear();
        self.disk.set_full(false);
        self.store = open(&self.network, &self.disk)?;
        self.live = self.store.live(watched())?;
        (self.revisions, self.known_gone) = Default::default();
        self.network.clock.run_until_idle();
        Ok(())
    }
}
