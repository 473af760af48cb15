//! What work costs as the outbox grows and as time goes by, in allocations, rows and requests.

use std::ops::Range;
use std::time::Duration;

use allocation_counter::measure;
use orbit_core::prelude::*;
use orbit_core::record::Payload;
use orbit_core::runtime::Runtime;
use orbit_core::source::Outcome;
use orbit_core::testing::{Latch, Script};

use crate::support::*;

/// Allocations, bytes allocated, rows committed and bytes committed.
type Cost = [u64; 4];

fn cost_of(rig: &mut Rig, work: impl FnOnce(&mut Rig)) -> Cost {
    rig.disk.take_written();
    let allocated = measure(|| {
        work(rig);
        rig.idle();
    });
    let written = rig.disk.take_written();
    [allocated.count_total, allocated.bytes_total, written.rows as u64, written.bytes as u64]
}

/// A canned answer, so that the server's own work is not counted.
fn accepted() -> Script {
    Script::answer(Outcome::Accepted(Payload::default()))
}

/// The cheapest of three rounds, since a table that happens to double is not the work's own cost.
fn cheapest(rig: &mut Rig, work: impl Fn(&Rig, u64)) -> Cost {
    let costs = [0, 1, 2].map(|round| cost_of(rig, |rig| work(rig, round)));
    costs.into_iter().min_by_key(|[_, bytes, ..]| *bytes).unwrap()
}

/// The cost of each kind of work with this many entries queued. Opening and draining are per entry.
fn costs_with(entries: u64, edit: fn(u64) -> Transform) -> [(&'static str, Cost); 5] {
    let mut rig = Rig::new();
    rig.server.on_write(|_| accepted());
    rig.outbox().pause();
    (0..entries).for_each(|number| _ = rig.store.apply(edit(number)).unwrap());
    rig.close();
    let opening = cost_of(&mut rig, |rig| {
        rig.reopen();
        rig.outbox().pause();
    });
    let fetch = cheapest(&mut rig, |rig, round| {
        rig.server.apply(rename(mars(), &format!("Mars {round}"))).unwrap();
        // Mars comes along unread, as its struct would list every moon.
        assert!(rig.fetch(phobos().include(Moon::PLANET)).is_some());
    });
    // The canned answers leave the server as it was, which a read would take for someone else's change.
    rig.server.on_read(|_| Script::reject(http_error(405, ErrorKind::Refused)));
    let update = cheapest(&mut rig, |rig, round| _ = rig.update(edit(entries + round)));
    let acceptance = cheapest(&mut rig, |rig, _| {
        let answer = rig.hold_write(accepted());
        rig.resume();
        rig.outbox().pause();
        rig.release(answer);
    });
    let draining = cost_of(&mut rig, |rig| rig.resume());
    assert_eq!((rig.server.take_writes().len() as u64, rig.store.status().pending), (entries + 3, 0));

    let per_entry = |cost: Cost| cost.map(|count| count / entries);
    [
        ("opening", per_entry(opening)),
        ("a fetch", fetch),
        ("an update", update),
        ("an acceptance", acceptance),
        ("draining", per_entry(draining)),
    ]
}

/// Ten times the entries may not make anything cost twice as much.
fn assert_level(work: &str, few: Cost, many: Cost) {
    let is_level = few.into_iter().zip(many).all(|(few, many)| many <= 2 * few);
    assert!(is_level, "{work} costs {few:?} with few entries and {many:?} with ten times as many");
}

fn assert_scales(edit: fn(u64) -> Transform) {
    for ((work, few), (_, many)) in costs_with(1_000, edit).into_iter().zip(costs_with(10_000, edit)) {
        assert_level(work, few, many);
    }
}

#[test]
fn scenario_57_entries_on_many_records_cost_what_they_touch() {
    assert_scales(|number| Transform::new().set(Moon::by_id(number.to_string()), Moon::NAME, "Renamed"));
}

#[test]
fn scenario_57_entries_on_one_record_cost_what_they_touch() {
    assert_scales(|number| weigh(mars(), number as i32));
}

#[test]
fn scenario_57_entries_on_one_to_many_cost_what_they_touch() {
    assert_scales(|number| Transform::new().link(mars(), Planet::MOONS, Moon::by_id(number.to_string())));
}

#[test]
fn scenario_57_an_update_costs_the_same_behind_a_refused_entry() {
    let cost_behind = |entries| {
        let mut rig = Rig::new();
        rig.update_refused(rename(mars(), "Earth"));
        rig.server.set_offline(true);
        (0..entries).for_each(|mass| _ = rig.store.apply(weigh(mars(), mass)).unwrap());
        rig.idle();
        cheapest(&mut rig, |rig, round| _ = rig.update(weigh(mars(), round as i32)))
    };
    assert_level("an update", cost_behind(1_000), cost_behind(10_000));
}

#[test]
fn scenario_57_reorderings_of_one_to_many_cost_what_they_touch() {
    assert_scales(|number| {
        let members = (0..5).map(|place| moon(&((number + place) % 5).to_string()));
        Transform::new().replace(mars(), Planet::MOONS, members)
    });
}

#[test]
fn scenario_57_a_key_typed_into_a_refused_record_costs_the_same_after_many() {
    let cost_after = |keys| {
        let mut rig = Rig::new();
        rig.server.on_write(|_| Script::reject(invalid_name()));
        let press = |rig: &Rig, key: u64| {
            rig.update(rename(mars(), &format!("{key:05}")));
            assert_eq!(kind(rig.finish(rig.store.flush())), ErrorKind::Invalid);
            assert_eq!(rig.sent(), [format!("update planet/mars name={key:05}")]);
        };
        (0..keys).for_each(|key| press(&rig, key));
        cheapest(&mut rig, |rig, round| press(rig, keys + round))
    };
    assert_level("a key", cost_after(100), cost_after(1_000));
}

#[test]
fn scenario_57_each_request_of_one_large_transform_costs_the_same() {
    let cost_per_request = |count: u64| {
        let mut rig = Rig::new();
        rig.server.on_write(|_| accepted());
        let rename = |all: Transform, number: u64| all.set(moon(&number.to_string()), Moon::NAME, "Renamed");
        let cost = cost_of(&mut rig, |rig| _ = rig.update((0..count).fold(Transform::new(), rename)));
        assert_eq!(rig.server.take_writes().len() as u64, count);
        cost.map(|total| total / count)
    };
    assert_level("a request", cost_per_request(300), cost_per_request(3_000));
}

#[test]
fn scenario_57_draining_under_a_watch_costs_the_same_for_each_entry() {
    let cost_per_entry = |count: u64| {
        let mut rig = Rig::new();
        let clock = rig.clock.clone();
        rig.server.on_write(move |_| accepted().returns_after(clock.sleep(Duration::from_millis(1))));
        rig.outbox().pause();
        (0..count).for_each(|number| _ = rig.store.apply(weigh(mars(), number as i32)).unwrap());
        let drained = rig.start(|store| async move {
            let mut watch = store.outbox().watch();
            while watch.changed().await.is_some_and(|entries| !entries.is_empty()) {}
        });
        let cost = cost_of(&mut rig, |rig| {
            rig.resume();
            rig.run(drained);
        });
        cost.map(|total| total / count)
    };
    assert_level("an entry", cost_per_entry(400), cost_per_entry(4_000));
}

#[test]
fn the_watch_of_a_long_outbox_is_late_by_at_most_its_rest_and_get_is_never_late() {
    let rig = Rig::new();
    rig.outbox().pause();
    (0..1_000).for_each(|mass| _ = rig.store.apply(weigh(mars(), mass)).unwrap());
    let (mut watch, start) = (rig.outbox().watch(), rig.clock.now());

    rig.update(weigh(mars(), 1));
    assert_eq!(watch.get().len(), 1_001);
    rig.update(weigh(mars(), 2));
    assert_eq!(rig.run(watch.changed()).unwrap().len(), 1_002);
    assert_eq!(rig.clock.now() - start, Duration::from_micros(50) * 1_002);
}

#[test]
fn scenario_59_memory_and_storage_level_off_over_a_long_run() {
    let rig = Rig::new();
    // Some read is always out, and each is a query of its own that a write overtakes.
    let mut older = Latch::new();
    let mut run = |rounds: Range<i32>| {
        for round in rounds {
            let (newer, query) = (rig.hold_read(), Planet::all().param("round", round.to_string()));
            drop(rig.start(|store| async move { store.query(query).await.unwrap() }));
            let host = if round % 2 == 0 { earth() } else { mars() };
            rig.update(weigh(mars(), round).link(luna(), Moon::PLANET, host));
            rig.release(std::mem::replace(&mut older, newer));
            assert_eq!((rig.sent().len(), rig.reads()), (2, 1));
        }
    };
    run(1_000..1_400);
    let rows = rig.disk.memory.rows().len();
    let kept = measure(|| run(1_400..2_400));

    assert!(kept.count_current < 50 && kept.bytes_current < 8_000, "1,000 more rounds kept {kept:?}");
    assert_eq!(rig.disk.memory.rows().len(), rows);
}

#[test]
fn scenario_57_a_watch_of_a_long_outbox_costs_a_fetch_nothing() {
    let rig = Rig::new();
    rig.outbox().pause();
    for mass in 0..1_000 {
        rig.store.apply(weigh(mars(), mass)).unwrap();
    }
    rig.idle();
    let fetch = || {
        let cost = measure(|| {
            rig.fetch(Moon::all());
            rig.idle();
        });
        cost.count_total
    };
    let unwatched = fetch();
    let _watch = rig.start(|store| async move { store.outbox().watch().changed().await });

    assert!(fetch() <= unwatched);
}

#[test]
fn an_answer_that_brings_nothing_new_costs_no_commit() {
    let rig = Rig::with(|server| server.set_versions(true));
    let poll = || {
        rig.fetch(Planet::all());
        rig.fetch(Planet::all().offset(1));
        rig.fetch(mars());
        rig.idle();
        rig.disk.take_written().commits
    };

    assert_eq!([poll(), poll()], [3, 0]);
}
