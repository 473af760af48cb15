//! Crashes, full disks, restarts and logouts, and what is written when.

use std::time::Duration;

use futures_util::FutureExt;
use orbit_core::prelude::*;
use orbit_core::storage::{Batch, Storage};
use orbit_core::store::EntryState::{Failed, InDoubt, Queued, Waiting};
use orbit_core::testing::Script;

use crate::support::*;

#[test]
fn scenario_49_a_safe_write_cut_off_by_a_crash_is_repeated_as_it_was() {
    let mut rig = Rig::new();
    rig.server.next_write(Script::serve());
    let _answer = rig.hold_write(Script::serve());
    rig.update(rename(earth(), "Terra").then(rename(mars(), "Ares")).label("Rename").option("timeout", 5));
    rig.crash();
    rig.settle();

    let writes = rig.server.take_writes();
    assert_eq!(writes.len(), 3, "the accepted request is not sent again");
    assert_eq!(repeated(&writes[1]), writes[2]);
    assert_eq!(writes[2].options.get("timeout"), Some(&5.into()));
    assert_eq!(rig.states(), []);
}

#[test]
fn scenario_49_an_unsafe_create_cut_off_by_a_crash_is_in_doubt() {
    let (mut rig, venus) = (Rig::new(), new_planet("Venus"));
    rig.update_refused(rename(mars(), "Earth").label("Rename"));
    let _answer = rig.hold_write(Script::serve());
    let create = rig.update(add(&venus)).entry();
    rig.update(weigh(&venus.id, 5));
    rig.crash();
    rig.settle();

    assert_eq!((rig.states(), rig.sent().len()), (vec![Failed, InDoubt, Waiting(create)], 2));
    assert_eq!(rig.planet(&venus.id).mass_kg, Some(5.0));
    let refused = rig.entries().remove(0);
    assert_eq!((refused.label(), refused.attempts), (Some("Rename"), 1));
    let error = refused.error.unwrap();
    assert_eq!((error.kind(), error.status()), (ErrorKind::Invalid, Some(422)));
    assert_eq!(error.fields().on(Planet::NAME).next().unwrap().code(), "taken");
}

#[test]
fn scenario_49_nothing_is_sent_before_storage_holds_it() {
    let rig = Rig::new();
    let commit = rig.disk.hold_next_commit();
    rig.store.apply(add(&new_planet("Venus"))).unwrap();
    rig.settle();
    assert_eq!(rig.sent(), NONE);

    rig.release(commit);
    assert_eq!(rig.sent(), ["create planet name=Venus"]);
}

#[test]
fn scenario_50_on_a_full_disk_an_update_fails_with_those_after_it() {
    let mut rig = Rig::new();
    rig.disk.memory.set_full(true);
    let commit = rig.disk.hold_next_commit();
    let updates = [add(&new_planet("Venus")), rename(mars(), "Ares")]
        .map(|edit| rig.start(|store| async move { store.update(edit).await }));
    let applied = rig.store.apply(remove(earth())).unwrap();
    assert_eq!(planets_in(&rig.view()), ["Ares", "Venus"]);

    rig.release(commit);
    assert_eq!(updates.map(|update| kind(rig.run(update))), [ErrorKind::Storage; 2]);
    assert_eq!(verdict(applied), Some(Err(ErrorKind::Storage)));
    assert_eq!(planets_in(&rig.view()), ["Earth", "Mars"]);

    rig.disk.memory.set_full(false);
    rig.settle();
    rig.restart();
    rig.settle();
    assert_eq!(rig.sent(), NONE);
    assert_eq!(planets_in(&rig.view()), ["Earth", "Mars"]);
}

#[test]
fn scenario_51_an_answer_that_cannot_be_stored_holds_in_memory() {
    let (mut rig, venus) = (Rig::new(), new_planet("Venus"));
    let answer = rig.hold_write(Script::serve());
    let mut confirmed = Box::pin(rig.update(add(&venus)).confirmed());
    rig.update(rename(mars(), "Ares"));
    rig.disk.memory.set_full(true);
    rig.release(answer);
    rig.settle();

    assert_eq!(rig.view().remote_id(&venus.id).as_deref(), Some("1"));
    assert_eq!(rig.store.status().storage_error.unwrap().kind(), ErrorKind::Storage);
    assert_eq!(rig.sent(), ["create planet name=Venus"]);
    assert!((&mut confirmed).now_or_never().is_none());

    rig.disk.memory.set_full(false);
    rig.settle();
    confirmed.now_or_never().unwrap().unwrap();
    assert!(rig.store.status().storage_error.is_none());
    assert_eq!(rig.sent(), ["update planet/mars name=Ares"]);
    rig.restart();
    assert_eq!((rig.states(), rig.view().remote_id(&venus.id).as_deref()), (vec![], Some("1")));
}

#[test]
fn scenario_52_storage_is_locked_until_its_store_closes_or_dies() {
    let mut rig = Rig::new();
    let open_another = |rig: &Rig| rig.run(rig.builder().schema(&schema()).open());
    assert_eq!(kind(open_another(&rig)), ErrorKind::Locked);

    rig.restart();
    assert_eq!(kind(open_another(&rig)), ErrorKind::Locked);
    rig.clock.crash();
    assert_eq!(planets_in(&open_another(&rig).unwrap().cache()), ["Earth", "Mars"]);
}

#[test]
fn scenario_54_a_damaged_or_newer_header_is_refused_and_left_alone() {
    let damages = [("header", Some(r#"{"format":3}"#), "update the app"), ("header", None, "`header` is corrupt")];
    for (key, value, complaint) in damages {
        let mut rig = Rig::new();
        rig.update_refused(rename(earth(), "Terra"));
        rig.close();
        rig.clock.block_on(rig.disk.commit(&Batch::from_iter([(key, value)]))).unwrap();
        let damaged = rig.disk.memory.rows();

        let error = rig.run(rig.builder().schema(&schema()).open()).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Storage);
        assert_says(&error, complaint);
        assert_eq!(rig.disk.memory.rows(), damaged);
    }
}

fn damage(rig: &mut Rig, key: &str, value: &str) {
    rig.close();
    rig.clock.block_on(rig.disk.commit(&Batch::from_iter([(key, Some(value))]))).unwrap();
    rig.reopen();
}

#[test]
fn scenario_54_a_damaged_row_of_the_servers_data_is_set_aside() {
    let damages = [
        ("record/moon/id:luna", "{", "`record/moon/id:luna` is corrupt"),
        ("record/moon/id:luna", "{\"values\":[\"name\"]}\n[]", "its two lines do not match"),
        (
            "record/moon/id:luna",
            "{\"values\":[\"name\"],\"ones\":[\"planet\"]}\n[\"Luna\",\"planet/id:earth\",-1]",
            "is corrupt",
        ),
        ("link/[\"probe", "[0,0]", "is corrupt"),
    ];
    for (key, value, complaint) in damages {
        let mut rig = Rig::new();
        rig.fetch(Moon::all());
        rig.update_refused(rename(earth(), "Terra"));
        damage(&mut rig, key, value);

        let [damaged] = &rig.store.damaged_rows()[..] else { panic!("{key} is not reported") };
        assert_eq!((damaged.key.as_str(), damaged.is_edit), (key, false));
        assert_says(&damaged.error, complaint);
        assert!(rig.disk.memory.rows().iter().any(|row| row == (&format!("damaged/{key}"), Some(value))));
        assert_eq!((rig.states(), rig.planet(earth()).name.as_str()), (vec![Failed], "Terra"));
        assert_eq!(rig.view().contains(luna()), !key.contains("luna"));
        assert_eq!(rig.planet(earth()).moons.coverage(), orbit_core::record::Coverage::Partial);
        assert!(rig.fetch(Moon::all().policy(FetchPolicy::CacheOnly)).is_partial());

        rig.fetch(Moon::all());
        rig.restart();
        assert_eq!((moons_in(&rig.view()), rig.store.damaged_rows()), (vec!["Luna".into(), "Phobos".into()], vec![]));
    }
}

#[test]
fn scenario_54_a_damaged_row_of_the_outbox_is_never_dropped() {
    for key in ["outbox/000000000099/000000", "outbox/0000000?0099/000000"] {
        let mut rig = Rig::new();
        rig.outbox().pause();
        rig.update(rename(earth(), "Terra"));
        damage(&mut rig, key, "{\"Vulca");
        for _ in 0..2 {
            rig.settle();
            let [entry] = &rig.entries()[..] else { panic!("{:?}", rig.entries()) };
            assert!(entry.state == Failed && entry.unreadable.as_ref().unwrap().contains("Vulca"));
            assert_eq!(kind(rig.outbox().retry(entry.id)), ErrorKind::Storage);
            assert!(rig.store.damaged_rows()[0].is_edit && rig.disk.holds("Vulca"));
            rig.restart();
        }
        assert_eq!(rig.sent(), ["update planet/earth name=Terra"]);
        rig.outbox().discard(rig.entries()[0].id).unwrap();
        rig.restart();
        assert!(rig.entries().is_empty() && !rig.disk.holds("Vulca"));
    }
}

#[test]
fn scenario_55_opened_without_its_source_a_store_only_queues() {
    let mut rig = Rig::new();
    rig.outbox().pause();
    rig.update(rename(mars(), "Ares"));
    rig.close();
    rig.store = rig.run(rig.builder().schema(&schema()).open()).unwrap();
    let receipt = rig.update(rename(earth(), "Terra"));
    rig.settle();

    assert_eq!((verdict(receipt), rig.states()), (None, vec![Queued, Queued]));
    assert_eq!(planets_in(&rig.confirmed()), ["Earth", "Mars"]);
    assert_says(&rig.run(rig.store.flush()).unwrap_err(), "without its source");
    assert_eq!(kind(rig.run(rig.store.delete(luna()))), ErrorKind::Offline);

    rig.restart();
    rig.settle();
    assert_eq!(planets_in(&rig.server.cache()), ["Ares", "Terra"]);
}

#[test]
fn scenario_56_closing_ends_waiters_and_ignores_late_answers() {
    let rig = Rig::new();
    rig.server.apply(rename(earth(), "Terra")).unwrap();
    let answers = [rig.hold_write(Script::serve()), rig.hold_read()];
    let receipt = rig.update(rename(mars(), "Ares"));
    let read = rig.start(|store| async move { store.find(earth()).await });
    let flush = rig.start(|store| async move { store.flush().await });
    let (mut live, mut status) = (rig.store.live(Planet::all()).unwrap(), rig.store.watch_status());
    rig.close();
    let stored = rig.disk.memory.rows();
    drop(answers);
    rig.settle();

    assert_eq!(verdict(receipt), Some(Err(ErrorKind::Closed)));
    assert_eq!([kind(rig.run(read)), kind(rig.run(flush))], [ErrorKind::Closed; 2]);
    assert!(rig.run(live.changed()).is_none() && rig.run(status.changed()).is_none());
    assert_eq!(kind(rig.store.apply(remove(earth()))), ErrorKind::Closed);
    assert_eq!(planets_in(&rig.confirmed()), ["Earth", "Mars"]);
    assert_eq!(rig.disk.memory.rows(), stored);
}

#[test]
fn scenario_56_closing_waits_for_the_answer_to_a_create_that_is_unsafe_to_repeat() {
    for (script, states_left) in [(Script::serve(), vec![]), (Script::offline(), vec![Queued])] {
        let mut rig = Rig::new();
        let answer = rig.hold_write(script);
        rig.update(add(&new_planet("Venus")));
        let mut closing = rig.start(|store| async move { store.close().await });
        rig.clock.advance(Duration::from_secs(4));
        assert!((&mut closing).now_or_never().is_none());
        rig.release(answer);
        closing.now_or_never().expect("the answer ends the wait").unwrap();

        rig.server.set_offline(true);
        rig.reopen();
        rig.idle();
        assert_eq!(rig.states(), states_left);
    }
}

#[test]
fn scenario_56_closing_waits_five_seconds_at_most_and_not_at_all_for_an_update() {
    for (edit, seconds, state) in [(add(&new_planet("Venus")), 5, InDoubt), (rename(mars(), "Ares"), 0, Queued)] {
        let mut rig = Rig::new();
        let _answer = rig.hold_write(Script::serve());
        rig.update(edit);
        let closing = rig.start(|store| async move { store.close().await });
        rig.clock.advance(Duration::from_secs(seconds));
        closing.now_or_never().expect("it has closed").unwrap();

        rig.server.set_offline(true);
        rig.reopen();
        rig.idle();
        assert_eq!(rig.states(), [state]);
    }
}

#[test]
fn scenario_56_storage_refuses_any_owner_but_its_own() {
    let (rig, disk) = (Rig::new(), Disk::default());
    let builder = || rig.builder().schema(&schema()).storage(disk.clone());
    let ada = rig.run(builder().owner("ada").open()).unwrap();
    rig.run(ada.update(add(&new_planet("Venus")))).unwrap();
    rig.run(ada.close()).unwrap();

    assert_eq!(kind(rig.run(builder().owner("bob").open())), ErrorKind::Forbidden);
    assert_eq!(kind(rig.run(builder().open())), ErrorKind::Forbidden);
    assert_eq!(planets_in(&rig.run(builder().owner("ada").open()).unwrap().cache()), ["Venus"]);
}

#[test]
fn scenario_56_clearing_unsent_entries_takes_force() {
    let mut rig = Rig::new();
    rig.outbox().pause();
    let receipt = rig.update(rename(mars(), "Ares").add(&new_planet("Venus")));
    assert_eq!(kind(rig.run(rig.store.clear())), ErrorKind::Blocked);
    assert_eq!(planets_in(&rig.view()), ["Ares", "Earth", "Venus"]);

    rig.run(rig.store.clear_by_force()).unwrap();
    assert_eq!(verdict(receipt), Some(Err(ErrorKind::Discarded)));
    assert_eq!(Vec::from_iter(rig.disk.memory.rows().iter().map(|(key, _)| key)), ["header"]);
    rig.restart();
    assert!(rig.view().is_empty() && rig.entries().is_empty());
}

#[test]
fn concurrent_updates_share_a_commit() {
    let rig = Rig::new();
    rig.outbox().pause();
    let commit = rig.disk.hold_next_commit();
    let mut updates =
        Vec::from_iter((0..50).map(|mass| rig.start(|store| async move { store.update(weigh(mars(), mass)).await })));
    assert!(updates.iter_mut().all(|update| update.now_or_never().is_none()), "none returns before it is stored");

    rig.release(commit);
    updates.into_iter().for_each(|update| _ = rig.run(update).unwrap());
    assert_eq!(rig.disk.take_written().commits, 2);
}

#[test]
fn only_what_changed_is_written() {
    let mut rig = Rig::new();
    rig.restart();
    rig.fetch(mars());
    rig.run(rig.store.push(solar_system())).unwrap();
    rig.idle();
    assert_eq!(rig.disk.take_written().rows, 0);

    rig.run(rig.store.push(vec![planet_record("earth", "Earth"), planet_record("mars", "Ares")])).unwrap();
    rig.idle();
    assert_eq!(rig.disk.take_written().rows, 1);
    assert!(rig.disk.holds("Ares"));
}

#[test]
fn a_store_that_never_had_a_source_confirms_at_once_and_keeps_its_records() {
    let (rig, disk) = (Rig::new(), Disk::default());
    let open = || rig.run(rig.builder().schema(&schema()).storage(disk.clone()).open()).unwrap();
    let store = open();
    let venus = rig.run(store.create(new_planet("Venus"))).unwrap();
    let neith = Moon::builder().name("Neith").planet(&venus.id).build();
    rig.run(rig.run(store.update(add(&neith))).unwrap().confirmed()).unwrap();
    rig.run(store.update(rename(&venus.id, "Hesperus"))).unwrap();
    rig.run(store.undo()).unwrap();
    rig.run(store.flush()).unwrap();
    assert_eq!(store.status().pending, 0);

    disk.memory.set_full(true);
    assert_eq!(kind(rig.run(store.update(remove(&venus.id)))), ErrorKind::Storage);
    assert_eq!(moons_in(&store.cache()), ["Neith"]);
    disk.memory.set_full(false);
    rig.run(store.close()).unwrap();

    let found = rig.run(open().find(&venus.id)).unwrap();
    assert_eq!((found.name.as_str(), found.moons.ids()), ("Venus", &[neith.id][..]));
}

#[test]
fn scenario_56_answers_that_come_after_clearing_leave_nothing_behind() {
    let rig = Rig::new();
    let answers = [rig.hold_write(Script::serve()), rig.hold_read()];
    rig.update(add(&new_planet("Venus")));
    let read = rig.start(|store| async move { store.query(Moon::all()).await });
    rig.run(rig.store.clear_by_force()).unwrap();
    drop(answers);
    rig.settle();

    assert!(rig.view().is_empty() && !rig.disk.holds("Luna") && !rig.disk.holds("Venus"));
    assert_eq!(kind(rig.run(read)), ErrorKind::Discarded);
}

#[test]
fn scenario_50_an_undo_that_cannot_be_stored_changes_nothing() {
    let mut rig = Rig::new();
    rig.update(rename(mars(), "Ares"));
    rig.disk.memory.set_full(true);
    assert_eq!(kind(rig.run(rig.store.undo())), ErrorKind::Storage);
    assert_eq!(rig.planet(mars()).name, "Ares");

    rig.disk.memory.set_full(false);
    rig.settle();
    rig.restart();
    assert_eq!((rig.planet(mars()).name.as_str(), rig.sent().len()), ("Ares", 1));
}

#[test]
fn scenario_50_a_removal_that_cannot_be_stored_cancels_no_create() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    rig.outbox().pause();
    rig.update(add(&venus));
    rig.disk.memory.set_full(true);
    assert_eq!(kind(rig.run(rig.store.update(remove(&venus.id)))), ErrorKind::Storage);

    rig.disk.memory.set_full(false);
    rig.resume();
    rig.settle();
    assert_eq!(rig.sent(), ["create planet name=Venus"]);
}

#[test]
fn scenario_50_an_edit_with_nothing_to_send_leaves_the_view_too() {
    #[derive(Model)]
    struct Planet {
        id: Id<Planet>,
        #[attr(local, default)]
        is_pinned: bool,
    }
    let (rig, disk) = (Rig::new(), Disk::default());
    let builder = rig.builder().model::<Planet>().source(rig.server.clone());
    let store = rig.run(builder.storage(disk.clone()).open()).unwrap();
    let pin = || rig.run(store.update(Transform::new().set(Planet::by_id("mars"), Planet::IS_PINNED, true)));
    disk.memory.set_full(true);
    assert_eq!(kind(pin()), ErrorKind::Storage);
    disk.memory.set_full(false);
    rig.settle();
    assert!(store.cache().is_empty() && !disk.holds("is_pinned"));

    rig.run(pin().unwrap().confirmed()).unwrap();
    assert!(disk.holds("is_pinned"));
}
