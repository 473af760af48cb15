//! A file's way from the app to the server.

use futures_util::{StreamExt, stream};
use orbit_core::platform::BoxFuture;
use orbit_core::prelude::*;
use orbit_core::query::RawQuery;
use orbit_core::record::Payload;
use orbit_core::runtime::Runtime;
use orbit_core::source::{Action, Outcome, Source, Write};
use orbit_core::storage::MAX_CHUNK_SIZE;
use orbit_core::testing::{Fixture, VirtualClock};
use serde_json::json;

use crate::support::farm::*;
use crate::support::*;

#[test]
fn a_file_is_previewed_offline_survives_a_crash_is_sent_once_and_is_then_freed() {
    let mut rig = offline_farm();
    let attachment = Attachment::from_bytes("fred.png", picture()).media_type("image/png");
    let photo: Ref<File> = rig.finish(rig.store.stage(attachment.showing(File::FILENAME, "fred.png"))).unwrap();
    rig.update(add_photo(fred(), &photo));
    drop(photo);
    rig.crash();

    let photo = rig.view().query(fred().related(Animal::PHOTOS)).unwrap()[0].clone();
    assert_eq!(photo.filename.as_deref(), Some("fred.png"));
    let contents = rig.store.contents(&photo.id).unwrap();
    assert_eq!((contents.file_name(), contents.media_type()), ("fred.png", Some("image/png")));
    assert!(rig.preview(&photo.id) == Some(picture()));
    let waiting = rig.entries().remove(0).uploads.remove(0);
    assert_eq!((waiting.file_name.as_str(), waiting.size, waiting.sent), ("fred.png", picture().len() as u64, 0));

    rig.go_online();
    assert_eq!(rig.sent(), ["upload fred.png for animal/fred.photos", "add animal/fred photos=1"]);
    assert!(rig.server.file(File::by_id("1")) == Some(("fred.png".to_owned(), picture())));
    assert_eq!(rig.view().remote_id(&photo.id).as_deref(), Some("1"));
    assert_eq!((rig.preview(&photo.id), rig.pictures_stored()), (None, 0));
}

#[test]
fn files_go_inside_adds_updates_and_links() {
    let rig = offline_farm();
    let [a, b, c, d, e] = ["a", "b", "c", "d", "e"].map(|name| rig.stage(name));
    rig.update(add(&Animal::builder().name("Pingu").portrait(&a).photos([&b]).build()));
    let mut draft = Draft::new(rig.view().find(fred()).unwrap());
    draft.portrait.set(&c);
    rig.update(Transform::new().edit(&draft));
    rig.update(Transform::new().link(dolly(), Animal::PORTRAIT, &d).replace(dolly(), Animal::PHOTOS, [&e, &a]));
    rig.go_online();
    let expected = [
        "upload a for animal.portrait",
        "upload b for animal.photos",
        "create animal name=Pingu photos=2 portrait=1",
        "upload c for animal/fred.portrait",
        "update animal/fred portrait=4",
        "upload d for animal/dolly.portrait",
        "upload e for animal/dolly.photos",
        "update animal/dolly photos=6,1 portrait=5",
    ];
    assert_eq!(rig.sent(), expected);
    assert_eq!(rig.pictures_stored(), 0);
}

#[test]
fn files_are_uploaded_ahead_of_an_atomic_batch() {
    let rig = farm_with(|server| server.set_batches(true));
    let pingu = Animal::builder().name("Pingu").portrait(rig.stage("a")).kind(called("Sheep")).build();
    rig.update(add(&pingu).link(fred(), Animal::PHOTOS, rig.stage("b")));
    assert_eq!(rig.sent(), ["upload a for animal.portrait", "upload b for animal/fred.photos"]);
    assert_eq!(rig.sent_batches(), [["create animal kind=sheep name=Pingu portrait=1", "add animal/fred photos=2"]]);
}

#[test]
fn a_file_can_be_attached_in_a_fork_or_a_save() {
    let rig = farm();
    let mut fork = rig.store.fork();
    fork.apply(add_photo(fred(), &rig.stage("forked"))).unwrap();
    assert!(rig.preview(&fork.find(fred()).unwrap().photos.ids()[0]) == Some(picture()));
    rig.finish(rig.store.merge(fork)).unwrap();

    let mut draft = Draft::new(rig.view().find(dolly()).unwrap());
    draft.portrait.set(rig.stage("saved"));
    rig.finish(rig.store.save(&mut draft)).unwrap();
    let names = ["1", "2"].map(|id| rig.server.file(File::by_id(id)).unwrap().0);
    assert_eq!((names, rig.pictures_stored()), (["forked", "saved"].map(String::from), 0));
}

#[test]
fn a_members_meta_shows_at_once_and_reaches_the_server() {
    let mut rig = offline_farm();
    let described = |alt: &str| {
        let attachment = Attachment::from_bytes("a.png", [1]).member_meta(json!({ "alt": alt }));
        rig.finish(rig.store.stage::<File>(attachment)).unwrap()
    };
    rig.update(add_photo(fred(), &described("one")).link(fred(), Animal::PORTRAIT, described("two")));
    rig.update(Transform::new().link_with_meta(fred(), Animal::PHOTOS, rig.stage("b"), json!({ "alt": "three" })));
    rig.restart();
    let alts = |cache: orbit_core::Snapshot| {
        let Animal { photos, portrait, .. } = cache.find(fred()).unwrap();
        let metas =
            [photos.member_meta(&photos.ids()[0]), portrait.member_meta(), photos.member_meta(&photos.ids()[1])];
        metas.map(|meta| meta.and_then(|meta| Some(meta.get("alt")?.as_str()?.to_owned())).unwrap_or_default())
    };
    assert_eq!(alts(rig.view()), ["one", "two", "three"]);
    rig.go_online();
    assert_eq!(alts(rig.server.cache()), ["one", "two", "three"]);
    assert_eq!(alts(rig.view()), ["one", "two", "three"]);
}

#[test]
fn files_of_any_size_come_from_streams_and_paths() {
    let rig = farm();
    let folder = tempfile::tempdir().unwrap();
    for size in [0, 1, MAX_CHUNK_SIZE, MAX_CHUNK_SIZE + 1] {
        let bytes = picture()[..size].to_vec();
        let pieces = Vec::from_iter(bytes.chunks(1000).map(|piece| Ok::<_, String>(piece.to_vec())));
        let photo: Ref<File> = rig.finish(rig.store.stage(Attachment::from_stream("a", stream::iter(pieces)))).unwrap();
        rig.update(add_photo(fred(), &photo));
        let id = rig.view().remote_id(&photo).unwrap();
        assert!(rig.server.file(File::by_id(id)).unwrap().1 == bytes, "{size} bytes");
    }

    let path = folder.path().join("Émile.png");
    std::fs::write(&path, picture()).unwrap();
    tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap().block_on(async {
        let store = store_on(rig.server.clone()).open().await.unwrap();
        let photo: Ref<File> = store.stage(Attachment::from_path(&path)).await.unwrap();
        std::fs::remove_file(&path).unwrap();
        store.update(add_photo(dolly(), &photo)).await.unwrap().confirmed().await.unwrap();
        let error = store.stage::<File>(Attachment::from_path(&path)).await.unwrap_err();
        assert!(error.kind() == ErrorKind::NotFound && error.to_string().contains("Émile.png"), "{error}");
    });
    assert!(rig.server.file(File::by_id("5")) == Some(("Émile.png".to_owned(), picture())));
}

/// Takes a second over each chunk of a file.
pub struct SlowLine(pub Fixture, pub VirtualClock);

impl Source for SlowLine {
    fn read<'a>(&'a self, query: &'a RawQuery) -> BoxFuture<'a, orbit_core::Result<Payload>> {
        self.0.read(query)
    }

    fn write<'a>(&'a self, write: &'a Write) -> BoxFuture<'a, Outcome> {
        Box::pin(async move {
            if let Action::Upload(upload) = &write.action {
                upload.contents().for_each(|_| self.1.sleep(std::time::Duration::from_secs(1))).await;
            }
            self.0.write(write).await
        })
    }
}

#[test]
fn the_status_and_the_entry_follow_an_upload() {
    let rig = farm();
    let store = rig.open(store_on(SlowLine(rig.server.clone(), rig.clock.clone())));
    let photo: Ref<File> = rig.finish(store.stage(Attachment::from_bytes("fred.png", picture()))).unwrap();
    let mut watch = store.watch_status();
    store.apply(add_photo(fred(), &photo)).unwrap();
    for expected in [MAX_CHUNK_SIZE, 2 * MAX_CHUNK_SIZE, picture().len()] {
        let upload = rig.finish(async {
            loop {
                if let Some(upload) = watch.changed().await.unwrap().upload.filter(|upload| upload.sent > 0) {
                    return upload;
                }
            }
        });
        assert_eq!((upload.sent, upload.size), (expected as u64, picture().len() as u64));
        assert_eq!(store.outbox().entries()[0].uploads, [upload]);
    }
    rig.settle();
    assert_eq!((store.status().upload, store.status().pending), (None, 0));
}
