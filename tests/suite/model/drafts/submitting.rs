//! Sending a draft while the user goes on typing.

use orbit_core::record::Payload;
use orbit_core::source::Outcome;
use orbit_core::testing::Script;

use super::*;

#[test]
fn settling_keeps_what_was_typed_meanwhile_and_takes_the_rest_from_the_answer() {
    let rig = Rig::new();
    let mut draft = mars_draft(&rig);
    (draft.name, draft.slug) = ("are".into(), Some("RED".into()));
    let tidied = planet_record("mars", "Are").with_key("slug", "red").with_attribute("mass_kg", 9);
    rig.server.next_write(Script::answer(Outcome::Accepted(Payload::from(tidied))));
    let saving = rig.store.submit(&draft);
    draft.name.push('s');
    draft.moons.add(luna());
    draft.settle(rig.run(saving)).unwrap();

    assert_eq!((draft.slug.as_deref(), draft.mass_kg), (Some("red"), Some(9.0)));
    assert_eq!(draft.change(Planet::NAME), Some(("Are".into(), "ares".into())));
    rig.sent();
    rig.run(rig.store.save(&mut draft)).unwrap();
    assert_eq!(rig.sent(), ["update planet/mars name=ares", "add planet/mars moons=luna"]);
}

#[test]
fn typing_the_old_value_back_during_a_save_is_an_edit() {
    let rig = Rig::new();
    let mut draft = mars_draft(&rig);
    draft.name = "Ares".into();
    draft.moons.add(luna());
    let saving = rig.store.submit(&draft);
    draft.rollback();
    draft.settle(rig.run(saving)).unwrap();

    assert_eq!(draft.change(Planet::NAME), Some(("Ares".into(), "Mars".into())));
    assert_eq!(remotes(draft.edits().relationships()[0].removed()), ["luna"]);
}

#[test]
fn a_new_draft_is_created_once_and_then_updated() {
    let rig = Rig::new();
    let mut draft = Draft::new(new_planet("Venus"));
    assert!(draft.is_new(&rig.view()));
    let (first, double_click) = (rig.store.submit(&draft), rig.store.submit(&draft));
    draft.mass_kg = Some(5.0);
    assert_says(&draft.settle(rig.run(double_click)).unwrap_err(), "is being added already");
    draft.settle(rig.run(first)).unwrap();

    assert_eq!((draft.id.remote(), draft.is_new(&rig.view()), draft.error()), (Some("1"), false, None));
    rig.run(rig.store.save(&mut draft)).unwrap();
    assert_eq!(rig.sent(), ["create planet name=Venus", "update planet/1 mass_kg=5.0"]);
}

#[test]
fn a_draft_can_create_a_record_under_an_id_of_its_own() {
    let rig = Rig::new();
    let mut draft = Draft::creating(Note::builder().id(Note::by_id("todo")).text("Pack").build());
    rig.run(rig.store.save(&mut draft)).unwrap();
    draft.text = "Go".into();
    rig.run(rig.store.save(&mut draft)).unwrap();

    assert_eq!(rig.sent(), ["create note/todo text=Pack", "update note/todo text=Go"]);
}

#[test]
fn the_outcome_of_another_records_draft_changes_nothing() {
    let rig = Rig::new();
    let mut draft = mars_draft(&rig);
    draft.name = "Ares".into();
    rig.server.next_write(Script::reject(invalid_name()));
    let (refused, accepted) = (rig.store.submit(&draft), rig.store.submit(&draft));
    draft = Draft::new(rig.planet(earth()));

    assert_eq!(kind(draft.settle(rig.run(refused))), ErrorKind::Invalid);
    draft.settle(rig.run(accepted)).unwrap();
    assert_eq!(draft, Draft::new(rig.planet(earth())));
}

#[test]
fn a_dropped_submission_is_withdrawn() {
    let rig = Rig::new();
    let mut draft = mars_draft(&rig);
    draft.name = "Ares".into();
    drop(rig.store.submit(&draft));
    rig.settle();

    assert_eq!((rig.sent().len(), rig.store.state(mars()).is_saving()), (0, false));
}

#[test]
fn a_mark_for_deletion_can_be_taken_back_until_it_is_saved() {
    let rig = Rig::new();
    let mut draft = mars_draft(&rig);
    draft.name = "Ares".into();
    draft.mark_for_deletion();
    draft.unmark_for_deletion();
    rig.run(rig.store.save(&mut draft)).unwrap();

    draft.mark_for_deletion();
    assert!(draft.is_changed() && rig.view().contains(mars()));
    rig.server.next_write(Script::offline());
    assert_eq!(kind(rig.run(rig.store.save(&mut draft))), ErrorKind::Offline);
    assert!(draft.is_marked_for_deletion());
    rig.run(rig.store.save(&mut draft)).unwrap();
    draft.rollback();

    assert_eq!((draft.is_deleted(), draft.is_changed(), rig.view().contains(mars())), (true, false, false));
    assert_eq!(rig.sent(), ["update planet/mars name=Ares", "delete planet/mars", "delete planet/mars"]);
}

#[test]
fn deleting_a_draft_that_was_never_saved_sends_nothing() {
    let rig = Rig::new();
    let mut draft = Draft::new(new_planet("Venus"));
    draft.mark_for_deletion();
    for _ in 0..2 {
        rig.run(rig.store.save(&mut draft)).unwrap();
    }

    assert!(draft.is_deleted());
    assert_eq!(rig.sent(), NONE);
}

#[test]
fn a_draft_is_queued_offline_as_a_create_then_an_update() {
    let rig = Rig::new();
    rig.outbox().pause();
    let mut draft = Draft::new(new_planet("Venus"));
    rig.store.enqueue(&mut draft).unwrap();
    draft.mass_kg = Some(5.0);
    rig.store.enqueue(&mut draft).unwrap();
    assert_eq!((draft.is_changed(), rig.planet(&draft.id).mass_kg), (false, Some(5.0)));

    rig.resume();
    draft.mark_for_deletion();
    rig.store.enqueue(&mut draft).unwrap();
    rig.idle();
    assert_eq!(rig.sent(), ["create planet name=Venus", "update planet/1 mass_kg=5.0", "delete planet/1"]);
}

#[test]
fn a_drafts_options_go_with_its_create_its_queued_update_and_its_delete() {
    let (rig, options) = (Rig::new(), orbit_core::Options::from_iter([("timeout", 5_000)]));
    let mut draft = Draft::new(new_planet("Venus"));
    draft.set_options(options.clone());
    rig.run(rig.store.save(&mut draft)).unwrap();
    draft.mass_kg = Some(5.0);
    rig.store.enqueue(&mut draft).unwrap();
    rig.idle();
    draft.mark_for_deletion();
    rig.run(rig.store.save(&mut draft)).unwrap();

    assert_eq!(Vec::from_iter(rig.server.take_writes().into_iter().map(|write| write.options)), vec![options; 3]);
}
