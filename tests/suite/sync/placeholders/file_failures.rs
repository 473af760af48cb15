//! Uploads that are refused, cut short, or left without an answer.

use orbit_core::prelude::*;
use orbit_core::query::Target;
use orbit_core::storage::Storage;
use orbit_core::store::EntryState::{Failed, InDoubt, Queued, Sending};
use orbit_core::testing::{Latch, Script};

use super::files::SlowLine;
use crate::support::farm::*;
use crate::support::*;

const UPLOAD: &str = "upload a for animal/fred.photos";

#[test]
fn a_refused_upload_fails_its_own_entry_with_the_reason_and_keeps_the_bytes() {
    let mut rig = farm();
    rig.server.next_write(Script::reject(refusal(422, ErrorKind::Invalid, "only png is allowed")));
    let photo = rig.stage("a");
    let receipt = rig.update(add_photo(fred(), &photo));
    rig.update(Transform::new().set(dolly(), Animal::NAME, "Molly"));
    assert_eq!(rig.finish(receipt.confirmed()).unwrap_err().kind(), ErrorKind::Invalid);
    rig.restart();
    rig.settle();
    assert_eq!(rig.sent(), [UPLOAD, "update animal/dolly name=Molly"]);

    let entry = rig.entries().remove(0);
    let error = entry.error.unwrap();
    let reason = error.fields().on(Animal::PHOTOS).next().unwrap();
    assert_eq!((entry.state, error.status(), reason.code()), (Failed, Some(422), "upload"));
    assert!(reason.message().contains("only png is allowed"), "{reason}");
    assert!(rig.preview(&photo) == Some(picture()));

    rig.finish(rig.outbox().retry(entry.id).unwrap().confirmed()).unwrap();
    assert!(rig.server.file(File::by_id("1")).unwrap().1 == picture());
}

#[test]
fn replacing_a_refused_file_mends_its_entry() {
    let rig = farm();
    rig.server.next_write(Script::reject(refusal(413, ErrorKind::Refused, "too large")));
    rig.update(add(&Animal::builder().name("Pingu").portrait(rig.stage("large")).build()));
    let pingu = rig.view().query(Animal::all().filter(Animal::NAME.eq("Pingu"))).unwrap()[0].id.clone();
    rig.update(Transform::new().link(&pingu, Animal::PORTRAIT, rig.stage("small")));
    rig.settle();
    let on_server = rig.server.cache().find(Animal::by_id("1")).unwrap();
    assert_eq!(rig.server.file(on_server.portrait.id().unwrap()).unwrap().0, "small");
    assert_eq!((rig.states(), rig.pictures_stored()), (vec![], 0));
}

#[test]
fn an_accepted_file_is_not_sent_again_when_its_link_fails() {
    let mut rig = farm();
    rig.server.next_write(Script::serve());
    rig.server.next_write(Script::reject(refusal(403, ErrorKind::Forbidden, "not your animal")));
    rig.update(add_photo(fred(), &rig.stage("a")));
    assert_eq!((rig.states(), rig.pictures_stored()), (vec![Failed], 1));
    rig.crash();
    rig.finish(rig.outbox().retry(rig.entries()[0].id).unwrap().confirmed()).unwrap();
    assert_eq!(rig.sent(), [UPLOAD, "add animal/fred photos=1", "add animal/fred photos=1"]);
    rig.settle();
    assert_eq!(rig.pictures_stored(), 0);
}

#[test]
fn a_file_that_the_server_has_purged_is_uploaded_again() {
    for batches in [false, true] {
        let mut rig = farm_with(|server| server.set_batches(batches));
        rig.server.next_write(Script::serve());
        rig.server.on_write(|_| Script::offline());
        (0..batches.into()).for_each(|_: u8| rig.server.next_batch(Script::offline()));
        let described = Attachment::from_bytes("a", picture()).member_meta(serde_json::json!({"alt": "Fred"}));
        let photo: Ref<File> = rig.finish(rig.store.stage(described)).unwrap();
        rig.update(add_photo(fred(), &photo).set(dolly(), Animal::NAME, "Molly"));
        rig.server.apply(Transform::new().remove(File::by_id("1"))).unwrap();
        rig.server.on_write(|_| Script::serve());

        rig.crash();
        rig.settle();
        assert_eq!((rig.states(), rig.pictures_stored()), (vec![], 0));
        let on_server = rig.server.cache().query(fred().into_untyped()).unwrap().unwrap();
        let photos = on_server.relationship("photos").unwrap();
        assert_eq!(rig.server.file(&photos.ids()[0]), Some(("a".to_owned(), picture())));
        assert_eq!(photos.member_meta(&photos.ids()[0]).unwrap().to_string(), r#"{"alt":"Fred"}"#);
        assert_eq!(rig.view().remote_id(&photo).as_deref(), Some("2"));
    }
}

#[test]
fn a_server_that_loses_every_file_is_not_sent_it_for_ever() {
    let rig = farm();
    rig.server.on_write(|write| match write.action {
        orbit_core::source::Action::Upload(_) => Script::serve(),
        _ => Script::reject(refusal(404, ErrorKind::NotFound, "no such file")),
    });
    rig.server.on_read(|query| match matches!(&query.target, Target::Record(record) if record.model() == "file") {
        true => Script::reject(refusal(404, ErrorKind::NotFound, "no such file")),
        false => Script::serve(),
    });
    rig.update(add_photo(fred(), &rig.stage("a")));
    rig.settle();
    assert_eq!(rig.sent().iter().filter(|line| *line == UPLOAD).count(), 3);
    assert_eq!((rig.states(), rig.pictures_stored()), (vec![Failed], 1));
}

#[test]
fn an_upload_that_is_cut_short_is_repeated() {
    let rig = farm();
    rig.server.next_write(Script::lose_request());
    rig.update(add_photo(fred(), &rig.stage("a")));
    assert_eq!(rig.states(), [Queued]);
    rig.settle();
    assert_eq!(rig.sent(), [UPLOAD, UPLOAD, "add animal/fred photos=1"]);
}

#[test]
fn a_line_that_keeps_dropping_leaves_no_doubt() {
    let rig = farm();
    for _ in 0..12 {
        rig.server.next_write(Script::lose_request());
    }
    rig.update(add_photo(fred(), &rig.stage("a")));
    rig.settle();
    assert_eq!(rig.states(), [Failed]);
    let error = rig.entries().remove(0).error.unwrap();
    assert!(!error.may_have_applied() && error.to_string().contains("cut short 5 times"), "{error}");
    assert_eq!(rig.pictures_stored(), 1);
}

#[test]
fn a_whole_upload_with_no_answer_is_in_doubt_and_can_adopt_the_servers_file() {
    let rig = farm();
    rig.server.next_write(Script::lose_answer());
    let entry = rig.update(add_photo(fred(), &rig.stage("a"))).entry();
    rig.settle();
    assert_eq!((rig.states(), rig.pictures_stored()), (vec![InDoubt], 1));
    rig.finish(rig.outbox().adopt(entry, "1").unwrap().confirmed()).unwrap();
    assert_eq!(rig.sent(), [UPLOAD, "add animal/fred photos=1"]);
    assert_eq!(rig.pictures_stored(), 0);
}

#[test]
fn a_file_that_may_be_repeated_is_sent_again_after_a_lost_answer_or_a_crash() {
    let mut rig = farm();
    let latch = Latch::new();
    rig.server.next_write(Script::lose_answer());
    rig.server.next_write(Script::serve().returns_after(latch.opened()));
    let photo = rig.finish(rig.store.stage(Attachment::from_bytes("a", picture()).repeat_if_unsure())).unwrap();
    rig.update(add_photo(fred(), &photo));
    rig.settle();
    rig.crash();
    rig.settle();
    assert_eq!(rig.sent(), [UPLOAD, UPLOAD, UPLOAD, "add animal/fred photos=3"]);
}

#[test]
fn closing_in_the_middle_of_an_upload_leaves_it_queued() {
    let mut rig = farm();
    let slow = SlowLine(rig.server.clone(), rig.clock.clone());
    rig.restart_with(|builder| builder.source(slow));
    rig.update(add_photo(fred(), &rig.stage("a")));
    assert_eq!(rig.states(), [Sending]);
    rig.restart();
    rig.settle();
    assert_eq!(rig.sent(), [UPLOAD, "add animal/fred photos=1"]);
}

#[test]
fn bytes_that_have_gone_from_storage_fail_the_entry() {
    let rig = offline_farm();
    let photo = rig.stage("a");
    rig.update(add_photo(fred(), &photo));
    rig.finish(rig.disk.clone().delete_blob(photo.into_untyped().lid().unwrap())).unwrap();
    rig.go_online();
    let entry = rig.entries().remove(0);
    assert_eq!((entry.state, entry.error.unwrap().kind()), (Failed, ErrorKind::Storage));
    assert_eq!(rig.server.cache().count(File::all()).unwrap(), 0);
}
