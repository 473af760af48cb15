//! A create that is settled late, after a read has shown its record and the user has edited that.

use orbit_core::prelude::*;
use orbit_core::store::EntryState::{Failed, InDoubt, Waiting};
use orbit_core::testing::Script;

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
