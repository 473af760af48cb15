//! What a form costs as the cache and the number of watchers grow, in allocations.

use allocation_counter::measure;
use orbit_core::record::{Payload, RecordId};
use orbit_core::source::Outcome;
use orbit_core::testing::Script;

use super::*;

fn with_planets(count: usize) -> Rig {
    let rig = Rig::new();
    rig.server.on_write(|_| Script::answer(Outcome::Accepted(Payload::default())));
    let planets = (0..count).map(|number| planet_record(&number.to_string(), "Planet"));
    rig.run(rig.store.push(Vec::from_iter(planets))).unwrap();
    rig.idle();
    rig
}

/// Allocations and bytes of a form's whole round. The cheapest of three, as a table may happen to double.
fn cost_of_a_save(rig: &Rig) -> [u64; 2] {
    let round = |mass| {
        let cost = measure(|| {
            let mut draft = mars_draft(rig);
            draft.mass_kg = Some(mass);
            draft.validate(&rig.view()).unwrap();
            rig.run(rig.store.save(&mut draft)).unwrap();
            draft.mass_kg = Some(mass + 0.5);
            rig.store.enqueue(&mut draft).unwrap();
            assert!(rig.store.draft_state(&draft).is_dirty() && !rig.store.unsent_edits(mars()).is_empty());
            rig.idle();
        });
        [cost.count_total, cost.bytes_total]
    };
    [2.0, 3.0, 4.0].map(round).into_iter().min().unwrap()
}

#[test]
fn a_save_costs_what_it_touches_with_100_000_records_cached() {
    let [few, many] = [1_000, 100_000].map(|count| cost_of_a_save(&with_planets(count)));
    assert!(many[0] <= few[0] * 5 / 4 && many[1] <= few[1] * 2, "{few:?} with 1,000 records and {many:?} with 100,000");
}

#[test]
fn a_save_costs_nothing_for_the_watchers_of_other_records() {
    let cost_with = |watchers: usize| {
        let rig = with_planets(0);
        // Each look at the state of a record that was made here allocates its handle, and so counts.
        // The ids are fixed, as random ones would shape the storage's tree differently each time.
        let id = |number| Ref::<Planet>::from_untyped(RecordId::from_lid("planet", format!("{number:036}"))).unwrap();
        let planets = Vec::from_iter((0..2_000).map(|number| Planet::builder().id(id(number)).name("Planet").build()));
        rig.run(rig.store.push(Vec::from_iter(planets.iter().map(|planet| planet.to_record().unwrap())))).unwrap();
        let _others = Vec::from_iter(planets[..watchers].iter().map(|planet| rig.store.watch_state(&planet.id)));
        let _own = rig.store.watch_state(mars());
        cost_of_a_save(&rig)
    };
    assert_eq!(cost_with(10)[0], cost_with(2_000)[0]);
}
