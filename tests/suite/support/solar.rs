//! A small solar system, and short ways to name and edit its records.

use orbit_core::prelude::*;
use orbit_core::record::{Record, RecordId, Relationship};
use orbit_core::{IntoRef, Snapshot};
use serde_json::{Value as Json, json};

use super::{Moon, Note, Planet};

/// What a server starts with: Earth with Luna, and Mars with Phobos.
pub fn solar_system() -> Vec<Record> {
    vec![
        planet_record("earth", "Earth").with_attribute("mass_kg", 6),
        planet_record("mars", "Mars").with_attribute("mass_kg", 1),
        moon_record("luna", "Luna", "earth"),
        moon_record("phobos", "Phobos", "mars"),
    ]
}

pub fn named(model: &str, id: &str, name: &str) -> Record {
    Record::new(RecordId::new(model, id)).with_attribute("name", name)
}

pub fn planet_record(id: &str, name: &str) -> Record {
    named("planet", id, name)
}

pub fn moon_record(id: &str, name: &str, planet: &str) -> Record {
    let planet = Relationship::one(RecordId::new("planet", planet));
    named("moon", id, name).with_relationship("planet", planet)
}

/// A JSON:API document of one planet.
pub fn planet_document(id: &str, name: &str) -> Json {
    json!({"data": {"type": "planets", "id": id, "attributes": {"name": name}}})
}

pub fn planet(id: &str) -> Ref<Planet> {
    Planet::by_id(id)
}

pub fn moon(id: &str) -> Ref<Moon> {
    Moon::by_id(id)
}

pub fn earth() -> Ref<Planet> {
    planet("earth")
}

pub fn mars() -> Ref<Planet> {
    planet("mars")
}

pub fn luna() -> Ref<Moon> {
    moon("luna")
}

pub fn phobos() -> Ref<Moon> {
    moon("phobos")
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

pub fn weigh(planet: impl IntoRef<Planet>, mass: i32) -> Transform {
    Transform::new().set(planet, Planet::MASS_KG, f64::from(mass))
}

/// The server's ids.
pub fn remotes(ids: impl IntoIterator<Item: AsRef<RecordId>>) -> Vec<String> {
    ids.into_iter().map(|id| id.as_ref().remote().unwrap().to_owned()).collect()
}

pub fn names(planets: &[Planet]) -> Vec<&str> {
    planets.iter().map(|planet| planet.name.as_str()).collect()
}

pub fn moon_names(moons: &[Moon]) -> Vec<&str> {
    moons.iter().map(|moon| moon.name.as_str()).collect()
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
