//! Records made here, and the ids that the server gives them.

use orbit_core::prelude::*;

use crate::support::*;

#[test]
fn scenario_13_adopting_a_cached_id_forwards_the_new_handle_for_good() {
    let (mut rig, venus) = (Rig::new(), new_planet("Venus"));
    let entry = rig.add_in_doubt(&venus).entry();
    rig.update(weigh(&venus.id, 5).link(luna(), Moon::PLANET, &venus.id));
    let fetched = rig.run(rig.store.find(Planet::by_id("1"))).unwrap();
    rig.outbox().pause();
    rig.outbox().adopt(entry, "1").unwrap();

    assert_eq!(planets_in(&rig.view()), ["Earth", "Mars", "Venus"]);
    assert_eq!(rig.view().find(luna()).unwrap().planet.id(), Some(&fetched.id));
    assert_eq!(rig.planet(&fetched.id).mass_kg, Some(5.0));

    rig.restart();
    rig.settle();
    assert_eq!(rig.sent()[1..], ["update planet/1 mass_kg=5.0", "update moon/luna planet=1"]);
    assert_eq!(rig.view().canonical(&venus.id), fetched.id);
    assert_eq!(rig.planet(&venus.id).id, fetched.id);
}

#[test]
fn scenario_13_an_answer_that_names_a_cached_id_leaves_one_record() {
    let (rig, venus) = (Rig::with(|server| server.set_idempotency_window(HOUR)), new_planet("Venus"));
    rig.add_in_doubt(&venus);
    let fetched = rig.run(rig.store.find(Planet::by_id("1"))).unwrap();
    rig.settle();

    assert_eq!(rig.states(), []);
    assert_eq!(planets_in(&rig.view()), ["Earth", "Mars", "Venus"]);
    assert_ne!(venus.id, fetched.id);
    assert_eq!(rig.view().canonical(&venus.id), fetched.id);
}

#[test]
fn scenario_14_a_reused_id_names_a_new_record() {
    let mut rig = Rig::with(|server| server.ingest(planet_record("7", "Vulcan").with_attribute("mass_kg", 9)).unwrap());
    let (vulcan, venus) = (rig.planet(Planet::by_id("7")), new_planet("Venus"));
    rig.update(remove(&vulcan.id));
    rig.server.set_next_id(7);
    rig.update(add(&venus));

    for _ in ["before a restart", "after it"] {
        let found = rig.planet(Planet::by_id("7"));
        assert_eq!((&found.id, found.name.as_str(), found.mass_kg), (&venus.id, "Venus", None));
        assert_eq!(kind(rig.view().find(&vulcan.id)), ErrorKind::NotFound);
        assert_eq!(kind(rig.run(rig.store.find(&vulcan.id))), ErrorKind::NotFound);
        rig.restart();
    }
}

#[test]
fn scenario_18_new_records_that_refer_to_each_other_are_linked_last() {
    let rig = Rig::new();
    let mut cassini = SpaceProbe::builder().name("Cassini").build();
    let huygens = SpaceProbe::builder().name("Huygens").relay(&cassini.id).build();
    cassini.relay.set(&huygens.id);
    let receipt = rig.update(add(&cassini).add(&huygens));

    let expected =
        ["create space_probe name=Huygens", "create space_probe name=Cassini relay=1", "update space_probe/1 relay=2"];
    assert_eq!(rig.sent(), expected);
    assert_eq!(verdict(receipt), Some(Ok(())));
    assert_eq!(rig.confirmed().find(&huygens.id).unwrap().relay.id(), Some(&cassini.id));
}

#[test]
fn scenario_18_a_new_record_that_refers_to_itself_is_linked_last() {
    let (rig, mut voyager) = (Rig::new(), SpaceProbe::builder().name("Voyager").build());
    voyager.relay.set(voyager.id.clone());
    rig.update(add(&voyager));

    assert_eq!(rig.sent(), ["create space_probe name=Voyager", "update space_probe/1 relay=1"]);
}

#[test]
fn scenario_41_a_record_with_no_server_id_is_found_without_a_request() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    rig.outbox().pause();
    rig.update(add(&venus).link(luna(), Moon::PLANET, &venus.id));

    assert_eq!(rig.run(rig.store.find(&venus.id)).unwrap().name, "Venus");
    assert_eq!(rig.fetch(venus.id.related(Planet::MOONS))[0].name, "Luna");
    assert_eq!(rig.reads(), 0);
}

#[test]
fn scenario_41_a_record_known_only_by_a_link_is_in_no_list() {
    let rig = Rig::unfetched(|_| {});
    assert!(rig.run(rig.store.find(earth())).unwrap().moons.contains(luna()));
    assert_eq!(rig.view().query(Moon::all()).unwrap().ids(), []);

    rig.fetch(luna());
    assert_eq!(moons_in(&rig.view()), ["Luna"]);
}

#[test]
fn of_two_values_that_one_transform_gives_a_record_by_two_handles_the_later_stands() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    let created = rig.add_in_doubt(&venus).entry();
    rig.settle();
    rig.fetch(Planet::all());
    rig.update(rename(&venus.id, "Earlier").then(rename(planet("1"), "Later")));
    rig.outbox().adopt(created, "1").unwrap();
    assert_eq!(rig.planet(&venus.id).name, "Later");

    rig.settle();
    assert_eq!((rig.states(), rig.server.cache().find(planet("1")).unwrap().name), (vec![], "Later".to_owned()));
}
