//! Removals: of records that the server never had, with dependents, and by someone else.

use orbit_core::prelude::*;
use orbit_core::store::EntryState::{Failed, InDoubt, Sending, Waiting};
use orbit_core::testing::Script;
use orbit_core::transform::Operation;

use crate::support::*;

#[test]
fn scenario_25_no_request_names_a_record_removed_before_its_create_was_sent() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    let probe = SpaceProbe::builder().name("Magellan").target(earth()).build();
    rig.update(add(&probe));
    rig.sent();
    rig.outbox().pause();
    let aim = Transform::new().link(&probe.id, SpaceProbe::TARGET, &venus.id);
    let receipts = [add(&venus), weigh(&venus.id, 5), aim, remove(&venus.id)].map(|edit| rig.update(edit));
    rig.resume();

    assert_eq!(rig.sent(), ["update space_probe/1 target=null"]);
    assert_eq!(receipts.map(verdict), [Some(Ok(())); 4]);
}

#[test]
fn scenario_25_removing_a_rejected_record_ends_its_entry() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    rig.update_refused(add(&venus));
    let removal = rig.update(remove(&venus.id));

    assert_eq!((verdict(removal), rig.states()), (Some(Ok(())), vec![]));
    assert_eq!(rig.sent(), ["create planet name=Venus"]);
}

#[test]
fn scenario_26_a_delete_waits_for_the_outcome_of_a_create_in_flight() {
    for (create, deletes) in [(Script::serve(), &["delete planet/1"][..]), (Script::reject(invalid_name()), &[])] {
        let (rig, venus) = (Rig::new(), new_planet("Venus"));
        let answer = rig.hold_write(create);
        let entry = rig.update(add(&venus)).entry();
        let removal = rig.update(remove(&venus.id));
        assert_eq!(planets_in(&rig.view()), ["Earth", "Mars"]);
        assert_eq!(rig.states(), [Sending, Waiting(entry)]);

        rig.release(answer);
        assert_eq!(rig.sent()[1..], *deletes);
        assert_eq!((verdict(removal), rig.states()), (Some(Ok(())), vec![]));
        assert_eq!(planets_in(&rig.view()), ["Earth", "Mars"]);
    }
}

#[test]
fn scenario_26_a_delete_waits_for_a_create_in_doubt_to_be_settled() {
    for (adopts, deletes) in [(true, &["delete planet/1"][..]), (false, &[])] {
        let (rig, venus) = (Rig::new(), new_planet("Venus"));
        let entry = rig.add_in_doubt(&venus).entry();
        rig.update(remove(&venus.id));
        rig.settle();
        assert_eq!(planets_in(&rig.view()), ["Earth", "Mars"]);
        assert_eq!(rig.states(), [InDoubt, Waiting(entry)]);

        if adopts { rig.outbox().adopt(entry, "1").map(drop) } else { rig.outbox().discard(entry) }.unwrap();
        rig.settle();
        assert_eq!(rig.sent()[1..], *deletes);
        assert_eq!(rig.states(), []);
    }
}

#[test]
fn scenario_27_dependents_vanish_too_even_those_fetched_later() {
    let rig = Rig::new();
    rig.outbox().pause();
    rig.update(remove(mars()));
    assert_eq!(moons_in(&rig.view()), ["Luna"]);
    rig.server.ingest(moon_record("deimos", "Deimos", "mars")).unwrap();
    assert_eq!(rig.fetch(Moon::all()).len(), 1);
    assert_eq!(moons_in(&rig.confirmed()), ["Deimos", "Luna", "Phobos"]);

    rig.resume();
    assert_eq!(rig.sent(), ["delete planet/mars"]);
    assert_eq!(moons_in(&rig.confirmed()), ["Luna"]);
}

#[test]
fn scenario_27_a_cycle_of_dependents_vanishes() {
    let (rig, mut cassini) = (Rig::new(), SpaceProbe::builder().name("Cassini").build());
    let huygens = SpaceProbe::builder().name("Huygens").relay(&cassini.id).build();
    cassini.relay.set(&huygens.id);
    rig.update(add(&cassini).add(&huygens));
    rig.sent();
    rig.outbox().pause();
    rig.update(remove(&huygens.id));
    assert_eq!(rig.view().count(SpaceProbe::all()).unwrap(), 0);

    rig.resume();
    assert_eq!(rig.sent(), ["delete space_probe/1"]);
    assert_eq!(rig.confirmed().count(SpaceProbe::all()).unwrap(), 0);
}

#[test]
fn scenario_28_dependents_return_at_once_on_a_discard() {
    let rig = Rig::new();
    rig.outbox().pause();
    rig.outbox().discard(rig.update(remove(mars())).entry()).unwrap();

    assert_eq!(moons_in(&rig.view()), ["Luna", "Phobos"]);
    assert!(rig.planet(mars()).moons.contains(phobos()));
}

#[test]
fn scenario_28_dependents_that_the_server_spared_return_with_a_fetch() {
    let rig = Rig::with(|server| server.set_cascades(false));
    rig.update(remove(mars()));
    assert_eq!(moons_in(&rig.view()), ["Luna"]);

    rig.fetch(Moon::all());
    assert_eq!(moons_in(&rig.view()), ["Luna", "Phobos"]);
    assert!(rig.view().find(phobos()).unwrap().planet.is_null());
}

#[test]
fn scenario_29_a_delete_waits_for_the_move_of_a_dependent() {
    let rig = Rig::new();
    let moving = rig.update_refused(Transform::new().link(phobos(), Moon::PLANET, earth())).entry();
    rig.update(remove(mars()));
    rig.settle();
    assert_eq!((rig.states(), rig.sent().len()), (vec![Failed, Waiting(moving)], 1));

    rig.outbox().retry(moving).unwrap();
    rig.idle();
    assert_eq!(rig.sent(), ["update moon/phobos planet=earth", "delete planet/mars"]);
    assert_eq!(moons_in(&rig.server.cache()), ["Luna", "Phobos"]);
}

#[test]
fn scenario_30_deleting_what_is_gone_is_accepted() {
    let rig = Rig::new();
    rig.server.apply(remove(mars())).unwrap();

    assert_eq!(verdict(rig.update(remove(mars()))), Some(Ok(())));
    assert_eq!(planets_in(&rig.confirmed()), ["Earth"]);
}

#[test]
fn scenario_31_a_404_for_a_record_that_is_there_is_a_refusal() {
    let rig = Rig::new();
    rig.server.apply(remove(mars())).unwrap();
    let receipt = rig.update(Transform::new().link(luna(), Moon::PLANET, mars()));

    assert_eq!((verdict(receipt), rig.states(), rig.reads()), (Some(Err(ErrorKind::Refused)), vec![Failed], 1));
    assert!(rig.view().contains(luna()));
}

#[test]
fn scenario_31_a_404_for_a_record_that_is_gone_removes_it() {
    let rig = Rig::new();
    rig.server.apply(remove(mars())).unwrap();
    let receipt = rig.update(rename(mars(), "Ares"));

    assert_eq!((verdict(receipt), rig.states(), rig.reads()), (Some(Err(ErrorKind::NotFound)), vec![Failed], 1));
    assert_eq!(planets_in(&rig.view()), ["Earth"]);
}

#[test]
fn scenario_32_a_record_that_is_gone_leaves_and_its_edits_fail_with_their_values() {
    let rig = Rig::new();
    rig.outbox().pause();
    let receipts = ["Fear", "Panic"].map(|name| rig.update(Transform::new().set(phobos(), Moon::NAME, name)));
    rig.server.apply(remove(phobos())).unwrap();
    assert_eq!(kind(rig.run(rig.store.find(phobos()))), ErrorKind::NotFound);
    rig.resume();
    rig.settle();

    for cache in [rig.confirmed(), rig.view()] {
        assert_eq!(moons_in(&cache), ["Luna"]);
        assert!(cache.find(mars()).unwrap().moons.is_empty());
    }
    assert_eq!(receipts.map(verdict), [Some(Err(ErrorKind::NotFound)); 2]);
    let [Operation::UpdateRecord { record }] = &rig.entries()[0].operations[..] else { panic!("one update is left") };
    assert_eq!(record.attribute("name"), Some(&"Fear".into()));
    assert_eq!(kind(rig.store.apply(Transform::new().set(phobos(), Moon::NAME, "Dread"))), ErrorKind::NotFound);
    assert_eq!(rig.sent(), NONE);
}

#[test]
fn scenario_58_a_record_cannot_be_unloaded_while_an_entry_names_it() {
    let rig = Rig::new();
    rig.update_refused(Transform::new().link(luna(), Moon::PLANET, mars()));

    assert_eq!(kind(rig.store.unload(luna())), ErrorKind::Blocked);
    assert_eq!(kind(rig.store.unload(mars())), ErrorKind::Blocked);
}

#[test]
fn scenario_58_unloading_tells_nobody_and_keeps_links_and_the_handle() {
    let (mut rig, venus) = (Rig::new(), new_planet("Venus"));
    rig.update(add(&venus).link(luna(), Moon::PLANET, &venus.id));
    rig.sent();
    rig.store.unload(&venus.id).unwrap();
    rig.restart();

    assert_eq!(planets_in(&rig.view()), ["Earth", "Mars"]);
    assert_eq!(rig.view().find(luna()).unwrap().planet.id(), Some(&venus.id));
    assert_eq!((rig.sent().len(), rig.reads()), (0, 0));
    assert_eq!(rig.fetch(Planet::by_id("1")).unwrap().id, venus.id);
}

#[test]
fn scenario_58_a_record_that_nothing_links_to_keeps_its_handle_too() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    rig.update(add(&venus));
    rig.store.unload(&venus.id).unwrap();

    assert_eq!(rig.fetch(Planet::by_id("1")).unwrap().id, venus.id);
}
