//! A writer makes a planet, edits it, gives it moons and deletes it, over and over. It keeps track of
//! what the server must have, and looks before each delete, so that no write is hidden by a later one.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::Ordering::Relaxed;

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::record::RecordId;
use orbit_examples::models::{Moon, Planet};

use super::worker::{Worker, World, count};

/// What the caller of a write was told.
#[derive(Clone, Copy, PartialEq)]
enum Told {
    Done,
    NotDone,
    Nothing,
}

/// The values that something may have on the server.
#[derive(Debug)]
struct OneOf<T>(Vec<T>);

impl<T> OneOf<T> {
    fn write(&mut self, value: T, told: Told) {
        match told {
            Told::Done => self.0 = vec![value],
            Told::Nothing => self.0.push(value),
            Told::NotDone => {}
        }
    }
}

/// All that one writer has on the server.
#[derive(Debug)]
pub struct Expected {
    writer: String,
    planet: String,
    copies: OneOf<usize>,
    mass: OneOf<Option<f64>>,
    classification: OneOf<Option<String>>,
    copies_of_moons: BTreeMap<String, OneOf<usize>>,
}

impl Expected {
    fn new(writer: &str, round: u64) -> Self {
        Self {
            writer: writer.into(),
            planet: format!("{writer} round {round}"),
            copies: OneOf(vec![0]),
            mass: OneOf(vec![None]),
            classification: OneOf(vec![None]),
            copies_of_moons: BTreeMap::new(),
        }
    }

    /// Gives the planet, if the server has it. Whatever is left of an earlier round is a fault too.
    async fn audit(&self, world: &World) -> Option<Planet> {
        let planets = world.on_server(Planet::all().filter(Planet::NAME.starts_with(&*self.writer))).await;
        let moons = world.on_server(Moon::all().filter(Moon::NAME.starts_with(&*self.writer))).await;
        let is_right = |planet: &Planet| {
            planet.name == self.planet
                && self.mass.0.contains(&planet.mass_kg)
                && self.classification.0.contains(&planet.classification)
                && planet.moons.len() == moons.len()
        };
        let copies_of = |name: &String| moons.iter().filter(|moon| moon.name == *name).count();
        let agrees = self.copies.0.contains(&planets.len())
            && planets.iter().all(is_right)
            && moons.iter().all(|moon| self.copies_of_moons.contains_key(&moon.name))
            && self.copies_of_moons.iter().all(|(name, copies)| copies.0.contains(&copies_of(name)));
        assert!(agrees, "the server should have {self:?}, and has {:?} and {:?}", &planets[..], &moons[..]);
        planets.first().cloned()
    }
}

pub async fn write(mut worker: Worker) {
    for round in 0.. {
        let mut expected = Expected::new(&worker.name, round);
        let new = Planet::builder().name(&*expected.planet).build();
        // As on a screen, live queries keep the planet from being evicted.
        let (mut id, _shown) = (new.id.clone(), worker.store.live(&new.id).unwrap());
        let (told, mut _found) = (worker.add(new).await, None);
        expected.copies.write(1, told);
        if told != Told::Done {
            worker.wait_for(&id).await;
            let Some(found) = expected.audit(&worker).await else { continue };
            id = found.id;
            _found = Some(worker.store.live(&id).unwrap());
        }
        worker.edit(&id, &mut expected).await;
        expected.audit(&worker).await;
        if worker.is_ending.load(Relaxed) {
            return worker.expected.lock().unwrap().push(expected);
        }
        worker.remove(&id).await;
        count(&worker.counts.rounds);
    }
}

pub async fn audit_all(worker: Worker) {
    let all = std::mem::take(&mut *worker.expected.lock().unwrap());
    for expected in all {
        expected.audit(&worker).await;
    }
}

impl Worker {
    async fn edit(&mut self, planet: &Id<Planet>, expected: &mut Expected) {
        let mut written = BTreeSet::from([planet.clone().into_untyped()]);
        for number in 0..self.random.u8(1..6) {
            self.rest(20).await;
            let (store, name) = (self.store.clone(), format!("{} edit {number}", expected.planet));
            match self.random.u8(..3) {
                0 => {
                    let told = self.queue(Transform::new().set(planet, Planet::MASS_KG, f64::from(number))).await;
                    expected.mass.write(Some(number.into()), told);
                }
                1 => {
                    let Ok(found) = store.find(planet).await else { continue };
                    let mut draft = Draft::new(found);
                    draft.classification = Some(name.clone());
                    let told = self.send(store.save(&mut draft)).await;
                    expected.classification.write(Some(name), told);
                }
                _ => {
                    let moon = Moon::builder().name(&*name).planet(planet).build();
                    written.insert(moon.id.clone().into_untyped());
                    let told = self.add(moon).await;
                    expected.copies_of_moons.entry(name).or_insert(OneOf(vec![0])).write(1, told);
                }
            }
        }
        for record in written {
            self.wait_for(record).await;
        }
    }

    async fn add<M: Model + Send>(&mut self, record: M) -> Told {
        let store = self.store.clone();
        match self.random.u8(..3) {
            0 => self.send(store.create(record)).await,
            _ => self.queue(Transform::new().add(&record)).await,
        }
    }

    /// The next round's audit finds the planet if this did not work.
    async fn remove(&mut self, planet: &Id<Planet>) {
        let store = self.store.clone();
        if self.random.bool() && self.send(store.delete(planet)).await == Told::Done {
            return;
        }
        match store.apply(Transform::new().remove(planet)) {
            Ok(_) => self.wait_for(planet).await,
            Err(error) => assert_eq!(error.kind(), ErrorKind::NotFound, "{error}"),
        }
    }

    async fn queue(&mut self, transform: Transform) -> Told {
        let store = self.store.clone();
        let queued = match self.random.bool() {
            true => Some(store.apply(transform)),
            false => self.or_drop(store.update(transform)).await,
        };
        let Some(receipt) = queued.transpose().unwrap() else { return self.counted(Told::Nothing) };
        if self.random.u8(..4) == 0
            && let Some(Err(error)) = self.or_drop(receipt.confirmed()).await
        {
            assert!(error.may_have_applied(), "{error}");
        }
        self.counted(Told::Done)
    }

    async fn send<T>(&mut self, write: impl Future<Output = Result<T>>) -> Told {
        let told = match self.or_drop(write).await {
            Some(Ok(_)) => Told::Done,
            Some(Err(error)) => {
                assert!(matches!(error.kind(), ErrorKind::Offline | ErrorKind::Blocked), "{error}");
                if error.may_have_applied() { Told::Nothing } else { Told::NotDone }
            }
            None => Told::Nothing,
        };
        self.counted(told)
    }

    fn counted(&self, told: Told) -> Told {
        match told {
            Told::Done => count(&self.counts.writes_acknowledged),
            Told::Nothing => count(&self.counts.writes_unsure),
            Told::NotDone => {}
        }
        told
    }

    /// Waits until no write of the record is queued or on its way.
    async fn wait_for(&self, record: impl AsRef<RecordId>) {
        let mut watch = self.store.watch_state(record);
        let mut state = watch.get();
        while state.is_dirty() || state.is_saving() {
            state = watch.changed().await.expect("the store is open");
        }
        count(&self.steps);
    }
}
