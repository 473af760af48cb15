//! A create that is settled late, after a read has shown its record and the user has edited that.

use std::time::Duration;

use orbit_core::prelude::*;
use orbit_core::store::EntryState::{Failed, InDoubt, Waiting};
use orbit_core::testing::Script;
use orbit_core::{Error, ErrorKind};

use crate::support::*;

/// Has the server delete the record with the id 1, and the store hear of it.
fn see_it_deleted(rig: &Rig) {
    rig.outbox().pause();
    rig.fetch(Planet::all());
    rig.server.apply(remove(Planet::by_id("1"))).unwrap();
    assert!(rig.fetch(Planet::by_id("1")).is_none());
    rig.resume();
}

#[test]
fn a_replayed_answer_does_not_undo_what_a_read_has_brought() {
    let (rig, venus) = (Rig::with_keys(), new_planet("Venus"));
    let receipt = rig.add_in_doubt(&venus);
    rig.server.apply(rename(Planet::by_id("1"), "Hesperus")).unwrap();
    rig.fetch(Planet::all());
    rig.settle();

    assert_eq!(verdict(receipt), Some(Ok(())));
    assert_eq!(rig.planet(&venus.id).name, "Hesperus");
    assert_eq!(planets_in(&rig.view()), planets_in(&rig.server.cache()));
}

#[test]
fn adopting_a_record_keeps_the_edits_that_it_has_had_since() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    rig.add_in_doubt(&venus);
    rig.settle();
    rig.fetch(Planet::all());
    rig.update(rename(Planet::by_id("1"), "Hesperus"));
    rig.outbox().adopt(rig.entries()[0].id, "1").unwrap();
    rig.settle();

    assert_eq!(rig.planet(&venus.id).name, "Hesperus");
    assert_eq!(planets_in(&rig.view()), planets_in(&rig.server.cache()));
}

#[test]
fn a_replayed_create_of_a_deleted_record_is_in_doubt_and_a_retry_makes_it_anew() {
    let (mut rig, venus) = (Rig::with_keys(), new_planet("Venus"));
    let receipt = rig.add_in_doubt(&venus);
    see_it_deleted(&rig);
    rig.settle();
    assert_says(&rig.run(receipt.confirmed()).unwrap_err(), "which has been deleted");

    rig.restart();
    rig.settle();
    assert_eq!(rig.states(), [InDoubt]);
    assert_eq!(planets_in(&rig.confirmed()), ["Earth", "Mars"]);
    rig.outbox().retry(rig.entries()[0].id).unwrap();
    rig.settle();
    assert_eq!(rig.view().remote_id(&venus.id).as_deref(), Some("2"));
    assert_eq!(planets_in(&rig.server.cache()), ["Earth", "Mars", "Venus"]);
}

#[test]
fn of_a_replayed_batch_only_the_deleted_record_is_made_anew() {
    let rig = Rig::with(|server| {
        server.set_idempotency_window(HOUR);
        server.set_batches(true);
    });
    rig.server.next_batch(Script::lose_answer());
    rig.update(add(&new_planet("Venus")).add(&new_planet("Vulcan")));
    see_it_deleted(&rig);
    rig.settle();
    assert_eq!(rig.states(), [InDoubt]);

    rig.outbox().retry(rig.entries()[0].id).unwrap();
    rig.settle();
    assert_eq!(planets_in(&rig.server.cache()), ["Earth", "Mars", "Venus", "Vulcan"]);
    assert_eq!((rig.states(), planets_in(&rig.view())), (vec![], planets_in(&rig.server.cache())));
}

#[test]
fn a_retry_after_the_lifetime_of_its_key_has_a_new_one() {
    let rig = Rig::with_keys();
    rig.add_in_doubt(&new_planet("Venus"));
    rig.server.set_offline(true);
    rig.clock.advance(2 * HOUR);
    rig.server.set_offline(false);
    rig.settle();
    rig.outbox().retry(rig.entries()[0].id).unwrap();
    rig.settle();

    let writes = rig.server.take_writes();
    assert_ne!(writes[0].key, writes[1].key);
}

#[test]
fn after_an_adoption_a_half_sent_entry_waits_for_earlier_edits_of_its_record() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    rig.add_in_doubt(&venus);
    rig.update(rename(&venus.id, "Earlier"));
    rig.settle();
    rig.fetch(Planet::all());
    let first_half = rig.hold_write(Script::serve());
    rig.update(rename(mars(), "Ares").then(rename(Planet::by_id("1"), "Later")));
    rig.outbox().pause();
    rig.release(first_half);
    rig.outbox().adopt(rig.entries()[0].id, "1").unwrap();
    rig.server.on_write(|_| Script::reject(invalid_name()));
    rig.resume();
    rig.settle();

    assert_eq!(rig.states(), [Failed, Waiting(rig.entries()[0].id)]);
}

#[test]
fn a_repeat_that_is_forbidden_leaves_the_first_attempt_in_doubt() {
    let (rig, venus) = (Rig::with_keys(), new_planet("Venus"));
    rig.add_in_doubt(&venus);
    rig.server.next_write(Script::reject(Error::new(ErrorKind::Forbidden, "not any more").with_status(403)));
    rig.clock.advance(Duration::from_secs(10));
    assert_eq!(rig.states(), [InDoubt]);

    rig.run(rig.outbox().retry(rig.entries()[0].id).unwrap().confirmed()).unwrap();
    assert_eq!(planets_in(&rig.server.cache()), ["Earth", "Mars", "Venus"]);
}

#[test]
fn a_run_without_the_source_leaves_a_create_safe_to_repeat() {
    let mut rig = Rig::with_keys();
    let _answer = rig.hold_write(Script::serve());
    rig.update(add(&new_planet("Venus")));
    rig.clock.crash();
    rig.store = rig.run(rig.builder().schema(&schema()).open()).unwrap();
    rig.idle();

    rig.restart();
    rig.settle();
    assert_eq!(rig.states(), []);
    assert_eq!(planets_in(&rig.server.cache()), ["Earth", "Mars", "Venus"]);
}

#[test]
fn a_refused_create_adopts_only_a_cached_record_and_shows_the_servers_values() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    rig.server.ingest(planet_record("theirs", "Hesperus")).unwrap();
    rig.update_refused(add(&venus));
    let entry = rig.entries()[0].id;
    assert_says(&rig.outbox().adopt(entry, "theirs").unwrap_err(), "fetch planet `theirs` before you adopt it");

    rig.fetch(planet("theirs"));
    rig.outbox().adopt(entry, "theirs").unwrap();
    assert_eq!(rig.planet(&venus.id).name, "Hesperus");
}

#[test]
fn adopting_in_place_of_a_refused_create_does_not_put_later_ids_in_doubt() {
    let (rig, new_tag) = (Rig::new(), |name| Tag::builder().name(name).build());
    let theirs = rig.server.seed(&new_tag("rocky")).unwrap();
    rig.update_refused(add(&new_tag("rocky")));
    let id = rig.fetch(theirs).unwrap().id;
    rig.outbox().adopt(rig.entries()[0].id, &rig.view().remote_id(&id).unwrap()).unwrap();

    rig.server.next_write(Script::lose_answer());
    rig.update(add(&new_tag("icy")));
    rig.settle();
    assert_eq!((rig.states(), rig.server.cache().count(Tag::all()).unwrap()), (vec![], 2));
}

#[test]
fn undoing_a_removal_does_not_repeat_a_create_in_doubt_that_was_discarded() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    let created = rig.add_in_doubt(&venus).entry();
    rig.update(remove(&venus.id));
    rig.outbox().discard(created).unwrap();
    rig.finish(rig.store.undo()).unwrap();
    rig.settle();
    assert_eq!(planets_in(&rig.server.cache()), ["Earth", "Mars", "Venus"]);
}
