//! A solar system with no store, as a server would send it.

use orbit_core::Snapshot;
use orbit_core::cache::Queryable;
use orbit_core::prelude::*;
use serde_json::json;

use super::helpers::{id, payload};
use crate::support::*;

pub fn empty() -> Cache {
    Cache::new(Schema::of::<SpaceProbe>().unwrap())
}

/// Venus's mass is null, and Pluto's mass and moons are not loaded.
pub fn system() -> Cache {
    let planet = |name: &str, mass: Option<f64>, moons: &[&str]| {
        let key = name.to_lowercase();
        let moons: Vec<_> = moons.iter().map(|moon| id("moon", moon)).collect();
        json!({
            "type": "planet", "id": key, "keys": { "slug": format!("sol-{key}") },
            "attributes": { "name": name, "mass_kg": mass }, "relationships": { "moons": { "data": moons } },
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
            "type": "space_probe", "id": "juno", "attributes": { "name": "Juno" },
            "relationships": { "flybys": { "data": visited } },
        },
    ]);
    cache.ingest(&payload(records)).unwrap();
    cache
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
