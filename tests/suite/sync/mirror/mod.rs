//! Stores that are connected to each other.

mod convergence;
mod forwarding;
mod topologies;

use std::collections::BTreeMap;

use orbit_core::prelude::*;
use orbit_core::record::IncludeId;
use orbit_core::store::{ChangeFeed, ChangeOrigin, Connection};
use orbit_core::testing::Script;

use crate::support::*;

/// An empty store with no server, on the rig's clock.
fn plain(rig: &Rig) -> Store {
    rig.open(local_store())
}

fn one_way(from: &Store, to: &Store) -> Connection {
    from.connect(to).open().unwrap()
}

fn both_ways(first: &Store, second: &Store) -> Connection {
    first.connect(second).both_ways().open().unwrap()
}

/// Every record of a store, by its id.
fn picture(store: &Store) -> BTreeMap<String, serde_json::Value> {
    let view = store.cache();
    view.all_rows().map(|row| (row.id().describe(), row.to_record().to_json(IncludeId::Yes))).collect()
}

fn name_of_mars(store: &Store) -> String {
    store.cache().get(mars(), Planet::NAME).unwrap()
}

fn origins(feed: &mut ChangeFeed) -> Vec<ChangeOrigin> {
    std::iter::from_fn(|| feed.try_recv()).map(|change| change.unwrap().origin()).collect()
}

#[test]
fn scenario_61_a_mirror_has_all_that_the_store_shows_and_sends_nothing() {
    let (rig, other, venus) = (Rig::new(), Rig::unfetched(|_| {}), new_planet("Venus"));
    let _connection = one_way(&rig.store, &other.store);
    let is_mirrored = || {
        other.idle();
        assert_eq!(picture(&other.store), picture(&rig.store));
    };
    is_mirrored();
    rig.outbox().pause();
    let edits = [
        add(&venus).link(luna(), Moon::PLANET, &venus.id),
        Transform::new().replace(&venus.id, Planet::MOONS, [phobos(), luna()]),
        remove(&venus.id),
        rename(Planet::by_id("ceres"), "Ceres"),
    ];
    for edit in edits {
        rig.update(edit);
        is_mirrored();
    }
    while rig.run(rig.store.undo()).unwrap().is_some() {
        is_mirrored();
    }
    other.settle();
    assert_eq!(other.sent(), NONE);
}

#[test]
fn a_record_made_offline_gets_its_id_in_the_mirror_too_and_keeps_it_over_a_restart() {
    let (rig, mut other, venus) = (Rig::new(), Rig::unfetched(|_| {}), new_planet("Venus"));
    let _connection = both_ways(&rig.store, &other.store);
    rig.outbox().pause();
    rig.update(add(&venus).link(luna(), Moon::PLANET, &venus.id));
    other.idle();
    assert_eq!((other.view().contains(&venus.id), other.view().remote_id(&venus.id)), (true, None));

    rig.resume();
    other.idle();
    other.restart();
    assert_eq!(other.planet(Planet::by_id("1")).id, venus.id);
    assert_eq!(picture(&other.store), picture(&rig.store));
    assert_eq!((rig.sent().len(), other.sent().len()), (2, 0));
}

#[test]
fn a_record_that_the_mirror_has_fetched_before_its_creator_knows_the_id_ends_as_one() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    let mirror = rig.open(rig.server.store());
    let _connection = both_ways(&rig.store, &mirror);
    let answer = rig.hold_write(Script::serve());
    rig.update(add(&venus));
    rig.run(mirror.find(Planet::by_id("1"))).unwrap();
    rig.release(answer);

    for store in [&rig.store, &mirror] {
        assert_eq!(planets_in(&store.cache()), ["Earth", "Mars", "Venus"]);
        assert_eq!(store.cache().remote_id(&venus.id).as_deref(), Some("1"));
    }
}

#[test]
fn a_connection_that_lags_loses_nothing_not_even_what_is_unloaded_meanwhile() {
    let rig = Rig::new();
    let (store, mirror) = (plain(&rig), plain(&rig));
    let connection = one_way(&store, &mirror);
    for number in 0..3_000 {
        store.apply(rename(Planet::by_id((number % 1_500).to_string()), &format!("Planet {number}"))).unwrap();
    }
    store.unload(Planet::by_id("7")).unwrap();
    store.apply(rename(mars(), "Mars")).unwrap();
    assert!(mirror.cache().is_empty());

    rig.run(connection.flush()).unwrap();
    assert_eq!((mirror.cache().len(), name_of_mars(&mirror)), (1_501, "Mars".into()));
    assert_eq!(mirror.cache().get(Planet::by_id("7"), Planet::NAME).unwrap(), "Planet 1507");
}

#[test]
fn a_record_that_the_mirror_has_unloaded_comes_back_whole_when_it_changes() {
    let rig = Rig::new();
    let mirror = plain(&rig);
    let _connection = both_ways(&rig.store, &mirror);
    mirror.unload(mars()).unwrap();
    rig.update(weigh(mars(), 2));

    assert_eq!(picture(&mirror), picture(&rig.store));
}

#[test]
fn dropping_the_handle_delivers_what_came_before_and_nothing_after() {
    let rig = Rig::new();
    let mirror = plain(&rig);
    let connection = one_way(&rig.store, &mirror);
    rig.store.apply(rename(mars(), "Ares")).unwrap();
    drop(connection);
    rig.update(rename(mars(), "Red"));
    assert_eq!(name_of_mars(&mirror), "Ares");

    let _again = one_way(&rig.store, &mirror);
    assert_eq!(name_of_mars(&mirror), "Red");
}

#[test]
fn a_filter_passes_a_record_whole_when_it_enters_and_its_last_change_when_it_leaves() {
    let rig = Rig::new();
    let mirror = plain(&rig);
    let is_heavy = |row: orbit_core::Row<'_>| row.value(Planet::MASS_KG).and_then(|mass| mass.as_f64()) > Some(5.0);
    let _connection = rig.store.connect(&mirror).filter(is_heavy).open().unwrap();
    assert_eq!((planets_in(&mirror.cache()), mirror.cache().len()), (vec!["Earth".into()], 1));

    rig.update(weigh(mars(), 9));
    assert_eq!(mirror.cache().find(mars()).unwrap(), rig.planet(mars()));
    rig.update(weigh(mars(), 2));
    rig.update(rename(mars(), "Ares"));
    let left = mirror.cache().find(mars()).unwrap();
    assert_eq!((left.name.as_str(), left.mass_kg), ("Mars", Some(2.0)));

    rig.update(weigh(mars(), 8).remove(earth()));
    assert_eq!((planets_in(&mirror.cache()), mirror.cache().len()), (vec!["Ares".into()], 1));
}

#[test]
fn a_store_with_fewer_models_and_fields_gets_those_that_it_has() {
    #[derive(Model)]
    struct Planet {
        id: Id<Planet>,
        #[attr]
        name: String,
    }
    let rig = Rig::new();
    let small = rig.open(Store::builder().model::<Planet>());
    let _connection = both_ways(&rig.store, &small);
    rig.update(weigh(mars(), 2).link(luna(), Moon::PLANET, mars()));
    small.apply(Transform::new().set(Planet::by_id("mars"), Planet::NAME, "Ares")).unwrap();
    rig.idle();

    let ours = rig.planet(mars());
    assert_eq!((small.cache().len(), ours.name.as_str(), ours.mass_kg, ours.moons.len()), (2, "Ares", Some(2.0), 2));
}

#[test]
fn a_slow_answer_does_not_undo_what_another_store_has_said_since() {
    let rig = Rig::new();
    let other = plain(&rig);
    let _connection = both_ways(&rig.store, &other);
    let answer = rig.hold_read();
    drop(rig.start(|store| async move { store.find(mars()).await }));
    other.apply(rename(mars(), "Ares")).unwrap();
    rig.idle();
    rig.release(answer);

    assert_eq!([&rig.store, &other].map(name_of_mars), ["Ares", "Ares"]);
}

#[test]
fn a_connection_ends_with_either_store_and_keeps_neither_open() {
    let rig = Rig::new();
    let mirror = plain(&rig);
    let connection = both_ways(&rig.store, &mirror);
    let mut feed = mirror.changes();
    drop(mirror);
    rig.update(rename(mars(), "Ares"));

    assert!(rig.run(feed.recv()).is_none());
    assert_eq!(kind(rig.run(connection.flush())), ErrorKind::Closed);
    assert_eq!(kind(rig.store.connect(&rig.store.clone()).open()), ErrorKind::Config);
    rig.close();
    assert_eq!(kind(rig.store.connect(&plain(&rig)).open()), ErrorKind::Closed);
}
