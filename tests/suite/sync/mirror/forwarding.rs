//! A store with no server whose edits another store sends.

use super::*;

fn forwarding(rig: &Rig) -> (Store, Connection) {
    let window = plain(rig);
    let connection = window.connect(&rig.store).both_ways().forward_edits().open().unwrap();
    (window, connection)
}

#[test]
fn forwarded_edits_are_queued_in_order_and_their_ids_come_back() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    let (window, _connection) = forwarding(&rig);
    rig.outbox().pause();
    let mut feed = window.changes();
    window.apply(add(&venus).label("Log Venus")).unwrap();
    window.apply(weigh(&venus.id, 5)).unwrap();
    rig.idle();
    assert_eq!(rig.entries()[0].label(), Some("Log Venus"));
    assert_eq!(origins(&mut feed), [ChangeOrigin::Local; 2]);

    rig.resume();
    assert_eq!(rig.sent(), ["create planet name=Venus", "update planet/1 mass_kg=5.0"]);
    assert_eq!(picture(&window), picture(&rig.store));
}

#[test]
fn an_undo_is_forwarded_and_a_discard_comes_back() {
    let rig = Rig::new();
    let (window, _connection) = forwarding(&rig);
    window.apply(rename(mars(), "Ares")).unwrap();
    rig.idle();
    rig.run(window.undo()).unwrap();
    rig.idle();
    assert_eq!(rig.sent(), ["update planet/mars name=Ares", "update planet/mars name=Mars"]);

    rig.server.next_write(Script::reject(invalid_name()));
    window.apply(rename(mars(), "Earth")).unwrap();
    rig.idle();
    rig.outbox().discard(rig.entries()[0].id).unwrap();
    rig.idle();
    assert_eq!(name_of_mars(&window), "Mars");
}

#[test]
fn a_forwarded_edit_that_crosses_a_later_one_leaves_both_stores_alike() {
    let rig = Rig::new();
    let (window, _connection) = forwarding(&rig);
    rig.outbox().pause();
    window.apply(rename(mars(), "Ares")).unwrap();
    rig.update(rename(mars(), "Red"));

    assert_eq!([&rig.store, &window].map(name_of_mars), ["Ares", "Ares"]);
}

#[test]
fn a_forwarded_edit_that_is_not_taken_is_reported_and_holds_up_no_other() {
    let rig = Rig::new();
    let window = plain(&rig);
    let is_planet = |row: orbit_core::Row<'_>| row.model().name() == "planet";
    let connection = window.connect(&rig.store).filter(is_planet).forward_edits().open().unwrap();
    rig.update(remove(earth()));
    rig.sent();
    let mut feed = rig.store.changes();
    for edit in [rename(earth(), "Terra"), rename(mars(), "Ares").add(&new_note("Private"))] {
        window.apply(edit).unwrap();
    }

    assert_says(&rig.run(connection.flush()).unwrap_err(), "planet `earth` has been removed");
    rig.run(connection.flush()).unwrap();
    rig.idle();
    assert_eq!(feed.try_recv().unwrap().unwrap().error().unwrap().kind(), ErrorKind::NotFound);
    assert_eq!(rig.sent(), ["update planet/mars name=Ares"]);
}

#[test]
fn a_store_that_has_a_server_cannot_forward_its_edits() {
    let rig = Rig::new();
    assert_says(&rig.store.connect(&plain(&rig)).forward_edits().open().unwrap_err(), "would send them twice");
}
