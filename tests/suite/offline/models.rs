//! The models that the tests share, and short ways to name and edit their records.

use orbit_core::prelude::*;
use orbit_core::record::{Record, RecordId, Relationship};
use orbit_core::{IntoRef, Snapshot};

#[derive(Model, Debug, Clone, PartialEq)]
pub struct Planet {
    pub id: Id<Planet>,
    #[key]
    pub slug: Option<String>,
    #[attr]
    pub name: String,
    #[attr]
    pub mass: Option<i64>,
    #[has_many(inverse = planet, dependent = remove)]
    pub moons: HasMany<Moon>,
}

#[derive(Model, Debug, Clone, PartialEq)]
pub struct Moon {
    pub id: Id<Moon>,
    #[attr]
    pub name: String,
    #[has_one(inverse = moons)]
    pub planet: HasOne<Planet>,
}

/// Its links can form cycles.
#[derive(Model, Debug, Clone, PartialEq)]
pub struct Probe {
    pub id: Id<Probe>,
    #[attr]
    pub name: String,
    #[has_one(dependent = remove)]
    pub relay: HasOne<Probe>,
    #[has_one]
    pub target: HasOne<Planet>,
    #[has_many]
    pub flybys: HasMany<Planet>,
}

/// Its creates are safe to repeat.
#[derive(Model, Debug, Clone, PartialEq)]
#[model(ids = client)]
pub struct Note {
    pub id: Id<Note>,
    #[attr]
    pub text: String,
}

pub fn schema() -> Schema {
    Schema::builder().model::<Probe>().model::<Note>().build().unwrap()
}

/// What a server starts with: Earth with Luna, and Mars with Phobos.
pub fn solar_system() -> Vec<Record> {
    vec![
        planet_record("earth", "Earth").with_attribute("mass", 6),
        planet_record("mars", "Mars").with_attribute("mass", 1),
        moon_record("luna", "Luna", "earth"),
        moon_record("phobos", "Phobos", "mars"),
    ]
}

pub fn planet_record(id: &str, name: &str) -> Record {
    Record::new(RecordId::new("planet", id)).with_attribute("name", name)
}

pub fn moon_record(id: &str, name: &str, planet: &str) -> Record {
    let planet = Relationship::one(RecordId::new("planet", planet));
    Record::new(RecordId::new("moon", id)).with_attribute("name", name).with_relationship("planet", planet)
}

pub fn earth() -> Ref<Planet> {
    Planet::by_id("earth")
}

pub fn mars() -> Ref<Planet> {
    Planet::by_id("mars")
}

pub fn luna() -> Ref<Moon> {
    Moon::by_id("luna")
}

pub fn phobos() -> Ref<Moon> {
    Moon::by_id("phobos")
}

pub fn new_planet(name: &str) -> Planet {
    Planet::builder().name(name).build()
}

pub fn new_note(text: &str) -> Note {
    Note::builder().text(text).build()
}

pub fn add<M: Model>(record: &M) -> Transform {
    Transform::new().add(record)
}

pub fn remove(record: impl AsRef<RecordId>) -> Transform {
    Transform::new().remove(record)
}

pub fn rename(planet: impl IntoRef<Planet>, name: &str) -> Transform {
    Transform::new().set(planet, Planet::NAME, name)
}

pub fn weigh(planet: impl IntoRef<Planet>, mass: i64) -> Transform {
    Transform::new().set(planet, Planet::MASS, mass)
}

pub fn names(planets: &[Planet]) -> Vec<&str> {
    planets.iter().map(|planet| planet.name.as_str()).collect()
}

/// The names of all planets, in alphabetical order.
pub fn planets_in(cache: &Snapshot) -> Vec<String> {
    let planets = cache.query(Planet::all().sort(Planet::NAME.asc())).unwrap();
    planets.into_iter().map(|planet| planet.name).collect()
}

/// The names of all moons, in alphabetical order.
pub fn moons_in(cache: &Snapshot) -> Vec<String> {
    let moons = cache.query(Moon::all().sort(Moon::NAME.asc())).unwrap();
    moons.into_iter().map(|moon| moon.name).collect()
}
