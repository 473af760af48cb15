//! A batch whose outcome, or whose ids, the store has not been told.

use orbit_core::prelude::*;
use orbit_core::record::Payload;
use orbit_core::source::Outcome;
use orbit_core::store::EntryState::InDoubt;
use orbit_core::testing::Script;

use super::{batching, batching_with, venus_with_a_moon};
use crate::support::*;

fn keyed_venus() -> Planet {
    Planet::builder().name("Venus").slug("venus").build()
}

#[test]
fn scenario_02_a_batch_of_safe_parts_is_repeated_with_its_key() {
    let rig = batching();
    rig.server.next_batch(Script::lose_request());
    rig.update(rename(mars(), "Ares").add(&new_note("Renamed")));
    rig.settle();
    let batches = rig.server.take_batches();
    assert_eq!((batches.len(), &repeated_batch(&batches[0])), (2, &batches[1]));
    assert_eq!(rig.states(), []);
}

#[test]
fn scenario_06_a_repeat_that_clashes_with_its_first_try_is_accepted() {
    let rig = batching();
    rig.server.next_batch(Script::lose_answer());
    let receipt = rig.update(rename(mars(), "Ares").add(&new_note("Renamed")));
    rig.settle();
    assert_eq!((verdict(receipt), rig.batches().len()), (Some(Ok(())), 2));
    assert_eq!(planets_in(&rig.confirmed()), ["Ares", "Earth"]);
    assert_eq!(rig.server.cache().count(Note::all()).unwrap(), 1);
}

#[test]
fn a_repeat_that_misses_what_its_first_try_deleted_is_accepted() {
    let rig = batching();
    rig.server.next_batch(Script::lose_answer());
    let farewell = Transform::new().set(phobos(), Moon::NAME, "Fear").then(rename(earth(), "Terra")).remove(mars());
    let receipt = rig.update(farewell);
    rig.settle();
    assert_eq!(verdict(receipt), Some(Ok(())));
    assert_eq!(rig.batches()[2..], ["update planet/earth"]);
    assert_eq!((planets_in(&rig.view()), moons_in(&rig.view())), (vec!["Terra".to_owned()], vec!["Luna".to_owned()]));
}

#[test]
fn scenario_03_one_unsafe_create_puts_a_batch_in_doubt_until_each_id_is_adopted() {
    let mut rig = batching();
    let (venus, neith, transform) = venus_with_a_moon();
    rig.server.next_batch(Script::lose_answer());
    let receipt = rig.update(rename(mars(), "Ares").then(transform));
    let entry = receipt.entry();
    assert!(rig.run(receipt.confirmed()).unwrap_err().may_have_applied());

    rig.outbox().adopt(entry, "1").unwrap();
    rig.restart();
    rig.settle();
    assert_eq!((rig.states(), rig.view().remote_id(&venus.id).as_deref()), (vec![InDoubt], Some("1")));

    rig.outbox().adopt(entry, "2").unwrap();
    rig.settle();
    assert_eq!((rig.batches().len(), rig.sent(), rig.states()), (1, vec![], vec![]));
    assert_eq!(rig.confirmed().find(Moon::by_id("2")).unwrap().id, neith.id);
    assert_eq!(planets_in(&rig.confirmed()), ["Ares", "Earth", "Venus"]);
}

#[test]
fn scenario_49_a_crash_while_a_batch_is_out_leaves_it_in_doubt_for_the_app_to_retry() {
    let mut rig = batching();
    rig.server.next_batch(Script::lose_request().returns_after(std::future::pending()));
    let entry = rig.update(rename(mars(), "Ares").then(venus_with_a_moon().2)).entry();
    rig.crash();
    rig.settle();
    assert_eq!((rig.states(), rig.batches().len(), rig.sent()), (vec![InDoubt], 1, vec![]));

    rig.outbox().retry(entry).unwrap();
    rig.settle();
    assert_eq!(rig.batches(), ["update planet/mars, create planet, create moon"]);
    assert_eq!(rig.moons_on_server("1"), ["Neith"]);
}

#[test]
fn a_batch_that_was_out_is_never_repeated_one_by_one() {
    let mut rig = batching_with(|server| server.set_idempotency_window(HOUR * 24));
    rig.server.next_batch(Script::serve().returns_after(std::future::pending()));
    rig.update(venus_with_a_moon().2);
    rig.clock.crash();
    rig.server.set_batches(false);
    rig.reopen();
    rig.settle();
    assert_eq!((rig.states(), rig.batches().len(), rig.sent()), (vec![InDoubt], 1, vec![]));
}

#[test]
fn scenario_08_under_an_idempotency_key_any_batch_is_repeated() {
    let rig = batching_with(|server| server.set_idempotency_window(HOUR));
    let (_, neith, transform) = venus_with_a_moon();
    rig.server.next_batch(Script::lose_answer());
    rig.update(transform);
    rig.settle();
    assert_eq!((rig.batches().len(), rig.view().remote_id(&neith.id).as_deref()), (2, Some("2")));
    assert_eq!(planets_in(&rig.server.cache()), ["Earth", "Mars", "Venus"]);
}

#[test]
fn scenario_09_a_batch_that_is_accepted_with_no_ids_finds_them_by_key() {
    let rig = batching();
    let venus = keyed_venus();
    rig.server.next_batch(Script::serve_but_answer(Outcome::Accepted(Payload::default())));
    let receipt = rig.update(add(&venus).link(luna(), Moon::PLANET, &venus.id).add(&new_note("Moved")));
    rig.settle();
    assert_eq!((verdict(receipt), rig.batches().len(), rig.sent()), (Some(Ok(())), 1, vec![]));
    assert_eq!(rig.confirmed().remote_id(&venus.id).as_deref(), Some("1"));
}

#[test]
fn scenario_05_a_record_found_by_its_key_does_not_prove_that_its_batch_arrived() {
    let rig = batching();
    rig.server.seed(&keyed_venus()).unwrap();
    let venus = keyed_venus();
    rig.server.next_batch(Script::lose_request());
    let receipt = rig.update(add(&venus).link(luna(), Moon::PLANET, &venus.id).then(rename(mars(), "Ares")));
    rig.settle();
    assert_eq!(verdict(receipt), Some(Ok(())));
    assert_eq!(rig.batches()[1..], ["update moon/luna, update planet/mars"]);
    assert_eq!(rig.moons_on_server("1"), ["Luna"]);
    assert_eq!(rig.sent(), NONE);
}

#[test]
fn a_record_that_a_batch_in_doubt_may_have_made_is_still_deleted_after_a_retry() {
    let (rig, note) = (batching(), new_note("Brief"));
    rig.server.next_batch(Script::lose_answer());
    rig.update(add(&new_planet("Venus")).add(&note));
    rig.update(remove(&note.id));
    rig.settle();
    assert_eq!(rig.server.cache().count(Note::all()).unwrap(), 1);

    rig.outbox().retry(rig.entries()[0].id).unwrap();
    rig.settle();
    assert_eq!((rig.states(), rig.server.cache().count(Note::all()).unwrap()), (vec![], 0));
}
