//! Two people change one field, on a server that has no versions.

use std::time::Duration;

use orbit_core::Error;
use orbit_core::prelude::*;
use orbit_core::query::Target;
use orbit_core::record::{Payload, Record, Value};
use orbit_core::source::Outcome;
use orbit_core::store::EntryState::{Failed, Waiting};
use orbit_core::store::{ConflictPolicy, Resolution};
use orbit_core::testing::{Latch, Script};

use crate::support::*;

fn name_on_server(rig: &Rig) -> String {
    rig.server.cache().get(mars(), Planet::NAME).unwrap()
}

/// Each conflict of the first entry, as its field and its three values.
fn conflicts(rig: &Rig) -> Vec<String> {
    let conflicts = rig.entries().remove(0).conflicts.expect("it is a conflict");
    conflicts.iter().map(|it| format!("{}: {} -> {} | {}", it.field, it.base, it.ours, it.theirs)).collect()
}

/// We edit offline, they save meanwhile, and the network comes back.
fn race(rig: &Rig, ours: impl IntoIterator<Item = Transform>, theirs: Transform) {
    rig.server.set_offline(true);
    ours.into_iter().for_each(|edit| _ = rig.update(edit));
    rig.server.apply(theirs).unwrap();
    rig.go_online();
}

fn resolve(rig: &Rig, resolution: Resolution) {
    rig.outbox().resolve(rig.entries()[0].id, resolution).unwrap();
    rig.settle();
}

fn with_policy(policy: ConflictPolicy) -> Rig {
    let mut rig = Rig::new();
    rig.restart_with(|builder| builder.on_conflict(policy));
    rig
}

fn no_content() -> Script {
    Script::serve_but_answer(Outcome::Accepted(Payload::default()))
}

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
fn scenario_68_ours_wins_with_no_read_and_theirs_wins_for_the_fields_that_clash() {
    for (policy, reads, name) in [(ConflictPolicy::OursWin, 0, "Ares"), (ConflictPolicy::TheirsWin, 1, "Nergal")] {
        let rig = with_policy(policy);
        race(&rig, [rename(mars(), "Are"), rename(mars(), "Ares").then(weigh(mars(), 3))], rename(mars(), "Nergal"));
        let settled = rig.server.cache().find(mars()).unwrap();
        assert_eq!(
            (rig.reads(), settled.name.as_str(), settled.mass_kg, rig.states()),
            (reads, name, Some(3.0), vec![])
        );
        assert_eq!(rig.planet(mars()).name, name);
    }
}

#[test]
fn scenario_68_a_models_policy_goes_before_the_stores() {
    let mut rig = Rig::new();
    rig.restart_with(|builder| {
        builder.on_conflict_in::<Moon>(ConflictPolicy::Ask).on_conflict(ConflictPolicy::OursWin)
    });
    let rename_luna = |name| Transform::new().set(luna(), Moon::NAME, name);
    race(&rig, [rename(mars(), "Ares"), rename_luna("Selene")], rename(mars(), "Nergal").then(rename_luna("Moon")));
    assert_eq!((rig.sent(), rig.states()), (vec!["update planet/mars name=Ares".to_owned()], vec![Failed]));

    let misspelt = rig.server.store().on_conflict_in_model("moons", ConflictPolicy::OursWin);
    assert_eq!(kind(rig.run(misspelt.runtime(rig.clock.clone()).open())), ErrorKind::Schema);
}

#[test]
fn scenario_68_a_merge_reaches_every_queued_value_of_the_field() {
    let rig = with_policy(ConflictPolicy::merge(|it| {
        Some(format!("{} + {}", it.theirs.as_str()?, it.ours.as_str()?).into())
    }));
    race(&rig, [rename(mars(), "Are"), rename(mars(), "Ares")], rename(mars(), "Nergal"));
    assert_eq!((rig.states(), name_on_server(&rig)), (vec![], "Nergal + Ares".into()));
}

#[test]
fn scenario_68_a_merge_that_gives_nothing_or_a_bad_value_leaves_the_conflict_to_the_app() {
    for merged in [None, Some(Value::from("")), Some(Value::from(5))] {
        let rig = with_policy(ConflictPolicy::merge(move |_| merged.clone()));
        race(&rig, [rename(mars(), "Ares")], rename(mars(), "Nergal"));
        assert_eq!(conflicts(&rig), [r#"name: "Mars" -> "Ares" | "Nergal""#]);
    }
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

#[test]
fn scenario_68_a_form_that_goes_on_after_a_merge_is_merged_again() {
    let rig =
        with_policy(ConflictPolicy::merge(|it| Some(format!("{}+{}", it.ours.as_str()?, it.theirs.as_str()?).into())));
    let mut draft = Draft::new(rig.planet(mars()));
    rig.server.set_offline(true);
    draft.name = "A".into();
    drop(rig.store.enqueue(&mut draft).unwrap());
    race(&rig, [], rename(mars(), "N"));
    draft.name = "B".into();
    rig.run(rig.store.save(&mut draft)).unwrap();
    assert_eq!(name_on_server(&rig), "B+A+N");
}

#[test]
fn scenario_68_a_policy_settles_a_deletion_that_an_etag_has_stopped() {
    for (policy, stays) in [(ConflictPolicy::OursWin, false), (ConflictPolicy::TheirsWin, true)] {
        let rig = with_policy(policy);
        rig.server.set_versions(true);
        rig.fetch(earth());
        race(&rig, [Transform::new().remove(earth())], rename(earth(), "Terra"));
        let has_it = [rig.server.cache(), rig.view()].map(|cache| cache.contains(earth()));
        assert_eq!((has_it, rig.states()), ([stays; 2], vec![]));
    }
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
