//! The four ways to read a live query, and what each is told.

use std::sync::{Arc, Mutex};
use std::task::Poll;

use futures_util::StreamExt;
use orbit_core::cache::{Diff, Placed};
use orbit_core::prelude::*;
use orbit_core::query::RawQuery;
use orbit_core::record::{RecordId, Relationship};
use serde_json::json;

use super::helpers::{Task, id, payload};
use super::solar::{empty, moons_of, system};
use crate::support::*;

fn by_mass() -> Query<Planet> {
    Planet::all().filter(Planet::MASS_KG.is_not_null()).sort(Planet::MASS_KG.asc())
}

fn weigh(id: &str, mass: f64) -> Transform {
    Transform::new().set(planet(id), Planet::MASS_KG, mass)
}

fn describe<M: Model>(diff: &Diff<M>) -> String {
    let placed = |verb, list: &[Placed<Id<M>>]| {
        list.iter().map(|one| format!("{verb} {} at {}", one.id.remote().unwrap(), one.index)).collect::<Vec<_>>()
    };
    let moved =
        diff.moved.iter().map(|one| format!("moved {} from {} to {}", one.id.remote().unwrap(), one.from, one.to));
    [
        placed("inserted", &diff.inserted),
        placed("removed", &diff.removed),
        moved.collect(),
        placed("changed", &diff.changed),
    ]
    .concat()
    .join(", ")
}

#[test]
fn a_diff_says_what_was_inserted_removed_moved_and_changed() {
    let mut cache = system();
    let mut live = cache.live(by_mass()).unwrap();
    let mut after = |transform| {
        cache.apply(transform).unwrap();
        describe(&live.try_changed().unwrap())
    };
    assert_eq!(after(weigh("venus", 0.8)), "inserted venus at 1");
    assert_eq!(after(rename(planet("earth"), "Gaia")), "changed earth at 2");
    assert_eq!(after(weigh("mars", 1e3)), "moved mars from 0 to 3, changed mars at 3");
    assert_eq!(after(Transform::new().remove(planet("earth"))), "removed earth at 1");
}

#[test]
fn a_page_is_refilled_and_sleeps_through_changes_beyond_it() {
    let mut cache = system();
    let (mut live, task) = (cache.live(by_mass().limit(2)).unwrap(), Task::new());
    task.take(&mut live);
    for unseen in [weigh("jupiter", 300.0), weigh("mars", 0.1), weigh("mars", 0.2).then(weigh("mars", 0.1))] {
        cache.apply(unseen).unwrap();
    }
    assert_eq!(task.wakes(), 0);
    cache.apply(Transform::new().remove(planet("mars"))).unwrap();
    assert_eq!(task.wakes(), 1);
    assert_eq!(describe(&task.take(&mut live).unwrap()), "inserted jupiter at 1, removed mars at 0");
}

#[test]
fn changes_that_cancel_out_before_they_are_read_are_no_change() {
    let mut cache = system();
    let mut live = cache.live(by_mass().include(Planet::MOONS)).unwrap();
    cache.apply(Transform::new().remove(planet("mars"))).unwrap();
    cache.undo().unwrap();
    assert!(live.try_changed().is_none());
}

#[test]
fn one_record_comes_and_goes_with_its_key() {
    let mut cache = system();
    let mut live = cache.live(Planet::by_key(Planet::SLUG, "home")).unwrap();
    assert_eq!(live.get(), None);
    cache.apply(Transform::new().set(planet("earth"), Planet::SLUG, "home")).unwrap();
    assert_eq!(live.get().unwrap().name, "Earth");
    cache.apply(Transform::new().remove(planet("earth")).set(planet("mars"), Planet::SLUG, "home")).unwrap();
    assert_eq!(live.get().unwrap().name, "Mars");
}

#[test]
fn a_relationship_is_empty_and_partial_until_it_is_loaded() {
    let mut cache = system();
    let mut moons = cache.live(planet("pluto").related(Planet::MOONS)).unwrap();
    let mut owner = cache.live(moon("io").related(Moon::PLANET)).unwrap();
    assert!(moons.get().is_empty() && moons.get().is_partial());

    let pluto = json!({ "type": "planet", "id": "pluto", "relationships": { "moons": { "data": [] } } });
    cache.ingest(&payload(json!([pluto]))).unwrap();
    assert!(moons.try_changed().unwrap().is_empty() && !moons.get().is_partial());

    cache.apply(Transform::new().link(moon("io"), Moon::PLANET, planet("pluto"))).unwrap();
    assert_eq!((moons.get()[0].name.as_str(), owner.get().unwrap().name.as_str()), ("Io", "Pluto"));
}

#[test]
fn an_included_record_changes_the_one_that_includes_it() {
    let mut cache = system();
    let (mut plain, mut including) =
        (cache.live(by_mass()).unwrap(), cache.live(by_mass().include(Planet::MOONS)).unwrap());
    cache.apply(Transform::new().set(moon("luna"), Moon::NAME, "Selene")).unwrap();
    assert!(plain.try_changed().is_none());
    assert_eq!(describe(&including.try_changed().unwrap()), "changed earth at 1");
    assert_eq!(moons_of(including.get().cache(), "earth"), ["Selene"]);
}

#[test]
fn a_member_that_cannot_be_read_is_reported_until_it_can() {
    let mut cache = empty();
    let mut live = cache.live(Planet::all()).unwrap();
    cache.ingest(&payload(json!([id("planet", "x"), id("planet", "y")]))).unwrap();
    assert_eq!((live.get().len(), live.get().incomplete().len()), (0, 2));
    cache.apply(rename(planet("y"), "Y")).unwrap();
    let planets = live.get();
    assert_eq!((planets[0].name.as_str(), planets.incomplete()[0].id.remote()), ("Y", Some("x")));
}

#[tokio::test]
async fn changed_waits_for_another_thread_and_ends_with_the_cache() {
    let mut cache = system();
    let mut live = cache.live(by_mass()).unwrap();
    let writer = std::thread::spawn(move || cache.apply(weigh("venus", 0.8)).map(drop));
    assert_eq!(describe(&live.changed().await.unwrap()), "inserted venus at 1");
    assert!(live.changed().await.is_none());
    assert_eq!(live.get().len(), 4);
    writer.join().unwrap().unwrap();
}

#[test]
fn a_stream_starts_with_the_present_and_skips_what_it_was_too_slow_for() {
    let mut cache = system();
    let (mut stream, task) = (cache.live(planet("mars")).unwrap().map(|mars| mars.unwrap().name), Task::new());
    assert_eq!(task.poll(stream.next()), Poll::Ready(Some("Mars".into())));
    assert_eq!(task.poll(stream.next()), Poll::Pending);
    cache.apply(rename(planet("mars"), "Nergal")).unwrap();
    cache.apply(rename(planet("mars"), "Ares")).unwrap();
    assert_eq!(task.poll(stream.next()), Poll::Ready(Some("Ares".into())));
    task.wakes();
    drop(cache);
    assert_eq!((task.wakes(), task.poll(stream.next())), (1, Poll::Ready(None)));
}

#[test]
fn a_callback_hears_each_change_until_its_subscription_is_dropped() {
    let (mut cache, heard) = (system(), Arc::new(Mutex::new(Vec::new())));
    let log = heard.clone();
    let subscription = cache.live(by_mass()).unwrap().on_change(move |planets, diff| {
        log.lock().unwrap().push(format!("{}: {}", planets.len(), describe(diff)));
    });
    for transform in [weigh("venus", 0.8), rename(planet("pluto"), "Hades"), rename(planet("mars"), "Ares")] {
        cache.apply(transform).unwrap();
    }
    cache.unload(planet("pluto"));
    drop(subscription);
    cache.apply(rename(planet("mars"), "Mars")).unwrap();
    assert_eq!(*heard.lock().unwrap(), ["4: inserted venus at 1", "4: changed mars at 0"]);
}

#[test]
fn a_query_that_the_cache_cannot_answer_is_refused_at_once() {
    let message = "the schema has no model `moons`; did you mean `moon`?";
    assert_fails_exactly(system().live(RawQuery::records("moons")), ErrorKind::Schema, message);
    assert_eq!(system().live(Planet::all().param("search", "red")).unwrap_err().kind(), ErrorKind::Unsupported);
}

#[test]
fn a_to_many_whose_members_are_known_only_by_id_does_not_pass_for_empty() -> orbit_core::Result<()> {
    let (mut cache, moons) = (empty(), || planet("4").related(Planet::MOONS));
    let mut live = cache.live(moons())?;
    let mut count = cache.live_aggregate(moons().count())?;
    let ids = Relationship::many(["1", "2"].map(|id| RecordId::new("moon", id)));
    let mars = planet_record("4", "Mars").with_relationship("moons", ids);
    for (record, loaded) in [(mars, 0), (named("moon", "1", "Phobos"), 1), (named("moon", "2", "Deimos"), 2)] {
        cache.ingest(&record.into())?;
        for list in [cache.query(moons())?, live.get().clone(), cache.live(moons())?.get().clone()] {
            assert_eq!((list.len(), list.is_partial()), (loaded, loaded < 2));
        }
        let expected = if loaded < 2 { Err(ErrorKind::NotLoaded) } else { Ok(2) };
        assert_eq!(
            [cache.aggregate(moons().count()), count.get()].map(|got| got.map_err(|error| error.kind())),
            [expected; 2]
        );
    }
    cache.apply(Transform::new().link(planet("4"), Planet::MOONS, moon("3")))?;
    assert!(live.try_changed().is_some() && live.get().is_partial());
    cache.apply(Transform::new().unlink(planet("4"), Planet::MOONS, moon("3")))?;
    assert!(!live.get().is_partial());
    Ok(())
}
