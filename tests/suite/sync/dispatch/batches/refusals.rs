//! A batch that the server refuses.

use orbit_core::prelude::*;
use orbit_core::record::RecordId;
use orbit_core::record::Relationship;
use orbit_core::store::EntryState::Failed;
use orbit_core::testing::Script;

use super::{batching, venus_with_a_moon};
use crate::support::*;

/// Each reason's record and field.
fn blamed(rig: &Rig) -> Vec<(Option<RecordId>, Option<String>)> {
    let error = rig.entries().remove(0).error.unwrap();
    error.fields().iter().map(|reason| (reason.record().cloned(), reason.field().map(str::to_owned))).collect()
}

#[test]
fn a_refusal_lands_on_its_record_and_field_and_nothing_is_confirmed() {
    let mut rig = batching();
    let (note, venus) = (new_note("Hello"), new_planet("Venus"));
    let on_the_wire = RecordId::new("note", note.id.as_ref().lid().unwrap());
    let reason = FieldError::from("is rude").on("text").with_record(on_the_wire);
    rig.server.next_batch(Script::reject(http_error(422, ErrorKind::Invalid).with_fields(reason)));
    assert_eq!(verdict(rig.update(add(&venus).add(&note))), Some(Err(ErrorKind::Invalid)));

    assert_eq!((rig.batches().len(), rig.reads()), (1, 0));
    assert_eq!(planets_in(&rig.confirmed()), ["Earth", "Mars"]);
    rig.restart();
    assert_eq!(blamed(&rig), [(Some(note.id.into_untyped()), Some("text".to_owned()))]);

    let receipt = rig.outbox().retry(rig.entries()[0].id).unwrap();
    rig.run(receipt.confirmed()).unwrap();
    assert_eq!(rig.batches(), ["create planet, create note"]);
}

#[test]
fn a_reason_with_no_record_goes_to_the_only_one_that_was_sent_its_field() {
    let rig = batching();
    let reasons =
        FieldErrors::from_iter([FieldError::from("is low").on("mass_kg"), FieldError::from("is taken").on("name")]);
    rig.server.next_batch(Script::reject(http_error(400, ErrorKind::Invalid).with_fields(reasons)));
    rig.update(rename(earth(), "Terra").then(rename(mars(), "Ares")).then(weigh(mars(), 0)));
    let mars = rig.planet(mars()).id.into_untyped();
    assert_eq!(blamed(&rig), [(Some(mars), Some("mass_kg".to_owned())), (None, Some("name".to_owned()))]);
}

#[test]
fn scenario_21_an_edit_of_any_record_in_a_refused_batch_mends_it() {
    let rig = batching();
    let (_, neith, transform) = venus_with_a_moon();
    rig.server.next_batch(Script::reject(invalid_name()));
    rig.update(transform);
    assert_eq!(rig.states(), [Failed]);

    let mend = rig.update(Transform::new().set(&neith.id, Moon::NAME, "Nut"));
    assert_eq!(verdict(mend), Some(Ok(())));
    assert_eq!(rig.batches(), ["create planet, create moon"; 2]);
    assert_eq!((rig.sent(), rig.states()), (vec![], vec![]));
    assert_eq!(rig.moons_on_server("1"), ["Nut"]);
}

#[test]
fn scenario_21_a_link_to_a_missing_record_is_mended_by_another_link() {
    let rig = batching();
    rig.server.apply(remove(mars())).unwrap();
    let deimos = Moon::builder().name("Deimos").planet(mars()).build();
    let error = rig.run(rig.update(add(&deimos).add(&new_note("Found one"))).confirmed()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Refused);
    assert_says(&error, "a record that it links to is missing");

    rig.update(Transform::new().link(&deimos.id, Moon::PLANET, earth()));
    assert_eq!(rig.states(), []);
    assert_eq!(rig.moons_on_server("earth"), ["Luna", "Deimos"]);
}

#[test]
fn a_mended_batch_is_repeated_unchanged_after_a_crash() {
    let mut rig = batching();
    rig.server.next_batch(Script::reject(invalid_name()));
    rig.server.next_batch(Script::lose_request().returns_after(std::future::pending()));
    rig.update(rename(earth(), "Terra").then(rename(mars(), "?")));
    rig.update(rename(mars(), "Ares"));
    rig.crash();
    rig.settle();

    let batches = rig.server.take_batches();
    assert_eq!((batches.len(), &repeated_batch(&batches[1])), (3, &batches[2]));
    assert_eq!((rig.sent(), rig.states()), (vec![], vec![]));
    assert_eq!(planets_in(&rig.server.cache()), ["Ares", "Terra"]);
}

#[test]
fn scenario_25_removing_the_refused_record_lets_the_rest_go() {
    let rig = batching();
    let (_, neith, transform) = venus_with_a_moon();
    rig.server.next_batch(Script::reject(invalid_name()));
    rig.update(transform.then(rename(mars(), "Ares")));
    rig.update(remove(&neith.id));
    assert_eq!(rig.batches()[1..], ["create planet, update planet/mars"]);
    assert_eq!((rig.sent(), rig.states()), (vec![], vec![]));
}

#[test]
fn a_refused_batch_is_discarded_or_undone_whole() {
    for undo in [false, true] {
        let rig = batching();
        rig.server.next_batch(Script::reject(invalid_name()));
        let entry = rig.update(venus_with_a_moon().2.then(rename(mars(), "Ares"))).entry();
        match undo {
            true => _ = rig.run(rig.store.undo()).unwrap(),
            false => rig.outbox().discard(entry).unwrap(),
        }
        rig.idle();
        assert_eq!((rig.batches().len(), rig.sent(), rig.states()), (1, vec![], vec![]));
        assert_eq!(planets_in(&rig.view()), ["Earth", "Mars"]);
    }
}

#[test]
fn scenario_30_the_delete_of_a_record_that_is_gone_does_not_hold_up_its_batch() {
    let rig = batching();
    rig.server.apply(remove(mars())).unwrap();
    assert_eq!(verdict(rig.update(rename(earth(), "Terra").remove(mars()))), Some(Ok(())));
    assert_eq!(rig.batches(), ["update planet/earth, delete planet/mars", "update planet/earth"]);
    assert_eq!((planets_in(&rig.view()), moons_in(&rig.view())), (vec!["Terra".to_owned()], vec!["Luna".to_owned()]));
}

#[test]
fn scenario_32_an_update_of_a_record_that_is_gone_fails_its_batch() {
    let rig = batching();
    rig.server.apply(remove(mars())).unwrap();
    let receipt = rig.update(rename(earth(), "Terra").then(rename(mars(), "Ares")));
    assert_says(&rig.run(receipt.confirmed()).unwrap_err(), "planet `mars` is gone from the server");
    assert_eq!((rig.batches().len(), rig.reads()), (1, 1));
    assert_eq!(rig.sent(), NONE);
    assert_eq!(planets_in(&rig.server.cache()), ["Earth"]);
}

#[test]
fn a_dependent_that_a_batch_found_gone_leaves_though_a_read_has_unlinked_it() {
    let rig = batching();
    rig.server.apply(remove(phobos())).unwrap();
    rig.outbox().pause();
    rig.update(Transform::new().set(phobos(), Moon::NAME, "Fear").remove(mars()));
    rig.run(rig.store.push(planet_record("mars", "Mars").with_relationship("moons", Relationship::many([])))).unwrap();
    assert_eq!(rig.confirmed().find(phobos()).unwrap().planet.id(), None);

    rig.resume();
    rig.settle();
    assert_eq!((rig.states(), moons_in(&rig.view())), (vec![], vec!["Luna".to_owned()]));
}
