//! Another client edits the same record: what is sent, and on which version.

use orbit_core::prelude::*;
use orbit_core::query::RawQuery;
use orbit_core::source::Source;
use orbit_core::store::EntryState::Failed;
use orbit_core::store::{Receipt, Resolution};

use crate::support::*;

#[test]
fn scenario_34_only_written_fields_and_members_are_sent() {
    let rig = Rig::new();
    let mut draft = Draft::new(rig.planet(mars()));
    rig.server.apply(weigh(mars(), 2).then(rename(mars(), "Nergal"))).unwrap();
    rig.server.ingest(moon_record("deimos", "Deimos", "mars")).unwrap();
    draft.name = "Ares".into();
    draft.moons.add(luna());
    draft.moons.remove(phobos());
    rig.update(Transform::new().edit(&draft));

    let mut sent = rig.sent();
    sent.sort();
    assert_eq!(sent, ["add planet/mars moons=luna", "remove planet/mars moons=phobos", "update planet/mars name=Ares"]);
    let merged = rig.server.cache().find(mars()).unwrap();
    assert_eq!((merged.name.as_str(), merged.mass_kg), ("Ares", Some(2.0)));
    assert_eq!(Vec::from_iter(merged.moons.iter().filter_map(Id::remote)), ["deimos", "luna"]);
}

fn rig_with_versions() -> Rig {
    let rig = Rig::with(|server| server.set_versions(true));
    rig.fetch(mars());
    rig
}

fn version_of_mars(rig: &Rig) -> Option<String> {
    let version = rig.run(rig.server.read(&RawQuery::record(mars().into_untyped()))).unwrap().version;
    Some(version.expect("the server gives versions"))
}

fn versions_sent(rig: &Rig) -> Vec<Option<String>> {
    rig.server.take_writes().into_iter().map(|write| write.version).collect()
}

#[test]
fn scenario_35_our_own_writes_advance_the_version() {
    let rig = rig_with_versions();
    let fetched = version_of_mars(&rig);
    rig.outbox().pause();
    rig.update(rename(mars(), "Ares"));
    rig.update(rename(mars(), "Ares"));
    rig.resume();

    assert_eq!(versions_sent(&rig), [fetched, version_of_mars(&rig)]);
    assert_eq!(rig.states(), []);
}

#[test]
fn scenario_35_a_fetch_does_not_advance_the_version_of_a_queued_edit() {
    let mut rig = rig_with_versions();
    let edited_on = version_of_mars(&rig);
    rig.outbox().pause();
    rig.update(rename(mars(), "Ares"));
    rig.server.apply(weigh(mars(), 7)).unwrap();
    let fetched = version_of_mars(&rig);
    rig.fetch(mars());
    rig.restart();
    rig.settle();

    assert_eq!(versions_sent(&rig), [edited_on, fetched]);
}

/// We call Mars "Ares" and give it a mass of 3, after another client's edit that we have not seen.
fn edit_after(theirs: Transform) -> (Rig, Receipt) {
    let rig = rig_with_versions();
    rig.server.apply(theirs).unwrap();
    let receipt = rig.update(rename(mars(), "Ares").then(weigh(mars(), 3)));
    (rig, receipt)
}

#[test]
fn scenario_36_it_is_accepted_if_the_server_has_our_values() {
    let (rig, receipt) = edit_after(rename(mars(), "Ares").then(weigh(mars(), 3)));

    assert_eq!((verdict(receipt), rig.sent().len()), (Some(Ok(())), 1));
}

#[test]
fn scenario_36_it_is_resent_on_the_new_version_if_nothing_clashes() {
    let (rig, receipt) = edit_after(rename(mars(), "Ares").set(mars(), Planet::SLUG, "red"));

    let versions = versions_sent(&rig);
    assert!(matches!(&versions[..], [Some(old), Some(new)] if old != new), "{versions:?}");
    assert_eq!(verdict(receipt), Some(Ok(())));
    assert_eq!(rig.planet(mars()).slug.as_deref(), Some("red"));
    assert_eq!(rig.server.cache().get(mars(), Planet::MASS_KG).unwrap(), Some(3.0));
}

#[test]
fn scenario_36_a_clash_fails_with_base_ours_and_theirs_until_it_is_resolved() {
    for (resolution, name) in [(Resolution::KeepOurs, "Ares"), (Resolution::TakeTheirs, "Nergal")] {
        let (mut rig, receipt) = edit_after(rename(mars(), "Nergal"));
        assert_eq!(verdict(receipt), Some(Err(ErrorKind::Conflict)));
        rig.restart();
        let entry = rig.entries().remove(0);
        let [clash] = &entry.conflicts.unwrap()[..] else { panic!("only the name clashes") };
        assert_eq!((entry.state, clash.field.as_str()), (Failed, "name"));
        assert_eq!([&clash.base, &clash.ours, &clash.theirs], [&"Mars".into(), &"Ares".into(), &"Nergal".into()]);

        rig.run(rig.outbox().resolve(entry.id, resolution).unwrap().confirmed()).unwrap();
        let settled = rig.server.cache().find(mars()).unwrap();
        assert_eq!((settled.name.as_str(), settled.mass_kg), (name, Some(3.0)));
    }
}

#[test]
fn scenario_35_a_version_is_kept_though_a_write_was_accepted_while_it_was_fetched() {
    for meanwhile in [rename(earth(), "Terra"), Transform::new().link(luna(), Moon::PLANET, mars())] {
        let rig = Rig::with(|server| server.set_versions(true));
        let (fetched, answer) = (version_of_mars(&rig), rig.hold_read());
        let _read = rig.start(|store| async move { store.find(mars()).await });
        rig.update(meanwhile);
        rig.release(answer);
        rig.update(rename(mars(), "Ares"));

        assert_eq!(versions_sent(&rig)[1], fetched);
    }
}
