//! The cache's lists agree with the server's last answers to them.

use orbit_core::prelude::*;
use orbit_core::query::{RawQuery, Target};
use orbit_core::record::{Payload, Record, RecordId};
use orbit_core::source::Outcome;
use orbit_core::testing::Script;

use crate::support::pages::count_pages;
use crate::support::*;

fn by_name() -> Query<Planet> {
    Planet::all().sort(Planet::NAME.asc())
}

fn light() -> Query<Planet> {
    by_name().filter(Planet::MASS_KG.lt(10.0))
}

fn listing(records: impl IntoIterator<Item = Record>) -> Script {
    Script::answer(Outcome::Accepted(Payload::new(records)))
}

fn only_earth() -> Script {
    listing([planet_record("earth", "Earth")])
}

/// Checks a list in every way of reading it that makes no request, and again after a crash.
#[track_caller]
fn assert_everywhere(rig: &mut Rig, query: &Query<Planet>, expected: &[&str]) {
    for _ in 0..2 {
        rig.reads();
        assert_eq!(names(&rig.store.live(query).unwrap().get()), expected, "live");
        assert_eq!(names(&rig.view().query(query).unwrap()), expected, "the view");
        assert_eq!(names(&rig.fetch(query.clone().policy(FetchPolicy::CacheFirst))), expected, "cache first");
        assert_eq!(rig.reads(), 0);
        rig.server.set_offline(true);
        assert_eq!(names(&rig.fetch(query)), expected, "offline");
        rig.crash();
    }
    rig.server.set_offline(false);
}

#[test]
fn scenario_33_a_deleted_record_is_gone_by_the_time_that_the_call_returns() {
    let mut rig = Rig::new();
    let (mut all, mut narrower) = (rig.store.live(by_name()).unwrap(), rig.store.live(light()).unwrap());
    rig.server.apply(remove(mars())).unwrap();

    assert_eq!(names(&rig.run(rig.store.query_all(by_name())).unwrap()), ["Earth"]);
    assert_eq!((all.try_changed().unwrap().removed.len(), narrower.get().len()), (1, 1));
    assert!(!rig.view().contains(mars()));
    assert_eq!(moons_in(&rig.view()), ["Luna", "Phobos"], "nothing cascades");
    assert_everywhere(&mut rig, &by_name(), &["Earth"]);
}

#[test]
fn scenario_33_a_fresh_answer_and_a_refresh_and_a_walk_agree_too() {
    let mut rig = Rig::new();
    rig.restart_with(|builder| builder.fresh_for(HOUR));
    rig.server.ingest(vec![planet_record("venus", "Venus"), planet_record("pluto", "Pluto")]).unwrap();
    rig.server.apply(remove(mars())).unwrap();
    rig.fetch(by_name());
    rig.reads();
    assert_eq!((names(&rig.fetch(by_name())), rig.reads()), (vec!["Earth", "Pluto", "Venus"], 0));

    rig.settle();
    rig.server.apply(remove(Planet::by_id("pluto"))).unwrap();
    rig.fetch(by_name().policy(FetchPolicy::CacheAndRefresh));
    rig.idle();
    assert!(!rig.view().contains(Planet::by_id("pluto")));

    rig.server.ingest(planet_record("ceres", "Ceres")).unwrap();
    rig.server.apply(remove(Planet::by_id("venus"))).unwrap();
    rig.run(count_pages(rig.store.pages(by_name().limit(1)))).unwrap();
    assert_eq!(planets_in(&rig.view()), ["Ceres", "Earth"]);
}

#[test]
fn scenario_33_a_record_that_left_the_filter_is_not_deleted() {
    let mut rig = Rig::new();
    rig.outbox().pause();
    rig.update(rename(mars(), "Ares"));
    rig.server.apply(weigh(mars(), 50)).unwrap();

    assert_eq!(names(&rig.fetch(light())), ["Earth"]);
    assert_eq!(planets_in(&rig.view()), ["Ares", "Earth"]);
    assert_eq!((rig.planet(mars()).mass_kg, moons_in(&rig.view()).len()), (Some(50.0), 2));
    rig.resume();
    assert_eq!(rig.sent(), ["update planet/mars name=Ares"]);
    assert_everywhere(&mut rig, &light(), &["Earth"]);
}

#[test]
fn scenario_33_a_record_leaves_though_the_server_cannot_be_asked_why() {
    let mut rig = Rig::new();
    rig.server.apply(weigh(mars(), 50)).unwrap();
    rig.server.next_read(Script::serve());
    rig.server.next_read(Script::offline());
    rig.fetch(light());
    assert_everywhere(&mut rig, &light(), &["Earth"]);
    assert_eq!(planets_in(&rig.view()), ["Earth", "Mars"], "other lists keep it");

    // It joins again once it is seen to have left and come back.
    assert_eq!(rig.fetch(mars().policy(FetchPolicy::CacheFirst)).unwrap().mass_kg, Some(50.0));
    rig.run(rig.store.push(planet_record("mars", "Mars").with_attribute("mass_kg", 2))).unwrap();
    assert_eq!(names(&rig.view().query(light()).unwrap()), ["Earth", "Mars"]);
}

#[test]
fn scenario_33_a_record_that_the_server_hides_from_one_list_stays_in_others() {
    let mut rig = Rig::new();
    rig.server.next_read(only_earth());
    rig.fetch(by_name());
    assert_everywhere(&mut rig, &by_name(), &["Earth"]);
    assert_eq!(names(&rig.view().query(light()).unwrap()), ["Earth", "Mars"]);

    rig.reads();
    rig.server.next_read(only_earth());
    rig.fetch(by_name());
    assert_eq!(rig.reads(), 1, "it is not asked about twice");
    rig.fetch(by_name());
    assert_everywhere(&mut rig, &by_name(), &["Earth", "Mars"]);
}

#[test]
fn scenario_33_a_record_with_unsent_edits_never_disappears() {
    let mut rig = Rig::new();
    rig.outbox().pause();
    let entry = rig.update(rename(mars(), "Ares")).entry();
    rig.server.apply(remove(mars())).unwrap();
    assert_eq!(names(&rig.fetch(by_name())), ["Ares", "Earth"]);
    assert_eq!((planets_in(&rig.view()).len(), rig.store.status().failed), (2, 0));

    rig.restart();
    rig.outbox().pause();
    assert_eq!(planets_in(&rig.view()), ["Ares", "Earth"]);
    rig.outbox().discard(entry).unwrap();
    rig.idle();
    assert_everywhere(&mut rig, &by_name(), &["Earth"]);
}

#[test]
fn scenario_33_rows_that_lack_the_filtered_field_are_the_lists_members() {
    let mut rig = Rig::unfetched(|_| {});
    let mut shown = rig.store.live(light()).unwrap();
    rig.server.next_read(listing([planet_record("earth", "Earth"), planet_record("mars", "Mars")]));
    rig.fetch(light());
    assert_eq!(names(&shown.get()), ["Earth", "Mars"]);
    assert_everywhere(&mut rig, &light(), &["Earth", "Mars"]);

    rig.server.apply(remove(mars())).unwrap();
    rig.server.next_read(only_earth());
    rig.fetch(light());
    assert_eq!(planets_in(&rig.view()), ["Earth"]);
    rig.outbox().pause();
    rig.update(weigh(earth(), 50));
    assert!(rig.view().query(light()).unwrap().is_empty(), "an edit can still take a member out");
}

#[test]
fn scenario_33_a_part_or_a_parameter_proves_nothing_about_other_lists() {
    let mut withheld = Payload::from(planet_record("earth", "Earth"));
    withheld.omitted.push(RecordId::new("planet", "venus"));
    let mut counted = Payload::from(planet_record("earth", "Earth"));
    counted.total = Some(2);
    for (query, script) in [
        (by_name().limit(1), only_earth()),
        (by_name().offset(1), only_earth()),
        (by_name().param("near", "sol"), only_earth()),
        (by_name().option("url", "planets/inner"), only_earth()),
        (by_name(), Script::answer(Outcome::Accepted(withheld))),
        (by_name(), Script::answer(Outcome::Accepted(counted))),
    ] {
        let rig = Rig::new();
        rig.server.next_read(script);
        assert_eq!(names(&rig.fetch(&query)), ["Earth"]);
        assert_eq!((planets_in(&rig.view()).len(), rig.reads()), (2, 1), "{query:?}");
    }
}

#[test]
fn a_first_page_from_the_cache_is_the_servers_until_the_cache_knows_more() {
    let mut rig =
        Rig::with(|server| server.ingest(vec![planet_record("v", "Venus"), planet_record("w", "Wolf")]).unwrap());
    let page = by_name().limit(2).policy(FetchPolicy::CacheFirst);
    rig.server.apply(remove(mars())).unwrap();
    rig.fetch(&page);
    rig.restart();
    let again = rig.fetch(&page);
    assert_eq!((names(&again), again.is_partial(), again.total()), (vec!["Earth", "Venus"], true, Some(3)));
    rig.update(add(&new_planet("Ceres")));
    assert_eq!(names(&rig.fetch(&page)), ["Ceres", "Earth"]);
}

#[test]
fn scenario_33_what_is_asked_about_missing_records_is_bounded() {
    let many = || (0..500).map(|number| planet_record(&number.to_string(), "Asteroid"));
    let mut rig = Rig::with(|server| server.ingest(Vec::from_iter(many())).unwrap());
    rig.server.apply(many().fold(Transform::new(), |all, record| all.remove(record.id()))).unwrap();
    rig.fetch(by_name());
    assert_eq!(rig.reads(), 11);
    assert_everywhere(&mut rig, &by_name(), &["Earth", "Mars"]);
    assert_eq!(rig.view().len(), 4, "those that were not asked for are unloaded");
}

#[test]
fn scenario_33_many_records_that_a_list_hides_stay_in_theirs_and_are_asked_about_in_turn() {
    let many = (0..25).map(|number| planet_record(&number.to_string(), "Asteroid").with_attribute("mass_kg", 99));
    let mut rig = Rig::with(|server| server.ingest(Vec::from_iter(many)).unwrap());
    let heavy = by_name().filter(Planet::MASS_KG.gt(50.0));
    rig.fetch(&heavy);
    let mut asked_about = 0;
    for _ in 0..5 {
        rig.reads();
        rig.server.next_read(listing([planet_record("earth", "Earth"), planet_record("mars", "Mars")]));
        rig.run(rig.store.query_all(by_name())).unwrap();
        asked_about += rig.reads() - 1;
        assert_everywhere(&mut rig, &heavy, &["Asteroid"; 25]);
    }
    assert_eq!(asked_about, 25);
    assert_everywhere(&mut rig, &by_name(), &["Earth", "Mars"]);
}

#[test]
fn scenario_33_a_walk_counts_as_one_answer_however_long_it_is() {
    let page = |numbers: std::ops::Range<u32>, is_last: bool| {
        let mut page = Payload::new(numbers.clone().map(|number| planet_record(&number.to_string(), "Asteroid")));
        (page.partial, page.next) = (true, (!is_last).then(|| numbers.end.to_string()));
        Script::answer(Outcome::Accepted(page))
    };
    let rig = Rig::unfetched(|_| {});
    for end in [3_000, 2_999] {
        [page(0..2_500, false), page(2_500..end, true)].into_iter().for_each(|page| rig.server.next_read(page));
        rig.run(rig.store.query_all(light())).unwrap();
        assert_eq!(rig.view().count(light()).unwrap(), end as usize);
    }
    rig.server.next_read(page(0..25, true));
    rig.fetch(light().limit(25));
    assert_eq!(rig.view().count(light()).unwrap(), 2_999);
}

#[test]
fn scenario_33_a_sorted_to_many_unlinks_a_member_that_may_then_come_back() {
    let (rig, moons) = (Rig::new(), earth().related(Planet::MOONS).sort(Moon::NAME.asc()));
    rig.server.apply(Transform::new().link(luna(), Moon::PLANET, mars())).unwrap();
    assert!(rig.fetch(&moons).is_empty() && rig.planet(earth()).moons.ids().is_empty());
    rig.update(Transform::new().link(luna(), Moon::PLANET, earth()));
    assert_eq!(rig.view().count(&moons).unwrap(), 1);
}

#[test]
fn scenario_33_a_remembered_page_loses_the_records_that_have_left_its_list() {
    let (rig, second) = (Rig::new(), light().offset(1).policy(FetchPolicy::CacheFirst));
    assert_eq!(names(&rig.fetch(&second)), ["Mars"]);
    rig.server.apply(weigh(mars(), 50)).unwrap();
    rig.fetch(light());
    assert!(rig.fetch(&second).is_empty());
}

#[test]
fn scenario_38_a_list_from_the_cache_is_partial_unless_the_server_has_given_all_of_it() {
    let rig = Rig::unfetched(|_| {});
    let is_partial =
        |query: Query<Planet>| rig.run(rig.store.query_all(query.policy(FetchPolicy::CacheOnly))).unwrap().is_partial();
    rig.fetch(by_name().limit(1));
    assert!(is_partial(by_name()));
    rig.fetch(light());
    assert!(is_partial(by_name()) && !is_partial(light().filter(Planet::NAME.eq("Mars"))));
    rig.store.unload(mars()).unwrap();
    assert!(is_partial(light()));
}

#[test]
fn scenario_33_a_404_from_a_server_with_no_urls_for_records_deletes_nothing() {
    let rig = Rig::new();
    rig.server.apply(weigh(mars(), 50)).unwrap();
    rig.server.on_read(|query: &RawQuery| match query.target {
        Target::Record(_) => Script::reject(http_error(404, ErrorKind::NotFound)),
        _ => Script::serve(),
    });
    assert_eq!(names(&rig.fetch(light())), ["Earth"]);
    rig.server.apply(weigh(earth(), 50)).unwrap();
    assert!(rig.fetch(light()).is_empty());
    assert_eq!(planets_in(&rig.view()), ["Earth", "Mars"]);
}

#[test]
fn scenario_33_a_list_that_is_empty_for_want_of_a_login_hides_nothing() {
    let rig = Rig::new();
    rig.server.next_read(listing([]));
    rig.server.on_read(|_| Script::reject(http_error(401, ErrorKind::Unauthorized)));
    assert_eq!(kind(rig.run(rig.store.query(by_name()))), ErrorKind::Unauthorized);
    assert_eq!(planets_in(&rig.view()), ["Earth", "Mars"]);

    // One record that has turned private is no such sign.
    rig.server.next_read(only_earth());
    rig.fetch(by_name());
    assert_eq!(planets_in(&rig.view()), ["Earth"]);
}

#[test]
fn scenario_33_a_slow_answer_and_a_newer_list_leave_each_other_alone() {
    let rig = Rig::unfetched(|_| {});
    let slow = rig.hold_read();
    let older = rig.start(|store| async move { store.query(light()).await });
    rig.server.apply(remove(mars())).unwrap();
    rig.fetch(by_name());
    rig.release(slow);
    rig.run(older).unwrap();
    assert_eq!(planets_in(&rig.view()), ["Earth"]);

    let slow = rig.hold_read();
    let older = rig.start(|store| async move { store.query(by_name()).await });
    rig.update(add(&new_planet("Venus")));
    rig.release(slow);
    assert_eq!(names(&rig.run(older).unwrap()), ["Earth", "Venus"]);
    assert_eq!(planets_in(&rig.view()), ["Earth", "Venus"]);
}

#[test]
fn a_new_record_that_gets_a_missing_ones_id_is_listed() {
    let rig = Rig::with(|server| server.ingest(planet_record("7", "Vulcan")).unwrap());
    rig.server.apply(remove(Planet::by_id("7"))).unwrap();
    rig.server.next_read(Script::serve());
    rig.server.next_read(Script::offline());
    rig.fetch(by_name());
    rig.server.set_next_id(7);
    rig.update(add(&new_planet("Venus")));
    assert_eq!(planets_in(&rig.view()), ["Earth", "Mars", "Venus"]);
}

#[test]
fn cache_first_asks_again_for_what_has_been_unloaded() {
    let unloads: [fn(&Store); 3] = [
        |store| store.unload_model("planet").unwrap(),
        |store| _ = store.evict([earth()]).unwrap(),
        |store| store.unload(phobos()).unwrap(),
    ];
    for query in [by_name(), light(), by_name().offset(1), by_name().param("near", "sol")] {
        for unload in unloads {
            let (mut rig, query) = (Rig::new(), query.clone().include(Planet::MOONS).policy(FetchPolicy::CacheFirst));
            let before = rig.fetch(&query);
            unload(&rig.store);
            rig.restart();
            rig.reads();
            assert_eq!((rig.fetch(&query).ids(), rig.reads()), (before.ids(), 1), "{query:?}");
        }
    }
}

#[test]
fn an_unload_of_other_records_leaves_an_answer_in_force() {
    let (rig, query) = (Rig::new(), by_name().filter(Planet::MASS_KG.gt(5.0)).policy(FetchPolicy::CacheFirst));
    rig.fetch(&query);
    rig.store.unload(mars()).unwrap();
    rig.reads();
    assert_eq!((names(&rig.fetch(&query)), rig.reads()), (vec!["Earth"], 0));
}
