//! The change feed.

use allocation_counter::measure;
use futures_util::StreamExt;
use orbit_core::prelude::*;
use orbit_core::record::{Record, Relationship};
use orbit_core::store::{ChangeFeed, ChangeKind, RecordChange};
use orbit_core::testing::Script;

use crate::support::*;

/// Such as `Local Updated mars name,mass_kg`. A record that has no id goes by `new`.
fn line(change: &RecordChange) -> String {
    let (record, fields) = (change.record().remote().unwrap_or("new"), change.fields().join(","));
    format!("{:?} {:?} {record} {fields}", change.origin(), change.kind()).trim_end().to_owned()
}

pub fn heard(feed: &mut ChangeFeed) -> Vec<String> {
    std::iter::from_fn(|| feed.try_recv()).map(|change| line(&change.unwrap())).collect()
}

#[test]
fn a_fetch_and_a_push_load_and_update_and_say_nothing_if_nothing_changed() {
    let rig = Rig::unfetched(|_| {});
    let mut feed = rig.store.changes();
    rig.fetch(mars());
    rig.fetch(mars());
    rig.server.apply(weigh(mars(), 2)).unwrap();
    rig.fetch(mars());
    for _ in 0..2 {
        rig.run(rig.store.push(vec![planet_record("mars", "Ares"), moon_record("deimos", "Deimos", "mars")])).unwrap();
    }
    rig.server.apply(remove(mars())).unwrap();
    rig.fetch(mars());

    let expected = [
        "Server Loaded mars name,mass_kg,moons",
        "Server Updated mars mass_kg",
        "Push Updated mars name,moons",
        "Push Loaded deimos name,planet",
        "Server Deleted mars",
        "Server Updated deimos planet",
    ];
    let mut changes = heard(&mut feed);
    changes[4..].sort();
    assert_eq!(changes, expected);
}

#[test]
fn an_edit_is_told_at_once_and_its_acceptance_later() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    let mut feed = rig.store.changes();
    rig.outbox().pause();
    rig.update(add(&venus));
    rig.update(Transform::new().link(luna(), Moon::PLANET, &venus.id));
    rig.update(remove(phobos()));
    let mut changes = heard(&mut feed);
    changes[1..4].sort();
    changes[4..].sort();
    let expected = [
        "Local Created new slug,name,mass_kg,order,classification,habitable,discovered_at,details,sun,moons,tags",
        "Local Updated earth moons",
        "Local Updated luna planet",
        "Local Updated new moons",
        "Local Deleted phobos",
        "Local Updated mars moons",
    ];
    assert_eq!(changes, expected);

    rig.resume();
    assert_eq!(heard(&mut feed), ["Server Saved 1", "Server Saved luna", "Server Saved phobos"]);
}

#[test]
fn a_save_is_told_once_the_server_has_answered() {
    let rig = Rig::new();
    let mut feed = rig.store.changes();
    let note = rig.run(rig.store.create(Note::builder().id(Note::by_id("todo")).text("Pack").build())).unwrap();
    rig.server.next_write(Script::offline());
    rig.run(rig.store.delete(&note.id)).unwrap_err();
    rig.run(rig.store.delete(&note.id)).unwrap();

    let expected = ["Created todo text", "Saved todo", "Failed todo", "Deleted todo", "Saved todo"];
    assert_eq!(heard(&mut feed), expected.map(|change| format!("Server {change}")));
}

#[test]
fn a_refusal_is_told_once_and_a_discard_rolls_back() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    let mut feed = rig.store.changes();
    let receipt = rig.update_refused(rename(mars(), "Earth"));
    rig.settle();
    rig.outbox().discard(receipt.entry()).unwrap();
    let expected = ["Local Updated mars name", "Server Invalid mars name", "Local RolledBack mars name"];
    assert_eq!(heard(&mut feed), expected);

    let receipt = rig.add_in_doubt(&venus);
    feed.try_recv();
    let doubt = feed.try_recv().unwrap().unwrap();
    assert!(doubt.kind() == ChangeKind::Failed && doubt.error().unwrap().may_have_applied());
    rig.outbox().discard(receipt.entry()).unwrap();
    assert_eq!(heard(&mut feed), ["Local RolledBack new"]);
}

#[test]
fn what_the_schema_refuses_is_invalid_too() {
    let rig = Rig::new();
    rig.update(Transform::new().set(earth(), Planet::SLUG, "home"));
    let mut feed = rig.store.changes();
    rig.store.apply(Transform::new().set(mars(), Planet::SLUG, "home")).unwrap_err();

    assert_eq!(heard(&mut feed), ["Local Invalid mars slug"]);
}

#[test]
fn undoing_an_unsent_removal_rolls_back_and_unloading_is_no_removal() {
    let rig = Rig::new();
    rig.outbox().pause();
    rig.update(remove(luna()));
    let mut feed = rig.store.changes();
    rig.run(rig.store.undo()).unwrap();
    rig.store.unload(luna()).unwrap();

    let mut changes = heard(&mut feed);
    changes[..2].sort();
    assert_eq!(changes, ["Local RolledBack earth moons", "Local RolledBack luna name,planet", "Local Unloaded luna"]);
}

#[test]
fn an_edit_that_cannot_be_stored_fails_and_is_rolled_back() {
    let rig = Rig::new();
    let mut feed = rig.store.changes();
    rig.disk.memory.set_full(true);
    rig.run(rig.store.update(rename(mars(), "Ares"))).unwrap_err();

    assert_eq!(heard(&mut feed), ["Local Updated mars name", "Local RolledBack mars name", "Local Failed mars"]);
}

#[test]
fn a_new_order_is_a_change_and_each_change_has_the_views_around_it() {
    let rig = Rig::new();
    rig.update(Transform::new().link(mars(), Planet::MOONS, luna()));
    let mut feed = rig.store.changes();
    let reordered = Relationship::many([luna().into_untyped(), phobos().into_untyped()]);
    rig.run(rig.store.push(Record::new(mars().into_untyped()).with_relationship("moons", reordered))).unwrap();
    assert_eq!(heard(&mut feed), ["Push Updated mars moons"]);

    rig.update(rename(mars(), "Ares"));
    rig.update(rename(mars(), "Red"));
    let change = feed.try_recv().unwrap().unwrap();
    assert_eq!([change.before(), change.after()].map(|view| view.get(mars(), Planet::NAME).unwrap()), ["Mars", "Ares"]);
}

#[test]
fn a_slow_listener_is_told_that_it_lagged_and_holds_nobody_up() {
    let rig = Rig::new();
    rig.outbox().pause();
    let (mut slow, mut keen) = (rig.store.changes().max_lag(3), rig.store.changes());
    for mass in 10..20 {
        rig.update(weigh(mars(), mass));
    }
    assert_eq!(slow.try_recv().unwrap().unwrap_err().writes(), 10);
    assert_eq!(slow.cache().get(mars(), Planet::MASS_KG).unwrap(), Some(19.0));

    rig.update(rename(mars(), "Ares"));
    assert_eq!(heard(&mut slow), ["Local Updated mars name"]);
    assert_eq!(heard(&mut keen).len(), 11);
}

#[test]
fn the_feed_wakes_its_listener_and_ends_with_the_store() {
    let rig = Rig::new();
    let changes = rig.start(|store| store.changes().map(|change| line(&change.unwrap())).collect::<Vec<_>>());
    rig.update(rename(mars(), "Ares"));
    rig.close();

    assert_eq!(rig.run(changes), ["Local Updated mars name", "Server Saved mars"]);
    assert_eq!(heard(&mut rig.store.changes()), NONE);
    assert!(rig.run(rig.store.changes().recv()).is_none());
}

#[test]
fn a_large_write_is_one_write_and_costs_the_store_nothing_per_record_for_the_feed() {
    let allocations = |listen: fn(&Store) -> Option<ChangeFeed>| {
        let rig = Rig::unfetched(|_| {});
        let store = rig.open(local_store());
        let feed = listen(&store);
        let planets = Vec::from_iter((0..100_000).map(|number| planet_record(&number.to_string(), "Planet")));
        let cost = measure(|| rig.run(store.push(planets)).unwrap());
        ((cost.count_total, cost.bytes_total), feed)
    };
    let (never, _) = allocations(|_| None);
    let (no_longer, _) = allocations(|store| {
        drop(store.changes());
        None
    });
    let (listening, feed) = allocations(|store| Some(store.changes().max_lag(1)));

    assert_eq!(no_longer, never);
    assert!(listening.0 < never.0 + 20, "{listening:?} with a listener and {never:?} with none");
    assert_eq!(heard(&mut feed.unwrap()).len(), 100_000);
}

#[test]
fn scenario_61_a_mirror_follows_the_change_feed() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    let mut feed = rig.store.changes();
    let planets = feed.cache().query(Planet::all()).unwrap();
    let mut mirror =
        std::collections::BTreeMap::from_iter(planets.into_iter().map(|planet| (planet.id.clone(), planet)));

    rig.update(add(&venus).link(luna(), Moon::PLANET, &venus.id));
    let refused = rig.update_refused(rename(mars(), "Earth"));
    rig.run(rig.store.push(planet_record("ceres", "Ceres"))).unwrap();
    rig.outbox().discard(refused.entry()).unwrap();
    rig.update(remove(earth()));
    let mut origins = Vec::new();
    while let Some(change) = feed.try_recv() {
        let change = change.unwrap();
        origins.push(format!("{:?}", change.origin()));
        let Some(name) = Ref::<Planet>::from_untyped(change.record().clone()) else { continue };
        mirror.retain(|id, _| id.as_ref() != name.as_ref());
        mirror.extend(change.after().query(name).unwrap().map(|planet| (planet.id.clone(), planet)));
    }

    origins.dedup();
    assert_eq!(origins, ["Local", "Server", "Local", "Server", "Push", "Local", "Server"]);
    let mut shown = rig.view().query(Planet::all()).unwrap().into_vec();
    shown.sort_by(|a, b| a.id.cmp(&b.id));
    assert_eq!(Vec::from_iter(mirror.into_values()), shown);
}
