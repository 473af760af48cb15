//! Unloading, evicting and clearing while the store is at work.

use allocation_counter::measure;
use futures_util::FutureExt;
use orbit_core::prelude::*;
use orbit_core::record::{Payload, RecordId};
use orbit_core::source::Outcome;
use orbit_core::testing::{Latch, Script};

use crate::support::*;

fn evict_all(rig: &Rig) {
    rig.store.evict(None::<RecordId>).unwrap();
}

fn keys(rig: &Rig) -> Vec<String> {
    rig.idle();
    rig.disk.memory.rows().iter().map(|(key, _)| key.to_owned()).collect()
}

/// Lets the answer into the cache, and does something before its caller sees it.
fn interrupted<T>(rig: &Rig, read: impl Future<Output = T>, meanwhile: impl FnOnce()) -> T {
    let mut read = Box::pin(read);
    assert!((&mut read).now_or_never().is_none());
    rig.idle();
    meanwhile();
    rig.run(read)
}

#[test]
fn a_record_that_is_forgotten_before_its_caller_gets_it_is_fetched_again() {
    let rig = Rig::new();
    let evict = || evict_all(&rig);

    assert_eq!(interrupted(&rig, rig.store.find(mars()), evict).unwrap().name, "Mars");
    assert_eq!(interrupted(&rig, rig.store.query(Planet::all()), evict).unwrap().len(), 2);
    assert_eq!(interrupted(&rig, rig.store.pages(Planet::all()).next(), evict).unwrap().unwrap().len(), 2);
    let moons = rig.store.query(mars().related(Planet::MOONS));
    assert_eq!(interrupted(&rig, moons, || rig.store.unload(phobos()).unwrap()).unwrap().len(), 1);
}

#[test]
fn a_whole_list_lacks_no_page_that_was_evicted_on_the_way() {
    let rig = Rig::with(|server| server.set_page_size(1));

    assert_eq!(interrupted(&rig, rig.store.query_all(Planet::all()), || evict_all(&rig)).unwrap().len(), 2);
}

#[test]
fn an_answer_that_is_cleared_before_its_caller_gets_it_is_not_fetched_again() {
    let rig = Rig::new();
    let found = interrupted(&rig, rig.store.find(mars()), || rig.run(rig.store.clear()).unwrap());

    assert_eq!((kind(found), rig.reads()), (ErrorKind::Discarded, 1));
}

#[test]
fn forgetting_a_write_does_not_let_an_older_answer_undo_it() {
    let rig = Rig::new();
    let answer = rig.hold_read();
    let planets = rig.start(|store| async move { store.query(Planet::all()).await });
    rig.update(rename(mars(), "Ares").remove(earth()));
    evict_all(&rig);
    rig.release(answer);

    assert_eq!(names(&rig.run(planets).unwrap()), ["Ares"]);
    assert_eq!(planets_in(&rig.view()), ["Ares"]);
}

#[test]
fn a_record_that_was_made_and_deleted_here_leaves_nothing_once_evicted() {
    let (rig, [venus, vulcan]) = (Rig::unfetched(|_| {}), ["Venus", "Vulcan"].map(new_planet));
    rig.update(add(&venus));
    // This one comes to have two handles.
    let entry = rig.add_in_doubt(&vulcan).entry();
    rig.fetch(Planet::by_id("2"));
    rig.outbox().adopt(entry, "2").unwrap();
    rig.update(remove(&venus.id).remove(&vulcan.id));
    rig.settle();
    evict_all(&rig);

    assert_eq!(keys(&rig), ["header"]);
}

#[test]
fn scenario_56_clearing_leaves_no_id_of_a_record_that_was_made_here() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    rig.update(add(&venus).add(&new_note("Hot")));
    rig.update(remove(earth()));
    rig.run(rig.store.undo()).unwrap();
    let _answer = rig.hold_read();
    let _read = rig.start(|store| async move { store.query(Moon::all()).await });
    rig.update(weigh(&venus.id, 5));
    rig.run(rig.store.clear()).unwrap();

    assert_eq!(keys(&rig), ["header"]);
}

#[test]
fn scenario_59_evicting_frees_memory_though_some_read_is_always_out() {
    let (rig, mut older) = (Rig::new(), Latch::new());
    let mut run = |rounds: std::ops::Range<u32>| {
        for round in rounds {
            let (newer, id) = (Latch::new(), round.to_string());
            let answer = Outcome::Accepted(Payload::from(planet_record(&id, "Far")));
            rig.server.next_read(Script::answer(answer).returns_after(newer.opened()));
            drop(rig.start(|store| async move { store.find(Planet::by_id(id)).await.unwrap() }));
            rig.release(std::mem::replace(&mut older, newer));
            evict_all(&rig);
            rig.reads();
        }
    };
    run(0..100);
    let kept = measure(|| run(100..1_100));

    assert!(kept.bytes_current < 8_000, "1,000 more rounds kept {kept:?}");
}
