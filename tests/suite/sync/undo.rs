//! Taking edits back, and merging forks.

use orbit_core::prelude::*;
use orbit_core::store::EntryState::{Failed, Sending, Waiting};
use orbit_core::store::Receipt;
use orbit_core::testing::Script;

use crate::support::*;

fn undo(rig: &Rig) -> Receipt {
    let receipt = rig.run(rig.store.undo()).unwrap().expect("there is an edit to undo");
    rig.idle();
    receipt
}

#[test]
fn scenario_45_undo_withdraws_an_unsent_entry() {
    let mut rig = Rig::new();
    rig.outbox().pause();
    let edit = rig.update(rename(mars(), "Ares").add(&new_planet("Venus")).remove(earth()));
    assert_eq!(verdict(undo(&rig)), Some(Ok(())));
    assert_eq!(verdict(edit), Some(Err(ErrorKind::Discarded)));
    assert_eq!(planets_in(&rig.view()), ["Earth", "Mars"]);
    assert!(rig.run(rig.store.undo()).unwrap().is_none());

    rig.restart();
    rig.settle();
    assert_eq!(rig.sent(), NONE);
}

#[test]
fn scenario_46_undo_of_an_edit_in_flight_is_a_new_entry_that_waits() {
    let rig = Rig::new();
    let answer = rig.hold_write(Script::serve());
    let entry = rig.update(rename(mars(), "Ares")).entry();
    undo(&rig);
    assert_eq!(rig.states(), [Sending, Waiting(entry)]);
    assert_eq!(rig.planet(mars()).name, "Mars");

    rig.release(answer);
    assert_eq!(rig.sent(), ["update planet/mars name=Ares", "update planet/mars name=Mars"]);
}

#[test]
fn scenario_46_undo_restores_only_the_fields_that_still_hold_what_it_wrote() {
    let rig = Rig::new();
    rig.update(rename(mars(), "Ares").then(weigh(mars(), 2)));
    rig.server.apply(rename(mars(), "Nergal")).unwrap();
    rig.fetch(mars());
    rig.sent();
    undo(&rig);

    assert_eq!(rig.sent(), ["update planet/mars mass_kg=1"]);
    assert_eq!(rig.planet(mars()).name, "Nergal");
}

#[test]
fn scenario_47_undo_of_an_accepted_removal_creates_the_record_anew() {
    let mut rig = Rig::new();
    let old = rig.view().find(luna()).unwrap();
    rig.update(remove(&old.id));
    assert_eq!(verdict(undo(&rig)), Some(Ok(())));
    assert_eq!(rig.sent(), ["delete moon/luna", "create moon name=Luna planet=earth"]);

    rig.restart();
    assert_eq!(rig.view().remote_id(&old.id).as_deref(), Some("1"));
    assert_eq!(rig.planet(earth()).moons.ids(), [rig.view().canonical(&old.id)]);
}

#[test]
fn scenario_47_dependents_come_back_with_their_owner() {
    let rig = Rig::new();
    rig.update(remove(mars()));
    assert_eq!(verdict(undo(&rig)), Some(Ok(())));

    for cache in [rig.view(), rig.server.cache()] {
        let mars = cache.query(Planet::all().filter(Planet::NAME.eq("Mars"))).unwrap().into_vec().remove(0);
        assert_eq!(mars.mass_kg, Some(1.0));
        assert_eq!(cache.query(mars.id.related(Planet::MOONS)).unwrap()[0].name, "Phobos");
    }
}

#[test]
fn scenario_48_a_merge_is_one_entry_with_the_operations_of_the_fork_alone() {
    let rig = Rig::new();
    let mut fork = rig.store.fork();
    fork.apply(rename(mars(), "Ares")).unwrap();
    fork.apply(rename(earth(), "Terra")).unwrap();
    rig.update(weigh(mars(), 2));
    rig.sent();
    rig.outbox().pause();
    rig.run(rig.store.merge(fork)).unwrap();
    assert_eq!((rig.entries().len(), rig.planet(mars()).mass_kg), (1, Some(2.0)));

    rig.resume();
    assert_eq!(rig.sent(), ["update planet/mars name=Ares", "update planet/earth name=Terra"]);
}

#[test]
fn scenario_48_a_fork_that_no_longer_applies_is_handed_back_whole() {
    let take_the_key = Transform::new().set(earth(), Planet::SLUG, "red");
    for (meanwhile, expected) in [(remove(mars()), ErrorKind::NotFound), (take_the_key, ErrorKind::Invalid)] {
        let rig = Rig::new();
        let mut fork = rig.store.fork();
        fork.apply(rename(earth(), "Terra")).unwrap();
        fork.apply(Transform::new().set(mars(), Planet::SLUG, "red")).unwrap();
        rig.update(meanwhile);

        let refusal = rig.run(rig.store.merge(fork)).unwrap_err();
        assert_eq!((refusal.error().kind(), rig.states()), (expected, vec![]));
        assert_eq!(rig.planet(earth()).name, "Earth");
        assert_eq!(planets_in(&refusal.into_fork()), ["Mars", "Terra"]);
    }
}

#[test]
fn a_failed_edit_of_a_deleted_record_reopens_as_it_was_after_an_undo_has_made_that_anew() {
    let mut rig = Rig::new();
    rig.server.apply(remove(luna())).unwrap();
    rig.outbox().pause();
    rig.update(Transform::new().set(luna(), Moon::NAME, "Selene"));
    rig.update(remove(luna()));
    rig.resume();
    rig.settle();
    undo(&rig);
    let queued = |rig: &Rig| Vec::from_iter(rig.entries().into_iter().map(|entry| entry.operations));
    let before = queued(&rig);
    assert_eq!(before.len(), 1);

    rig.restart();
    assert_eq!(queued(&rig), before);
}

#[test]
fn undo_of_an_unsent_entry_brings_back_a_new_record_that_it_removed() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    rig.outbox().pause();
    rig.update(add(&venus));
    rig.update(remove(&venus.id).then(rename(mars(), "Ares")));
    undo(&rig);
    assert_eq!(planets_in(&rig.view()), ["Earth", "Mars", "Venus"]);

    rig.resume();
    assert_eq!(rig.sent(), ["create planet name=Venus"]);
}

#[test]
fn undo_goes_to_the_last_value_that_the_server_held() {
    let to = |planet| Transform::new().link(luna(), Moon::PLANET, planet);
    let cases = [
        (rename(mars(), "Taken"), rename(mars(), "Seven"), "update planet/mars name=Mars"),
        (to(Planet::by_id("vulcan")), to(mars()), "update moon/luna planet=earth"),
    ];
    for ((refused, accepted, restored), discards) in
        cases.into_iter().flat_map(|case| [(case.clone(), false), (case, true)])
    {
        let rig = Rig::new();
        let receipt = rig.update_refused(refused);
        rig.outbox().pause();
        rig.update(accepted);
        if discards {
            rig.outbox().discard(receipt.entry()).unwrap();
        }
        rig.resume();
        assert_eq!((rig.states(), rig.sent().len()), (vec![], 2));

        rig.run(rig.run(rig.store.undo()).unwrap().unwrap().confirmed()).unwrap();
        assert_eq!(rig.sent(), [restored]);
        assert!(rig.run(rig.store.undo()).unwrap().is_none(), "the refused edit did nothing that could be undone");
    }
}

#[test]
fn an_undo_that_mends_a_refused_edit_with_the_value_that_the_server_has_is_done_without_a_write() {
    let rig = Rig::with(|server| server.set_versions(true));
    rig.fetch(mars());
    rig.server.apply(weigh(mars(), 2)).unwrap();
    let refusal = rig.hold_write(Script::reject(invalid_name()));
    rig.update(rename(mars(), "Earth"));
    undo(&rig);
    rig.release(refusal);

    // The second is refused for its old version, and the read that follows shows that nothing is left to send.
    assert_eq!(rig.sent(), ["update planet/mars name=Earth", "update planet/mars name=Mars"]);
    assert_eq!((rig.states(), rig.planet(mars()).name), (vec![], "Mars".to_owned()));
}

/// Leaves `edit` failed, as Luna is gone, and has an undo make her anew. Another client then has her be Earth's "Moon".
fn renew_luna_behind(edit: Transform) -> Moon {
    let rig = Rig::new();
    let handle = rig.view().find(luna()).unwrap().id;
    rig.server.apply(remove(luna())).unwrap();
    rig.outbox().pause();
    rig.update(edit);
    rig.update(remove(luna()));
    rig.resume();
    rig.fetch(luna());
    rig.settle();
    undo(&rig);
    rig.server
        .apply(Transform::new().set(moon("1"), Moon::NAME, "Moon").link(moon("1"), Moon::PLANET, earth()))
        .unwrap();
    rig.fetch(Moon::all());
    assert_eq!(rig.states(), [Failed]);
    rig.view().find(&handle).unwrap()
}

#[test]
fn a_failed_edit_of_a_deleted_record_does_not_edit_the_one_that_an_undo_has_made_anew() {
    assert_eq!(renew_luna_behind(Transform::new().set(luna(), Moon::NAME, "Selene")).name, "Moon");
}

#[test]
fn a_failed_link_to_a_deleted_record_does_not_link_the_one_that_an_undo_has_made_anew() {
    let renewed = renew_luna_behind(Transform::new().link(mars(), Planet::MOONS, luna()));
    assert_eq!(remotes(renewed.planet.id()), ["earth"]);
}

#[test]
fn the_next_undo_has_its_label_and_is_exact_until_something_stands_in_the_way() {
    let rig = Rig::new();
    let next = || rig.store.next_undo().map(|undo| (undo.label.unwrap_or_default().to_string(), undo.is_exact));
    let mut watch = rig.store.watch_undo();
    assert_eq!(next(), None);

    rig.update(rename(mars(), "Ares").link(luna(), Moon::PLANET, mars()).label("Rename"));
    assert_eq!(next(), Some(("Rename".into(), true)));
    assert!(rig.run(watch.changed()).unwrap().unwrap().is_exact);
    rig.server.apply(rename(mars(), "Nergal")).unwrap();
    rig.fetch(mars());
    assert!(!rig.run(watch.changed()).unwrap().unwrap().is_exact);

    rig.outbox().pause();
    rig.update(remove(earth()).label("Delete"));
    assert_eq!(next(), Some(("Delete".into(), true)));
    rig.resume();
    assert_eq!(next(), Some(("Delete".into(), false)));

    rig.update(add(&new_planet("Venus")).label("Add"));
    assert_eq!(next(), Some(("Add".into(), true)));
    rig.update(weigh(mars(), 3).label("Weigh"));
    rig.outbox().pause();
    let entry = rig.update(rename(mars(), "Tiu").label("Unsent")).entry();
    rig.outbox().discard(entry).unwrap();
    assert_eq!(next(), Some(("Weigh".into(), true)));
}

#[test]
fn undo_gives_a_local_attribute_its_default_back() {
    #[derive(Model)]
    struct Planet {
        id: Id<Planet>,
        #[attr(local, default)]
        is_pinned: bool,
    }
    let rig = Rig::new();
    let store =
        rig.run(rig.builder().model::<Planet>().source(rig.server.clone()).storage(Disk::default()).open()).unwrap();
    let pin = Transform::new().set(Planet::by_id("mars"), Planet::IS_PINNED, true);
    rig.run(rig.run(store.update(pin)).unwrap().confirmed()).unwrap();
    assert!(store.next_undo().unwrap().is_exact);
    rig.run(store.undo()).unwrap();
    assert!(!store.cache().get(Planet::by_id("mars"), Planet::IS_PINNED).unwrap());
}
