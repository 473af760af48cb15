//! A record's state, as asked for and as watched.

use futures_util::{FutureExt, StreamExt};
use orbit_core::prelude::*;
use orbit_core::record::RecordId;
use orbit_core::store::{Dirty, RecordState, StateWatch};
use orbit_core::testing::Script;

use crate::support::*;

fn words(state: &RecordState) -> String {
    let flags = [
        ("loading", state.is_loading()),
        ("loaded", state.is_loaded()),
        ("reloading", state.is_reloading()),
        ("new", state.is_new()),
        ("deleted", state.is_deleted()),
        ("dirty:created", state.dirty() == Some(Dirty::Created)),
        ("dirty:updated", state.dirty() == Some(Dirty::Updated)),
        ("dirty:deleted", state.dirty() == Some(Dirty::Deleted)),
        ("saving", state.is_saving()),
        ("invalid", state.is_invalid()),
        ("failed", state.is_failed()),
    ];
    Vec::from_iter(flags.into_iter().filter(|(_, is_set)| *is_set).map(|(word, _)| word)).join(" ")
}

/// A watcher, which must always agree with asking afresh.
struct Watched(RecordId, StateWatch);

impl Watched {
    fn new(rig: &Rig, record: impl AsRef<RecordId>) -> Self {
        Self(record.as_ref().clone(), rig.store.watch_state(record))
    }

    #[track_caller]
    fn is(&mut self, rig: &Rig, expected: &str) -> RecordState {
        let state = rig.store.state(&self.0);
        assert_eq!(words(&state), expected);
        assert_eq!(self.1.get(), state);
        state
    }
}

#[test]
fn a_record_is_loading_then_loaded_then_reloading_then_unloaded() {
    let rig = Rig::unfetched(|server| server.apply(Transform::new().set(mars(), Planet::SLUG, "red")).unwrap());
    let (mut by_id, mut by_key) = (Watched::new(&rig, mars()), Watched::new(&rig, Planet::by_key(Planet::SLUG, "red")));
    by_id.is(&rig, "");
    for during in ["loading", "loaded reloading"] {
        let answer = rig.hold_read();
        drop(rig.start(|store| async move { store.find(mars()).await }));
        by_id.is(&rig, during);
        rig.release(answer);
        by_id.is(&rig, "loaded");
        by_key.is(&rig, "loaded");
    }
    rig.store.unload(mars()).unwrap();
    by_id.is(&rig, "");
    by_key.is(&rig, "");
}

#[test]
fn a_refresh_in_the_background_and_a_lookup_by_key_count_as_reloading() {
    let rig = Rig::with(|server| server.apply(Transform::new().set(mars(), Planet::SLUG, "red")).unwrap());
    let mut planet = Watched::new(&rig, mars());
    for name in [mars(), Planet::by_key(Planet::SLUG, "red")] {
        let answer = rig.hold_read();
        rig.fetch(name.policy(FetchPolicy::CacheAndRefresh));
        rig.idle();
        planet.is(&rig, "loaded reloading");
        rig.release(answer);
        planet.is(&rig, "loaded");
    }
}

#[test]
fn a_load_that_failed_shows_until_the_next() {
    let rig = Rig::unfetched(|server| server.set_offline(true));
    let mut planet = Watched::new(&rig, mars());
    rig.run(rig.store.find(mars())).unwrap_err();
    assert_eq!(planet.is(&rig, "failed").error().unwrap().kind(), ErrorKind::Offline);

    rig.server.set_offline(false);
    let answer = rig.hold_read();
    drop(rig.start(|store| async move { store.query(Planet::by_ids(["earth", "mars"])).await }));
    planet.is(&rig, "loading");
    rig.release(answer);
    planet.is(&rig, "loaded");
}

#[test]
fn a_new_record_is_dirty_then_saving_then_clean_under_both_of_its_names() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    let (mut by_handle, mut by_id) = (Watched::new(&rig, &venus.id), Watched::new(&rig, Planet::by_id("1")));
    rig.outbox().pause();
    rig.update(add(&venus));
    by_handle.is(&rig, "loaded new dirty:created");
    let answer = rig.hold_write(Script::serve());
    rig.resume();
    by_handle.is(&rig, "loaded new dirty:created saving");
    by_id.is(&rig, "");

    rig.release(answer);
    by_handle.is(&rig, "loaded");
    by_id.is(&rig, "loaded");
}

#[test]
fn a_refused_edit_is_invalid_or_failed_until_it_is_mended_or_discarded() {
    let mut rig = Rig::new();
    let (mut planet, mut other) = (Watched::new(&rig, mars()), Watched::new(&rig, earth()));
    rig.update_refused(rename(mars(), "Earth").then(weigh(earth(), 7)));
    assert_eq!(codes(planet.is(&rig, "loaded dirty:updated invalid").errors()), ["name taken"]);
    assert!(other.is(&rig, "loaded dirty:updated failed").errors().is_empty());
    rig.restart();
    let mut planet = Watched::new(&rig, mars());
    planet.is(&rig, "loaded dirty:updated invalid");
    rig.update(rename(mars(), "Ares"));
    planet.is(&rig, "loaded");

    rig.server.next_write(Script::reject(http_error(403, ErrorKind::Forbidden)));
    let receipt = rig.update(weigh(mars(), 2));
    assert_eq!(planet.is(&rig, "loaded dirty:updated failed").error().unwrap().status(), Some(403));
    rig.outbox().discard(receipt.entry()).unwrap();
    planet.is(&rig, "loaded");
}

#[test]
fn an_edit_made_offline_is_dirty_and_a_create_in_doubt_has_failed() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    rig.add_in_doubt(&venus);
    let state = Watched::new(&rig, &venus.id).is(&rig, "loaded new dirty:created failed");
    assert!(state.error().unwrap().may_have_applied());

    rig.server.set_offline(true);
    rig.update(Transform::new().link(luna(), Moon::PLANET, mars()));
    Watched::new(&rig, luna()).is(&rig, "loaded dirty:updated");
    Watched::new(&rig, mars()).is(&rig, "loaded");
}

#[test]
fn a_removal_is_dirty_with_its_dependents_until_the_server_agrees() {
    let rig = Rig::new();
    let (mut planet, mut moon) = (Watched::new(&rig, mars()), Watched::new(&rig, phobos()));
    let answer = rig.hold_write(Script::serve());
    rig.update(remove(mars()));
    planet.is(&rig, "deleted dirty:deleted saving");
    moon.is(&rig, "deleted dirty:deleted");

    rig.release(answer);
    planet.is(&rig, "deleted");
    moon.is(&rig, "deleted");
}

#[test]
fn each_record_of_a_transform_is_clean_once_its_own_request_is_accepted() {
    let rig = Rig::new();
    let (mut first, mut second) = (Watched::new(&rig, mars()), Watched::new(&rig, earth()));
    let [one, _other] = [(); 2].map(|()| rig.hold_write(Script::serve()));
    rig.update(rename(mars(), "Ares").then(rename(earth(), "Terra")));
    rig.release(one);

    first.is(&rig, "loaded");
    second.is(&rig, "loaded dirty:updated saving");
}

#[test]
fn a_drafts_state_has_its_own_edits_and_errors_too() {
    let rig = Rig::new();
    let state = |draft: &Draft<Planet>| words(&rig.store.draft_state(draft));
    assert_eq!(state(&Draft::new(new_planet("Venus"))), "new dirty:created");
    let (mut draft, mut planet) = (Draft::new(rig.planet(mars())), Watched::new(&rig, mars()));
    draft.name = "Earth".into();
    rig.server.next_write(Script::reject(invalid_name()));
    let saving = rig.store.submit(&draft);
    assert_eq!(state(&draft), "loaded dirty:updated saving");
    planet.is(&rig, "loaded saving");

    draft.settle(rig.run(saving)).unwrap_err();
    assert_eq!(state(&draft), "loaded dirty:updated invalid");
    planet.is(&rig, "loaded");
    draft.rollback();
    draft.mark_for_deletion();
    assert_eq!(state(&draft), "loaded deleted dirty:deleted");
}

#[test]
fn a_watcher_wakes_for_its_own_record_alone_and_ends_with_the_store() {
    let rig = Rig::new();
    rig.outbox().pause();
    let states = rig.start(|store| store.watch_state(mars()).map(|state| words(&state)).collect::<Vec<_>>());
    for edit in [rename(earth(), "Terra"), rename(mars(), "Ares"), weigh(mars(), 2), remove(mars())] {
        rig.update(edit);
    }
    rig.close();

    assert_eq!(rig.run(states), ["loaded", "loaded dirty:updated", "deleted dirty:deleted"]);
    assert_eq!(rig.store.watch_state(mars()).changed().now_or_never(), Some(None));
}

#[test]
fn unsent_edits_have_what_the_server_last_said_and_what_the_view_shows() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    rig.outbox().pause();
    rig.update(rename(mars(), "Are").link(luna(), Moon::PLANET, mars()).add(&venus));
    rig.update(rename(mars(), "Ares"));
    rig.run(rig.store.push(planet_record("mars", "Red").with_attribute("mass_kg", 3))).unwrap();

    let edits = rig.store.unsent_edits(mars());
    let name = edits.attribute(Planet::NAME).unwrap();
    assert_eq!((name.old, name.new), (Some("Red".into()), Some("Ares".into())));
    assert_eq!(Vec::from_iter(edits.fields()), [&"name", &"moons"]);
    assert_eq!(remotes(edits.relationships()[0].added()), ["luna"]);
    let new = rig.store.unsent_edits(&venus.id);
    assert_eq!((new.fields().count(), new.attribute(Planet::NAME).unwrap().old), (1, None));

    rig.resume();
    assert!(rig.store.unsent_edits(mars()).is_empty() && rig.store.unsent_edits(Planet::by_id("none")).is_empty());
}

#[test]
fn watchers_agree_with_asking_afresh_whatever_happens() {
    for seed in 0..40 {
        let (rig, mut random) = (Rig::new(), fastrand::Rng::with_seed(seed));
        let newcomers = [(); 3].map(|()| new_planet("New"));
        let mut planets = vec![earth(), mars(), Planet::by_id("1"), Planet::by_id("2")];
        planets.extend(newcomers.iter().map(|planet| orbit_core::IntoRef::into_ref(&planet.id)));
        let mut watched = Vec::from_iter(planets.iter().map(|planet| Watched::new(&rig, planet)));
        watched.extend([luna(), phobos()].map(|moon| Watched::new(&rig, moon)));
        let mut held = Vec::new();
        for step in 0..60 {
            let [planet, other] = [(); 2].map(|()| random.choice(&planets).unwrap().clone());
            match random.u8(..14) {
                0 | 1 => _ = rig.store.apply(weigh(planet, step).then(weigh(other, step))),
                2 => _ = rig.store.apply(add(random.choice(&newcomers).unwrap())),
                3 => _ = rig.store.apply(Transform::new().link(luna(), Moon::PLANET, planet)),
                4 => _ = rig.store.apply(remove(planet)),
                5 => rig.server.next_write(Script::reject(invalid_name())),
                6 => rig.server.next_write(Script::lose_answer()),
                7 => held.extend([rig.hold_write(Script::serve()), rig.hold_read()]),
                8 => held.clear(),
                9 => drop(rig.start(|store| async move { store.query(planet).await })),
                10 => _ = random.choice(rig.entries()).map(|entry| rig.outbox().discard_with_dependents(entry.id)),
                11 => drop(rig.start(|store| async move { store.delete(planet).await })),
                12 => _ = rig.store.unload(planet),
                _ => rig.settle(),
            }
            rig.idle();
            for Watched(record, watch) in &mut watched {
                assert_eq!(watch.get(), rig.store.state(&*record), "{record:?} at step {step} of seed {seed}");
            }
        }
    }
}
