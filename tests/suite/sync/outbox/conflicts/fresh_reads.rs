//! Which reads look for a clash, and what they cost.

use super::*;

fn rig_with_many_planets() -> Rig {
    Rig::with(|server| server.ingest(Vec::from_iter((0..250).map(|id| planet_record(&id.to_string(), "X")))).unwrap())
}

#[test]
fn scenario_66_edits_that_have_waited_are_checked_in_batches() {
    let rig = rig_with_many_planets();
    race(&rig, (0..250).map(|id| rename(planet(&id.to_string()), "Ours")), rename(planet("170"), "Theirs"));
    assert_eq!((rig.reads(), rig.sent().len(), rig.states()), (3, 249, vec![Failed]));
}

#[test]
fn scenario_66_a_server_that_takes_no_list_of_ids_is_asked_for_each_record() {
    for kind in [ErrorKind::Unsupported, ErrorKind::Server] {
        let rig = rig_with_many_planets();
        rig.server.on_read(move |query| match query.target {
            Target::Records { ids: Some(_), .. } => Script::reject(Error::new(kind, "no lists")),
            _ => Script::serve(),
        });
        race(&rig, (0..5).map(|id| rename(planet(&id.to_string()), "Ours")), rename(planet("3"), "Theirs"));
        assert_eq!((rig.sent().len(), rig.states()), (4, vec![Failed]));
    }
}

#[test]
fn scenario_66_a_record_that_the_server_fails_to_show_holds_up_no_other() {
    let rig = Rig::new();
    rig.server.on_read(|query| match query.target {
        Target::Record(_) => Script::reject(Error::new(ErrorKind::Server, "it broke").with_status(500)),
        _ => Script::serve(),
    });
    race(&rig, [rename(mars(), "Ares"), add(&new_note("Memo"))], Transform::new());
    assert_eq!((rig.sent().len(), conflicts(&rig)), (1, vec![]));
    resolve(&rig, Resolution::KeepOurs);
    assert_eq!(rig.sent(), ["update planet/mars name=Ares"]);
}

#[test]
fn scenario_66_an_edit_that_goes_at_once_costs_no_read() {
    let rig = Rig::new();
    race(&rig, [rename(earth(), "Terra")], Transform::new());
    rig.reads();
    rig.server.apply(rename(mars(), "Nergal")).unwrap();
    rig.update(rename(mars(), "Ares"));
    assert_eq!((rig.reads(), name_on_server(&rig)), (0, "Ares".into()));
}

#[test]
fn scenario_66_a_draft_or_a_fork_clashes_with_what_the_store_has_seen_since_it_began() {
    let rig = Rig::new();
    let (mut draft, mut fork) = (Draft::new(rig.planet(mars())), rig.store.fork());
    draft.name = "Ares".into();
    fork.apply(rename(mars(), "Red")).unwrap();
    rig.server.apply(rename(mars(), "Nergal")).unwrap();
    rig.fetch(mars());
    rig.reads();

    assert_eq!(kind(rig.run(rig.store.save(&mut draft))), ErrorKind::Conflict);
    let reason = draft.errors().on(Planet::NAME).next().cloned().unwrap();
    assert_eq!((reason.code(), reason.param("theirs")), ("conflict", Some(&"Nergal".into())));
    rig.finish(rig.store.merge(fork)).unwrap();
    assert_eq!((conflicts(&rig), rig.reads()), (vec![r#"name: "Mars" -> "Red" | "Nergal""#.to_owned()], 0));

    resolve(&rig, Resolution::TakeTheirs);
    draft.keep_ours();
    rig.server.apply(rename(mars(), "Mangala")).unwrap();
    rig.run(rig.store.reload(&mut draft)).unwrap();
    assert_eq!(kind(rig.run(rig.store.save(&mut draft))), ErrorKind::Conflict, "she has changed it again");
    draft.keep_ours();
    assert_eq!((draft.errors().len(), draft.error()), (0, None));
    rig.run(rig.store.save(&mut draft)).unwrap();
    assert_eq!(name_on_server(&rig), "Ares");
}

#[test]
fn scenario_66_a_rebase_hides_no_clash_from_the_user() {
    let rig = Rig::new();
    let (mut draft, mut fork) = (Draft::new(rig.planet(mars())), rig.store.fork());
    draft.name = "Ares".into();
    fork.apply(rename(mars(), "Red")).unwrap();
    for theirs in ["Nergal", "Mangala"] {
        rig.server.apply(rename(mars(), theirs)).unwrap();
        rig.fetch(mars());
        draft.rebase(&rig.planet(mars())).unwrap();
        fork.rebase(&rig.view()).unwrap();
    }
    assert_eq!(kind(rig.run(rig.store.save(&mut draft))), ErrorKind::Conflict);
    rig.finish(rig.store.merge(fork)).unwrap();
    assert_eq!(conflicts(&rig), [r#"name: "Mars" -> "Red" | "Mangala""#]);
    resolve(&rig, Resolution::TakeTheirs);

    // An edit that is made on their value is no clash.
    draft.rollback_field(Planet::NAME);
    draft.name.push('!');
    rig.run(rig.store.save(&mut draft)).unwrap();
    assert_eq!(name_on_server(&rig), "Mangala!");
}

fn too_many_requests() -> Script {
    Script::answer(Outcome::NotApplied(
        http_error(429, ErrorKind::RateLimited).with_retry_after(Duration::from_secs(1)),
    ))
}

#[test]
fn scenario_66_a_429_to_the_write_does_not_void_its_read() {
    let rig = Rig::new();
    rig.outbox().pause();
    rig.update(rename(mars(), "Ares"));
    (0..3).for_each(|_| rig.server.next_write(too_many_requests()));
    rig.reads();
    rig.resume();
    rig.settle();
    assert_eq!((rig.reads(), name_on_server(&rig)), (1, "Ares".into()));
}

#[test]
fn scenario_66_a_read_from_before_an_edit_does_not_stand_in_for_its_own() {
    let rig = Rig::new();
    rig.outbox().pause();
    rig.update(rename(mars(), "Ares"));
    rig.resume();
    rig.server.apply(rename(mars(), "Nergal")).unwrap();
    rig.server.next_write(too_many_requests());
    rig.update(rename(mars(), "Mangala"));
    rig.settle();
    assert_eq!(conflicts(&rig), [r#"name: "Ares" -> "Mangala" | "Nergal""#]);
}

#[test]
fn scenario_66_small_pages_and_one_refused_list_do_not_end_the_batches() {
    let rig = Rig::new();
    let planets =
        Vec::from_iter((0..60).map(|n| rig.server.seed(&Planet::builder().name(n.to_string()).build()).unwrap()));
    rig.fetch(Planet::all());
    rig.server.set_page_size(20);
    for (refuses, reads) in [(true, 61), (false, 3)] {
        rig.outbox().pause();
        planets.iter().for_each(|planet| _ = rig.update(weigh(planet.clone(), reads as i32)));
        if refuses {
            rig.server.next_read(Script::reject(http_error(403, ErrorKind::Forbidden)));
        }
        rig.reads();
        rig.resume();
        assert_eq!((rig.reads(), rig.states()), (reads, vec![]));
    }
}

#[test]
fn scenario_66_an_edit_is_not_sent_unchecked_if_its_read_is_refused() {
    let rig = Rig::new();
    rig.outbox().pause();
    rig.update(rename(mars(), "Ares"));
    rig.server.apply(rename(mars(), "Nergal")).unwrap();
    rig.server.next_read(Script::reject(http_error(403, ErrorKind::Forbidden)));
    rig.resume();
    assert_eq!((conflicts(&rig), rig.sent()), (vec![], vec![]));
    rig.outbox().retry(rig.entries()[0].id).unwrap();
    rig.settle();
    assert_eq!(conflicts(&rig), [r#"name: "Mars" -> "Ares" | "Nergal""#]);
}

#[test]
fn scenario_66_a_link_that_the_server_gives_only_with_an_include_is_checked_too() {
    let rig = Rig::new();
    let bare = Payload::from(Record::new(phobos().into_untyped()).with_attribute("name", "Phobos"));
    rig.server.on_read(move |query| {
        if query.includes.is_empty() { Script::answer(Outcome::Accepted(bare.clone())) } else { Script::serve() }
    });
    let (ours, theirs) =
        (Transform::new().link(phobos(), Moon::PLANET, earth()), Transform::new().clear(phobos(), Moon::PLANET));
    race(&rig, [ours], theirs);
    assert_eq!((conflicts(&rig).len(), rig.sent()), (1, vec![]));
}

#[test]
fn scenario_66_an_answer_that_may_be_old_hides_no_change_from_the_next_edit() {
    let mut replayed = Rig::new();
    replayed.server.set_idempotency_window(Duration::from_secs(86_400));
    replayed.restart();
    replayed.server.next_write(Script::lose_answer());
    replayed.update(weigh(mars(), 3));
    race(&replayed, [rename(mars(), "Ares")], rename(mars(), "Nergal"));
    assert_eq!(conflicts(&replayed), [r#"name: "Mars" -> "Ares" | "Nergal""#]);

    let (slow, answer) = (Rig::new(), Latch::new());
    slow.server.next_write(Script::serve().returns_after(answer.opened()));
    ["Red", "Ares"].into_iter().for_each(|name| _ = slow.update(rename(mars(), name)));
    slow.server.apply(rename(mars(), "Nergal")).unwrap();
    slow.fetch(mars());
    slow.release(answer);
    assert_eq!(conflicts(&slow), [r#"name: "Red" -> "Ares" | "Nergal""#]);
}

#[test]
fn scenario_66_what_is_typed_during_a_save_clashes_with_what_its_answer_brings() {
    let rig = Rig::new();
    let mut draft = Draft::new(rig.planet(mars()));
    rig.server.apply(rename(mars(), "Nergal")).unwrap();
    draft.mass_kg = Some(3.0);
    let saving = rig.store.submit(&draft);
    draft.name = "Ares".into();
    draft.settle(rig.run(saving)).unwrap();
    assert_eq!(kind(rig.run(rig.store.save(&mut draft))), ErrorKind::Conflict);
}

#[test]
fn scenario_66_a_value_that_was_once_ours_can_be_theirs() {
    let rig = Rig::new();
    let theirs = |name| {
        rig.server.apply(rename(mars(), name)).unwrap();
        rig.fetch(mars());
    };
    rig.update(rename(mars(), "Red"));
    theirs("Nergal");
    let mut draft = Draft::new(rig.planet(mars()));
    draft.name = "Ares".into();
    theirs("Red");
    assert_eq!(kind(rig.run(rig.store.save(&mut draft))), ErrorKind::Conflict);
}
