//! The app's own code, where the store calls it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

use futures_util::FutureExt;
use orbit_core::prelude::*;

use crate::support::*;

#[tokio::test]
async fn a_callback_that_panics_at_a_servers_change_does_not_close_the_store() {
    let store = store_on(fixture_of(solar_system())).open().await.unwrap();
    let _faulty = store.live(Planet::all()).unwrap().on_change(|_, _| panic!("a fault of the app's"));
    let (sender, mut counts) = tokio::sync::mpsc::unbounded_channel();
    let _sound = store.live(Planet::all()).unwrap().on_change(move |planets, _| _ = sender.send(planets.len()));

    assert_eq!(store.query(Planet::all()).await.unwrap().len(), 2);
    assert_eq!(counts.recv().await, Some(2));
    assert_eq!(store.query(Moon::all()).await.unwrap().len(), 2);
}

#[test]
fn a_callback_that_panics_at_an_edit_keeps_nobody_from_hearing_of_it() {
    let rig = Rig::new();
    rig.outbox().pause();
    let _faulty = rig.store.live(Planet::all()).unwrap().on_change(|_, _| panic!("a fault of the app's"));
    let live = rig.start(|store| async move { store.live(Planet::all()).unwrap().changed().await.is_some() });
    let status = rig.start(|store| async move { store.watch_status().changed().await.is_some() });

    assert!(catch_unwind(AssertUnwindSafe(|| rig.store.apply(rename(mars(), "Ares")))).is_err());
    rig.idle();
    assert_eq!([live.now_or_never(), status.now_or_never()], [Some(true); 2]);
    assert!(rig.disk.holds("Ares"));
}

#[test]
fn the_cache_shows_a_change_before_a_live_query_does() {
    let (rig, seen) = (Rig::new(), Arc::new(Mutex::new(Vec::new())));
    let (store, noted) = (rig.store.clone(), seen.clone());
    let note = Filter::local(move |planet: &Planet| {
        noted.lock().unwrap().push(store.cache().contains(&planet.id));
        true
    });
    let _live = rig.store.live(Planet::all().filter(note)).unwrap();
    rig.store.apply(add(&new_planet("Venus"))).unwrap();

    assert_eq!(*seen.lock().unwrap(), [true; 3]);
}
