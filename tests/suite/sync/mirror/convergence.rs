//! Whatever is done, and however late it arrives, connected stores end alike.

use fastrand::Rng;
use orbit_core::IntoRef;
use orbit_core::testing::VirtualClock;

use super::*;

struct Cast {
    newcomers: [Planet; 2],
    planets: Vec<Ref<Planet>>,
}

impl Cast {
    fn new() -> Self {
        let newcomers = ["Venus", "Ceres"].map(new_planet);
        let planets = newcomers.iter().map(|planet| (&planet.id).into_ref()).chain([earth(), mars()]).collect();
        Self { newcomers, planets }
    }

    fn edit(&self, random: &mut Rng, step: i32) -> Transform {
        let [planet, other] = [(); 2].map(|()| random.choice(&self.planets).unwrap().clone());
        let (moon, probe) = (random.choice([luna(), phobos()]).unwrap(), SpaceProbe::by_id("juno"));
        let edit = Transform::new();
        match random.u8(..24) {
            0..4 => weigh(planet, step),
            4..8 => add(random.choice(&self.newcomers).unwrap()),
            8..11 => edit.link(moon, Moon::PLANET, planet),
            11..13 => edit.link(planet, Planet::MOONS, moon),
            13 => edit.clear(moon, Moon::PLANET),
            14 => edit.replace(planet, Planet::MOONS, [phobos(), luna()]),
            15..18 => edit.link(probe, SpaceProbe::FLYBYS, planet),
            18 => edit.unlink(probe, SpaceProbe::FLYBYS, planet),
            19..21 => edit.replace(probe, SpaceProbe::FLYBYS, [planet, other]),
            21..23 => edit.link(probe, SpaceProbe::TARGET, planet),
            _ => remove(planet),
        }
    }
}

fn juno() -> Transform {
    add(&SpaceProbe::builder().id(SpaceProbe::by_id("juno")).name("Juno").build())
}

/// Each on a clock of its own, so that each takes in the others' changes only when it is told to.
fn slow_store() -> (VirtualClock, Store) {
    let clock = VirtualClock::new();
    let store = clock.block_on(local_store().runtime(clock.clone()).open()).unwrap();
    (clock, store)
}

#[test]
fn a_chain_of_mirrors_ends_just_as_the_store_does() {
    // The last three once showed a wrong order, and a link lost to a withdrawn removal.
    for seed in (0..30).chain([197, 204, 334]) {
        let (rig, cast, mut random) =
            (Rig::with(|server| server.apply(juno()).unwrap()), Cast::new(), Rng::with_seed(seed));
        rig.fetch(SpaceProbe::all());
        let mirrors = [slow_store(), slow_store()];
        let _chain = [both_ways(&rig.store, &mirrors[0].1), one_way(&mirrors[0].1, &mirrors[1].1)];
        for step in 0..50 {
            match random.u8(..12) {
                0 => rig.server.next_write(Script::reject(invalid_name())),
                1 => rig.server.set_offline(random.bool()),
                2 => _ = rig.run(rig.store.undo()),
                3 => _ = random.choice(rig.entries()).map(|entry| rig.outbox().discard_with_dependents(entry.id)),
                4 => _ = rig.run(rig.store.query(Planet::all().include(Planet::MOONS))),
                5 => rig.settle(),
                6 => random.choice(&mirrors).unwrap().0.run_until_idle(),
                _ => _ = rig.store.apply(cast.edit(&mut random, step)),
            }
        }
        rig.settle();
        for (clock, mirror) in &mirrors {
            clock.run_until_idle();
            assert_eq!(picture(mirror), picture(&rig.store), "seed {seed}");
        }
    }
}

/// Members that two stores add at once may end in either order.
fn unordered_picture(store: &Store) -> BTreeMap<String, serde_json::Value> {
    let mut records = picture(store);
    for record in records.values_mut() {
        let relationships = record.get_mut("relationships").and_then(|all| all.as_object_mut());
        for members in relationships.into_iter().flatten().filter_map(|(_, related)| related["data"].as_array_mut()) {
            members.sort_by_key(ToString::to_string);
        }
    }
    records
}

#[test]
fn stores_that_all_edit_at_once_end_alike_in_any_shape() {
    for seed in (0..60).chain([388]) {
        let (cast, mut random) = (Cast::new(), Rng::with_seed(seed));
        let stores = [(); 3].map(|()| slow_store());
        let [(clock, a), (_, b), (_, c)] = &stores;
        clock.block_on(a.push(solar_system())).unwrap();
        a.apply(juno().add(&cast.newcomers[0]).add(&cast.newcomers[1])).unwrap();
        let _connections = match seed % 3 {
            0 => vec![one_way(a, b), one_way(b, c), one_way(c, a)],
            1 => vec![both_ways(a, b), both_ways(b, c), both_ways(c, a)],
            _ => vec![both_ways(a, b), both_ways(b, c)],
        };
        for step in 0..40 {
            let (clock, store) = random.choice(&stores).unwrap();
            match random.u8(..3) {
                0 => clock.run_until_idle(),
                _ => _ = store.apply(cast.edit(&mut random, step)),
            }
        }
        for (clock, _) in stores.iter().cycle().take(12) {
            clock.run_until_idle();
        }
        assert_eq!([b, c].map(unordered_picture), [a, a].map(unordered_picture), "seed {seed}");
    }
}
