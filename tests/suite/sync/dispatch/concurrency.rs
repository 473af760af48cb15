//! Several writes in flight at once.

use std::time::Duration;

use orbit_core::prelude::*;
use orbit_core::record::{Payload, RecordId, Relationship};
use orbit_core::runtime::Runtime;
use orbit_core::source::Outcome;
use orbit_core::store::EntryState::{InDoubt, Queued, Sending, Waiting};
use orbit_core::testing::{Latch, Script};

use crate::support::farm::called;
use crate::support::*;

fn concurrent(writes: usize) -> Rig {
    Rig::with(|server| server.set_max_concurrent_writes(writes))
}

/// Has the server answer each write this long after it has applied it.
fn answer_after(rig: &Rig, latency: Duration) {
    let clock = rig.clock.clone();
    rig.server.on_write(move |_| Script::serve().returns_after(clock.sleep(latency)));
}

fn import(rig: &Rig, count: usize) {
    (0..count).for_each(|number| _ = rig.store.apply(add(&new_planet(&format!("P{number}")))).unwrap());
    rig.idle();
}

#[test]
fn by_default_one_write_is_out_at_a_time() {
    let rig = Rig::new();
    answer_after(&rig, HOUR);
    import(&rig, 2);
    assert_eq!(rig.states(), [Sending, Queued]);
}

#[test]
fn scenario_62_entries_that_wait_for_nothing_fly_together() {
    let (rig, venus) = (concurrent(3), new_planet("Venus"));
    answer_after(&rig, HOUR);
    let created = rig.update(add(&venus)).entry();
    rig.update(Transform::new().link(luna(), Moon::PLANET, &venus.id));
    let renamed = rig.update(rename(mars(), "Ares")).entry();
    rig.update(weigh(mars(), 2));
    rig.update(rename(earth(), "Terra"));
    rig.update(add(&new_note("Full")));

    assert_eq!(rig.states(), [Sending, Waiting(created), Sending, Waiting(renamed), Sending, Queued]);
    rig.clock.advance(3 * HOUR);
    assert_eq!((rig.states(), planets_in(&rig.server.cache())), (vec![], planets_in(&rig.view())));
}

#[test]
fn scenario_62_eight_at_a_time_take_an_eighth_as_long() {
    let (rig, latency) = (concurrent(8), Duration::from_millis(50));
    answer_after(&rig, latency);
    let start = rig.clock.now();
    import(&rig, 80);
    rig.run(rig.store.flush()).unwrap();

    assert_eq!((rig.clock.now() - start, rig.server.cache().count(Planet::all()).unwrap()), (10 * latency, 82));
}

#[test]
fn scenario_12_overlapping_creates_do_not_starve_a_read() {
    let rig = concurrent(8);
    answer_after(&rig, Duration::from_millis(50));
    import(&rig, 80);
    rig.clock.advance(Duration::from_millis(75));
    let start = rig.clock.now();

    assert_eq!((rig.fetch(Planet::all()).len(), rig.clock.now()), (82, start));
    assert_eq!(rig.view().count(Planet::all()).unwrap(), 82);
}

#[test]
fn scenario_63_a_slow_answer_does_not_undo_a_write_that_overtook_it() {
    let rig = concurrent(3);
    let before =
        planet_record("mars", "Ares").with_relationship("moons", Relationship::many([RecordId::new("moon", "phobos")]));
    let answer = Payload::from(before).including([moon_record("phobos", "Phobos", "mars")]);
    let slow = rig.hold_write(Script::serve_but_answer(Outcome::Accepted(answer)));
    rig.update(rename(mars(), "Ares"));
    rig.update(Transform::new().link(luna(), Moon::PLANET, mars()));
    rig.update(remove(phobos()));
    rig.release(slow);

    assert_eq!((rig.states(), moons_in(&rig.view())), (vec![], vec!["Luna".to_owned()]));
    assert_eq!(remotes(rig.planet(mars()).moons.ids()), ["luna"]);
}

#[test]
fn scenario_4_an_outage_leaves_only_the_creates_that_were_out_in_doubt() {
    let rig = concurrent(4);
    rig.server.on_write(|_| Script::lose_request());
    rig.server.on_read(|_| Script::lose_request());
    import(&rig, 20);
    rig.settle();

    assert_eq!((rig.store.status().in_doubt, rig.store.status().pending), (4, 20));
}

#[test]
fn scenario_49_a_crash_leaves_each_create_that_was_out_in_doubt() {
    let mut rig = concurrent(2);
    answer_after(&rig, HOUR);
    import(&rig, 3);
    rig.crash();
    rig.clock.advance(2 * HOUR);

    assert_eq!((rig.states(), rig.server.cache().count(Planet::all()).unwrap()), (vec![InDoubt, InDoubt], 5));
}

#[test]
fn closing_waits_for_each_create_that_is_out() {
    let mut rig = concurrent(3);
    answer_after(&rig, Duration::from_secs(1));
    import(&rig, 3);
    rig.restart();

    assert_eq!((rig.states(), rig.confirmed().count(Planet::all()).unwrap()), (vec![], 5));
}

#[test]
fn two_callers_who_link_by_one_new_name_make_one_record() {
    let rig = concurrent(8);
    answer_after(&rig, Duration::from_secs(1));
    let create = |name: &str| {
        let animal = Animal::builder().name(name).kind(called("Goat")).build();
        rig.store.create(animal)
    };
    let (fred, wilma) = rig.run(futures_util::future::join(create("Fred"), create("Wilma")));

    let [fred, wilma] = [fred, wilma].map(|animal| rig.view().remote_id(animal.unwrap().kind.id().unwrap()));
    assert_eq!(fred, wilma);
    assert_eq!(rig.server.cache().count(Term::all()).unwrap(), 1);
}

#[test]
fn after_an_adoption_two_edits_of_what_is_now_one_record_are_not_out_together() {
    let (rig, venus) = (concurrent(8), new_planet("Venus"));
    let created = rig.add_in_doubt(&venus).entry();
    rig.update(weigh(&venus.id, 5));
    rig.settle();
    rig.confirm(rename(earth(), "Terra")).unwrap();
    rig.fetch(Planet::all());
    let later = rig.hold_write(Script::serve());
    rig.update(rename(planet("1"), "Hesperus"));
    rig.outbox().adopt(created, "1").unwrap();
    rig.idle();
    assert_eq!(rig.states(), [Queued, Sending]);

    rig.release(later);
    assert_eq!((rig.states(), rig.planet(&venus.id).mass_kg), (vec![], Some(5.0)));
}

fn terms_on_server(rig: &Rig) -> Vec<String> {
    rig.server.cache().query(Term::all().sort(Term::NAME.asc())).unwrap().into_iter().map(|term| term.name).collect()
}

fn animal_of_kind(name: &str) -> Transform {
    add(&Animal::builder().name("Fred").kind(Term::by_name(Term::NAME, name)).build())
}

#[test]
fn a_lookup_finds_a_name_that_looks_like_one_which_is_being_created() {
    let rig = Rig::with(|server| server.set_max_concurrent_writes(2));
    rig.server.ingest(named("term", "sharp", "C#")).unwrap();
    let answer = rig.hold_write(Script::serve());
    rig.update(animal_of_kind("C++"));
    rig.update(animal_of_kind("C#"));
    rig.release(answer);
    assert_eq!((terms_on_server(&rig), rig.states()), (vec!["C#".into(), "C++".into()], vec![]));
}

#[test]
fn a_lookup_waits_for_a_caller_who_is_creating_a_record_of_its_model() {
    let (rig, arrival) = (Rig::with(|server| server.set_max_concurrent_writes(2)), Latch::new());
    rig.server.next_write(Script::serve().arrives_after(arrival.opened()));
    let _creating = rig.start(|store| async move { store.create(Term::builder().name("Goat").build()).await });
    rig.update(animal_of_kind("Goat"));
    rig.release(arrival);
    assert_eq!((terms_on_server(&rig), rig.states()), (vec!["Goat".into()], vec![]));
}
