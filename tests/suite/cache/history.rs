//! Inverse transforms, undo, redo and rollback.

use orbit_core::cache::{History, HistoryEntry};
use orbit_core::prelude::*;
use serde_json::json;

use super::helpers::{Task, id, payload, state};
use super::solar::{empty, names, system};
use crate::support::*;

fn renamed_through(names: &[&str]) -> Cache {
    let mut cache = system();
    for name in names {
        cache.apply(rename(planet("mars"), name).with_id(*name).label(format!("To {name}"))).unwrap();
    }
    cache
}

fn name(cache: &Cache) -> String {
    cache.get(planet("mars"), Planet::NAME).unwrap()
}

fn ids<'a>(entries: impl Iterator<Item = HistoryEntry<'a>>) -> Vec<&'a str> {
    entries.map(|entry| entry.id.as_str()).collect()
}

#[test]
fn undo_and_redo_walk_the_history_and_a_new_transform_ends_redo() {
    let mut cache = renamed_through(&["a", "b", "c"]);
    assert_eq!(cache.undo().unwrap().unwrap().id().as_str(), "c");
    cache.undo().unwrap();
    assert_eq!((ids(cache.history().undoable()), ids(cache.history().redoable())), (vec!["a"], vec!["b", "c"]));
    cache.redo().unwrap();
    assert_eq!((name(&cache).as_str(), cache.history().undoable().next().unwrap().label), ("b", Some("To b")));

    cache.apply(rename(planet("mars"), "")).unwrap_err();
    assert_eq!(cache.history().redoable().len(), 1);
    cache.apply(rename(planet("mars"), "d")).unwrap();
    assert!(cache.redo().unwrap().is_none());
}

#[test]
fn the_history_is_capped() {
    let mut cache = renamed_through(&["a"; History::DEFAULT_LIMIT + 5]);
    assert_eq!(cache.history().undoable().len(), History::DEFAULT_LIMIT);

    cache = renamed_through(&["a", "b", "c"]);
    cache.set_history_limit(2);
    while cache.undo().unwrap().is_some() {}
    assert_eq!(name(&cache), "a");
    cache.set_history_limit(0);
    cache.apply(rename(planet("mars"), "d")).unwrap();
    assert!(cache.undo().unwrap().is_none());
}

#[test]
fn rollback_undoes_what_came_after_a_transform_as_one_change() {
    let mut cache = renamed_through(&["a", "b", "c"]);
    let (mut live, task) = (cache.live(planet("mars")).unwrap(), Task::new());
    task.take(&mut live);
    cache.rollback_to(&"a".into()).unwrap();
    assert_eq!((name(&cache).as_str(), task.wakes(), ids(cache.history().redoable())), ("a", 1, vec!["b", "c"]));
    let message = "the transform `c` is not among the last 100 that can be undone";
    assert_fails_exactly(cache.rollback_to(&"c".into()), ErrorKind::NotFound, message);
}

#[test]
fn an_undo_that_would_duplicate_a_key_changes_nothing() {
    let mut cache = renamed_through(&["a"]);
    cache.apply(Transform::new().set(planet("mars"), Planet::SLUG, "red")).unwrap();
    cache.apply(rename(planet("mars"), "b")).unwrap();
    cache.ingest(&payload(json!([{ "type": "planet", "id": "earth", "keys": { "slug": "sol-mars" } }]))).unwrap();
    let before = state(&cache);
    let message = "planet `mars` is invalid: `slug`: is taken by planet `earth`";
    assert_fails_exactly(cache.rollback_to(&"a".into()), ErrorKind::Invalid, message);
    assert_eq!((state(&cache), cache.history().undoable().len()), (before, 3));
}

#[test]
fn an_inverse_brings_back_dependents_in_their_places() {
    let mut cache = system();
    let before = state(&cache);
    let changes = cache.apply(Transform::new().remove(moon("phobos")).remove(planet("jupiter")).label("Cull")).unwrap();
    assert_eq!(changes.inverse().options().get("label"), Some(&"Cull".into()));
    cache.apply(changes.inverse()).unwrap();
    assert_eq!(state(&cache), before);
}

#[test]
fn undo_keeps_what_a_server_has_said_since() {
    let mut cache = empty();
    cache
        .apply(Transform::new().set(planet("x"), Planet::MASS_KG, 2.0).link(planet("x"), Planet::MOONS, moon("a")))
        .unwrap();
    let moons = json!({ "moons": { "data": [id("moon", "b")], "partial": true } });
    let x = json!({ "type": "planet", "id": "x", "attributes": { "name": "X" }, "relationships": moons });
    cache.ingest(&payload(json!([x]))).unwrap();
    cache.undo().unwrap();
    let x = cache.find(planet("x")).unwrap();
    assert_eq!((x.name.as_str(), x.mass_kg, x.moons.len(), x.moons.contains(moon("b"))), ("X", None, 1, true));
}

#[test]
fn an_inverse_applied_after_an_unload_makes_the_record_known_in_part() {
    let mut cache = system();
    let inverse = cache.apply(rename(planet("venus"), "Hesperus")).unwrap().inverse();
    cache.unload(planet("venus"));
    cache.apply(inverse).unwrap();
    assert_eq!(names(&cache, planet("venus")), ["Venus"]);
}
