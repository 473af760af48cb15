//! When a file's bytes are freed, and when they are not.

use orbit_core::prelude::*;

use crate::support::farm::*;
use crate::support::*;

#[test]
fn a_file_that_no_edit_took_is_freed_with_its_last_handle_or_at_the_next_opening() {
    let mut rig = farm();
    let (dropped, _kept) = (rig.stage("a"), rig.stage("b"));
    let clone = dropped.clone();
    drop(dropped);
    assert_eq!(rig.pictures_stored(), 2);
    drop(clone);
    assert_eq!(rig.pictures_stored(), 1);
    rig.crash();
    assert_eq!(rig.pictures_stored(), 0);
}

#[test]
fn discarding_undoing_and_clearing_free_the_bytes() {
    let withdrawals: [fn(&Rig); 3] = [
        |rig| rig.outbox().discard(rig.entries()[0].id).unwrap(),
        |rig| _ = rig.finish(rig.store.undo()).unwrap(),
        |rig| rig.finish(rig.store.clear_by_force()).unwrap(),
    ];
    for withdraw in withdrawals {
        let rig = offline_farm();
        let photo = rig.stage("a");
        rig.update(add_photo(fred(), &photo));
        assert_eq!(rig.pictures_stored(), 1);
        withdraw(&rig);
        assert_eq!((rig.pictures_stored(), rig.preview(&photo)), (0, None));
        let error = rig.store.apply(add_photo(fred(), &photo)).unwrap_err();
        assert_says(&error, "stage it again");
        rig.go_online();
        assert_eq!(rig.sent(), NONE);
    }
}

#[test]
fn a_discard_that_is_not_stored_yet_frees_nothing() {
    let mut rig = offline_farm();
    let entry = rig.update(add_photo(fred(), &rig.stage("a"))).entry();
    rig.disk.memory.set_full(true);
    rig.outbox().discard(entry).unwrap();
    assert_eq!(rig.pictures_stored(), 1);
    rig.disk.memory.set_full(false);
    rig.crash();
    rig.go_online();
    assert!(rig.server.file(File::by_id("1")).unwrap().1 == picture());
}

#[test]
fn a_file_that_was_replaced_or_whose_new_owner_was_removed_is_never_sent() {
    let rig = offline_farm();
    let pingu = Animal::builder().name("Pingu").portrait(rig.stage("orphan")).build();
    rig.update(add(&pingu));
    rig.update(Transform::new().remove(&pingu.id));
    assert_eq!(rig.pictures_stored(), 0);
    for name in ["blurred", "sharp"] {
        rig.update(Transform::new().link(fred(), Animal::PORTRAIT, rig.stage(name)));
    }
    rig.go_online();
    let uploads = Vec::from_iter(rig.sent().into_iter().filter(|line| line.starts_with("upload")));
    assert_eq!(uploads, ["upload sharp for animal/fred.portrait"]);
    assert_eq!((rig.pictures_stored(), rig.states()), (0, vec![]));
}

#[test]
fn undoing_a_replacement_offline_brings_the_first_file_back() {
    let rig = offline_farm();
    for name in ["first", "second"] {
        rig.update(Transform::new().link(fred(), Animal::PORTRAIT, rig.stage(name)));
    }
    rig.settle();
    rig.finish(rig.store.undo()).unwrap();
    rig.go_online();
    assert_eq!(rig.sent(), ["upload first for animal/fred.portrait", "update animal/fred portrait=1"]);
}

#[test]
fn the_app_still_has_a_file_whose_edit_could_not_be_stored_or_saved() {
    let rig = offline_farm();
    let photo = rig.stage("a");
    rig.disk.memory.set_full(true);
    assert_eq!(rig.finish(rig.store.update(add_photo(fred(), &photo))).unwrap_err().kind(), ErrorKind::Storage);
    rig.disk.memory.set_full(false);
    rig.settle();
    let mut draft = Draft::new(rig.view().find(fred()).unwrap());
    draft.portrait.set(photo);
    assert_eq!(rig.finish(rig.store.save(&mut draft)).unwrap_err().kind(), ErrorKind::Offline);

    rig.go_online();
    rig.finish(rig.store.save(&mut draft)).unwrap();
    assert!(rig.server.file(File::by_id("1")).unwrap().1 == picture());
    assert_eq!(rig.pictures_stored(), 0);
}

#[test]
fn a_staging_that_fails_keeps_nothing() {
    let rig = farm();
    let broken = futures_util::stream::iter([Ok(picture()), Err("the card was pulled out")]);
    let error = rig.finish(rig.store.stage::<File>(Attachment::from_stream("a", broken))).unwrap_err();
    assert_says(&error, "the card was pulled out");
    rig.disk.memory.set_full(true);
    let error = rig.finish(rig.store.stage::<File>(Attachment::from_bytes("a", picture()))).unwrap_err();
    assert_eq!((error.kind(), rig.pictures_stored()), (ErrorKind::Storage, 0));
}

#[test]
fn a_file_belongs_to_the_store_that_staged_it() {
    let (rig, other) = (farm(), farm());
    let photo = rig.stage("a");
    assert_eq!(other.store.apply(add_photo(fred(), &photo)).unwrap_err().kind(), ErrorKind::NotFound);
    let error = Cache::from(rig.view()).apply(add_photo(fred(), &photo)).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unsupported);
    let sourceless = rig.open(local_store());
    assert_eq!(
        rig.finish(sourceless.stage::<File>(Attachment::from_bytes("a", [1]))).unwrap_err().kind(),
        ErrorKind::Config
    );
}
