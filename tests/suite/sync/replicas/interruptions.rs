//! Passes that stop half way, and when passes start.

use std::time::Duration;

use orbit_core::Error;
use orbit_core::store::Phase;
use orbit_core::testing::{Latch, Script};

use super::*;
use crate::support::{assert_fails, http_error, kind};

/// Has the desk answer so many more reads, and fail the one after.
fn fail_after(rig: &Rig<Desk>, mut reads: usize, error: Error) {
    rig.server.before_reads(move |_, _| {
        reads = reads.wrapping_sub(1);
        if reads == usize::MAX { Err(error.clone()) } else { Ok(()) }
    });
}

fn offline() -> Error {
    Error::new(ErrorKind::Offline, "the network is gone")
}

fn hold_read(rig: &Rig<Desk>) -> Latch {
    let latch = Latch::new();
    rig.server.fixture.next_read(Script::serve().returns_after(latch.opened()));
    latch
}

#[test]
fn scenario_73_a_first_pass_goes_on_where_it_stopped_even_after_a_crash() {
    for (lacks, scope) in
        [(vec![], stamped()), (vec![Lack::IdSort], stamped()), (Lack::ALL.to_vec(), Scope::new("open", open_tickets()))]
    {
        let mut rig = desk(400, lacks.clone());
        fail_after(&rig, 17, offline());
        let replica = rig.store.replicate(scope.clone()).unwrap();
        assert_fails(
            rig.finish(replica.refresh()),
            ErrorKind::Offline,
            &["`open` is not up to date", "network is gone"],
        );
        assert_eq!(
            (replica.progress().completed_at, replica.progress().error.map(|error| error.kind())),
            (None, Some(ErrorKind::Offline))
        );
        let copied = rig.view().len();
        assert!((100..400).contains(&copied), "{copied} with {lacks:?}");

        rig.crash();
        rig.server.take_traffic();
        assert_eq!(rig.refresh(&rig.store.replicate(scope).unwrap()), [400 - copied, 0, 0]);
        // To a server that ignores `only`, the list of ids that follows the walk is a second copy.
        let again = if lacks.contains(&Lack::Fieldsets) { 400 } else { 0 };
        assert!(rig.server.take_traffic().records <= 400 - copied + again + 30, "{lacks:?}");
        rig.assert_in_step();
    }
}

#[test]
fn scenario_73_wherever_a_pass_stops_no_record_vanishes_and_the_next_ends_it() {
    for lacks in [vec![], vec![Lack::Totals], Lack::ALL.to_vec()] {
        for reads in 0..30 {
            let mut rig = desk(70, lacks.clone());
            let replica = rig.keep(stamped());
            (1..=25).for_each(|number| rig.server.set(id(number), "title", format!("Changed {number}")));
            rig.server.delete(id(40));
            rig.server.set(id(41), "open", false);
            fail_after(&rig, reads, offline());
            _ = rig.finish(replica.refresh());
            rig.server.before_reads(|_, _| Ok(()));
            rig.crash();
            assert!(titles(&rig.view()).len() >= 68, "after {reads} reads with {lacks:?}");

            rig.refresh(&rig.store.replicate(stamped()).unwrap());
            rig.assert_in_step();
        }
    }
}

#[test]
fn scenario_73_a_full_disk_stops_a_pass_and_loses_nothing() {
    let mut rig = desk(200, []);
    let (disk, mut reads) = (rig.disk.memory.clone(), 0);
    rig.server.before_reads(move |_, _| {
        reads += 1;
        disk.set_full(reads >= 5);
        Ok(())
    });
    let replica = rig.store.replicate(stamped()).unwrap();
    assert_eq!(kind(rig.finish(replica.refresh())), ErrorKind::Storage);
    assert!(rig.server.take_traffic().requests < 8);

    rig.server.before_reads(|_, _| Ok(()));
    rig.disk.memory.set_full(false);
    rig.refresh(&replica);
    rig.crash();
    rig.assert_in_step();
}

#[test]
fn scenario_73_a_rate_limit_is_kept_to() {
    let rig = desk(100, []);
    let replica = rig.store.replicate(stamped().every(Duration::from_secs(1))).unwrap();
    fail_after(&rig, 3, http_error(429, ErrorKind::RateLimited).with_retry_after(Duration::from_secs(120)));
    rig.idle();
    rig.server.take_traffic();
    replica.poke();
    assert_eq!(kind(rig.run(replica.refresh())), ErrorKind::RateLimited);
    rig.clock.advance(Duration::from_secs(119));
    assert_eq!(rig.server.take_traffic().requests, 0);

    rig.clock.advance(Duration::from_secs(1));
    assert_eq!((rig.view().len(), replica.progress().error), (100, None));
}

#[test]
fn passes_come_only_when_asked_or_on_time_and_stop_with_the_handle() {
    let rig = desk(5, []);
    let _idle = rig.store.replicate(Scope::new("idle", open_tickets())).unwrap();
    rig.settle();
    assert_eq!(rig.server.take_traffic().requests, 0);

    let replica = rig.store.replicate(stamped().every(Duration::from_secs(30))).unwrap();
    rig.idle();
    rig.server.put(ticket(6));
    rig.clock.advance(Duration::from_secs(29));
    assert_eq!(rig.view().len(), 5);
    rig.clock.advance(Duration::from_secs(1));
    assert_eq!(rig.view().len(), 6);

    drop(replica);
    rig.server.take_traffic();
    rig.settle();
    assert_eq!((rig.server.take_traffic().requests, rig.view().len()), (0, 6));
}

#[test]
fn many_hints_make_one_pass_and_a_hint_outlasts_an_outage() {
    let rig = desk(5, []);
    let replica = rig.keep(Scope::new("open", open_tickets()));
    let answer = hold_read(&rig);
    for _ in 0..100 {
        replica.poke();
        rig.idle();
    }
    rig.release(answer);
    rig.settle();
    assert_eq!(rig.server.take_traffic().requests, 2, "the one that was running, and one more");

    rig.server.fixture.set_offline(true);
    rig.server.put(ticket(6));
    replica.poke();
    rig.settle();
    assert!(rig.server.take_traffic().requests < 80, "it backs off");
    rig.server.fixture.set_offline(false);
    rig.clock.advance(Duration::from_secs(60));
    rig.assert_in_step();
}

#[test]
fn progress_tells_the_phase_and_how_many_of_how_many() {
    let rig = desk(50, []);
    let replica = rig.store.replicate(stamped()).unwrap();
    let mut watch = replica.watch();
    (0..2).for_each(|_| rig.server.fixture.next_read(Script::serve()));
    let answer = hold_read(&rig);
    replica.poke();
    rig.idle();
    let progress = rig.run(watch.changed()).unwrap();
    assert_eq!(
        (progress.phase, progress.done, progress.total, progress.completed_at),
        (Phase::Copying, 20, Some(50), None)
    );

    rig.release(answer);
    let progress = watch.get();
    assert_eq!((progress.phase, progress.last_pass.as_ref().map(counts)), (Phase::Idle, Some([50, 0, 0])));
    assert!(progress.completed_at.is_some());
    rig.close();
    assert_eq!((rig.run(watch.changed()), kind(rig.run(replica.refresh()))), (None, ErrorKind::Closed));
}

#[test]
fn passes_that_hang_hold_up_neither_reads_nor_writes() {
    let rig = desk(50, []);
    let _answers = [hold_read(&rig), hold_read(&rig)];
    let scope = |number: u8| Scope::new(number.to_string(), open_tickets()).every(Duration::from_secs(1));
    let _replicas = Vec::from_iter((0..10).map(|number| rig.store.replicate(scope(number)).unwrap()));
    rig.idle();
    assert_eq!(rig.server.take_traffic().requests, 2);

    assert_eq!(rig.fetch(id(1)).unwrap().title, "Ticket 1");
    rig.confirm(Transform::new().set(id(1), Ticket::TITLE, "Mine")).unwrap();
}

#[test]
fn scenario_73_a_step_that_takes_more_requests_than_a_rate_limit_allows_comes_to_an_end() {
    let rig = desk(200, []);
    let (replica, mut reads) = (rig.keep(stamped()), 0);
    (1..=80).for_each(|number| rig.server.delete(id(number)));
    rig.server.before_reads(move |_, _| {
        reads += 1;
        let limit = http_error(429, ErrorKind::RateLimited).with_retry_after(Duration::from_secs(5));
        if reads % 30 == 0 { Err(limit) } else { Ok(()) }
    });
    assert_eq!(rig.run(replica.refresh()).unwrap().removed, 80);
}
