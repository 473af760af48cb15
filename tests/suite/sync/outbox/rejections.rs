//! Entries that the server refuses, those that wait for them, and what the app can do about it.

use orbit_core::prelude::*;
use orbit_core::store::EntryState::{Failed, InDoubt, Queued, Sending, Waiting};
use orbit_core::testing::Script;

use crate::support::*;

fn three_requests_of_which_the_second_is_refused() -> (Rig, orbit_core::store::EntryId) {
    let rig = Rig::new();
    rig.server.next_write(Script::serve());
    let receipt = rig.update_refused(rename(earth(), "Terra").then(rename(mars(), "Ares")).remove(luna()));
    assert_eq!(rig.sent(), ["update planet/earth name=Terra", "update planet/mars name=Ares"]);
    assert_eq!(planets_in(&rig.confirmed()), ["Mars", "Terra"]);
    (rig, receipt.entry())
}

#[test]
fn scenario_19_a_retry_resumes_at_the_refused_request() {
    let (mut rig, entry) = three_requests_of_which_the_second_is_refused();
    rig.server.apply(rename(earth(), "Gaia")).unwrap();
    rig.fetch(earth());
    rig.restart();
    assert_eq!(planets_in(&rig.view()), ["Ares", "Gaia"], "the first request is not replayed");

    rig.run(rig.outbox().retry(entry).unwrap().confirmed()).unwrap();
    assert_eq!(rig.sent(), ["update planet/mars name=Ares", "delete moon/luna"]);
}

#[test]
fn scenario_19_a_discard_drops_only_what_is_left() {
    let (rig, entry) = three_requests_of_which_the_second_is_refused();
    rig.outbox().discard(entry).unwrap();
    rig.settle();

    assert_eq!(planets_in(&rig.view()), ["Mars", "Terra"]);
    assert_eq!(moons_in(&rig.view()), ["Luna", "Phobos"]);
    assert_eq!(rig.sent(), NONE);
}

#[test]
fn scenario_20_an_invalid_entry_fails_visibly_and_holds_only_its_waiters() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    let receipt = rig.update_refused(add(&venus));
    rig.update(add(&Moon::builder().name("Neith").planet(&venus.id).build()));
    rig.update(rename(mars(), "Ares"));
    rig.settle();

    assert_eq!(rig.states(), [Failed, Waiting(receipt.entry())]);
    assert_eq!(rig.sent(), ["create planet name=Venus", "update planet/mars name=Ares"]);
    assert_eq!(planets_in(&rig.view()), ["Ares", "Earth", "Venus"]);
    for error in [rig.entries().remove(0).error.unwrap(), rig.run(receipt.confirmed()).unwrap_err()] {
        let reason = error.fields().on(Planet::NAME).next().unwrap();
        assert_eq!((error.kind(), error.may_have_applied()), (ErrorKind::Invalid, false));
        assert_eq!((reason.message(), reason.record()), ("is taken", Some(venus.id.as_ref())));
    }
}

#[test]
fn scenario_21_edits_queued_before_the_rejection_are_sent_along() {
    let (rig, neith) = (Rig::new(), Moon::builder().name("Luna").build());
    rig.outbox().pause();
    let create = rig.update_refused(add(&neith));
    let edit = rig.update(Transform::new().set(&neith.id, Moon::NAME, "Neith").link(&neith.id, Moon::PLANET, mars()));
    rig.resume();

    assert_eq!(rig.sent(), ["create moon name=Luna", "create moon name=Neith planet=mars"]);
    assert_eq!([verdict(create), verdict(edit)], [Some(Ok(())); 2]);
}

#[test]
fn scenario_21_it_is_resent_once_per_changed_body() {
    let rig = Rig::new();
    rig.update_refused(rename(mars(), "Earth"));
    rig.update_refused(rename(mars(), "Luna"));
    rig.update(rename(mars(), "Luna"));
    rig.settle();
    assert_eq!(rig.sent(), ["update planet/mars name=Earth", "update planet/mars name=Luna"]);

    rig.update(rename(mars(), "Ares"));
    assert_eq!(rig.sent(), ["update planet/mars name=Ares"]);
    assert_eq!(rig.states(), []);
    assert_eq!(planets_in(&rig.view()), ["Ares", "Earth"]);
}

#[test]
fn scenario_21_a_link_that_waits_for_something_else_stays_behind() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    let stuck = rig.update_refused(add(&venus)).entry();
    rig.update_refused(Transform::new().set(luna(), Moon::NAME, "Phobos"));
    rig.sent();
    rig.update(Transform::new().set(luna(), Moon::NAME, "Selene").link(luna(), Moon::PLANET, &venus.id));
    assert_eq!(rig.sent(), ["update moon/luna name=Selene"]);
    assert_eq!(rig.states(), [Failed, Waiting(stuck)]);

    rig.outbox().retry(stuck).unwrap();
    rig.idle();
    assert_eq!(rig.sent(), ["create planet name=Venus", "update moon/luna planet=1"]);
}

#[test]
fn scenario_22_edits_wait_behind_a_request_in_flight_or_unknown() {
    let rig = Rig::new();
    let answer = rig.hold_write(Script::lose_answer());
    let first = rig.update(rename(mars(), "Ares")).entry();
    let second = rig.update(rename(mars(), "Nergal")).entry();
    assert_eq!(rig.states(), [Sending, Waiting(first)]);

    rig.release(answer);
    rig.update(weigh(mars(), 2));
    assert_eq!(rig.states(), [Queued, Waiting(first), Waiting(second)]);

    rig.settle();
    let bodies = ["name=Ares", "name=Ares", "name=Nergal", "mass_kg=2.0"];
    assert_eq!(rig.sent(), bodies.map(|body| format!("update planet/mars {body}")));
}

#[test]
fn scenario_22_an_edit_waits_behind_a_create_in_doubt() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    let entry = rig.add_in_doubt(&venus).entry();
    rig.update(rename(&venus.id, "Hesperus"));
    rig.settle();
    assert_eq!(rig.states(), [InDoubt, Waiting(entry)]);

    rig.outbox().retry(entry).unwrap();
    rig.settle();
    assert_eq!(rig.sent(), ["create planet name=Venus", "create planet name=Venus", "update planet/2 name=Hesperus"]);
}

#[test]
fn scenario_23_a_create_that_others_name_is_discarded_only_with_them() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    let entry = rig.update_refused(add(&venus)).entry();
    let waiter = rig.update(Transform::new().link(luna(), Moon::PLANET, &venus.id).label("Move Luna"));

    let refusal = rig.outbox().discard(entry).unwrap_err();
    assert_eq!((refusal.kind(), rig.entries().len()), (ErrorKind::Blocked, 2));
    assert_says(&refusal, "Move Luna");

    rig.outbox().discard_with_dependents(entry).unwrap();
    rig.idle();
    assert_eq!((verdict(waiter), rig.states()), (Some(Err(ErrorKind::Discarded)), vec![]));
    assert!(rig.planet(earth()).moons.contains(luna()));
}

#[test]
fn scenario_23_discarding_any_other_entry_releases_its_waiters() {
    let rig = Rig::new();
    let entry = rig.update_refused(rename(mars(), "Earth")).entry();
    let waiter = rig.update(remove(mars()));
    assert_eq!(rig.states(), [Failed, Waiting(entry)]);

    rig.outbox().discard(entry).unwrap();
    rig.idle();
    assert_eq!(verdict(waiter), Some(Ok(())));
    assert_eq!(planets_in(&rig.server.cache()), ["Earth"]);
}

#[test]
fn scenario_24_an_entry_can_be_discarded_once_it_is_no_longer_in_flight() {
    let rig = Rig::new();
    let answer = rig.hold_write(Script::lose_answer());
    let entry = rig.update(rename(mars(), "Ares")).entry();
    assert_eq!(kind(rig.outbox().discard(entry)), ErrorKind::Blocked);

    rig.release(answer);
    rig.outbox().discard(entry).unwrap();
    assert_eq!(rig.planet(mars()).name, "Mars");
    assert_eq!(rig.fetch(mars()).unwrap().name, "Ares");
}

#[test]
fn scenario_24_a_fetch_shows_what_became_of_a_discarded_create_in_doubt() {
    let rig = Rig::new();
    rig.outbox().discard(rig.add_in_doubt(&new_planet("Venus")).entry()).unwrap();
    assert_eq!(planets_in(&rig.view()), ["Earth", "Mars"]);

    rig.fetch(Planet::all());
    assert_eq!(planets_in(&rig.view()), ["Earth", "Mars", "Venus"]);
}

#[test]
fn scenario_21_a_mended_record_waits_quietly_while_nothing_can_be_sent() {
    let obstacles: [fn(&Rig); 2] = [|rig| rig.server.set_offline(true), |rig| rig.outbox().pause()];
    for obstacle in obstacles {
        let mut rig = Rig::new();
        rig.update_refused(rename(mars(), "Earth"));
        obstacle(&rig);
        let withdrawn = rig.update(weigh(mars(), 2)).entry();
        rig.update(rename(mars(), "Ares"));
        rig.settle();
        rig.outbox().discard(withdrawn).unwrap();
        rig.sent();

        rig.server.set_offline(false);
        rig.restart();
        rig.settle();
        assert_eq!((rig.sent(), rig.states()), (vec!["update planet/mars name=Ares".to_owned()], vec![]));
    }
}

#[test]
fn scenario_22_a_mended_request_that_may_have_been_applied_never_changes() {
    let (mut rig, note) = (Rig::new(), new_note("Refused"));
    let reword = |text| Transform::new().set(&note.id, Note::TEXT, text);
    rig.update_refused(add(&note));
    rig.server.next_write(Script::lose_request());
    rig.update(reword("Mended"));
    rig.update(reword("Later"));
    rig.restart();
    rig.settle();

    let writes = rig.server.take_writes();
    assert_eq!((writes.len(), &repeated(&writes[1])), (4, &writes[2]));
    assert!(line(&writes[2]).ends_with("text=Mended") && line(&writes[3]).ends_with("text=Later"));
}
