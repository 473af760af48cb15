//! Changes that must not count as a conflict.

use super::*;

#[test]
fn scenario_67_other_fields_equal_values_and_members_do_not_clash() {
    let (ours, theirs) = (
        Transform::new().link(mars(), Planet::MOONS, luna()),
        Transform::new().unlink(mars(), Planet::MOONS, phobos()),
    );
    for (ours, theirs) in
        [(rename(mars(), "Ares"), weigh(mars(), 9)), (rename(mars(), "Ares"), rename(mars(), "Ares")), (ours, theirs)]
    {
        let rig = Rig::new();
        race(&rig, [ours], theirs);
        assert_eq!((rig.sent().len(), rig.states()), (1, vec![]));
    }
}

#[test]
fn scenario_67_our_own_earlier_edits_do_not_clash_whatever_became_of_them() {
    let rig = Rig::new();
    let mut draft = Draft::new(rig.planet(mars()));
    rig.outbox().pause();
    let discarded = rig.update(rename(mars(), "A")).entry();
    rig.update(rename(mars(), "Ar"));
    rig.update(rename(mars(), "Are"));
    rig.update(Transform::new().link(mars(), Planet::MOONS, luna()));
    rig.update(Transform::new().link(luna(), Moon::PLANET, earth()));
    rig.update(Transform::new().replace(mars(), Planet::MOONS, [luna(), phobos()]));
    rig.outbox().discard(discarded).unwrap();
    rig.resume();
    assert_eq!((rig.sent().len(), rig.states()), (5, vec![]));

    draft.name = "Ares".into();
    rig.run(rig.store.save(&mut draft)).unwrap();
}

#[test]
fn scenario_67_the_servers_tidying_of_our_write_does_not_clash() {
    let mut rig = Rig::new();
    let tidied = planet_record("mars", "<p>Are</p>");
    rig.server.next_write(Script::answer(Outcome::Accepted(tidied.clone().into())));
    rig.server.next_write(Script::offline());
    let answer = Latch::new();
    rig.server.next_read(Script::serve().returns_after(answer.opened()));
    rig.outbox().pause();
    rig.update(rename(mars(), "Are"));
    rig.update(rename(mars(), "Ares"));
    rig.resume();
    rig.server.ingest(tidied).unwrap();
    rig.release(answer);
    rig.restart();
    rig.settle();
    assert_eq!((rig.states(), name_on_server(&rig)), (vec![], "Ares".into()));
}

#[test]
fn scenario_67_tidying_that_the_server_does_not_echo_is_told_from_a_change() {
    for (stored, clashes) in [("red planet", false), ("Nergal", true)] {
        let mut rig = Rig::new();
        rig.server.next_write(no_content());
        rig.update(rename(mars(), " Red  planet "));
        rig.restart();
        race(&rig, [rename(mars(), "Ares")], rename(mars(), stored));
        assert_eq!(rig.states().contains(&Failed), clashes);
    }
}

#[test]
fn scenario_67_once_a_read_has_shown_our_value_even_a_small_change_of_it_clashes() {
    let rig = Rig::new();
    rig.server.next_write(no_content());
    rig.update(rename(mars(), "its red"));
    rig.fetch(mars());
    race(&rig, [rename(mars(), "Ares")], rename(mars(), "It's red"));
    assert_eq!(rig.states(), [Failed]);
}

#[test]
fn scenario_67_the_default_that_a_server_gives_a_new_record_does_not_clash() {
    let (rig, pluto) = (Rig::new(), new_planet("Pluto"));
    let made = planet_record("9", "Pluto").with_attribute("mass_kg", 1);
    rig.server.ingest(made.clone()).unwrap();
    rig.outbox().pause();
    rig.server.next_write(Script::answer(Outcome::Accepted(made.into())));
    rig.update(add(&pluto));
    rig.update(weigh(&pluto.id, 2));
    rig.resume();
    assert_eq!((rig.states(), rig.server.cache().get(planet("9"), Planet::MASS_KG).unwrap()), (vec![], Some(2.0)));
}

#[test]
fn scenario_67_a_base_that_was_never_loaded_does_not_clash() {
    let rig = Rig::unfetched(|_| {});
    rig.outbox().pause();
    rig.update(rename(mars(), "Ares"));
    rig.fetch(mars());
    rig.resume();
    assert_eq!((rig.states(), name_on_server(&rig)), (vec![], "Ares".into()));
}

#[test]
fn scenario_67_a_draft_or_a_fork_does_not_clash_with_our_own_doings() {
    let rig = Rig::new();
    let (mut draft, mut fork) = (Draft::new(rig.planet(mars())), rig.store.fork());
    rig.server.next_write(Script::reject(http_error(422, ErrorKind::Invalid)));
    draft.name = "Refused".into();
    let entry = rig.store.enqueue(&mut draft).unwrap().entry();
    rig.settle();
    rig.outbox().discard(entry).unwrap();
    draft.name = "Ares".into();
    rig.run(rig.store.save(&mut draft)).unwrap();

    rig.update(Transform::new().link(earth(), Planet::MOONS, phobos()));
    fork.apply(Transform::new().clear(phobos(), Moon::PLANET)).unwrap();
    rig.finish(rig.store.merge(fork)).unwrap();
    assert_eq!((name_on_server(&rig), rig.states()), ("Ares".into(), vec![]));
}

#[test]
fn scenario_67_a_read_that_shows_our_move_before_its_answer_is_no_clash() {
    let (rig, answer) = (Rig::new(), Latch::new());
    rig.server.next_write(Script::serve().returns_after(answer.opened()));
    rig.update(Transform::new().link(earth(), Planet::MOONS, phobos()));
    rig.update(Transform::new().clear(phobos(), Moon::PLANET));
    rig.fetch(phobos());
    rig.release(answer);
    assert_eq!(rig.states(), []);
}

#[test]
fn scenario_67_an_answer_with_only_an_id_echoes_nothing_and_a_decimal_point_is_no_tidying() {
    for (stored, clashes) in [("Mars 1.5", false), ("Mars 15", true)] {
        let rig = Rig::new();
        rig.server.next_write(Script::answer(Outcome::Accepted(Record::new(mars().into_untyped()).into())));
        rig.update(rename(mars(), "Mars 1.5 "));
        race(&rig, [rename(mars(), "Ares")], rename(mars(), stored));
        assert_eq!(name_on_server(&rig), if clashes { stored } else { "Ares" });
    }
}
