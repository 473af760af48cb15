//! What a pass notices, and what that costs.

use std::time::Duration;

use orbit_core::record::Record;

use super::*;

/// Each server lacks more than the one before it.
fn servers() -> impl Iterator<Item = Vec<Lack>> {
    let singly = Lack::ALL.into_iter().map(|lack| vec![lack]);
    singly.chain((0..=Lack::ALL.len()).map(|count| Lack::ALL[..count].to_vec()))
}

#[test]
fn scenario_69_every_kind_of_change_is_noticed_whatever_the_server_lacks() {
    for (lacks, scope) in
        servers().flat_map(|lacks| [(lacks.clone(), stamped()), (lacks, Scope::new("open", open_tickets()))])
    {
        let rig = desk(90, lacks.clone());
        rig.server.set(id(90), "open", false);
        let replica = rig.store.replicate(scope).unwrap();
        assert_eq!(rig.refresh(&replica), [89, 0, 0], "{lacks:?}");

        rig.server.wait(600);
        rig.server.put(ticket(91));
        rig.server.set(id(90), "open", true);
        rig.server.set(id(7), "title", "Changed");
        rig.server.set(id(30), "open", false);
        rig.server.delete(id(50));
        assert_eq!(rig.refresh(&replica), [2, 1, 2], "{lacks:?}");
        rig.assert_in_step();
        assert!(rig.store.state(id(50)).is_deleted() && !rig.store.state(id(30)).is_deleted());
        assert_eq!((rig.view().len(), rig.refresh(&replica)), (89, [0, 0, 0]), "{lacks:?}");
    }
}

#[test]
fn scenario_69_a_row_that_is_deleted_during_a_walk_makes_it_skip_no_other() {
    for (lacks, scope) in
        servers().flat_map(|lacks| [(lacks.clone(), stamped()), (lacks, Scope::new("open", open_tickets()))])
    {
        let (rig, mut next) = (desk(90, lacks.clone()), 1..=8);
        rig.server.before_reads(move |desk, _| {
            next.next().into_iter().for_each(|number| desk.delete(id(number)));
            Ok(())
        });
        let _replica = rig.keep(scope);
        let (ours, theirs) = (titles(&rig.view()), titles(&rig.server.fixture.cache()));
        assert!(theirs.iter().all(|title| ours.contains(title)), "{lacks:?}");
    }
}

#[test]
fn scenario_70_a_pass_that_finds_nothing_takes_two_requests() {
    let mut rig = desk(300, []);
    drop(rig.keep(stamped()));
    rig.restart();
    let replica = rig.store.replicate(stamped()).unwrap();
    assert_eq!(rig.refresh(&replica), [0, 0, 0]);
    let traffic = rig.server.take_traffic();
    assert!(traffic.requests == 2 && traffic.records < 10, "{traffic:?}");
}

#[test]
fn scenario_70_a_deletion_is_found_by_halving_and_not_by_listing_every_id() {
    let rig = desk(3_000, []);
    rig.server.fixture.set_page_size(100);
    let replica = rig.keep(stamped());
    rig.server.delete(id(1_234));
    assert_eq!(rig.refresh(&replica), [0, 0, 1]);
    let traffic = rig.server.take_traffic();
    assert!(traffic.requests < 16 && traffic.records < 10, "{traffic:?}");
}

#[test]
fn scenario_70_equal_and_late_stamps_are_not_missed() {
    let rig = desk(50, []);
    rig.server.set(id(1), "title", "First");
    let replica = rig.keep(stamped());
    rig.server.set(id(1), "title", "In the same second");
    rig.server.put_late(Record::new(id(2).into_untyped()).with_attribute("title", "Committed late"), 55);
    assert_eq!(rig.refresh(&replica), [0, 2, 0]);
}

#[test]
fn scenario_70_a_stamp_from_the_future_hides_no_later_change() {
    let rig = desk(50, []);
    rig.server.put_late(ticket(51), -1_000_000);
    let replica = rig.keep(stamped());
    rig.server.set(id(1), "title", "Changed");
    assert_eq!(rig.refresh(&replica), [0, 1, 0]);
}

#[test]
fn scenario_70_a_bulk_update_is_read_again_only_until_its_overlap_is_over() {
    let rig = desk(0, []);
    (1..=400).for_each(|number| rig.server.put(ticket(number)));
    let replica = rig.keep(stamped());
    rig.server.set(id(9), "title", "In the same second");
    rig.clock.advance(Duration::from_secs(61));
    assert_eq!(rig.refresh(&replica), [0, 1, 0]);

    rig.server.take_traffic();
    assert_eq!((rig.refresh(&replica), rig.server.take_traffic().records), ([0, 0, 0], 0));
    rig.server.wait(1);
    rig.server.set(id(10), "title", "A second later");
    assert_eq!(rig.refresh(&replica), [0, 1, 0]);
}

#[test]
fn scenario_70_a_late_write_under_a_crowd_of_newer_ones_is_read_once_the_overlap_is_over() {
    let rig = desk(1, []);
    rig.server.wait(100);
    (2..=400).for_each(|number| rig.server.put_late(ticket(number), number as i64 % 20));
    let replica = rig.keep(stamped());
    rig.server.put_late(Record::new(id(1).into_untyped()).with_attribute("title", "Committed late"), 50);
    for _ in 0..3 {
        rig.refresh(&replica);
        rig.server.wait(30);
        rig.server.set(id(2), "title", "Newer");
        rig.clock.advance(Duration::from_secs(30));
    }
    rig.refresh(&replica);
    rig.assert_in_step();
}

#[test]
fn scenario_71_what_cancels_out_in_the_totals_is_found_by_the_next_full_check() {
    let rig = desk(50, []);
    let replica = rig.keep(stamped().check_every(Duration::from_secs(600)));
    rig.server.delete(id(3));
    rig.server.put_late(ticket(51), 5_000);
    rig.server.put_late(Record::new(id(4).into_untyped()).with_attribute("title", "Very late"), 300);
    assert_eq!(rig.refresh(&replica), [0, 0, 0]);

    rig.clock.advance(Duration::from_secs(600));
    assert_eq!(rig.refresh(&replica), [1, 1, 1]);
    rig.assert_in_step();
}

#[test]
fn scenario_71_a_soft_delete_field_spares_the_counting() {
    let rig = desk(300, [Lack::Totals]);
    rig.server.set(id(1), "deleted", true);
    let replica = rig.keep(stamped().soft_delete(Ticket::DELETED));
    assert_eq!(rig.view().len(), 299);

    rig.server.set(id(2), "deleted", true);
    rig.server.set(id(3), "open", false);
    rig.server.set(id(1), "deleted", false);
    assert_eq!(rig.refresh(&replica), [1, 0, 2]);
    assert!(rig.store.state(id(2)).is_deleted());
    let traffic = rig.server.take_traffic();
    assert!(traffic.requests < 8, "{traffic:?}");
}

#[test]
fn scenario_71_many_deletions_are_not_asked_for_one_by_one() {
    let rig = desk(2_000, []);
    rig.server.fixture.set_page_size(500);
    let replica = rig.keep(stamped());
    (1..=1_500).for_each(|number| rig.server.delete(id(number)));
    assert_eq!(rig.refresh(&replica), [0, 0, 1_500]);
    assert!(rig.server.take_traffic().requests < 160);
    rig.assert_in_step();
}

#[test]
fn a_pass_says_what_the_server_could_not_do() {
    let rig = desk(50, [Lack::IdFilter, Lack::StampFilter]);
    let detours = rig.run(rig.store.replicate(stamped()).unwrap().refresh()).unwrap().detours;
    let expected = [
        "for `ticket`, the server or its dialect does not filter for greater ids",
        "for `ticket`, the server or its dialect does not filter for a later `changed_at`: the server has no StampFilter",
    ];
    assert_eq!(Vec::from_iter(detours.iter().map(ToString::to_string)), expected);
}

#[test]
fn records_with_no_stamp_are_kept_too() {
    for lacks in servers().chain([vec![Lack::IdSort, Lack::IdLists]]) {
        let rig = desk(45, lacks.clone());
        (46..=70).for_each(|number| rig.server.fixture.ingest(ticket(number)).unwrap());
        let replica = rig.keep(stamped());
        assert_eq!(rig.view().len(), 70, "{lacks:?}");
        rig.server.delete(id(60));
        rig.clock.advance(Duration::from_secs(3_600));
        assert_eq!(rig.refresh(&replica), [0, 0, 1], "{lacks:?}");
        assert_eq!(counts(&rig.run(replica.refresh_fully()).unwrap()), [0, 0, 0], "{lacks:?}");
    }
}

#[test]
fn a_full_refresh_finds_a_change_that_moved_no_stamp() {
    let rig = desk(30, []);
    let replica = rig.keep(stamped());
    rig.server.fixture.ingest(Record::new(id(1).into_untyped()).with_attribute("title", "By SQL")).unwrap();
    assert_eq!(counts(&rig.run(replica.refresh_fully()).unwrap()), [0, 1, 0]);
}
