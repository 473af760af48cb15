//! Answers that come late, meet queued edits, or do not come at all.

use orbit_core::Result;
use orbit_core::cache::Origin;
use orbit_core::platform::BoxFuture;
use orbit_core::prelude::*;
use orbit_core::testing::{Latch, Script};

use crate::support::*;

fn by_name() -> Query<Planet> {
    Planet::all().sort(Planet::NAME.asc())
}

/// A read of everything, which the server has served but whose answer is still on its way.
fn slow_read(rig: &Rig) -> BoxFuture<'static, Result<Records<Planet>>> {
    let answer = rig.hold_read();
    let read = rig.start(|store| async move { store.query(by_name().include(Planet::MOONS)).await });
    Box::pin(async {
        answer.open();
        read.await
    })
}

#[test]
fn scenario_15_an_old_answer_cannot_change_what_a_write_set_but_the_rest_applies() {
    let rig = Rig::new();
    rig.server.apply(rename(earth(), "Terra")).unwrap();
    let read = slow_read(&rig);
    rig.server.apply(weigh(mars(), 2)).unwrap();
    rig.update(rename(mars(), "Ares"));

    assert_eq!(names(&rig.run(read).unwrap()), ["Ares", "Terra"]);
    assert_eq!(planets_in(&rig.confirmed()), ["Ares", "Terra"]);
    assert_eq!(rig.planet(mars()).mass_kg, Some(2.0), "the write's answer set it");
}

#[test]
fn scenario_15_an_old_answer_cannot_change_a_link_from_either_side() {
    let (from_the_moon, from_the_planet) = (
        Transform::new().link(phobos(), Moon::PLANET, earth()),
        Transform::new().link(earth(), Planet::MOONS, phobos()),
    );
    for moving in [from_the_moon, from_the_planet] {
        let rig = Rig::new();
        let read = slow_read(&rig);
        rig.update(moving);
        rig.run(read).unwrap();

        assert_eq!(rig.view().find(phobos()).unwrap().planet.id().unwrap().remote(), Some("earth"));
        assert_eq!([rig.planet(earth()).moons.len(), rig.planet(mars()).moons.len()], [2, 0]);
    }
}

#[test]
fn scenario_15_an_old_answer_neither_revives_nor_drops_a_record() {
    let rig = Rig::new();
    let read = slow_read(&rig);
    let answer = rig.hold_read();
    let not_found = rig.start(|store| async move { store.query(Planet::by_id("1")).await });
    rig.update(remove(mars()).add(&new_planet("Venus")));

    assert_eq!(names(&rig.run(read).unwrap()), ["Earth", "Venus"]);
    rig.release(answer);
    rig.run(not_found).unwrap();
    assert_eq!(planets_in(&rig.view()), ["Earth", "Venus"]);
    assert_eq!(moons_in(&rig.view()), ["Luna"]);
}

#[test]
fn scenario_15_an_old_answer_does_not_revive_a_record_that_an_undo_has_made_anew() {
    let rig = Rig::new();
    let read = slow_read(&rig);
    rig.update(remove(mars()));
    rig.run(rig.store.undo()).unwrap();
    rig.idle();
    rig.run(read).unwrap();

    assert_eq!(planets_in(&rig.view()), ["Earth", "Mars"]);
    assert_eq!(moons_in(&rig.view()), moons_in(&rig.server.cache()));
}

#[test]
fn scenario_16_per_field_the_read_asked_later_wins() {
    let rig = Rig::new();
    rig.server.apply(rename(mars(), "Older").then(weigh(mars(), 2))).unwrap();
    let read = slow_read(&rig);
    rig.server.apply(rename(mars(), "Newer").then(weigh(mars(), 3))).unwrap();
    let sparse = rig.fetch(mars().only(Planet::NAME)).unwrap();
    assert_eq!((sparse.name.as_str(), sparse.mass_kg), ("Newer", Some(1.0)));

    rig.run(read).unwrap();
    let merged = rig.planet(mars());
    assert_eq!((merged.name.as_str(), merged.mass_kg), ("Newer", Some(2.0)));
}

#[test]
fn scenario_17_a_fetch_goes_under_a_queued_edit() {
    let rig = Rig::new();
    rig.outbox().pause();
    let entry = rig.update(rename(mars(), "Ares")).entry();
    rig.server.apply(rename(mars(), "Nergal")).unwrap();

    assert_eq!(rig.fetch(mars()).unwrap().name, "Ares");
    assert_eq!(planets_in(&rig.confirmed()), ["Earth", "Nergal"]);
    rig.outbox().discard(entry).unwrap();
    assert_eq!(rig.planet(mars()).name, "Nergal");
}

#[test]
fn scenario_17_the_answer_to_a_write_goes_under_a_later_edit() {
    let rig = Rig::new();
    rig.server.apply(rename(mars(), "Nergal")).unwrap();
    let answer = rig.hold_write(Script::serve());
    rig.update(weigh(mars(), 2));
    let later = rig.update(rename(mars(), "Ares")).entry();
    rig.outbox().pause();
    rig.release(answer);

    assert_eq!(rig.planet(mars()).name, "Ares");
    assert_eq!(planets_in(&rig.confirmed()), ["Earth", "Nergal"]);
    rig.outbox().discard(later).unwrap();
    assert_eq!(rig.planet(mars()).name, "Nergal");
}

#[test]
fn scenario_33_a_404_for_a_list_removes_nothing() {
    let rig = Rig::new();
    rig.server.apply(remove(mars())).unwrap();
    assert_eq!(kind(rig.run(rig.store.query(mars().related(Planet::MOONS)))), ErrorKind::NotFound);
    rig.server.next_read(Script::reject(http_error(404, ErrorKind::NotFound)));
    assert_eq!(kind(rig.run(rig.store.query(by_name()))), ErrorKind::NotFound);
    assert_eq!(planets_in(&rig.view()), ["Earth", "Mars"]);
    assert!(rig.planet(mars()).moons.contains(phobos()));
}

#[test]
fn scenario_33_a_whole_to_many_unlinks_and_a_page_does_not() {
    let rig = Rig::new();
    rig.server.apply(remove(phobos())).unwrap();
    rig.server.ingest(vec![moon_record("a", "A", "mars"), moon_record("b", "B", "mars")]).unwrap();
    assert!(rig.fetch(mars().related(Planet::MOONS).limit(1)).is_partial());
    assert!(rig.planet(mars()).moons.contains(phobos()));

    rig.fetch(mars().related(Planet::MOONS));
    assert!(!rig.planet(mars()).moons.contains(phobos()));
    assert!(rig.view().contains(phobos()));
}

#[test]
fn scenario_37_pending_records_join_and_leave_an_unpaged_result() {
    let heavy = |id, name| planet_record(id, name).with_attribute("mass_kg", 90);
    let rig = Rig::with(|server| server.ingest(vec![heavy("j", "Jupiter"), heavy("s", "Saturn")]).unwrap());
    rig.outbox().pause();
    rig.update(remove(Planet::by_id("j")).then(weigh(earth(), 1)).then(weigh(mars(), 50)));
    rig.update(add(&Planet::builder().name("Neptune").mass_kg(17.0).build()).add(&new_planet("Pluto")));
    let massive = by_name().filter(Planet::MASS_KG.gt(5.0));

    let unpaged = rig.fetch(massive.clone());
    assert_eq!((names(&unpaged), unpaged.origin()), (vec!["Mars", "Neptune", "Saturn"], Origin::Server));
    assert_eq!(names(&rig.fetch(massive.clone().limit(2))), ["Earth"]);
    assert_eq!(names(&rig.fetch(massive.param("near", "sun"))), ["Earth", "Saturn"]);
}

#[test]
fn scenario_38_offline_the_view_answers_what_it_can_evaluate() {
    let rig = Rig::new();
    rig.server.ingest(planet_record("j", "Jupiter").with_attribute("mass_kg", 90)).unwrap();
    rig.server.set_offline(true);
    rig.update(add(&Planet::builder().name("Neptune").mass_kg(17.0).build()));

    let cached = rig.fetch(Planet::all().filter(Planet::MASS_KG.gt(0.0)).sort(Planet::MASS_KG.desc()).limit(2));
    assert_eq!((names(&cached), cached.origin()), (vec!["Neptune", "Earth"], Origin::Cache));
}

#[test]
fn scenario_39_offline_a_server_only_query_gives_its_stored_members() {
    let mut rig = Rig::with(|server| server.ingest(planet_record("venus", "Venus")).unwrap());
    let (paged, searched) = (by_name().offset(1), by_name().param("search", "rocky"));
    rig.fetch(&paged);
    rig.fetch(&searched);
    rig.server.set_offline(true);
    rig.update(remove(mars()).then(rename(Planet::by_id("venus"), "Aphrodite")).add(&new_planet("Pluto")));
    rig.restart();

    let page = rig.fetch(paged);
    assert_eq!((names(&page), page.origin()), (vec!["Aphrodite"], Origin::Cache));
    assert_eq!(names(&rig.fetch(searched)), ["Earth", "Aphrodite"]);
    for never_fetched in [by_name().offset(2), by_name().param("search", "icy")] {
        assert_eq!(kind(rig.run(rig.store.query(never_fetched))), ErrorKind::Offline);
    }
}

#[test]
fn scenario_40_offline_an_uncached_record_is_not_reported_as_missing() {
    let rig = Rig::new();
    rig.server.set_offline(true);

    assert_eq!(rig.run(rig.store.find(mars())).unwrap().name, "Mars");
    for uncached in [Planet::by_id("pluto"), Planet::by_key(Planet::SLUG, "pluto")] {
        assert_eq!(kind(rig.run(rig.store.find(&uncached))), ErrorKind::Offline);
        assert_eq!(kind(rig.run(rig.store.query(&uncached))), ErrorKind::Offline);
    }
}

#[test]
fn scenario_40_only_silence_and_server_trouble_fall_back_to_the_cache() {
    use ErrorKind::{Forbidden, Invalid, Offline, RateLimited, Server, Unauthorized};

    let rig = Rig::new();
    let ask = |status, kind| {
        rig.server.next_read(Script::reject(http_error(status, kind)));
        rig.run(rig.store.query(by_name())).map(|planets| planets.origin()).map_err(|error| error.kind())
    };
    assert_eq!([ask(408, Offline), ask(429, RateLimited), ask(500, Server)], [Ok(Origin::Cache); 3]);
    for (status, kind) in [(400, Invalid), (401, Unauthorized), (403, Forbidden)] {
        assert_eq!(ask(status, kind), Err(kind));
    }
}

#[test]
fn scenario_60_a_push_is_confirmed_as_of_its_arrival_and_never_sent_back() {
    let mut rig = Rig::new();
    let older = slow_read(&rig);
    rig.run(rig.store.push(planet_record("mars", "Ares"))).unwrap();
    rig.run(older).unwrap();
    rig.settle();
    rig.restart();

    assert_eq!(planets_in(&rig.confirmed()), ["Ares", "Earth"]);
    assert_eq!(rig.sent(), NONE);
    assert_eq!(rig.fetch(mars()).unwrap().name, "Mars", "a later read wins");
}

#[test]
fn scenario_60_a_push_that_changes_nothing_wakes_no_live_query() {
    let rig = Rig::new();
    let mut live = rig.store.live(by_name()).unwrap();
    rig.run(rig.store.push(solar_system())).unwrap();
    assert!(live.try_changed().is_none());

    rig.run(rig.store.push(planet_record("mars", "Ares"))).unwrap();
    assert!(live.try_changed().is_some());
    assert_eq!(names(&live.get()), ["Ares", "Earth"]);
}

#[test]
fn equal_reads_in_flight_share_one_request() {
    let rig = Rig::new();
    let answer = rig.hold_read();
    let reads = [(); 3].map(|()| rig.start(|store| async move { store.query(by_name()).await }));
    assert_eq!(names(&rig.fetch(by_name().limit(1))), ["Earth"]);
    rig.release(answer);

    assert_eq!(reads.map(|read| rig.run(read).unwrap().len()), [2; 3]);
    assert_eq!(rig.reads(), 2);
    rig.fetch(by_name());
    assert_eq!(rig.reads(), 1, "an answer that has come is not shared");
}

#[test]
fn a_read_asked_after_a_write_shares_no_older_request() {
    let rig = Rig::new();
    let _older = slow_read(&rig);
    rig.update(rename(mars(), "Ares"));

    assert_eq!(names(&rig.fetch(by_name().include(Planet::MOONS))), ["Ares", "Earth"]);
    assert_eq!(rig.reads(), 2);
}

#[test]
fn reads_do_not_queue_behind_writes() {
    let (rig, arrival) = (Rig::new(), Latch::new());
    rig.server.next_write(Script::serve().arrives_after(arrival.opened()));
    rig.update(rename(mars(), "Ares"));

    let planets = rig.fetch(by_name());
    assert_eq!((names(&planets), planets.origin()), (vec!["Ares", "Earth"], Origin::Server));
}
