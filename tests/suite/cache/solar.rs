//! Derived models, and a small solar system as a server would send it.

use orbit_core::Snapshot;
use orbit_core::cache::Queryable;
use orbit_core::prelude::*;
use serde_json::json;

use super::support::{id, payload};

#[derive(Model, Debug, Clone, PartialEq)]
#[model(validate = habitable_planets_have_mass)]
pub struct Planet {
    pub id: Id<Planet>,
    #[key]
    pub slug: Option<String>,
    #[attr(min_len = 1)]
    pub name: String,
    #[attr(min = 0)]
    pub mass: Option<f64>,
    #[attr(default)]
    pub habitable: bool,
    #[attr(read_only)]
    pub revision: Option<u32>,
    #[has_many(inverse = planet, dependent = remove)]
    pub moons: HasMany<Moon>,
}

fn habitable_planets_have_mass(planet: &Planet) -> Result<(), FieldError> {
    match planet.habitable && planet.mass.is_none() {
        true => Err(FieldError::new("mass", "a habitable planet needs a mass")),
        false => Ok(()),
    }
}

#[derive(Model, Debug, Clone, PartialEq)]
pub struct Moon {
    pub id: Id<Moon>,
    #[attr]
    pub name: String,
    #[has_one(inverse = moons)]
    pub planet: HasOne<Planet>,
}

#[derive(Model, Debug, Clone, PartialEq)]
pub enum Body {
    Planet(Planet),
    Moon(Moon),
}

#[derive(Model, Debug, Clone, PartialEq)]
pub struct Probe {
    pub id: Id<Probe>,
    #[attr]
    pub name: String,
    #[has_many]
    pub visited: HasMany<Body>,
    #[has_one(dependent = remove)]
    pub lander: HasOne<Probe>,
}

pub fn empty() -> Cache {
    Cache::new(Schema::of::<Probe>().unwrap())
}

/// Venus's mass is null, and Pluto's mass and moons are not loaded.
pub fn system() -> Cache {
    let planet = |name: &str, mass: Option<f64>, moons: &[&str]| {
        let key = name.to_lowercase();
        let moons: Vec<_> = moons.iter().map(|moon| id("moon", moon)).collect();
        json!({
            "type": "planet", "id": key, "keys": { "slug": format!("sol-{key}") },
            "attributes": { "name": name, "mass": mass }, "relationships": { "moons": { "data": moons } },
        })
    };
    let moon = |name: &str| json!({ "type": "moon", "id": name.to_lowercase(), "attributes": { "name": name } });
    let visited = [id("planet", "jupiter"), id("moon", "io"), id("planet", "mars")];
    let mut cache = empty();
    let records = json!([
        planet("Venus", None, &[]),
        planet("Earth", Some(1.0), &["luna"]),
        planet("Mars", Some(0.1), &["phobos", "deimos"]),
        planet("Jupiter", Some(318.0), &["io"]),
        { "type": "planet", "id": "pluto", "attributes": { "name": "Pluto" } },
        moon("Luna"), moon("Phobos"), moon("Deimos"), moon("Io"),
        {
            "type": "probe", "id": "juno", "attributes": { "name": "Juno" },
            "relationships": { "visited": { "data": visited } },
        },
    ]);
    cache.ingest(&payload(records)).unwrap();
    cache
}

pub fn planet(id: &str) -> Ref<Planet> {
    Planet::by_id(id)
}

pub fn moon(id: &str) -> Ref<Moon> {
    Moon::by_id(id)
}

pub fn rename(id: &str, name: &str) -> Transform {
    Transform::new().set(planet(id), Planet::NAME, name)
}

/// The names of a query's records, in its order.
#[track_caller]
pub fn names(cache: &Snapshot, query: impl Queryable) -> Vec<&str> {
    cache.rows(query).unwrap().iter().map(|row| row.value("name").unwrap().as_str().unwrap()).collect()
}

#[track_caller]
pub fn moons_of<'a>(cache: &'a Snapshot, id: &str) -> Vec<&'a str> {
    names(cache, planet(id).related(Planet::MOONS))
}
