//! Several tabs on one storage, which edit at once, and crash, close and freeze at any moment.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use fastrand::Rng;
use futures_util::FutureExt;
use orbit_core::prelude::*;
use orbit_core::record::RecordId;
use orbit_core::runtime::Runtime;
use orbit_core::source::Action;
use orbit_core::store::{Entry, EntryState, Replica, Resolution, Scope};
use orbit_core::testing::{Fixture, Script, Tab, Tabs, VirtualClock};
use orbit_core::transform::Operation;
use orbit_core::{Error, Live, Snapshot};

use super::models::{Kind, Photo, Planet};
use super::picture::{by_handle, difference};
use super::workload::{REFUSED, Workload, mark};
use super::world::watched;

type Failure = Box<dyn std::error::Error>;

const STEPS: usize = 150;

struct Open {
    tab: Tab,
    store: Store,
    live: Live<Query<Planet>>,
    _replica: Option<Replica>,
    is_frozen: bool,
    /// Such a tab adds no kinds.
    undoes: bool,
    /// For each of the app's futures, something that it holds until it ends, and the step that began it.
    futures: Vec<(Weak<()>, String)>,
}

struct World {
    clock: VirtualClock,
    server: Fixture,
    browser: Tabs,
    tabs: Vec<Open>,
    workload: Workload,
    replicates: bool,
    /// The titles of the kinds whose `update` has returned. Nothing else edits or discards a kind.
    owed: Arc<Mutex<BTreeSet<String>>>,
    trace: Vec<String>,
}

/// Plays one seed.
///
/// # Errors
/// The promise that was broken, after all that led to it.
pub fn run(seed: u64) -> Result<(), String> {
    let mut world = World::new(seed).map_err(|error| error.to_string())?;
    world.play().map_err(|failure| format!("{}\nseed {seed}: {failure}", world.trace.join("\n")))
}

fn check(holds: bool, otherwise: impl FnOnce() -> String) -> Result<(), Failure> {
    if holds { Ok(()) } else { Err(otherwise().into()) }
}

impl World {
    fn new(seed: u64) -> Result<Self, Failure> {
        let (clock, mut random) = (VirtualClock::new(), Rng::with_seed(seed));
        let server = Fixture::new(Schema::of::<Planet>()?);
        server.set_batches(seed % 2 == 1);
        server.set_versions(random.u8(..3) == 0);
        let (write_clock, mut write_random) = (clock.clone(), random.fork());
        server.on_write(move |write| {
            let is_refused = matches!(&write.action, Action::Create(record) | Action::Update(record)
                if record.attribute("name").and_then(|name| name.as_str()).is_some_and(|name| name.starts_with(REFUSED)));
            let script = match write_random.u8(..30) {
                _ if is_refused => Script::reject(Error::new(ErrorKind::Invalid, "the name is refused")),
                0 => Script::lose_answer(),
                1 => Script::offline(),
                _ => Script::serve(),
            };
            script.returns_after(write_clock.sleep(Duration::from_millis(write_random.u64(..20))))
        });
        let (read_clock, mut read_random) = (clock.clone(), random.fork());
        server.on_read(move |_| {
            Script::serve().returns_after(read_clock.sleep(Duration::from_millis(read_random.u64(..20))))
        });
        let (browser, replicates, (tabs, owed, trace)) = (Tabs::new(&clock), random.bool(), Default::default());
        Ok(Self { clock, server, browser, tabs, workload: Workload::new(random), replicates, owed, trace })
    }

    fn open(&mut self) -> Result<Open, Failure> {
        let tab = self.browser.open();
        let builder = Store::builder().model::<Planet>().source(self.server.clone());
        let store = self.clock.block_on(builder.storage(tab.clone()).runtime(tab.clone()).open())?;
        let scope = Scope::new("all", Planet::all().include(Planet::MOONS)).every(Duration::from_secs(7));
        let _replica = self.replicates.then(|| store.replicate(scope)).transpose()?;
        let undoes = self.workload.random.u8(..3) == 0;
        Ok(Open { live: store.live(watched())?, tab, store, _replica, is_frozen: false, undoes, futures: Vec::new() })
    }

    fn add_tab(&mut self) -> Result<(), Failure> {
        self.open().map(|open| self.tabs.push(open))
    }

    fn play(&mut self) -> Result<(), Failure> {
        for step in 1..=STEPS {
            while self.tabs.len() < 2 {
                self.add_tab()?;
            }
            self.step()?;
            let longest = *self.workload.random.choice(&[1, 4, 4, 10, 40, 40, 300, 6_000]).unwrap_or(&1);
            self.clock.advance(Duration::from_millis(self.workload.random.u64(..longest)));
            if step % 30 == 0 {
                self.compare_tabs()?;
            }
        }
        self.drain()?;
        self.compare_tabs()?;
        self.compare_server()
    }

    fn step(&mut self) -> Result<(), Failure> {
        let (index, roll) = (self.workload.random.usize(..self.tabs.len()), self.workload.random.u8(..100));
        self.trace.push(format!("{:?}: {:?} rolls {roll}", self.clock.now(), self.tabs[index].tab));
        let (store, cache) = (self.tabs[index].store.clone(), self.tabs[index].store.cache());
        match roll {
            _ if self.tabs[index].is_frozen => self.set_frozen(index, roll < 60),
            0..25 => _ = store.apply(self.workload.transform(&cache, true)),
            25..32 => _ = store.apply(self.workload.transform(&cache, true).coalesce()),
            32..38 if self.tabs[index].undoes => self.spawn(index, async move { _ = store.undo().await }),
            32..51 if !self.tabs[index].undoes => self.add_kind(index),
            32..51 => {}
            51..65 => {
                let query = self.workload.query(&cache);
                self.spawn(index, async move { _ = store.query(query).await });
            }
            65..71 => _ = self.server.apply(self.workload.transform(&self.server.cache(), false)),
            71..79 => self.see_to_an_entry(&store),
            79..82 => self.save(index, &cache),
            82..85 => self.attach(index, &cache),
            85..87 => _ = store.evict(self.workload.pick(&cache, None)),
            87..89 => self.spawn(index, async move { _ = store.flush().await }),
            89..92 if self.tabs.len() < 4 => self.add_tab()?,
            89..95 => self.tabs.remove(index).tab.crash(),
            95..97 => {
                drop(self.tabs.remove(index));
                self.clock.spawn(Box::pin(async move { _ = store.close().await }));
            }
            _ => self.set_frozen(index, true),
        }
        Ok(())
    }

    fn set_frozen(&mut self, index: usize, is_frozen: bool) {
        self.tabs[index].is_frozen = is_frozen;
        self.tabs[index].tab.set_frozen(is_frozen);
    }

    /// The first poll comes at once, as it does in a handler.
    fn spawn(&mut self, index: usize, future: impl Future<Output = ()> + Send + 'static) {
        let (waiting, mut future) = (Arc::new(()), Box::pin(future));
        self.tabs[index].futures.extend(self.trace.last().map(|step| (Arc::downgrade(&waiting), step.clone())));
        if (&mut future).now_or_never().is_none() {
            self.tabs[index].tab.spawn(Box::pin(future.map(|()| drop(waiting))));
        }
    }

    fn add_kind(&mut self, index: usize) {
        let (title, store, owed) =
            (format!("kind{}", self.workload.number()), self.tabs[index].store.clone(), self.owed.clone());
        self.spawn(index, async move {
            let addition = Transform::new().add(&Kind::builder().title(&title).build()).label("kind");
            if store.update(addition).await.is_ok() {
                owed.lock().iter_mut().for_each(|owed| _ = owed.insert(title.clone()));
            }
        });
    }

    fn save(&mut self, index: usize, cache: &Snapshot) {
        let planet = self.workload.pick(cache, Some("planet")).and_then(Ref::<Planet>::from_untyped);
        let Some(mut draft) = planet.and_then(|planet| cache.find(planet).ok()).map(Draft::new) else { return };
        draft.name = format!("name{}", self.workload.number());
        let saving = self.tabs[index].store.submit(&draft);
        self.spawn(index, saving.map(drop));
    }

    fn attach(&mut self, index: usize, cache: &Snapshot) {
        let Some(planet) = self.workload.pick(cache, Some("planet")).and_then(Ref::<Planet>::from_untyped) else {
            return;
        };
        let (store, name) = (self.tabs[index].store.clone(), format!("photo{}", self.workload.number()));
        self.spawn(index, async move {
            if let Ok(photo) = store.stage::<Photo>(Attachment::from_bytes(name, vec![7; 100])).await {
                _ = store.update(Transform::new().link(&planet, Planet::PHOTOS, &photo)).await;
            }
        });
    }

    fn see_to_an_entry(&mut self, store: &Store) {
        let Some(entry) = self.workload.random.choice(store.outbox().entries()) else { return };
        match (entry.state, &entry.conflicts) {
            (EntryState::InDoubt, _) => {}
            (_, Some(_)) => _ = store.outbox().resolve(entry.id, Resolution::KeepOurs),
            (EntryState::Failed, _) if self.workload.random.bool() => _ = store.outbox().retry(entry.id),
            _ if entry.label() == Some("kind") => {}
            _ => _ = store.outbox().discard_with_dependents(entry.id),
        }
    }

    /// With all at rest, each tab must show what one that opens now reads from storage.
    fn compare_tabs(&mut self) -> Result<(), Failure> {
        (0..self.tabs.len()).for_each(|index| self.set_frozen(index, false));
        self.clock.advance(Duration::from_secs(5));
        self.tabs.iter().take(1).for_each(|open| open.store.outbox().pause());
        self.clock.advance(Duration::from_secs(5));
        // A replica's pass may be running at any one moment, but not at all of them.
        let mut outcome = self.compare_tabs_now();
        for _ in 0..3 * usize::from(self.replicates) {
            self.clock.advance(Duration::from_millis(1_300));
            outcome = outcome.or_else(|_| self.compare_tabs_now());
        }
        self.tabs.iter().take(1).for_each(|open| open.store.outbox().resume());
        outcome
    }

    fn compare_tabs_now(&mut self) -> Result<(), Failure> {
        let fresh = self.open()?;
        let facts = |entry: Entry| (entry.id, entry.operations, entry.attempts, entry.state == EntryState::Failed);
        let entries = |store: &Store| Vec::from_iter(store.outbox().entries().into_iter().map(facts));
        for Open { tab, store, live, futures, .. } in &mut self.tabs {
            let pairs =
                [[store.outbox().confirmed(), fresh.store.outbox().confirmed()], [store.cache(), fresh.store.cache()]];
            for (name, [ours, stored]) in ["confirmed graph", "view"].into_iter().zip(pairs) {
                let wrong = difference(&by_handle(&ours), &by_handle(&stored));
                check(wrong.is_none(), || format!("in the {name} of {tab:?}, {}", wrong.unwrap_or_default()))?;
            }
            let (ours, stored) = (entries(store), entries(&fresh.store));
            check(ours == stored, || format!("{tab:?} has the entries\n{ours:?}, and storage\n{stored:?}"))?;
            check(*live.get() == *store.cache().query(watched())?, || format!("the live query of {tab:?} lags"))?;
            futures.retain(|(waiting, _)| waiting.strong_count() > 0);
            check(futures.is_empty(), || format!("{futures:?} have not ended, with {:?}", store.status()))?;
            check(store.status().storage_error.is_none(), || format!("{tab:?} has {:?}", store.status()))?;
        }
        Ok(self.clock.block_on(fresh.store.close())?)
    }

    /// Settles every entry as a careful user would, who looks on the server before sending a create again.
    fn drain(&mut self) -> Result<(), Failure> {
        self.compare_tabs()?;
        self.server.on_write(|_| Script::serve());
        self.add_tab()?;
        for _ in 0..400 {
            let store = self.tabs[self.workload.random.usize(..self.tabs.len())].store.clone();
            self.clock.advance(Duration::from_secs(20));
            let entries = store.outbox().entries();
            let Some(entry) =
                entries.iter().find(|entry| matches!(entry.state, EntryState::Failed | EntryState::InDoubt))
            else {
                if entries.is_empty() { return Ok(()) } else { continue }
            };
            _ = match (entry.label(), self.twin_of(entry)) {
                (Some("kind"), Some(twin)) => store.outbox().adopt(entry.id, &twin).map(drop),
                (Some("kind"), None) => store.outbox().retry(entry.id).map(drop),
                _ => store.outbox().discard_with_dependents(entry.id),
            };
        }
        Err(format!("the outbox does not drain: {:?}", self.tabs[0].store.outbox().entries()).into())
    }

    fn twin_of(&self, entry: &Entry) -> Option<String> {
        let Operation::AddRecord { record } = entry.operations.first()? else { return None };
        let server = self.server.cache();
        server.all_rows().find(|row| row.value("title") == record.attribute("title"))?.remote_id().map(Into::into)
    }

    fn compare_server(&self) -> Result<(), Failure> {
        let server = self.server.cache();
        let (titles, owed) = (titles(&server), self.owed.lock().map_err(|_| "a future has panicked")?);
        let lost = owed.iter().find(|title| !titles.contains_key(*title));
        check(lost.is_none(), || format!("the server lacks {lost:?}"))?;
        let twice = titles.iter().find(|(_, count)| **count > 1);
        check(twice.is_none(), || format!("the server has {twice:?}"))?;
        let mut marks = BTreeMap::<i64, RecordId>::new();
        for (mark, id) in server.all_rows().filter_map(|row| Some((mark(&row)?, row.id()))) {
            check(marks.insert(mark, id).is_none(), || format!("the server has the mark {mark} twice"))?;
        }
        let rows = self.browser.memory().rows().iter().filter(|(key, _)| key.starts_with("outbox/")).count();
        check(rows == 0, || format!("storage still has {rows} rows of the outbox"))
    }
}

/// How many kinds have each title.
fn titles(cache: &Snapshot) -> BTreeMap<String, usize> {
    let mut counts = BTreeMap::new();
    for title in cache.all_rows().filter_map(|row| Some(row.value("title")?.as_str()?.to_owned())) {
        *counts.entry(title).or_default() += 1;
    }
    counts
}
