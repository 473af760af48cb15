//! Writes that are not applied, whose outcome is unknown, or whose answer says little.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use orbit_core::prelude::*;
use orbit_core::query::RawQuery;
use orbit_core::record::Payload;
use orbit_core::runtime::Runtime;
use orbit_core::source::{Outcome, Source};
use orbit_core::store::EntryState::{Failed, InDoubt, Queued};
use orbit_core::testing::Script;
use serde_json::json;

use crate::support::*;

#[test]
fn scenario_01_a_write_that_is_not_applied_stays_queued_as_long_as_it_takes() {
    let rig = Rig::new();
    rig.server.set_offline(true);
    let receipt = rig.update(add(&new_planet("Venus")));
    rig.update(rename(mars(), "Ares"));
    rig.clock.advance(48 * HOUR);

    assert_eq!(rig.states(), [Queued, Queued]);
    assert_eq!(BTreeSet::from_iter(rig.sent()), ["create planet name=Venus".to_owned()].into(), "all of it backs off");

    rig.server.set_offline(false);
    rig.settle();
    assert_eq!(verdict(receipt), Some(Ok(())));
    assert_eq!(planets_in(&rig.server.cache()), ["Ares", "Earth", "Venus"]);
}

#[test]
fn scenario_01_the_backoff_grows_to_a_cap_with_jitter() {
    let rig = Rig::new();
    let tries = Arc::new(Mutex::new(Vec::new()));
    let (clock, log) = (rig.clock.clone(), tries.clone());
    rig.server.on_write(move |_| {
        log.lock().unwrap().push(clock.now());
        Script::offline()
    });
    rig.update(rename(mars(), "Ares"));
    rig.settle();

    let waits = Vec::from_iter(tries.lock().unwrap().windows(2).map(|pair| pair[1] - pair[0]));
    assert!(waits[0] <= Duration::from_millis(500) && waits[..8].is_sorted(), "{waits:?}");
    assert!(waits[8..].iter().all(|wait| (30..=60).contains(&wait.as_secs())), "{waits:?}");
    assert!(BTreeSet::from_iter(&waits[8..]).len() > 20, "{waits:?}");
}

#[test]
fn scenario_01_nothing_cuts_retry_after_short() {
    let rig = Rig::new();
    let busy = http_error(429, ErrorKind::RateLimited).with_retry_after(HOUR);
    rig.server.next_write(Script::answer(Outcome::NotApplied(busy)));
    rig.update(rename(mars(), "Ares"));
    rig.update(rename(earth(), "Terra"));
    rig.outbox().network_is_back();
    assert_eq!(kind(rig.run(rig.store.flush())), ErrorKind::RateLimited);
    rig.clock.advance(HOUR - Duration::from_secs(1));
    assert_eq!(rig.sent(), ["update planet/mars name=Ares"]);

    rig.clock.advance(Duration::from_secs(1));
    assert_eq!(rig.sent(), ["update planet/mars name=Ares", "update planet/earth name=Terra"]);
}

#[test]
fn scenario_02_a_safe_request_is_repeated_with_the_same_body_and_key() {
    let link = Transform::new().link(earth(), Planet::MOONS, phobos());
    for safe in [rename(mars(), "Ares"), remove(mars()), link, add(&new_note("Hello"))] {
        let rig = Rig::new();
        rig.server.next_write(Script::lose_request());
        let receipt = rig.update(safe);
        rig.settle();

        let writes = rig.server.take_writes();
        assert_eq!(writes.len(), 2);
        assert_eq!(repeated(&writes[0]), writes[1]);
        assert_eq!(verdict(receipt), Some(Ok(())));
    }
}

#[test]
fn scenario_02_five_unknowns_put_it_in_doubt_and_the_others_go_on() {
    let rig = Rig::new();
    rig.server.on_write(|write| if line(write).contains("mars") { Script::lose_request() } else { Script::serve() });
    let receipt = rig.update(rename(mars(), "Ares"));
    rig.update(rename(earth(), "Terra"));
    rig.settle();

    assert_eq!(rig.sent(), [&["update planet/mars name=Ares"; 5][..], &["update planet/earth name=Terra"]].concat());
    assert_eq!(rig.states(), [InDoubt]);
    assert!(rig.run(receipt.confirmed()).unwrap_err().may_have_applied());
}

#[test]
fn scenario_03_an_unsafe_create_is_in_doubt_visible_and_not_repeated() {
    let rig = Rig::new();
    let receipt = rig.add_in_doubt(&new_planet("Venus"));
    rig.settle();

    assert_eq!(rig.states(), [InDoubt]);
    assert_eq!(planets_in(&rig.view()), ["Earth", "Mars", "Venus"]);
    assert_eq!(rig.sent(), ["create planet name=Venus"]);
    assert!(rig.run(receipt.confirmed()).unwrap_err().may_have_applied());
}

#[test]
fn scenario_03_the_app_retries_it() {
    let rig = Rig::new();
    rig.server.next_write(Script::lose_request());
    let entry = rig.update(add(&new_planet("Venus"))).entry();

    rig.run(rig.outbox().retry(entry).unwrap().confirmed()).unwrap();
    assert_eq!(planets_in(&rig.server.cache()), ["Earth", "Mars", "Venus"]);
}

#[test]
fn scenario_03_the_app_discards_it() {
    let rig = Rig::new();
    rig.outbox().discard(rig.add_in_doubt(&new_planet("Venus")).entry()).unwrap();

    assert_eq!(rig.states(), []);
    assert_eq!(planets_in(&rig.view()), ["Earth", "Mars"]);
}

#[test]
fn scenario_03_the_app_adopts_an_id_for_it() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    let entry = rig.add_in_doubt(&venus).entry();
    rig.update(weigh(&venus.id, 5));

    rig.run(rig.outbox().adopt(entry, "1").unwrap().confirmed()).unwrap();
    rig.settle();
    assert_eq!(rig.view().remote_id(&venus.id).as_deref(), Some("1"));
    assert_eq!(rig.sent(), ["create planet name=Venus", "update planet/1 mass_kg=5.0"]);
}

#[test]
fn scenario_04_behind_a_broken_proxy_only_one_create_is_in_doubt() {
    let rig = Rig::new();
    let bad_gateway = || Script::answer(Outcome::Unknown(http_error(502, ErrorKind::Server)));
    rig.server.on_write(move |_| bad_gateway());
    rig.server.on_read(move |_| bad_gateway());
    (0..100).for_each(|number| _ = rig.update(add(&new_planet(&format!("P{number}")))));
    rig.settle();

    assert_eq!(rig.sent(), ["create planet name=P0"]);
    assert_eq!(rig.states(), [&[InDoubt][..], &[Queued; 99]].concat());
    let probes = rig.server.take_reads();
    assert!((60..=130).contains(&probes.len()), "{} probes in an hour", probes.len());
    assert!(probes.iter().all(|probe| json!(probe) == json!(rig.server.probe("planet"))));

    rig.server.on_write(|_| Script::serve());
    rig.server.on_read(|_| Script::serve());
    rig.settle();
    assert_eq!((rig.sent().len(), rig.states()), (99, vec![InDoubt]));
}

fn keyed_venus() -> Planet {
    Planet::builder().name("Venus").slug("venus").build()
}

#[test]
fn scenario_05_a_create_in_doubt_is_adopted_by_its_key() {
    let (rig, venus) = (Rig::new(), keyed_venus());
    let receipt = rig.add_in_doubt(&venus);
    rig.settle();

    assert_eq!(verdict(receipt), Some(Ok(())));
    assert_eq!(rig.sent().len(), 1);
    assert_eq!(rig.view().remote_id(&venus.id).as_deref(), Some("1"));
    assert_eq!(planets_in(&rig.view()), ["Earth", "Mars", "Venus"]);
}

#[test]
fn scenario_05_it_stays_in_doubt_if_the_key_finds_nothing_or_other_values() {
    for holders in [vec![], vec![planet_record("other", "Hesperus").with_key("slug", "venus")]] {
        let (rig, venus) = (Rig::new(), keyed_venus());
        rig.server.ingest(holders).unwrap();
        rig.server.next_write(Script::lose_request());
        rig.update(add(&venus));
        rig.settle();

        let lookup = RawQuery::record(Planet::by_key(Planet::SLUG, "venus").into_untyped());
        assert_eq!(json!(rig.server.take_reads()), json!([lookup]));
        assert_eq!((rig.states(), rig.sent().len()), (vec![InDoubt], 1));
        assert_eq!(rig.view().remote_id(&venus.id), None);
    }
}

#[test]
fn scenario_06_a_rejected_repeat_is_accepted_if_its_id_is_found() {
    for refusal in [http_error(409, ErrorKind::Conflict), http_error(400, ErrorKind::Invalid)] {
        let rig = Rig::new();
        rig.server.next_write(Script::lose_answer());
        rig.server.next_write(Script::reject(refusal));
        let receipt = rig.update(add(&new_note("Hello")));
        rig.settle();

        assert_eq!((verdict(receipt), rig.sent().len()), (Some(Ok(())), 2));
        assert_eq!(rig.view().count(Note::all()).unwrap(), 1);
        assert_eq!(rig.server.cache().count(Note::all()).unwrap(), 1);
    }
}

#[test]
fn scenario_06_a_create_that_is_found_by_its_id_does_not_swallow_an_edit_that_the_record_lacks() {
    let (rig, note) = (Rig::new(), new_note("Hello"));
    let taken = || http_error(409, ErrorKind::Conflict);
    rig.server.next_write(Script::serve_but_answer(Outcome::Rejected(taken())));
    rig.update(add(&note));
    rig.server.next_write(Script::lose_request());
    rig.server.next_write(Script::reject(taken()));
    rig.update(Transform::new().set(&note.id, Note::TEXT, "Goodbye"));
    rig.settle();

    assert_eq!(rig.server.cache().query(Note::all()).unwrap()[0].text, "Goodbye");
}

#[test]
fn scenario_06_a_rejected_repeat_fails_if_its_id_is_not_found() {
    let rig = Rig::new();
    rig.server.next_write(Script::lose_request());
    rig.server.next_write(Script::reject(http_error(409, ErrorKind::Conflict)));
    let receipt = rig.update(add(&new_note("Hello")));
    rig.settle();

    assert_eq!((verdict(receipt), rig.states()), (Some(Err(ErrorKind::Conflict)), vec![Failed]));
}

#[test]
fn scenario_06_a_rejected_first_attempt_simply_fails() {
    let rig = Rig::new();
    rig.server.next_write(Script::reject(http_error(409, ErrorKind::Conflict)));
    rig.update(add(&new_note("Hello")));
    rig.settle();

    assert_eq!((rig.states(), rig.reads()), (vec![Failed], 0));
}

#[test]
fn scenario_07_a_server_that_ignores_client_ids_makes_those_creates_unsafe() {
    let mut rig = Rig::with(|server| server.set_keeps_client_ids(false));
    let note = new_note("First");
    rig.update(add(&note));
    assert_eq!(rig.view().remote_id(&note.id).as_deref(), Some("1"));
    assert_eq!(rig.view().query(Note::all()).unwrap().ids(), [note.id]);

    for text in ["Before the restart", "After the restart"] {
        rig.server.next_write(Script::lose_answer());
        rig.update(add(&new_note(text)));
        rig.settle();
        rig.restart();
    }
    assert_eq!((rig.states(), rig.sent().len()), (vec![InDoubt, InDoubt], 3));
}

#[test]
fn scenario_08_a_conflict_on_a_keyed_repeat_is_still_unknown() {
    let rig = Rig::with_keys();
    rig.server.next_write(Script::lose_answer());
    rig.server.next_write(Script::reject(http_error(409, ErrorKind::Conflict)));
    let receipt = rig.update(add(&new_planet("Venus")));
    rig.settle();

    let writes = rig.server.take_writes();
    assert_eq!(writes[1..], vec![repeated(&writes[0]); 2]);
    assert_eq!(verdict(receipt), Some(Ok(())));
    assert_eq!(planets_in(&rig.server.cache()), ["Earth", "Mars", "Venus"]);
}

#[test]
fn scenario_08_a_changed_body_gets_a_new_key() {
    let (rig, venus) = (Rig::with_keys(), new_planet("Mars"));
    rig.update_refused(add(&venus));
    rig.update(rename(&venus.id, "Venus"));

    let writes = rig.server.take_writes();
    assert_eq!(Vec::from_iter(writes.iter().map(line)), ["create planet name=Mars", "create planet name=Venus"]);
    assert_ne!(writes[0].key, writes[1].key);
}

#[test]
fn scenario_08_a_key_past_its_lifetime_is_unsafe() {
    let rig = Rig::with_keys();
    rig.add_in_doubt(&new_planet("Venus"));
    assert_eq!(rig.states(), [Queued]);
    rig.server.set_offline(true);
    rig.clock.advance(2 * HOUR);
    rig.server.set_offline(false);
    rig.settle();

    assert_eq!((rig.states(), rig.sent().len()), (vec![InDoubt], 1));
}

#[test]
fn scenario_09_after_an_empty_answer_the_values_sent_are_confirmed() {
    let (rig, note) = (Rig::new(), new_note("Hello"));
    rig.server.on_write(|_| Script::serve_but_answer(Outcome::Accepted(Payload::default())));
    rig.update(rename(mars(), "Ares").add(&note));

    assert_eq!(rig.states(), []);
    assert_eq!(planets_in(&rig.confirmed()), ["Ares", "Earth"]);
    assert_eq!(rig.confirmed().get(&note.id, Note::TEXT).unwrap(), "Hello");
    assert!(rig.server.cache().contains(Note::by_id(rig.view().remote_id(&note.id).unwrap())));
}

#[test]
fn scenario_09_a_create_that_gets_no_id_is_in_doubt() {
    let rig = Rig::new();
    rig.server.next_write(Script::serve_but_answer(Outcome::Accepted(Payload::default())));
    let receipt = rig.update(add(&new_planet("Venus")));
    rig.settle();

    assert_eq!((rig.states(), rig.sent().len()), (vec![InDoubt], 1));
    assert_says(&rig.run(receipt.confirmed()).unwrap_err(), "did not say its id");
}

#[test]
fn scenario_11_a_401_pauses_the_outbox_and_fails_nothing() {
    let rig = Rig::new();
    rig.server.next_write(Script::answer(Outcome::NotApplied(http_error(401, ErrorKind::Unauthorized))));
    rig.update(rename(mars(), "Ares"));
    rig.sent();
    rig.update(rename(earth(), "Terra"));
    rig.settle();

    assert!(rig.store.status().needs_login);
    assert_eq!(rig.states(), [Queued, Queued]);
    assert_eq!(rig.sent(), NONE);

    rig.resume();
    assert!(!rig.store.status().needs_login);
    assert_eq!(planets_in(&rig.server.cache()), ["Ares", "Terra"]);
}
