//! Errors on a form, from the schema, from the server and from the app.

use orbit_core::Error;
use orbit_core::testing::Script;

use super::*;

fn refusal() -> Error {
    let on = |field, code| FieldError::new(code, "is wrong").on(field);
    let reasons = [on("name", "taken"), on("moons", "few"), FieldError::new("late", "is late"), on("name", "rude")];
    http_error(422, ErrorKind::Invalid).with_fields(FieldErrors::from_iter(reasons))
}

fn refused_draft(rig: &Rig, error: Error) -> Draft<Planet> {
    let mut draft = mars_draft(rig);
    draft.name = "Earth".into();
    rig.server.next_write(Script::reject(error));
    rig.run(rig.store.save(&mut draft)).unwrap_err();
    draft
}

#[test]
fn errors_keep_their_order_and_editing_a_field_clears_its_own() {
    let rig = Rig::new();
    let mut draft = refused_draft(&rig, refusal());
    assert_eq!(codes(&draft.errors()), ["name taken", "moons few", "- late", "name rude"]);

    draft.name = "Ares".into();
    assert_eq!(codes(&draft.errors()), ["moons few", "- late"]);
    draft.moons.add(luna());
    assert_eq!(codes(&draft.errors()), ["- late"]);
    rig.run(rig.store.save(&mut draft)).unwrap();
    assert_eq!((draft.errors().len(), draft.error()), (0, None));
}

#[test]
fn a_field_that_was_edited_during_the_save_gets_no_error() {
    let rig = Rig::new();
    let mut draft = mars_draft(&rig);
    draft.name = "Earth".into();
    rig.server.next_write(Script::reject(invalid_name()));
    let saving = rig.store.submit(&draft);
    draft.name = "Ares".into();

    assert_eq!(kind(draft.settle(rig.run(saving))), ErrorKind::Invalid);
    assert_eq!((draft.errors().len(), draft.error(), draft.name.as_str()), (0, None, "Ares"));
}

#[test]
fn a_refusal_with_no_reasons_is_an_error_on_the_record_and_a_failure_is_none() {
    let rig = Rig::new();
    let bare = refused_draft(&rig, http_error(422, ErrorKind::Invalid));
    assert_eq!(bare.errors().to_string(), "the server answered 422");

    let forbidden = refused_draft(&rig, http_error(403, ErrorKind::Forbidden));
    assert_eq!((forbidden.errors().len(), forbidden.error().map(Error::kind)), (0, Some(ErrorKind::Forbidden)));
}

#[test]
fn the_app_adds_and_drops_errors_of_its_own() {
    let mut draft = refused_draft(&Rig::new(), invalid_name());
    draft.add_error(FieldError::new("light", "is too light").on(Planet::MASS_KG));
    assert_eq!(codes(&draft.errors()), ["name taken", "mass_kg light"]);
    draft.clear_errors_on(Planet::NAME);
    assert_eq!(codes(&draft.errors()), ["mass_kg light"]);
    draft.mass_kg = Some(2.0);
    assert!(draft.errors().is_empty());
}

#[test]
fn a_failed_entrys_errors_go_on_the_form_of_their_record_alone() {
    let mut rig = Rig::new();
    let mut draft = mars_draft(&rig);
    draft.name = "Earth".into();
    rig.server.next_write(Script::reject(refusal()));
    rig.store.enqueue(&mut draft).unwrap();
    rig.idle();
    rig.restart();
    let error = rig.outbox().entries_for(mars())[0].error.clone().unwrap();

    let mut other = Draft::new(rig.planet(earth()));
    other.set_error(&error);
    draft.set_error(&error);
    assert_eq!(codes(&draft.errors()), ["name taken", "moons few", "- late", "name rude"]);
    assert_eq!((other.errors().len(), rig.outbox().entries_for(earth()).len()), (0, 0));

    draft.name = "Ares".into();
    rig.store.enqueue(&mut draft).unwrap();
    rig.idle();
    assert_eq!((rig.entries().len(), rig.server.cache().get(mars(), Planet::NAME).unwrap()), (0, "Ares".into()));
}

fn rocket(code: &str) -> Rocket {
    Rocket::builder().code(code).crew(1).seats(3).build()
}

#[test]
fn validating_queueing_and_saving_give_the_same_errors() {
    let rig = Rig::unfetched(|_| {});
    rig.run(rig.store.create(rocket("V2"))).unwrap();
    let saved = rig.run(rig.store.create(rocket("N1"))).unwrap();
    assert_eq!(rig.sent()[0], "create rocket code=V2 crew=1 reusable=false seats=3");
    for mut draft in [Draft::new(rocket("N2")), Draft::new(saved)] {
        (draft.code, draft.crew) = ("V2".into(), 10);
        let [mut validated, mut queued, mut sent] = [(); 3].map(|()| draft.clone());
        let error = validated.validate(&rig.view()).unwrap_err();
        assert_eq!(codes(&validated.errors()), ["code unique", "crew max", "- full"]);

        assert_eq!(rig.store.enqueue(&mut queued).unwrap_err(), error);
        assert_eq!(rig.run(rig.store.save(&mut sent)).unwrap_err(), error);
        assert_eq!(rig.run(rig.store.update(draft.to_transform(&rig.view()))).unwrap_err(), error);
        assert_eq!([queued.errors(), sent.errors()], [validated.errors(), validated.errors()]);
    }
    assert_eq!((rig.server.take_writes().len(), rig.view().len()), (0, 2));
}

#[test]
fn validating_again_replaces_what_the_schema_said_and_keeps_what_the_server_said() {
    let rig = Rig::unfetched(|_| {});
    let mut draft = Draft::new(rocket("N1"));
    let banned = FieldError::new("banned", "is banned").on("code");
    rig.server.next_write(Script::reject(http_error(422, ErrorKind::Invalid).with_fields(banned)));
    rig.run(rig.store.save(&mut draft)).unwrap_err();
    draft.crew = 4;
    for _ in 0..2 {
        draft.validate(&rig.view()).unwrap_err();
    }
    assert_eq!(codes(&draft.errors()), ["code banned", "- full"]);

    draft.seats = 4;
    draft.validate(&rig.view()).unwrap();
    assert_eq!(codes(&draft.errors()), ["code banned"]);
}
