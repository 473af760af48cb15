//! A caller who waits is not kept waiting by the queue.

use futures_util::FutureExt;
use orbit_core::Attachment;
use orbit_core::prelude::*;
use orbit_core::testing::{Latch, Script};

use crate::support::*;

/// Queues three creates, of which the first is out until the latch is opened.
fn start_an_import(rig: &Rig) -> Latch {
    let first = rig.hold_write(Script::serve());
    ["A", "B", "C"].into_iter().for_each(|name| _ = rig.update(add(&new_planet(name))));
    first
}

#[test]
fn scenario_42_a_save_a_create_and_a_delete_go_ahead_of_unrelated_entries() {
    let rig = Rig::new();
    let (first, mut draft) = (start_an_import(&rig), Draft::new(rig.planet(mars())));
    draft.name = "Ares".into();
    let _saving = rig.start(|store| async move { store.save(&mut draft).await });
    let _creating = rig.start(|store| async move { store.create(new_planet("Venus")).await });
    let _deleting = rig.start(|store| async move { store.delete(luna()).await });
    rig.release(first);

    let expected =
        ["update planet/mars name=Ares", "create planet name=Venus", "delete moon/luna", "create planet name=B"];
    assert_eq!(rig.sent()[1..5], expected);
}

#[test]
fn scenario_42_the_entries_that_a_save_waits_for_go_ahead_with_it() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    let first = start_an_import(&rig);
    rig.update(add(&venus));
    rig.update(rename(&venus.id, "Hesperus"));
    let moon = Moon::builder().name("Neith").planet(&venus.id).build();
    let _creating = rig.start(|store| async move { store.create(moon).await });
    rig.release(first);

    let expected = ["create planet name=Venus", "create moon name=Neith planet=2", "create planet name=B"];
    assert_eq!(rig.sent()[1..4], expected);
}

#[test]
fn scenario_43_a_save_behind_a_failed_entry_fails_without_waiting_for_the_queue() {
    let rig = Rig::new();
    rig.update_refused(rename(mars(), "Earth"));
    let _first = start_an_import(&rig);
    let deleting = rig.start(|store| async move { store.delete(mars()).await });

    assert_eq!(deleting.now_or_never().map(kind), Some(ErrorKind::Blocked));
}

#[test]
fn a_slow_upload_holds_up_no_read() {
    let rig = Rig::new();
    let _upload = rig.hold_write(Script::serve());
    let photo: Ref<File> = rig.run(rig.store.stage(Attachment::from_bytes("fred.png", vec![0; 68]))).unwrap();
    rig.update(add(&Animal::builder().name("Fred").portrait(&photo).build()));
    assert!(rig.store.status().upload.is_some());

    assert_eq!((rig.fetch(Planet::all()).len(), rig.fetch(Animal::all()).len()), (2, 1));
}
