//! Pairs, rings and triangles: nothing comes back, and nothing arrives twice.

use super::*;

fn three(rig: &Rig) -> [Store; 3] {
    let stores = [(); 3].map(|()| plain(rig));
    rig.run(stores[0].push(solar_system())).unwrap();
    stores
}

#[test]
fn a_change_goes_round_a_ring_once() {
    let rig = Rig::new();
    let [a, b, c] = three(&rig);
    let _ring = [one_way(&a, &b), one_way(&b, &c), one_way(&c, &a)];
    rig.idle();
    let mut feeds = [&a, &b, &c].map(Store::changes);
    b.apply(rename(mars(), "Ares")).unwrap();
    rig.idle();

    let expected = [ChangeOrigin::Store(c.id()), ChangeOrigin::Local, ChangeOrigin::Store(b.id())];
    assert_eq!(feeds.each_mut().map(origins), expected.map(|origin| vec![origin]));
    assert_eq!([&a, &b, &c].map(name_of_mars), ["Ares"; 3]);
}

#[test]
fn a_change_reaches_each_corner_of_a_triangle_once() {
    let rig = Rig::new();
    let [a, b, c] = three(&rig);
    let _triangle = [both_ways(&a, &b), both_ways(&b, &c), both_ways(&c, &a)];
    rig.idle();
    let mut feeds = [&a, &b, &c].map(Store::changes);
    a.apply(add(&new_planet("Venus"))).unwrap();
    rig.idle();

    assert_eq!(feeds.each_mut().map(|feed| origins(feed).len()), [1; 3]);
}

#[test]
fn what_comes_back_round_a_ring_does_not_undo_a_later_edit_or_a_clear() {
    let rigs = [(); 3].map(|()| Rig::new());
    let [a, b, c] = rigs.each_ref().map(plain);
    let _ring = [one_way(&a, &b), one_way(&b, &c), one_way(&c, &a)];
    a.apply(rename(mars(), "Ares").then(rename(earth(), "Terra"))).unwrap();
    rigs[1].idle();
    rigs[2].idle();
    a.unload(earth()).unwrap();
    a.apply(rename(mars(), "Red")).unwrap();
    rigs[0].idle();

    assert_eq!(planets_in(&a.cache()), ["Red"]);
}

#[test]
fn of_two_edits_that_cross_the_later_wins_and_additions_to_one_list_both_stand() {
    let rig = Rig::new();
    let [a, b, _] = three(&rig);
    let _pair = both_ways(&a, &b);
    a.apply(rename(mars(), "Ares").link(mars(), Planet::MOONS, Moon::by_id("deimos"))).unwrap();
    b.apply(rename(mars(), "Red").link(mars(), Planet::MOONS, luna()).then(weigh(mars(), 2))).unwrap();
    a.apply(weigh(mars(), 3)).unwrap();
    rig.idle();

    for store in [&a, &b] {
        let planet = store.cache().find(mars()).unwrap();
        assert_eq!((planet.name.as_str(), planet.mass_kg, planet.moons.len()), ("Red", Some(3.0), 3));
    }
}

#[test]
fn stores_that_differ_when_connected_take_the_first_ones_values_and_each_others_records() {
    let rig = Rig::new();
    let [a, b, _] = three(&rig);
    b.apply(rename(mars(), "Red").add(&new_note("Pack"))).unwrap();
    let _pair = both_ways(&a, &b);

    assert_eq!((name_of_mars(&b), b.cache().len()), ("Mars".into(), 5));
    assert_eq!(picture(&a), picture(&b));
}

#[test]
fn an_offline_create_in_a_ring_is_sent_once_and_gets_one_id_everywhere() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    let [b, c] = [(); 2].map(|()| plain(&rig));
    let _ring = [one_way(&rig.store, &b), one_way(&b, &c), one_way(&c, &rig.store)];
    rig.server.set_offline(true);
    rig.update(add(&venus));
    assert!(c.cache().contains(&venus.id) && !rig.confirmed().contains(&venus.id));
    rig.sent();
    rig.server.set_offline(false);
    rig.settle();

    assert_eq!(rig.sent(), ["create planet name=Venus"]);
    assert_eq!(c.cache().find(Planet::by_id("1")).unwrap().id, venus.id);
    assert_eq!([&b, &c].map(picture), [(); 2].map(|()| picture(&rig.store)));
}

#[test]
fn two_stores_of_one_server_end_with_what_the_server_has() {
    let rig = Rig::new();
    let other = rig.open(rig.server.store());
    let _pair = both_ways(&rig.store, &other);
    rig.outbox().pause();
    rig.update(rename(mars(), "Ares"));
    other.apply(rename(mars(), "Red")).unwrap();
    rig.idle();
    assert_eq!([&rig.store, &other].map(name_of_mars), ["Ares", "Red"]);

    rig.resume();
    assert_eq!(rig.sent(), ["update planet/mars name=Red"]);
    rig.outbox().resolve(rig.entries()[0].id, orbit_core::store::Resolution::KeepOurs).unwrap();
    rig.idle();
    assert_eq!(rig.sent(), ["update planet/mars name=Ares"]);
    assert_eq!([&rig.store, &other].map(name_of_mars), ["Ares", "Ares"]);
}
