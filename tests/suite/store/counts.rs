//! `Store::count`.

use orbit_core::Result;
use orbit_core::cache::Origin;
use orbit_core::prelude::*;
use orbit_core::record::{Payload, RecordId, Relationship};
use orbit_core::source::Outcome;
use orbit_core::store::Scope;
use orbit_core::testing::Script;

use crate::support::*;

/// A server with 50 planets, of which every fifth is called Rock and has a moon.
fn rig() -> Rig {
    let planets = (1..=50).map(|number| {
        let moon = (number % 5 == 0).then(|| RecordId::new("moon", number / 5));
        planet_record(&number.to_string(), if moon.is_some() { "Rock" } else { "Gas" })
            .with_relationship("moons", Relationship::many(moon))
    });
    let moons = (1..=10).map(|number| moon_record(&number.to_string(), "Moon", &(number * 5).to_string()));
    let server = fixture_of(planets.chain(moons));
    server.set_page_size(20);
    Rig::against(server)
}

fn rocks() -> Query<Planet> {
    Planet::all().filter(Planet::NAME.eq("Rock"))
}

fn count<M: Model>(rig: &Rig, query: Query<M>) -> (usize, bool, Origin) {
    let count = rig.run(rig.store.count(query)).unwrap();
    (count.get(), count.is_exact(), count.origin())
}

#[test]
fn it_asks_for_one_record_and_the_total() {
    let rig = rig();
    assert_eq!(
        count(&rig, rocks().sort(Planet::NAME.asc().ignore_case()).include(Planet::MOONS)),
        (10, true, Origin::Server)
    );
    let reads = rig.server.take_reads();
    assert!(
        matches!(&reads[..], [read] if read.page.limit == Some(1) && read.sorts.is_empty() && read.includes.is_empty())
    );
    assert_eq!(count(&rig, Planet::all().offset(45).limit(10)).0, 5);
    assert_eq!(count(&rig, planet("5").related(Planet::MOONS)).0, 1);
}

#[test]
fn with_no_total_or_with_a_closure_it_reads_every_page() {
    let rig = rig();
    rig.server.next_read(Script::answer(Outcome::Accepted(Payload::new([planet_record("1", "Gas")]))));
    assert_eq!((count(&rig, Planet::all()), rig.reads()), ((50, true, Origin::Server), 4));
    assert_eq!(count(&rig, Planet::all().filter(Filter::local(|planet: &Planet| planet.name == "Gas"))).0, 40);
}

#[test]
fn unsent_edits_count_online_and_offline() -> Result<()> {
    let mut rig = rig();
    rig.fetch(Planet::all().include(Planet::MOONS));
    rig.outbox().pause();
    rig.update(add(&new_planet("Rock")).add(&new_planet("Rock")).add(&new_planet("Gas")));
    rig.update(rename(planet("1"), "Rock").then(rename(planet("10"), "Gas")).remove(planet("5")));
    let all = |rig: &Rig| {
        [count(rig, rocks()), count(rig, Planet::all()), count(rig, Moon::all()), count(rig, moons_of_rocks())]
    };
    assert_eq!(all(&rig), [11, 52, 9, 8].map(|count| (count, true, Origin::Server)));

    rig.server.set_offline(true);
    rig.restart();
    assert_eq!(all(&rig), [11, 52, 9, 8].map(|count| (count, true, Origin::Cache)));
    Ok(())
}

#[test]
fn offline_it_says_when_it_has_counted_only_a_part() {
    let rig = rig();
    rig.fetch(Planet::all());
    rig.server.set_offline(true);
    assert_eq!(count(&rig, rocks()), (4, false, Origin::Cache));
    assert_eq!(kind(rig.run(rig.store.count(rocks().policy(FetchPolicy::ServerOnly)))), ErrorKind::Offline);
    assert_eq!(kind(rig.run(rig.store.count(rocks().param("near", "sun")))), ErrorKind::Offline);

    rig.server.set_offline(false);
    rig.run(rig.store.query_all(Planet::all())).unwrap();
    rig.server.set_offline(true);
    assert_eq!(count(&rig, rocks()), (10, true, Origin::Cache));
}

#[test]
fn a_write_that_the_total_may_already_count_is_never_passed_off_as_exact() {
    let rig = rig();
    let latch = rig.hold_write(Script::serve());
    rig.update(add(&new_planet("Rock")));
    let (value, is_exact, _) = count(&rig, rocks());
    assert!(!is_exact && value >= 11);
    rig.release(latch);
    assert_eq!(count(&rig, rocks()), (11, true, Origin::Server));

    rig.add_in_doubt(&new_planet("Rock"));
    rig.settle();
    assert!(!count(&rig, rocks()).1);
}

#[test]
fn a_write_that_is_accepted_meanwhile_has_it_ask_again() {
    let rig = rig();
    let latch = rig.hold_read();
    let counting = rig.start(|store| async move { store.count(rocks()).await });
    rig.confirm(add(&new_planet("Rock"))).unwrap();
    rig.release(latch);
    let count = rig.run(counting).unwrap();
    assert_eq!((count.to_string(), count.is_exact()), ("11".into(), true));
}

#[test]
fn a_replica_and_a_cache_that_has_the_answer_spare_the_request() -> Result<()> {
    let rig = rig();
    let cache_first = || rocks().policy(FetchPolicy::CacheFirst);
    assert_eq!(
        [count(&rig, cache_first()), count(&rig, cache_first())],
        [(10, true, Origin::Server), (10, true, Origin::Cache)]
    );
    let replica = rig.store.replicate(Scope::new("moons", Moon::all()))?;
    rig.run(replica.refresh())?;
    rig.server.take_reads();
    assert_eq!(
        (count(&rig, Moon::all().filter(Moon::PLANET.eq(planet("5")))), rig.reads()),
        ((1, true, Origin::Cache), 0)
    );
    Ok(())
}

#[test]
fn a_live_aggregate_follows_fetches_and_edits() -> Result<()> {
    let rig = rig();
    let mut names = rig.store.live_aggregate(Planet::all().group_by(Planet::NAME))?;
    rig.run(rig.store.query_all(Planet::all()))?;
    rig.update(rename(planet("1"), "Ice"));
    assert_eq!(names.get()?, [("Gas".into(), 39), ("Ice".into(), 1), ("Rock".into(), 10)]);
    Ok(())
}

fn moons_of_rocks() -> Query<Moon> {
    Moon::all().filter(Moon::PLANET.then(Planet::NAME).eq("Rock"))
}

#[test]
fn a_wider_list_answers_only_if_it_has_what_the_filters_read() -> Result<()> {
    let rig = rig();
    rig.run(rig.store.query_all(Moon::all()))?;
    rig.run(rig.store.query_all(Planet::all().only(Planet::MASS_KG)))?;
    rig.server.set_offline(true);
    assert_eq!([count(&rig, rocks()), count(&rig, moons_of_rocks())], [(0, false, Origin::Cache); 2]);
    assert!(rig.fetch(moons_of_rocks()).is_partial());
    assert_eq!(count(&rig, Moon::all().filter(Moon::NAME.eq("Moon"))), (10, true, Origin::Cache));

    rig.server.set_offline(false);
    assert_eq!(count(&rig, moons_of_rocks().policy(FetchPolicy::CacheFirst)), (10, true, Origin::Server));
    Ok(())
}

#[test]
fn the_newest_total_of_any_page_counts_and_outranks_an_older_whole_list() -> Result<()> {
    let rig = rig();
    rig.run(rig.store.query_all(Planet::all()))?;
    rig.server.ingest(Payload::new(["51", "52"].map(|id| planet_record(id, "Rock"))))?;
    rig.fetch(rocks().sort(Planet::NAME.asc()).limit(3));
    rig.server.set_offline(true);
    assert_eq!(count(&rig, rocks()), (12, true, Origin::Cache));
    assert!(rig.fetch(Planet::all()).is_partial());
    Ok(())
}

#[test]
fn a_total_is_kept_after_a_change_but_is_no_longer_exact() -> Result<()> {
    let changes: [fn(&Rig); 2] = [
        |rig| rig.confirm(add(&new_planet("Rock"))).unwrap(),
        |rig| rig.run(rig.store.push(Payload::new([]).deleting([RecordId::new("planet", "50")]))).unwrap(),
    ];
    for change in changes {
        let mut rig = rig();
        count(&rig, rocks());
        change(&rig);
        rig.server.set_offline(true);
        rig.restart();
        assert_eq!(count(&rig, rocks()), (10, false, Origin::Cache));
    }
    Ok(())
}

#[test]
fn an_unsent_edit_that_may_reach_uncached_records_makes_it_inexact() -> Result<()> {
    let is_exact_after = |edit: Transform, query: Query<Moon>| {
        let rig = rig();
        rig.run(rig.store.push(Payload::new([planet_record("10", "Rock")]))).unwrap();
        rig.outbox().pause();
        rig.update(edit);
        count(&rig, query).1
    };
    let (removal, no_moons) = (|| Transform::new().remove(planet("10")), Vec::<Ref<Moon>>::new());
    assert!(!is_exact_after(removal(), Moon::all()));
    assert!(!is_exact_after(rename(planet("10"), "Gas"), moons_of_rocks()));
    let emptying = || Transform::new().replace(planet("10"), Planet::MOONS, no_moons.clone());
    assert!(!is_exact_after(emptying(), Moon::all().filter(Moon::PLANET.eq(planet("10")))));
    assert!(!is_exact_after(emptying(), planet("10").related(Planet::MOONS).limit(5)));

    assert!(is_exact_after(rename(planet("10"), "Gas"), Moon::all().filter(Moon::PLANET.eq(planet("10")))));
    assert!(is_exact_after(Transform::new().set(planet("10"), Planet::MASS_KG, 1.0), moons_of_rocks()));
    Ok(())
}

#[test]
fn an_edited_record_that_the_server_no_longer_lists_is_not_taken_off_twice() -> Result<()> {
    let rig = rig();
    rig.run(rig.store.query_all(rocks()))?;
    rig.outbox().pause();
    rig.update(Transform::new().remove(planet("10")));
    rig.server.apply(Transform::new().remove(planet("10")))?;
    assert_eq!(rig.run(rig.store.query_all(rocks()))?.len(), 9);
    assert_eq!(count(&rig, rocks()).0, 9);
    Ok(())
}

#[test]
fn an_aggregate_does_not_take_what_is_not_loaded_for_null_or_empty() -> Result<()> {
    let rig = rig();
    rig.fetch(Planet::all().only(Planet::NAME));
    assert_eq!(kind(rig.store.cache().aggregate(Planet::all().group_by(Planet::ORDER))), ErrorKind::NotLoaded);
    let mut mass = rig.store.live_aggregate(Planet::all().sum(Planet::MASS_KG))?;
    rig.fetch(Moon::all());
    let mut moons = rig.store.live_aggregate(planet("5").related(Planet::MOONS).count())?;
    assert_eq!((kind(mass.get()), kind(moons.get())), (ErrorKind::NotLoaded, ErrorKind::NotLoaded));

    rig.fetch(Planet::all().include(Planet::MOONS));
    assert_eq!((mass.get()?, moons.get()?), (0.0, 1));
    Ok(())
}
