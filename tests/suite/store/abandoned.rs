//! What is left behind by futures, watches and walks that the app has given up on.

use std::sync::Arc;
use std::task::{Context, Wake, Waker};

use allocation_counter::measure;
use futures_util::{FutureExt, StreamExt};
use orbit_core::prelude::*;
use orbit_core::testing::Script;

use crate::support::*;

/// Has the next read go unanswered, and gives a count that is 1 once its request has been dropped.
fn never_answer(rig: &Rig) -> Arc<()> {
    let request = Arc::new(());
    let held = request.clone();
    rig.server.next_read(Script::serve().arrives_after(async move {
        let _held = held;
        std::future::pending::<()>().await;
    }));
    request
}

fn begun<F: Future>(rig: &Rig, future: F) -> std::pin::Pin<Box<F>> {
    let mut future = Box::pin(future);
    assert!((&mut future).now_or_never().is_none());
    rig.idle();
    future
}

#[test]
fn a_read_ends_when_its_last_caller_has_gone() {
    let rig = Rig::new();
    let request = never_answer(&rig);
    let [first, second] = [(); 2].map(|()| begun(&rig, rig.store.find(mars())));
    drop(first);
    rig.idle();
    assert_eq!((Arc::strong_count(&request), rig.store.state(mars()).is_reloading()), (2, true));

    drop(second);
    rig.idle();
    assert_eq!((Arc::strong_count(&request), rig.store.state(mars()).is_reloading()), (1, false));
}

#[test]
fn an_uncached_page_ends_with_its_walk() {
    let rig = Rig::new();
    let request = never_answer(&rig);
    drop(begun(&rig, rig.store.pages(Planet::all()).uncached().into_future()));
    rig.idle();

    assert_eq!(Arc::strong_count(&request), 1);
}

#[test]
fn a_refresh_outlives_a_caller_that_shared_its_read() {
    let rig = Rig::new();
    rig.server.apply(rename(mars(), "Ares")).unwrap();
    let answer = rig.hold_read();
    let find = begun(&rig, rig.store.find(mars()));
    rig.fetch(mars().policy(FetchPolicy::CacheAndRefresh));
    drop(find);
    rig.idle();
    rig.release(answer);

    assert_eq!((rig.planet(mars()).name.as_str(), rig.reads()), ("Ares", 1));
}

#[test]
fn a_refresh_of_every_page_does_not_keep_a_dropped_store_open() {
    let mut rig = Rig::new();
    rig.run(rig.store.query_all(Planet::all())).unwrap();
    let _answer = rig.hold_read();
    rig.run(rig.store.query_all(Planet::all().policy(FetchPolicy::CacheAndRefresh))).unwrap();
    rig.store = rig.open(local_store());
    rig.idle();

    rig.reopen();
}

#[test]
fn a_watch_that_is_dropped_lets_go_of_its_task() {
    struct Task;
    impl Wake for Task {
        fn wake(self: Arc<Self>) {}
    }
    let (rig, task) = (Rig::new(), Arc::new(Task));
    let waker = Waker::from(task.clone());
    let context = &mut Context::from_waker(&waker);
    assert!(Box::pin(rig.store.watch_status().changed()).poll_unpin(context).is_pending());
    assert!(Box::pin(rig.outbox().watch().changed()).poll_unpin(context).is_pending());
    drop(waker);

    assert_eq!(Arc::strong_count(&task), 1);
}

#[test]
fn scenario_59_flushes_and_receipts_that_are_dropped_do_not_pile_up() {
    let rig = Rig::new();
    let refused = rig.update_refused(rename(earth(), "Terra")).entry();
    let _answer = rig.hold_write(Script::serve());
    rig.update(rename(mars(), "Ares"));
    rig.outbox().retry(refused).unwrap();
    let kept = measure(|| {
        for _ in 0..1_000 {
            assert!(rig.store.flush().now_or_never().is_none());
            rig.outbox().retry(refused).unwrap();
        }
    });

    assert!(kept.bytes_current < 8_000, "they kept {kept:?}");
}

#[test]
fn scenario_59_a_walk_that_is_left_half_way_does_not_make_writes_pile_up() {
    let rig = Rig::with(|server| server.ingest(moon_record("deimos", "Deimos", "mars")).unwrap());
    let mut moons = rig.store.pages(mars().related(Planet::MOONS).limit(1));
    rig.run(moons.next()).unwrap().unwrap();
    let write = |masses: std::ops::Range<i32>| {
        for mass in masses {
            rig.update(weigh(earth(), mass));
            rig.sent();
        }
    };
    write(1_000..1_200);
    let kept = measure(|| write(1_200..2_200));

    assert!(kept.bytes_current < 8_000, "1,000 more writes kept {kept:?}");
}
