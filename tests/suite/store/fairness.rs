//! A store that is always busy: no work waits for a pause, and none starves the rest.

use orbit_core::prelude::*;
use orbit_core::testing::{Latch, Script};

use crate::support::*;

#[test]
fn records_that_are_refused_again_and_again_leave_turns_for_the_others() {
    let rig = Rig::new();
    let mut answer = rig.hold_write(Script::reject(invalid_name()));
    rig.update(rename(mars(), "Ares"));
    rig.update(rename(earth(), "Terra"));
    rig.update(Transform::new().set(luna(), Moon::NAME, "Selene"));
    for round in 0..10 {
        rig.update(rename(mars(), &format!("Ares {round}")));
        rig.update(rename(earth(), &format!("Terra {round}")));
        let next = rig.hold_write(Script::reject(invalid_name()));
        rig.release(std::mem::replace(&mut answer, next));
    }

    let sent = rig.sent();
    assert!(sent.contains(&"update moon/luna name=Selene".into()), "{sent:?}");
    assert!(sent[8..].iter().any(|write| write.contains("Ares")), "{sent:?}");
}

#[test]
fn a_superseded_name_is_dropped_while_other_edits_keep_coming() {
    let rig = Rig::new();
    let move_to = |name| Transform::new().link(luna(), Moon::PLANET, Planet::by_name(Planet::NAME, name));
    rig.outbox().pause();
    rig.update(move_to("Vulcna"));
    rig.update(Transform::new().link(luna(), Moon::PLANET, mars()));
    let mut commit = Latch::new();
    for mass in 0..10 {
        let next = rig.disk.hold_next_commit();
        rig.store.apply(weigh(earth(), mass)).unwrap();
        rig.outbox().resume();
        rig.release(std::mem::replace(&mut commit, next));
    }

    let sent = rig.sent();
    assert_eq!(Vec::from_iter(sent.iter().take(2)), ["update moon/luna planet=null", "update moon/luna planet=mars"]);
}

#[test]
fn the_task_lets_others_run_while_it_has_work() {
    let rig = Rig::new();
    rig.outbox().pause();
    for mass in 0..100 {
        rig.update(weigh(mars(), mass));
    }
    rig.outbox().resume();

    assert!(rig.run(rig.start(|store| async move { store.status().pending })) > 0);
    assert_eq!(rig.store.status().pending, 0);
}

#[test]
fn a_query_that_the_cache_answers_does_not_wake_the_task() {
    let rig = Rig::new();
    rig.idle();
    rig.fetch(Planet::all().policy(FetchPolicy::CacheOnly));

    assert!(!rig.clock.step());
}
