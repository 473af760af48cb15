//! Edits that replace the unsent values of the same fields.

use orbit_core::prelude::*;
use orbit_core::store::EntryState::{Failed, Sending, Waiting};
use orbit_core::testing::{Latch, Script};

use crate::support::*;

fn offline() -> Rig {
    let rig = Rig::new();
    rig.server.set_offline(true);
    rig
}

fn type_in(rig: &Rig, names: &[&str]) {
    names.iter().for_each(|name| _ = rig.update(rename(mars(), name).coalesce()));
}

fn undo(rig: &Rig) -> String {
    rig.finish(rig.store.undo()).unwrap();
    rig.planet(mars()).name
}

#[test]
fn scenario_64_ten_thousand_keystrokes_offline_are_one_entry_and_one_write() {
    let mut rig = offline();
    for number in 0..10_000 {
        rig.store.apply(rename(mars(), &number.to_string()).coalesce()).unwrap();
        // Some share a commit, and some come while an attempt is out.
        if number % 7 == 0 {
            rig.idle();
        }
    }
    rig.idle();
    assert_eq!(rig.entries().len(), 1);

    rig.restart();
    rig.go_online();
    assert_eq!(rig.sent(), ["update planet/mars name=9999"]);
}

#[test]
fn without_it_the_server_gets_each_value() {
    let rig = offline();
    ["A", "Ar"].into_iter().for_each(|name| _ = rig.update(rename(mars(), name)));
    rig.go_online();
    assert_eq!(rig.sent(), ["update planet/mars name=A", "update planet/mars name=Ar"]);
}

#[test]
fn a_draft_that_is_queued_on_each_key_is_one_create() {
    let (rig, mut draft) = (offline(), Draft::new(new_planet("V")).coalesce());
    for letter in "enus".chars() {
        rig.store.enqueue(&mut draft).unwrap();
        rig.idle();
        draft.name.push(letter);
    }
    draft.order = Some(2);
    rig.store.enqueue(&mut draft).unwrap();
    rig.go_online();

    assert_eq!(rig.sent(), ["create planet name=Venus order=2"]);
}

#[test]
fn each_receipt_tells_of_the_entry_that_has_its_edit() {
    let rig = offline();
    let [first, second, third] = ["A", "Ar", "Are"].map(|name| rig.update(rename(mars(), name).coalesce()));
    assert_eq!(verdict(third), None);

    rig.server.next_write(Script::reject(invalid_name()));
    rig.go_online();
    assert_eq!([first, second].map(verdict), [Some(Err(ErrorKind::Invalid)); 2]);

    let mended = rig.update(rename(mars(), "Ares").coalesce());
    assert_eq!((verdict(mended), rig.states()), (Some(Ok(())), vec![]));
}

#[test]
fn scenario_64_a_value_that_the_server_may_have_is_never_replaced() {
    let rig = Rig::new();
    let answer = rig.hold_write(Script::lose_request());
    type_in(&rig, &["A", "Ar", "Are"]);
    assert_eq!(rig.states(), [Sending, Waiting(rig.entries()[0].id)]);

    rig.release(answer);
    type_in(&rig, &["Ares"]);
    rig.settle();
    assert_eq!(rig.sent(), ["update planet/mars name=A", "update planet/mars name=A", "update planet/mars name=Ares"]);
}

#[test]
fn scenario_64_a_key_that_comes_after_a_lost_answer_does_not_change_the_repeat() {
    let rig = Rig::new();
    rig.server.next_write(Script::lose_answer());
    type_in(&rig, &["A", "Ar"]);
    rig.settle();
    assert_eq!(rig.sent(), ["update planet/mars name=A", "update planet/mars name=A", "update planet/mars name=Ar"]);
}

#[test]
fn keys_that_came_during_an_attempt_join_it_once_it_has_failed() {
    let rig = Rig::new();
    let attempt = rig.hold_write(Script::offline());
    type_in(&rig, &["A", "Ar", "Are"]);
    rig.release(attempt);
    assert_eq!(rig.entries().len(), 1);

    rig.go_online();
    assert_eq!(rig.sent(), ["update planet/mars name=Are"]);
}

#[test]
fn it_passes_no_other_edit_of_its_record_and_joins_none_with_other_options() {
    let rig = offline();
    type_in(&rig, &["A"]);
    rig.update(weigh(mars(), 2));
    type_in(&rig, &["Ar", "Are"]);
    rig.update(rename(mars(), "Ares").coalesce().option("reason", "typo"));
    rig.go_online();

    let sent = ["name=A", "mass_kg=2.0", "name=Are", "name=Ares"].map(|fields| format!("update planet/mars {fields}"));
    assert_eq!(rig.sent(), sent);
}

#[test]
fn a_failed_commit_loses_only_the_newest_key() {
    let mut rig = offline();
    type_in(&rig, &["A", "Ar"]);
    rig.disk.memory.set_full(true);
    assert_eq!(kind(rig.finish(rig.store.update(rename(mars(), "Are").coalesce()))), ErrorKind::Storage);
    assert_eq!(rig.planet(mars()).name, "Ar");

    rig.disk.memory.set_full(false);
    rig.crash();
    assert_eq!(rig.planet(mars()).name, "Ar");
}

#[test]
fn undo_takes_back_one_key_at_a_time() {
    let rig = offline();
    type_in(&rig, &["A", "Ar", "Are"]);
    assert_eq!([undo(&rig), undo(&rig)], ["Ar", "A"]);
    assert_eq!(rig.entries().len(), 1);

    assert_eq!((undo(&rig), rig.states()), ("Mars".to_owned(), vec![]));
}

#[test]
fn discarding_the_entry_withdraws_every_key() {
    let rig = offline();
    type_in(&rig, &["A", "Ar"]);
    rig.outbox().discard(rig.entries()[0].id).unwrap();

    assert_eq!(rig.planet(mars()).name, "Mars");
    assert!(rig.run(rig.store.undo()).unwrap().is_none());
}

#[test]
fn a_conflict_is_judged_by_the_value_before_the_first_key_and_is_not_typed_over() {
    let rig = Rig::with(|server| server.set_versions(true));
    rig.fetch(mars());
    rig.server.set_offline(true);
    type_in(&rig, &["A", "Ar"]);
    rig.server.apply(rename(mars(), "Nergal")).unwrap();
    rig.go_online();
    type_in(&rig, &["Are"]);

    let conflict = &rig.entries()[0].conflicts.clone().unwrap()[0];
    assert_eq!([&conflict.base, &conflict.ours].map(|value| value.as_str()), [Some("Mars"), Some("Ar")]);
    assert_eq!(rig.states(), [Failed, Waiting(rig.entries()[0].id)]);
}

#[test]
fn reordering_a_to_many_is_one_write() {
    let rig = offline();
    for order in [["luna", "phobos"], ["phobos", "luna"], ["luna", "phobos"]] {
        rig.update(Transform::new().replace(mars(), Planet::MOONS, order.map(moon)).coalesce());
    }
    rig.go_online();
    assert_eq!(rig.sent(), ["update planet/mars moons=luna,phobos"]);
}

#[test]
fn a_value_that_took_a_record_from_another_owner_is_still_sent() {
    let rig = offline();
    for members in [&["phobos", "luna"][..], &["phobos"]] {
        rig.update(Transform::new().replace(mars(), Planet::MOONS, members.iter().copied().map(moon)).coalesce());
    }
    rig.go_online();

    assert_eq!(rig.sent().len(), 2);
    assert_eq!(rig.server.cache().find(luna()).unwrap().planet.id(), None);
}

#[test]
fn a_link_passes_no_removal_that_would_then_take_its_record_along() {
    let rig = offline();
    let unlink = || Transform::new().clear(luna(), Moon::PLANET).coalesce();
    rig.update(unlink());
    rig.update(remove(earth()));
    rig.update(unlink());

    assert_eq!(moons_in(&rig.view()), ["Luna", "Phobos"]);
}

#[test]
fn a_link_passes_no_other_that_joins_the_same_to_many() {
    let (rig, deimos) = (offline(), Moon::builder().name("Deimos").planet(mars()).build());
    rig.update(Transform::new().clear(luna(), Moon::PLANET).coalesce());
    rig.update(add(&deimos));
    rig.update(Transform::new().link(luna(), Moon::PLANET, mars()).coalesce());
    rig.go_online();

    assert_eq!(remotes(rig.server.cache().find(mars()).unwrap().moons.ids()), ["phobos", "1", "luna"]);
}

#[test]
fn an_edit_joins_no_entry_that_has_been_moved_to_another_clients_version() {
    let rig = Rig::with(|server| server.set_versions(true));
    rig.fetch(mars());
    rig.server.apply(weigh(mars(), 77)).unwrap();
    let arrival = Latch::new();
    rig.server.next_write(Script::serve().arrives_after(arrival.opened()));
    rig.server.next_write(Script::offline());
    rig.update(rename(mars(), "Ares").coalesce());
    rig.update(weigh(mars(), 2).coalesce());
    rig.release(arrival);
    rig.settle();

    let held = rig.server.cache().find(mars()).unwrap();
    assert_eq!((held.name.as_str(), held.mass_kg, rig.states()), ("Ares", Some(77.0), vec![Failed]));
}

#[test]
fn a_link_to_a_new_record_does_not_tie_earlier_values_to_its_create() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    rig.update_refused(add(&venus));
    rig.server.set_offline(true);
    rig.update(Transform::new().set(luna(), Moon::NAME, "Selene").coalesce());
    rig.update(Transform::new().link(luna(), Moon::PLANET, &venus.id).coalesce());
    rig.update(Transform::new().link(luna(), Moon::PLANET, mars()).coalesce());

    rig.outbox().discard_with_dependents(rig.entries()[0].id).unwrap();
    rig.go_online();
    let held = rig.server.cache().find(luna()).unwrap();
    assert_eq!((held.name.as_str(), remotes(held.planet.id())), ("Selene", vec!["mars".into()]));
}

#[test]
fn an_edit_of_a_record_in_doubt_passes_none_that_was_made_by_its_servers_id() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    let created = rig.add_in_doubt(&venus).entry();
    rig.outbox().pause();
    rig.fetch(Planet::all());
    rig.update(rename(&venus.id, "First").coalesce());
    rig.update(rename(planet("1"), "Second"));
    rig.update(rename(&venus.id, "Third").coalesce());

    rig.outbox().adopt(created, "1").unwrap();
    rig.resume();
    rig.settle();
    assert_eq!(rig.server.cache().find(planet("1")).unwrap().name, "Third");
}
