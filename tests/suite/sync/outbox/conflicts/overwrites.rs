//! An edit that would overwrite another's, and how the app settles it.

use super::*;

#[test]
fn scenario_65_an_offline_edit_does_not_overwrite_a_change_made_meanwhile() {
    for (resolution, name) in [(Resolution::KeepOurs, "Ares"), (Resolution::TakeTheirs, "Nergal")] {
        let mut rig = Rig::new();
        race(&rig, [rename(mars(), "Ares").then(weigh(mars(), 3))], rename(mars(), "Nergal"));
        assert_eq!((rig.sent(), rig.states()), (vec![], vec![Failed]));
        rig.restart();
        assert_eq!(conflicts(&rig), [r#"name: "Mars" -> "Ares" | "Nergal""#]);
        assert_eq!(rig.entries()[0].conflicts.as_ref().unwrap()[0].record.remote(), Some("mars"));
        assert_eq!(kind(rig.run(rig.store.flush())), ErrorKind::Conflict);
        assert_eq!(rig.planet(mars()).name, "Ares");

        resolve(&rig, resolution);
        let settled = rig.server.cache().find(mars()).unwrap();
        assert_eq!((settled.name.as_str(), settled.mass_kg, rig.states()), (name, Some(3.0), vec![]));
    }
}

#[test]
fn scenario_65_every_kind_of_wait_is_followed_by_a_fresh_read() {
    let waits: [fn(&mut Rig); 4] = [
        |rig| rig.resume(),
        |rig| rig.restart(),
        |rig| rig.crash(),
        |rig| {
            rig.server.next_read(Script::offline());
            rig.resume();
        },
    ];
    for end_the_wait in waits {
        let mut rig = Rig::new();
        rig.outbox().pause();
        rig.update(rename(mars(), "Ares"));
        rig.server.apply(rename(mars(), "Nergal")).unwrap();
        end_the_wait(&mut rig);
        rig.settle();
        assert_eq!((rig.states(), name_on_server(&rig)), (vec![Failed], "Nergal".into()));
    }
}

#[test]
fn scenario_65_an_edit_that_was_long_behind_a_slow_one_is_checked_too() {
    let rig = Rig::new();
    let answer = rig.hold_write(Script::serve());
    rig.update(rename(earth(), "Terra"));
    rig.update(rename(mars(), "Ares"));
    rig.server.apply(rename(mars(), "Nergal")).unwrap();
    rig.clock.advance(Duration::from_secs(61));
    rig.release(answer);
    assert_eq!((rig.states(), name_on_server(&rig)), (vec![Failed], "Nergal".into()));
}

#[test]
fn scenario_65_a_relationship_clashes_like_an_attribute() {
    let rig = Rig::new();
    let (to_mars, to_none) =
        (Transform::new().link(luna(), Moon::PLANET, mars()), Transform::new().clear(luna(), Moon::PLANET));
    race(&rig, [to_mars], to_none);
    let conflict = rig.entries().remove(0).conflicts.unwrap().remove(0);
    let ids = |value: &Value| remotes(value.decode::<Vec<orbit_core::record::RecordId>>().unwrap());
    assert_eq!([&conflict.base, &conflict.ours, &conflict.theirs].map(ids), [vec!["earth"], vec!["mars"], vec![]]);
    resolve(&rig, Resolution::KeepOurs);
    assert_eq!(rig.sent(), ["update moon/luna planet=mars"]);
}

#[test]
fn scenario_65_keeping_ours_overwrites_only_the_value_that_was_shown() {
    let rig = Rig::new();
    race(&rig, [rename(mars(), "Ares")], rename(mars(), "Nergal"));
    rig.server.apply(rename(mars(), "Mangala")).unwrap();
    resolve(&rig, Resolution::KeepOurs);
    assert_eq!(conflicts(&rig), [r#"name: "Nergal" -> "Ares" | "Mangala""#]);

    rig.outbox().retry(rig.entries()[0].id).unwrap();
    rig.settle();
    assert_eq!((rig.states(), rig.sent()), (vec![Failed], vec![]), "a retry is no choice between the two");
}

#[test]
fn scenario_65_a_later_edit_of_the_field_does_not_slip_past_a_conflict() {
    let rig = Rig::new();
    race(&rig, [rename(mars(), "Are"), rename(mars(), "Ares")], rename(mars(), "Nergal"));
    assert_eq!(rig.states(), [Failed, Waiting(rig.entries()[0].id)]);
    resolve(&rig, Resolution::TakeTheirs);
    assert_eq!(conflicts(&rig), [r#"name: "Mars" -> "Ares" | "Nergal""#]);
}

#[test]
fn scenario_65_a_repeat_does_not_overwrite_what_came_after_its_first_attempt() {
    let rig = Rig::new();
    rig.server.next_write(Script::lose_answer());
    rig.update(rename(mars(), "Ares"));
    rig.server.apply(rename(mars(), "Nergal")).unwrap();
    rig.settle();
    assert_eq!((rig.states(), name_on_server(&rig)), (vec![Failed], "Nergal".into()));
}

#[test]
fn scenario_65_an_edit_that_mends_a_refusal_is_checked_too() {
    let rig = Rig::new();
    rig.update_refused(rename(mars(), "Earth"));
    race(&rig, [rename(mars(), "Ares").then(weigh(mars(), 3))], weigh(mars(), 9));
    assert_eq!(rig.entries()[0].conflicts.as_ref().unwrap()[0].field, "mass_kg");
    resolve(&rig, Resolution::TakeTheirs);
    assert_eq!((rig.sent(), rig.states()), (vec!["update planet/mars name=Ares".to_owned()], vec![]));
}

#[test]
fn scenario_65_an_undo_of_a_sent_edit_is_checked() {
    let rig = Rig::new();
    rig.update(rename(mars(), "Ares"));
    rig.server.apply(rename(mars(), "Nergal")).unwrap();
    rig.finish(rig.store.undo()).unwrap();
    assert_eq!(conflicts(&rig), [r#"name: "Ares" -> "Mars" | "Nergal""#]);
}

#[test]
fn scenario_65_a_clash_in_a_body_whose_edit_has_been_withdrawn_can_be_resolved() {
    for (resolution, name) in [(Resolution::KeepOurs, None), (Resolution::TakeTheirs, Some("Nergal"))] {
        let rig = Rig::new();
        rig.server.next_write(Script::reject(http_error(422, ErrorKind::Invalid)));
        rig.update(weigh(mars(), 3));
        rig.server.next_write(Script::answer(Outcome::Unknown(http_error(504, ErrorKind::Server))));
        let carried = rig.update(rename(mars(), "Ares")).entry();
        race(&rig, [], rename(mars(), "Nergal"));
        rig.outbox().discard(carried).unwrap();
        resolve(&rig, resolution);
        assert_eq!(rig.states(), []);
        assert!(name.is_none_or(|name| name_on_server(&rig) == name));
    }
}
