//! Names that the server does not know, refuses to create, or fails to look up.

use orbit_core::prelude::*;
use orbit_core::record::{Record, RecordId};
use orbit_core::source::{Action, Outcome};
use orbit_core::store::EntryState::{Failed, InDoubt, Queued};
use orbit_core::testing::Script;

use crate::support::farm::*;
use crate::support::*;

fn forbidden() -> Script {
    Script::reject(refusal(403, ErrorKind::Forbidden, "only managers may add terms"))
}

#[test]
fn a_name_that_cannot_be_created_fails_its_own_entry_with_the_reason_and_keeps_the_edit() {
    let mut rig = farm();
    rig.server.next_write(forbidden());
    let receipt = rig.update(classify(fred(), "Penguin").set(fred(), Animal::NAME, "Frederick"));
    rig.update(classify(dolly(), "Sheep"));
    assert_eq!(rig.finish(receipt.confirmed()).unwrap_err().kind(), ErrorKind::NotFound);
    assert_eq!(rig.sent(), ["create term name=Penguin", "update animal/dolly kind=sheep"]);

    rig.restart();
    assert_eq!(rig.states(), [Failed]);
    let error = rig.entries().remove(0).error.unwrap();
    let reason = error.fields().on(Animal::KIND).next().unwrap();
    assert_eq!((error.status(), reason.code()), (Some(403), "unknown_name"));
    assert!(["\"Penguin\"", "only managers may add terms"].iter().all(|words| error.to_string().contains(words)));
    assert_eq!(kind_in(&rig.view(), fred()).as_deref(), Some("Penguin"));

    rig.server.ingest(named("term", "penguin", "Penguin")).unwrap();
    rig.finish(rig.outbox().retry(rig.entries()[0].id).unwrap().confirmed()).unwrap();
    assert_eq!(rig.sent(), ["update animal/fred kind=penguin name=Frederick"]);
}

#[test]
fn a_name_that_must_exist_is_never_created_and_a_later_edit_mends_it() {
    let rig = farm();
    let receipt = rig.update(Transform::new().link(fred(), Animal::KIND, called("Shep").must_exist()));
    let error = rig.finish(receipt.confirmed()).unwrap_err();
    assert!(error.kind() == ErrorKind::NotFound && error.to_string().contains("no term called \"Shep\""), "{error}");
    assert_eq!((rig.states(), rig.sent()), (vec![Failed], vec![]));

    rig.update(Transform::new().link(fred(), Animal::KIND, called("Sheep").must_exist()));
    rig.settle();
    assert_eq!((rig.states(), terms_in(&rig.view())), (vec![], vec!["Sheep".to_owned()]));
    assert_eq!(kind_in(&rig.server.cache(), fred()).as_deref(), Some("Sheep"));
}

#[test]
fn a_form_shows_an_unknown_name_on_its_field() {
    let rig = farm();
    let mut draft = Draft::new(rig.view().find(fred()).unwrap());
    draft.kind.set(called("Shep").must_exist());
    rig.finish(rig.store.save(&mut draft)).unwrap_err();
    assert_eq!(Vec::from_iter(draft.errors().on(Animal::KIND).map(FieldError::code)), ["unknown_name"]);
    assert_eq!((rig.states(), terms_in(&rig.view())), (vec![], vec![]));
}

#[test]
fn a_lookup_that_fails_creates_nothing() {
    let hidden_name = Outcome::Accepted(Record::new(RecordId::new("term", "sheep")).into());
    for (script, words) in [(forbidden(), "only managers"), (Script::answer(hidden_name), "without its `name`")] {
        let rig = farm();
        rig.server.next_read(script);
        let error = rig.finish(rig.update(classify(fred(), "Sheep")).confirmed()).unwrap_err();
        assert!(error.kind() == ErrorKind::Forbidden && error.to_string().contains(words), "{error}");
        assert_eq!(rig.sent(), NONE);
    }
}

#[test]
fn a_lookup_that_meets_a_busy_server_is_made_again() {
    let rig = farm();
    rig.server.next_read(Script::reject(refusal(502, ErrorKind::Server, "bad gateway")));
    rig.update(classify(fred(), "Sheep"));
    assert_eq!(rig.states(), [Queued]);
    rig.settle();
    assert_eq!(rig.sent(), ["update animal/fred kind=sheep"]);
}

#[test]
fn a_create_whose_answer_is_lost_is_found_by_its_name() {
    let rig = farm();
    rig.server.next_write(Script::lose_answer());
    rig.update(classify(fred(), "Penguin"));
    rig.settle();
    assert_eq!(rig.sent(), ["create term name=Penguin", "update animal/fred kind=1"]);
}

#[test]
fn a_create_that_may_still_arrive_is_not_repeated() {
    let rig = farm();
    rig.server.next_write(Script::lose_request());
    rig.update(classify(fred(), "Penguin"));
    rig.settle();
    assert_eq!((rig.states(), rig.sent()), (vec![InDoubt], vec!["create term name=Penguin".to_owned()]));
}

#[test]
fn a_blank_name_is_refused_at_once() {
    let rig = farm();
    assert_eq!(rig.store.apply(classify(fred(), " ")).unwrap_err().kind(), ErrorKind::Invalid);
    assert_eq!(terms_in(&rig.view()), NONE);
}

#[test]
fn a_refused_record_is_mended_by_a_link_to_a_new_name() {
    let rig = farm();
    rig.server.on_write(|write| match &write.action {
        Action::Create(new) if new.id().model() == "animal" && new.relationships().count() == 0 => {
            Script::reject(refusal(422, ErrorKind::Invalid, "an animal needs a kind"))
        }
        _ => Script::serve(),
    });
    let pingu = Animal::builder().name("Pingu").build();
    rig.update(add(&pingu));
    rig.update(Transform::new().link(&pingu.id, Animal::KIND, called("Penguin")));
    rig.settle();
    assert_eq!(rig.sent().last().unwrap(), "create animal kind=1 name=Pingu");
    assert_eq!(terms_in(&rig.server.cache()), ["Penguin", "Sheep"]);
    assert_eq!(rig.states(), []);
}

#[test]
fn a_name_is_looked_up_again_when_its_cached_match_proves_deleted() {
    for (successor, expected) in [(None, "1"), (Some("new"), "new")] {
        let rig = farm();
        rig.server.ingest(named("term", "old", "Alpaca")).unwrap();
        rig.finish(rig.store.find(Term::by_id("old"))).unwrap();
        rig.server.apply(Transform::new().remove(Term::by_id("old"))).unwrap();
        successor.into_iter().for_each(|id| rig.server.ingest(named("term", id, "Alpaca")).unwrap());

        rig.finish(rig.update(classify(fred(), "Alpaca")).confirmed()).unwrap();
        let on_server = rig.server.cache().find(fred()).unwrap();
        assert_eq!(on_server.kind.id().unwrap().remote(), Some(expected));
        assert_eq!(kind_in(&rig.view(), fred()).as_deref(), Some("Alpaca"));
    }
}
