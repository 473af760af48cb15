//! Writes whose caller waits for the server, and callers that stop waiting.

use std::time::Duration;

use futures_util::FutureExt;
use orbit_core::Error;
use orbit_core::prelude::*;
use orbit_core::runtime::Runtime;
use orbit_core::store::EntryState::Failed;
use orbit_core::testing::Script;

use crate::support::*;

fn mars_renamed(rig: &Rig, name: &str) -> Draft<Planet> {
    let mut draft = Draft::new(rig.planet(mars()));
    draft.name = name.into();
    draft
}

#[test]
fn scenario_42_a_save_takes_its_turn_and_shows_once_accepted() {
    let rig = Rig::new();
    let answers = [(); 3].map(|()| rig.hold_write(Script::serve()));
    let [first, saving, last] = answers;
    rig.update(weigh(mars(), 2));
    let mut draft = mars_renamed(&rig, "Ares");
    draft.slug = Some("ares".into());
    let save = rig.start(|store| async move { store.save(&mut draft).await });
    rig.update(Transform::new().set(mars(), Planet::SLUG, "red"));
    rig.release(first);
    assert_eq!(rig.planet(mars()).name, "Mars");

    rig.release(saving);
    rig.run(save).unwrap();
    let saved = rig.planet(mars());
    assert_eq!((saved.name.as_str(), saved.slug.as_deref()), ("Ares", Some("red")));

    rig.release(last);
    assert_eq!(
        rig.sent(),
        ["mass_kg=2.0", "name=Ares slug=ares", "slug=red"].map(|body| format!("update planet/mars {body}"))
    );
}

/// The errors of a save, a create and a delete that each meet this fate, and must leave no trace.
fn errors_after(fate: fn() -> Script) -> [Error; 3] {
    let attempts: [fn(&Rig) -> orbit_core::Result<()>; 3] = [
        |rig| rig.run(rig.store.save(&mut mars_renamed(rig, "Ares"))),
        |rig| rig.run(rig.store.create(new_planet("Venus"))).map(drop),
        |rig| rig.run(rig.store.delete(mars())),
    ];
    attempts.map(|attempt| {
        let rig = Rig::new();
        let stored = rig.disk.memory.rows();
        rig.server.next_write(fate());
        let error = attempt(&rig).unwrap_err();
        assert_eq!(rig.clock.now(), Duration::ZERO, "there is no backoff");

        rig.settle();
        assert_eq!((rig.sent().len(), rig.store.status().pending), (1, 0));
        assert_eq!(planets_in(&rig.view()), ["Earth", "Mars"]);
        assert_eq!(rig.disk.memory.rows(), stored);
        error
    })
}

#[test]
fn scenario_43_a_failed_write_says_whether_it_may_have_applied_and_leaves_nothing() {
    let facts = |fate| errors_after(fate).map(|error| (error.kind(), error.may_have_applied()));

    assert_eq!(facts(Script::offline), [(ErrorKind::Offline, false); 3]);
    assert_eq!(facts(|| Script::reject(invalid_name())), [(ErrorKind::Invalid, false); 3]);
    assert_eq!(facts(Script::lose_answer), [(ErrorKind::Offline, true); 3]);
}

#[test]
fn scenario_43_a_save_is_tried_in_the_middle_of_a_backoff() {
    let rig = Rig::new();
    rig.server.set_offline(true);
    rig.update(rename(earth(), "Terra"));
    rig.settle();
    let (mut draft, asked_at) = (mars_renamed(&rig, "Ares"), rig.clock.now());
    assert_eq!(kind(rig.run(rig.store.save(&mut draft))), ErrorKind::Offline);

    rig.server.set_offline(false);
    rig.run(rig.store.save(&mut draft)).unwrap();
    assert_eq!(rig.clock.now(), asked_at);
    assert_eq!(planets_in(&rig.server.cache()), ["Ares", "Terra"]);
}

#[test]
fn scenario_43_a_write_behind_a_stuck_entry_is_blocked() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    rig.add_in_doubt(&venus);
    let mut draft = Draft::new(rig.planet(&venus.id));
    draft.mass_kg = Some(5.0);
    let neith = Moon::builder().name("Neith").planet(&venus.id).build();

    let save = rig.run(rig.store.save(&mut draft)).unwrap_err();
    for error in
        [save, rig.run(rig.store.create(neith)).unwrap_err(), rig.run(rig.store.delete(&venus.id)).unwrap_err()]
    {
        assert_eq!((error.kind(), error.may_have_applied()), (ErrorKind::Blocked, false));
        assert_says(&error, "is in doubt");
    }
    assert_eq!((rig.entries().len(), rig.sent().len()), (1, 1));
}

#[test]
fn scenario_43_a_save_first_tries_to_mend_a_rejected_entry() {
    let rig = Rig::new();
    rig.update_refused(rename(mars(), "Earth"));
    let mut draft = mars_renamed(&rig, "Luna");
    rig.server.next_write(Script::reject(invalid_name()));
    assert_eq!(kind(rig.run(rig.store.save(&mut draft))), ErrorKind::Invalid);
    assert_eq!((draft.errors().on(Planet::NAME).count(), rig.states()), (1, vec![Failed]));

    draft.name = "Ares".into();
    rig.run(rig.store.save(&mut draft)).unwrap();
    assert_eq!(rig.sent(), ["Earth", "Luna", "Ares"].map(|name| format!("update planet/mars name={name}")));
    assert_eq!((rig.states(), draft.is_changed()), (vec![], false));
}

#[test]
fn scenario_44_a_dropped_update_is_queued_whole_or_not_at_all() {
    let rig = Rig::new();
    let both = || rename(mars(), "Ares").then(rename(earth(), "Terra"));
    drop(rig.store.update(both()));
    rig.settle();
    assert_eq!(planets_in(&rig.view()), ["Earth", "Mars"]);

    assert!(rig.store.update(both()).now_or_never().is_none());
    rig.settle();
    assert_eq!(planets_in(&rig.server.cache()), ["Ares", "Terra"]);
}

#[test]
fn scenario_44_a_dropped_save_is_withdrawn_if_unsent() {
    let rig = Rig::new();
    assert!(rig.store.save(&mut mars_renamed(&rig, "Ares")).now_or_never().is_none());
    rig.settle();

    assert_eq!(rig.sent(), NONE);
    assert_eq!(rig.planet(mars()).name, "Mars");
}

#[test]
fn scenario_44_a_dropped_save_that_was_sent_finishes_and_is_recorded() {
    let mut rig = Rig::new();
    let (answer, mut draft) = (rig.hold_write(Script::serve()), mars_renamed(&rig, "Ares"));
    let mut save = Box::pin(rig.store.save(&mut draft));
    assert!((&mut save).now_or_never().is_none());
    rig.idle();
    drop(save);
    rig.release(answer);
    rig.restart();

    assert_eq!(planets_in(&rig.confirmed()), ["Ares", "Earth"]);
}

#[test]
fn scenario_44_a_dropped_receipt_cancels_nothing() {
    let rig = Rig::new();
    rig.outbox().pause();
    assert_eq!(verdict(rig.update(rename(mars(), "Ares"))), None);
    rig.resume();

    assert_eq!(rig.sent(), ["update planet/mars name=Ares"]);
}

#[test]
fn a_save_that_changes_nothing_returns_on_a_store_with_no_source() {
    let rig = Rig::new();
    let store = rig.run(rig.builder().schema(&schema()).storage(Disk::default()).open()).unwrap();
    let venus = rig.run(store.create(new_planet("Venus"))).unwrap();
    rig.idle();

    rig.run(store.save(&mut Draft::new(venus))).unwrap();
}

#[test]
fn a_save_reads_first_if_every_update_is_to() {
    let mut rig = Rig::new();
    rig.restart_with(|builder| builder.read_before_updates(true));
    let mut draft = Draft::new(rig.planet(mars()));
    rig.server.apply(rename(mars(), "Barsoom")).unwrap();
    draft.name = "Ares".into();
    assert_eq!(kind(rig.run(rig.store.save(&mut draft))), ErrorKind::Conflict);
    assert_eq!((rig.sent(), rig.states()), (vec![], vec![]));

    rig.server.set_offline(true);
    draft.keep_ours();
    let offline = rig.run(rig.store.save(&mut draft)).unwrap_err();
    assert_eq!((offline.kind(), offline.may_have_applied(), rig.states()), (ErrorKind::Offline, false, vec![]));

    rig.go_online();
    rig.run(rig.store.save(&mut draft)).unwrap();
    assert_eq!(rig.sent(), ["update planet/mars name=Ares"]);
}
