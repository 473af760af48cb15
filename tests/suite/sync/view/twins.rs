//! Reads that bring the record which a create in flight is making.

use allocation_counter::measure;
use futures_util::FutureExt;
use orbit_core::prelude::*;
use orbit_core::record::Payload;
use orbit_core::source::Outcome;
use orbit_core::testing::{Latch, Script};

use crate::support::*;

/// Queues a create, which the server applies at once and answers only when the latch is opened.
fn add_slowly<M: Model>(rig: &Rig, record: &M) -> Latch {
    let answer = rig.hold_write(Script::serve());
    rig.update(add(record));
    answer
}

/// Holds the next write on its way, so that the server does not have it.
fn hold_on_the_way(rig: &Rig) -> Latch {
    let arrival = Latch::new();
    rig.server.next_write(Script::serve().arrives_after(arrival.opened()));
    arrival
}

fn moon_of_mars(name: &str) -> Moon {
    Moon::builder().name(name).planet(mars()).build()
}

#[test]
fn scenario_12_a_fetch_does_not_wait_for_a_create_and_shows_its_record_once() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    let answer = add_slowly(&rig, &venus);
    rig.server.ingest(planet_record("pluto", "Pluto")).unwrap();

    let planets = rig.fetch(Planet::all().sort(Planet::NAME.asc()));
    assert_eq!(names(&planets), ["Earth", "Mars", "Pluto", "Venus"]);
    assert_eq!(planets[3].id, venus.id);
    assert!(planets.is_partial(), "the record that it left out may yet prove to be another");
    assert_eq!(planets_in(&rig.view()), ["Earth", "Mars", "Pluto", "Venus"]);

    rig.release(answer);
    assert_eq!(planets_in(&rig.view()), ["Earth", "Mars", "Pluto", "Venus"]);
    assert_eq!(rig.planet(planet("1")).id, venus.id);
}

#[test]
fn scenario_12_an_answer_without_a_twin_is_whole() {
    let rig = Rig::new();
    let _arrival = hold_on_the_way(&rig);
    rig.update(add(&new_planet("Venus")));
    rig.server.ingest(planet_record("pluto", "Pluto")).unwrap();

    let planets = rig.fetch(Planet::all().sort(Planet::NAME.asc()));
    assert_eq!((names(&planets), planets.is_partial()), (vec!["Earth", "Mars", "Pluto", "Venus"], false));
}

#[test]
fn scenario_12_a_page_and_a_walk_have_the_new_record_in_its_twins_place() {
    let (rig, jupiter) = (Rig::new(), new_planet("Jupiter"));
    let _answer = add_slowly(&rig, &jupiter);
    let by_name = || Planet::all().sort(Planet::NAME.asc()).limit(2);

    assert_eq!(names(&rig.fetch(by_name())), ["Earth", "Jupiter"]);
    let all = rig.run(rig.store.query_all(by_name())).unwrap();
    assert_eq!((names(&all), &all[1].id), (vec!["Earth", "Jupiter", "Mars"], &jupiter.id));
}

#[test]
fn scenario_12_a_twin_is_known_though_the_server_has_tidied_it() {
    let (rig, venus) = (Rig::new(), new_planet("  venus!"));
    let answer = add_slowly(&rig, &venus);
    rig.run(rig.store.push(planet_record("1", "Venus").with_attribute("order", 2))).unwrap();
    assert_eq!(planets_in(&rig.view()), ["  venus!", "Earth", "Mars"]);

    rig.release(answer);
    assert_eq!(rig.planet(planet("1")).id, venus.id);
}

#[test]
fn scenario_12_a_record_that_only_looked_alike_enters_once_the_create_has_its_outcome() {
    for script in [Script::reject(invalid_name()), Script::serve(), Script::offline()] {
        let rig = Rig::new();
        rig.server.ingest(vec![planet_record("other", "Venus"), moon_record("neith", "Neith", "other")]).unwrap();
        let answer = rig.hold_write(script);
        rig.update(add(&new_planet("Venus")));
        rig.fetch(Moon::all().include(Moon::PLANET));
        assert_eq!(planets_in(&rig.view()), ["Earth", "Mars", "Venus"]);

        rig.release(answer);
        assert_eq!(rig.view().count(Planet::all().filter(Planet::NAME.eq("Venus"))).unwrap(), 2);
        assert_eq!(remotes(rig.view().find(moon("neith")).unwrap().planet.id()), ["other"]);
    }
}

#[test]
fn scenario_12_a_to_many_that_only_names_the_twin_holds_the_new_record_once() {
    let (rig, deimos) = (Rig::new(), moon_of_mars("Deimos"));
    let answer = add_slowly(&rig, &deimos);

    assert_eq!(rig.fetch(mars()).unwrap().moons.len(), 2);
    assert_eq!(moon_names(&rig.fetch(mars().related(Planet::MOONS))), ["Phobos", "Deimos"]);
    rig.release(answer);
    assert_eq!(rig.planet(mars()).moons.len(), 2);
    assert_eq!(rig.view().find(moon("1")).unwrap().id, deimos.id);
}

#[test]
fn scenario_12_a_create_whose_caller_waits_keeps_its_handle() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    let (answer, id) = (rig.hold_write(Script::serve()), venus.id.clone());
    let creating = rig.start(|store| async move { store.create(venus).await });
    assert_eq!(names(&rig.fetch(Planet::all().sort(Planet::NAME.asc()))), ["Earth", "Mars"]);

    rig.release(answer);
    assert_eq!(rig.run(creating).unwrap().id, id);
    assert_eq!(planets_in(&rig.view()), ["Earth", "Mars", "Venus"]);
}

#[test]
fn scenario_12_only_a_find_of_the_twin_itself_waits() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    let answer = add_slowly(&rig, &venus);
    rig.server.ingest(planet_record("pluto", "Pluto")).unwrap();
    let mut find = rig.start(|store| async move { store.find(planet("1")).await });

    assert_eq!(rig.fetch(planet("pluto")).unwrap().name, "Pluto");
    assert!((&mut find).now_or_never().is_none());
    rig.release(answer);
    assert_eq!(rig.run(find).unwrap().id, venus.id);
}

#[test]
fn scenario_12_the_answer_to_one_create_does_not_bring_the_twin_of_another() {
    let rig = Rig::with(|server| server.set_max_concurrent_writes(2));
    let [deimos, phobetor] = ["Deimos", "Phobetor"].map(moon_of_mars);
    let slow = add_slowly(&rig, &deimos);
    let answer = Payload::from(moon_record("2", "Phobetor", "mars")).including([moon_record("1", "Deimos", "mars")]);
    rig.server.next_write(Script::serve_but_answer(Outcome::Accepted(answer)));
    rig.update(add(&phobetor));
    assert_eq!(moons_in(&rig.view()), ["Deimos", "Luna", "Phobetor", "Phobos"]);

    rig.release(slow);
    assert_eq!(rig.view().find(moon("1")).unwrap().id, deimos.id);
}

#[test]
fn scenario_57_finding_the_twins_of_a_large_batch_costs_what_it_holds() {
    let cost_of = |count: usize| {
        let (rig, answer) = (Rig::with(|server| server.set_batches(true)), Latch::new());
        rig.server.next_batch(Script::serve().returns_after(answer.opened()));
        let new = |number| Planet::builder().name(format!("P{number}")).classification("terrestrial").build();
        rig.update((0..count).fold(Transform::new(), |all, number| all.add(&new(number))));
        let cost = measure(|| assert_eq!(rig.fetch(Planet::all().sort(Planet::NAME.desc())).len(), count + 2));
        assert_eq!(rig.view().count(Planet::all()).unwrap(), count + 2);
        cost.count_total
    };
    assert!(cost_of(2_000) < 15 * cost_of(200));
}

#[test]
fn scenario_12_a_lookalike_is_listed_however_often_it_was_withheld() {
    let rig = Rig::new();
    rig.server.ingest(planet_record("other", "Venus")).unwrap();
    let arrival = hold_on_the_way(&rig);
    rig.update(add(&new_planet("Venus")));
    rig.fetch(Planet::all());
    rig.fetch(Planet::all());

    rig.release(arrival);
    assert_eq!(planets_in(&rig.view()), ["Earth", "Mars", "Venus", "Venus"]);
    assert!(!rig.view().query(Planet::all()).unwrap().is_partial());
}

#[test]
fn scenario_12_a_to_one_that_holds_a_lookalike_is_not_passed_off_as_the_servers() {
    let rig = Rig::with(|server| server.set_max_concurrent_writes(2));
    rig.server.ingest(planet_record("other", "Venus")).unwrap();
    rig.server.apply(Transform::new().link(luna(), Moon::PLANET, planet("other"))).unwrap();
    let (first, _second) = (hold_on_the_way(&rig), hold_on_the_way(&rig));
    rig.update(add(&new_planet("Venus")));

    assert!(rig.fetch(Moon::all().include(Moon::PLANET)).is_partial());
    let mut find = rig.start(|store| async move { store.find(luna().include(Moon::PLANET)).await });
    assert!((&mut find).now_or_never().is_none());
    // An answer cannot hold the record of a create that was sent after it came.
    rig.update(add(&new_planet("Venus")));
    rig.release(first);
    assert_eq!(remotes(rig.view().find(luna()).unwrap().planet.id()), ["other"]);
}

#[test]
fn scenario_12_a_withheld_member_gets_its_place_back() {
    let rig = Rig::new();
    rig.server.ingest(moon_record("theirs", "Unrelated", "mars")).unwrap();
    rig.server.apply(Transform::new().replace(mars(), Planet::MOONS, [moon("theirs"), phobos()])).unwrap();
    let answer = rig.hold_write(Script::reject(invalid_name()));
    let entry = rig.update(add(&moon_of_mars("Deimos"))).entry();
    rig.fetch(mars());

    rig.release(answer);
    rig.outbox().discard(entry).unwrap();
    assert_eq!(remotes(rig.planet(mars()).moons.ids()), ["theirs", "phobos"]);
}

#[test]
fn scenario_12_a_member_that_may_be_either_of_two_creates_waits_for_both() {
    for names in [["A", "B"], ["B", "A"]] {
        let rig = Rig::with(|server| server.set_max_concurrent_writes(2));
        let hold = |name| if name == "A" { rig.hold_write(Script::serve()) } else { hold_on_the_way(&rig) };
        let [first, second] = names.map(hold);
        let (_applied, late) = if names[0] == "A" { (first, second) } else { (second, first) };
        names.into_iter().for_each(|name| _ = rig.update(add(&moon_of_mars(name))));
        assert_eq!(rig.fetch(mars()).unwrap().moons.len(), 3);

        rig.release(late);
        assert_eq!(rig.planet(mars()).moons.len(), 3);
        assert_eq!(moon_names(&rig.fetch(Moon::all().sort(Moon::NAME.asc()))), ["A", "B", "Luna", "Phobos"]);
    }
}

#[test]
fn scenario_12_a_twin_is_known_though_the_server_has_made_its_slug_unique() {
    let rig = Rig::new();
    let _answer = add_slowly(&rig, &Planet::builder().name("Venus").slug("venus").build());
    rig.server.apply(Transform::new().set(planet("1"), Planet::SLUG, "venus-2")).unwrap();
    assert_eq!(names(&rig.fetch(Planet::all().sort(Planet::NAME.asc()))), ["Earth", "Mars", "Venus"]);
}

#[test]
fn scenario_12_an_older_lookalike_is_not_taken_for_the_twin_in_any_order() {
    for order in [Planet::ORDER.asc(), Planet::ORDER.desc()] {
        let rig = Rig::new();
        rig.server.ingest(planet_record("old", "Venus").with_attribute("order", 1)).unwrap();
        let answer = add_slowly(&rig, &Planet::builder().name("Venus").order(9).build());
        let called_venus = || Planet::all().filter(Planet::NAME.eq("Venus"));

        let list = rig.fetch(called_venus().sort(order));
        assert_eq!((list.len(), list[0].order, list.is_partial()), (1, Some(9), true));
        rig.release(answer);
        assert_eq!(rig.view().count(called_venus()).unwrap(), 2);
    }
}

#[test]
fn scenario_12_a_record_is_no_twin_for_a_shared_status_or_for_want_of_values() {
    let rig = Rig::with(|server| server.set_max_concurrent_writes(2));
    let voyager = rig.server.seed(&SpaceProbe::builder().name("Voyager").build()).unwrap();
    rig.server.ingest(planet_record("pluto", "Pluto").with_attribute("classification", "dwarf")).unwrap();
    let _arrivals = [hold_on_the_way(&rig), hold_on_the_way(&rig)];
    rig.update(add(&SpaceProbe::builder().build()));
    rig.update(add(&Planet::builder().name("Ceres").classification("dwarf").build()));

    assert_eq!(rig.fetch(voyager).unwrap().name.as_deref(), Some("Voyager"));
    assert_eq!(rig.fetch(planet("pluto")).unwrap().name, "Pluto");
}
