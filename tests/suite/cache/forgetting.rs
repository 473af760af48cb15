//! Unloading and evicting. What they give back in memory is counted in `costs`.

use orbit_core::prelude::*;
use serde_json::json;

use super::helpers::payload;
use super::solar::{moons_of, system};
use crate::support::*;

#[test]
fn unloading_cascades_nowhere_and_keeps_links() {
    let mut cache = system();
    cache.unload(planet("mars"));
    assert!(!cache.contains(planet("mars")) && !cache.contains(Planet::by_key(Planet::SLUG, "sol-mars")));
    assert_eq!(cache.find(moon("phobos")).unwrap().planet.id().unwrap().remote(), Some("mars"));

    cache.ingest(&payload(json!([{ "type": "planet", "id": "mars", "attributes": { "name": "Mars" } }]))).unwrap();
    assert_eq!(moons_of(&cache, "mars"), ["Phobos", "Deimos"]);
    assert_eq!(cache.get(planet("mars"), Planet::MASS_KG).unwrap(), None);
}

#[test]
fn unloading_a_model_leaves_the_others() {
    let mut cache = system();
    let mut moons = cache.live(Moon::all()).unwrap();
    cache.unload_model("moon").unwrap();
    assert_eq!((cache.len(), moons.try_changed().unwrap().removed.len()), (6, 4));
    assert_eq!(cache.find(planet("mars")).unwrap().moons.len(), 2);
    assert_fails_exactly(
        cache.unload_model("mon"),
        ErrorKind::Schema,
        "the schema has no model `mon`; did you mean `moon`?",
    );
}

#[test]
fn eviction_keeps_what_is_named_watched_or_reached_from_those() {
    let mut cache = system();
    let watched = cache.live(Planet::all().filter(Planet::MASS_KG.gt(100.0))).unwrap();
    assert_eq!(cache.evict([moon("phobos")]), 5);
    let left: Vec<_> = cache.all_rows().map(|row| row.remote_id().unwrap()).collect();
    assert_eq!(left, ["mars", "jupiter", "phobos", "deimos", "io"]);
    drop(watched);
    assert_eq!(cache.evict([moon("phobos")]), 2);
}

#[test]
fn the_history_ends_only_if_something_was_forgotten() {
    let mut cache = system();
    cache.apply(rename(planet("mars"), "Ares").link(planet("mars"), Planet::MOONS, moon("never loaded"))).unwrap();
    cache.unload(planet("vulcan"));
    cache.unload(moon("never loaded"));
    assert_eq!(cache.history().undoable().len(), 1);
    cache.unload(planet("venus"));
    assert!(cache.undo().unwrap().is_none());
}

#[test]
fn an_id_never_comes_to_mean_the_record_that_took_its_place() {
    let mut cache = system();
    let venus = cache.find(planet("venus")).unwrap();
    let mut live = cache.live(&venus.id).unwrap();
    cache.unload(&venus.id);
    cache.apply(add(&new_planet("Vulcan"))).unwrap();
    assert_eq!((cache.query(&venus.id).unwrap(), live.get()), (None, None));
}
