//! Conflicts that a policy settles.

use super::*;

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
