//! Listing the unsent edits, and pausing, flushing and retrying them.

use futures_util::FutureExt;
use orbit_core::prelude::*;
use orbit_core::store::EntryState::{Failed, InDoubt, Queued, Waiting};
use orbit_core::store::{EntryId, Outbox, Resolution, StatusWatch};
use orbit_core::testing::Script;
use orbit_core::transform::Operation;

use crate::support::*;

#[test]
fn entries_show_their_label_state_attempts_error_and_operations() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    rig.update_refused(rename(mars(), "Earth").label("Rename").with_id("first"));
    let create = rig.add_in_doubt(&venus).entry();
    rig.update(remove(&venus.id).label("Remove"));
    rig.server.next_write(Script::offline());
    rig.update(weigh(earth(), 7));
    rig.outbox().network_is_back();
    rig.idle();

    let entries = rig.entries();
    let facts = entries.iter().map(|e| (e.label(), e.state, e.attempts, e.error.as_ref().map(|error| error.kind())));
    let expected = [
        (Some("Rename"), Failed, 1, Some(ErrorKind::Invalid)),
        (None, InDoubt, 1, Some(ErrorKind::Offline)),
        (Some("Remove"), Waiting(create), 0, None),
        (None, Queued, 1, Some(ErrorKind::Offline)),
    ];
    assert_eq!(Vec::from_iter(facts), expected);
    let shown = Vec::from_iter(entries.iter().map(|entry| entry.state.to_string()));
    assert_eq!(shown, ["failed", "in doubt", &format!("waiting for {create}"), "queued"]);
    assert_eq!(create.to_string().parse(), Ok(create));
    assert_says(&"first".parse::<EntryId>().unwrap_err(), "`first` is not the number of an outbox entry");
    assert_eq!(entries[0].transform_id.as_str(), "first");
    assert_eq!(entries[2].operations, [Operation::RemoveRecord { record: venus.id.into_untyped() }]);
    let status = rig.store.status();
    assert_eq!((status.pending, status.failed, status.in_doubt, status.online), (4, 1, 1, false));
}

#[test]
fn a_remedy_that_does_not_fit_the_entry_is_refused() {
    let rig = Rig::new();
    let accepted = rig.update(rename(earth(), "Terra")).entry();
    let failed = rig.update_refused(rename(mars(), "Terra")).entry();
    let in_doubt = rig.add_in_doubt(&new_planet("Venus")).entry();

    assert_eq!(kind(rig.outbox().retry(accepted)), ErrorKind::NotFound);
    assert_eq!(kind(rig.outbox().adopt(failed, "1")), ErrorKind::Blocked);
    assert_eq!(kind(rig.outbox().resolve(failed, Resolution::KeepOurs)), ErrorKind::Blocked);
    assert_eq!(kind(rig.outbox().adopt(in_doubt, "")), ErrorKind::Invalid);
    assert_eq!(rig.states(), [Failed, InDoubt]);
}

#[test]
fn the_watch_tells_of_each_change_of_status_and_nothing_else() {
    let rig = Rig::new();
    let mut watch = rig.store.watch_status();
    let mut news = || watch.changed().now_or_never().flatten().map(|status| (status.online, status.pending));
    rig.fetch(mars());
    assert_eq!(news(), None);

    rig.server.set_offline(true);
    rig.update(rename(mars(), "Ares"));
    assert_eq!(news(), Some((false, 1)));
    rig.settle();
    assert_eq!(news(), None);

    let woken = rig.start(|_| async move { watch.changed().await });
    rig.server.set_offline(false);
    let status = rig.run(woken).unwrap();
    assert_eq!((status.online, status.pending), (true, 0));
}

#[test]
fn a_paused_outbox_sends_nothing_while_reads_go_on() {
    let rig = Rig::new();
    rig.outbox().pause();
    rig.update(rename(mars(), "Ares"));
    rig.fetch(earth());
    rig.settle();
    assert_says(&rig.run(rig.store.flush()).unwrap_err(), "the outbox is paused");
    assert_eq!(kind(rig.run(rig.store.delete(luna()))), ErrorKind::Blocked);
    assert_eq!((rig.store.status().paused, rig.reads()), (true, 1));
    assert_eq!(rig.sent(), NONE);

    rig.resume();
    assert!(!rig.store.status().paused);
    assert_eq!(rig.sent(), ["update planet/mars name=Ares"]);
}

#[test]
fn a_hint_or_an_answered_read_cuts_the_backoff_short() {
    let signs: [fn(&Rig); 2] = [|rig| rig.outbox().network_is_back(), |rig| _ = rig.fetch(earth())];
    for sign in signs {
        let rig = Rig::new();
        rig.server.set_offline(true);
        let receipt = rig.update(rename(mars(), "Ares"));
        rig.settle();
        rig.server.set_offline(false);
        sign(&rig);
        rig.idle();

        assert_eq!(verdict(receipt), Some(Ok(())));
    }
}

#[test]
fn flush_returns_once_nothing_more_can_be_sent() {
    let rig = Rig::new();
    rig.run(rig.store.flush()).unwrap();
    rig.server.set_offline(true);
    let first = rig.update(rename(mars(), "Earth")).entry();
    rig.update(rename(earth(), "Terra"));
    let offline = rig.run(rig.store.flush()).unwrap_err();
    assert_eq!(offline.kind(), ErrorKind::Offline);
    assert_says(&offline, "2 edits are not confirmed");

    rig.server.set_offline(false);
    rig.server.next_write(Script::reject(invalid_name()));
    let refused = rig.run(rig.store.flush()).unwrap_err();
    assert_eq!((refused.kind(), refused.fields().len()), (ErrorKind::Invalid, 1));
    assert_eq!(planets_in(&rig.server.cache()), ["Mars", "Terra"]);

    rig.outbox().retry(first).unwrap();
    rig.run(rig.store.flush()).unwrap();
    assert!(rig.disk.memory.rows().iter().all(|(key, _)| !key.starts_with("outbox/")));
}

#[test]
fn a_store_and_its_futures_can_cross_threads() {
    fn shareable<T: Send + Sync + 'static>() {}
    shareable::<(Store, Outbox, StatusWatch, orbit_core::store::Receipt)>();

    let rig = Rig::new();
    let sendable = rig.start(|store| async move {
        let mut draft = Draft::new(store.find(mars()).await?);
        draft.name = "Ares".into();
        store.save(&mut draft).await?;
        let venus = store.create(new_planet("Venus")).await?;
        store.delete(&venus.id).await?;
        confirm(&store, remove(earth())).await?;
        store.undo().await?;
        store.merge(store.fork()).await?;
        store.push(solar_system().remove(3)).await?;
        store.flush().await?;
        let planets = store.query(Planet::all().sort(Planet::NAME.asc())).await?;
        store.clear().await?;
        store.close().await.map(|()| planets)
    });
    assert_eq!(names(&rig.run(sendable).unwrap()), ["Ares", "Earth"]);
}
