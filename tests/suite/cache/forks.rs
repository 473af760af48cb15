//! Snapshots, and editing in isolation.

use orbit_core::prelude::*;
use serde_json::json;

use super::helpers::{payload, state};
use super::solar::{empty, moons_of, names, system};
use crate::support::*;

#[test]
fn a_fork_and_its_cache_do_not_see_each_other() {
    let mut cache = system();
    let (before, mut fork) = (cache.snapshot(), cache.fork());
    fork.apply(rename(planet("mars"), "Ares")).unwrap();
    cache.apply(rename(planet("earth"), "Gaia")).unwrap();
    let both = || Planet::by_ids(["earth", "mars"]);
    assert_eq!(names(&fork, both()), ["Earth", "Ares"]);
    drop(fork);
    assert_eq!(names(&cache, both()), ["Gaia", "Mars"]);
    assert_eq!(names(&before, both()), ["Earth", "Mars"]);
}

#[test]
fn a_snapshot_can_be_read_on_another_thread_while_the_cache_is_written() {
    let mut cache = system();
    let (snapshot, before) = (cache.snapshot(), state(&cache));
    let reader = std::thread::spawn(move || state(&snapshot));
    cache.apply(Transform::new().remove(planet("mars"))).unwrap();
    assert_eq!(reader.join().unwrap(), before);
}

#[test]
fn a_merge_is_one_transform_on_the_cache_as_it_is_now() {
    let mut cache = system();
    let mut fork = cache.fork();
    fork.apply(add(&Moon::builder().name("Europa").planet(planet("jupiter")).build())).unwrap();
    fork.apply(rename(planet("mars"), "")).unwrap_err();
    fork.apply(rename(planet("mars"), "Ares").label("Survey")).unwrap();
    cache.apply(add(&Moon::builder().name("Callisto").planet(planet("jupiter")).build())).unwrap();
    let before = state(&cache);

    assert_eq!(fork.transform().operations().len(), 2);
    cache.merge(fork).unwrap();
    assert_eq!(moons_of(&cache, "jupiter"), ["Io", "Callisto", "Europa"]);
    assert_eq!(cache.history().undoable().next().unwrap().label, Some("Survey"));
    cache.undo().unwrap();
    assert_eq!(state(&cache), before);
}

#[test]
fn a_key_in_a_fork_means_the_record_that_it_meant_then() {
    let mut cache = system();
    let mut fork = cache.fork();
    fork.apply(Transform::new().set(Planet::by_key(Planet::SLUG, "sol-mars"), Planet::NAME, "Ares")).unwrap();
    cache.ingest(&payload(json!([{ "type": "planet", "id": "earth", "keys": { "slug": "sol-mars" } }]))).unwrap();
    cache.merge(fork).unwrap();
    assert_eq!(names(&cache, Planet::by_ids(["earth", "mars"])), ["Earth", "Ares"]);
}

#[test]
fn a_merge_or_rebase_that_fails_loses_nothing() {
    let mut cache = system();
    let mut fork = cache.fork();
    fork.apply(rename(planet("earth"), "Gaia").then(rename(planet("mars"), "Ares"))).unwrap();
    cache.apply(Transform::new().remove(planet("mars"))).unwrap();
    let before = (state(&cache), state(&fork));

    assert_fails_exactly(fork.rebase(&cache), ErrorKind::NotFound, "planet `mars` has been removed");
    let failed = cache.merge(fork).unwrap_err();
    assert_eq!(failed.to_string(), "cannot merge the fork: planet `mars` has been removed");
    let fork = failed.into_fork();
    assert_eq!((state(&cache), state(&fork)), before);

    cache.undo().unwrap();
    cache.merge(fork).unwrap();
    assert_eq!(names(&cache, Planet::by_ids(["earth", "mars"])), ["Gaia", "Ares"]);
}

#[test]
fn rebase_keeps_the_edits_and_reset_drops_them() {
    let mut cache = system();
    let mut fork = cache.fork();
    let mut live = fork.live(Planet::by_ids(["earth", "mars"])).unwrap();
    let mut shown = || live.get().iter().map(|planet| planet.name.clone()).collect::<Vec<_>>();
    fork.apply(rename(planet("mars"), "Ares")).unwrap();
    cache.apply(rename(planet("earth"), "Gaia")).unwrap();
    assert_eq!(shown(), ["Earth", "Ares"]);
    fork.rebase(&cache).unwrap();
    assert_eq!(shown(), ["Gaia", "Ares"]);
    fork.reset(&cache);
    assert_eq!(shown(), ["Gaia", "Mars"]);
    assert!(fork.transform().is_empty());
}

#[test]
fn a_live_query_sits_out_a_reset_onto_a_schema_that_lacks_its_model() {
    let mut fork = system().fork();
    let mut live = fork.live(SpaceProbe::all()).unwrap();
    fork.reset(&Cache::new(Schema::of::<Note>().unwrap()));
    fork.apply(add(&new_note("One")).add(&new_note("Two"))).unwrap();
    assert!(live.try_changed().is_none());
    fork.reset(&empty());
    assert!(live.get().is_empty());
}
