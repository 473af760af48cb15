//! What goes as a batch, and what does not.

use futures_util::FutureExt;
use orbit_core::prelude::*;
use orbit_core::source::Action;
use orbit_core::store::EntryState::{Failed, Sending, Waiting};
use orbit_core::testing::Script;

use super::{batching, batching_with, venus_with_a_moon};
use crate::support::*;

#[test]
fn a_transform_of_several_requests_goes_as_one_and_each_record_gets_its_id() {
    let rig = batching();
    let (venus, neith, transform) = venus_with_a_moon();
    let receipt = rig.update(transform.then(rename(mars(), "Ares")).remove(luna()));

    assert_eq!(verdict(receipt), Some(Ok(())));
    assert_eq!(rig.batches(), ["create planet, create moon, update planet/mars, delete moon/luna"]);
    assert_eq!(rig.sent(), NONE);
    let confirmed = rig.confirmed();
    assert_eq!(confirmed.remote_id(&venus.id).as_deref(), Some("1"));
    assert_eq!(confirmed.find(Moon::by_id("2")).unwrap().id, neith.id);
    assert_eq!(planets_in(&confirmed), ["Ares", "Earth", "Venus"]);
    assert_eq!(moons_in(&confirmed), ["Neith", "Phobos"]);
    assert_eq!(rig.moons_on_server("1"), ["Neith"]);
}

#[test]
fn a_transform_of_one_request_goes_as_that() {
    let rig = batching();
    rig.update(rename(mars(), "Ares").then(weigh(mars(), 2)).atomic());
    assert_eq!(rig.batches(), NONE);
    assert_eq!(rig.sent(), ["update planet/mars mass_kg=2.0 name=Ares"]);
}

#[test]
fn scenario_18_new_records_that_refer_to_each_other_go_by_their_local_ids() {
    let rig = batching();
    let mut first = SpaceProbe::builder().name("First").build();
    let second = SpaceProbe::builder().name("Second").relay(&first.id).build();
    first.relay = HasOne::new(&second.id);
    assert_eq!(verdict(rig.update(add(&first).add(&second))), Some(Ok(())));

    let batches = rig.server.take_batches();
    let [Action::Create(one), Action::Create(other), Action::Update(closing)] = &batches[0].actions[..] else {
        panic!("{batches:?}");
    };
    assert_eq!((one.id().remote(), one.id().lid()), (None, second.id.as_ref().lid()));
    assert_eq!(other.relationship("relay").unwrap().ids(), [one.id().clone()]);
    assert_eq!((closing.id(), closing.relationship("relay").unwrap().ids()), (one.id(), &[other.id().clone()][..]));
    let relay = |id| rig.server.cache().find(SpaceProbe::by_id(id).related(SpaceProbe::RELAY)).unwrap().name.unwrap();
    assert_eq!((relay("1"), relay("2")), ("First".to_owned(), "Second".to_owned()));
}

#[test]
fn scenario_18_a_record_that_refers_to_itself_is_created_in_one_request() {
    let rig = batching();
    let mut echo = SpaceProbe::builder().name("Echo").build();
    echo.relay = HasOne::new(&echo.id);
    let echo = rig.run(rig.store.create(echo)).unwrap();
    assert_eq!((echo.id.remote(), echo.relay.id()), (Some("1"), Some(&echo.id)));
    assert_eq!(rig.batches(), ["create space_probe, update space_probe"]);
}

#[test]
fn an_atomic_transform_fails_whole_where_there_are_no_batches() {
    let rig = Rig::new();
    let error = rig.run(rig.update(venus_with_a_moon().2.label("Log Venus").atomic()).confirmed()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unsupported);
    assert_says(&error, "the edit \"Log Venus\" cannot be sent as one request: the source takes no batches");
    assert_eq!((rig.sent(), rig.states()), (vec![], vec![Failed]));
}

#[test]
fn edits_on_a_version_go_one_by_one_so_that_conflicts_are_still_found() {
    let rig = batching_with(|server| server.set_versions(true));
    rig.fetch(mars());
    rig.server.apply(rename(mars(), "Barsoom")).unwrap();
    let both = || rename(earth(), "Terra").then(rename(mars(), "Ares"));

    let atomic = rig.update(both().atomic());
    let entry = atomic.entry();
    assert_says(&rig.run(atomic.confirmed()).unwrap_err(), "planet `mars` was edited on a version");
    rig.outbox().discard(entry).unwrap();

    assert_eq!(verdict(rig.update(both())), Some(Err(ErrorKind::Conflict)));
    assert_eq!(rig.batches(), NONE);
    assert_eq!(planets_in(&rig.server.cache()), ["Barsoom", "Terra"]);
}

#[test]
fn scenario_12_a_find_of_a_record_that_a_batch_is_making_waits_for_its_id() {
    let rig = batching();
    let latch = orbit_core::testing::Latch::new();
    rig.server.next_batch(Script::serve().returns_after(latch.opened()));
    let (_, neith, transform) = venus_with_a_moon();
    rig.update(transform);
    let mut read = rig.start(|store| async move { store.query(Moon::by_id("2")).await });
    assert!((&mut read).now_or_never().is_none());

    rig.release(latch);
    assert_eq!(rig.run(read).unwrap().unwrap().id, neith.id);
    assert_eq!(moons_in(&rig.view()), ["Luna", "Neith", "Phobos"]);
}

#[test]
fn scenario_26_removing_a_record_of_a_batch_that_is_out_waits_for_its_id() {
    let rig = batching();
    let latch = orbit_core::testing::Latch::new();
    rig.server.next_batch(Script::serve().returns_after(latch.opened()));
    let (_, neith, transform) = venus_with_a_moon();
    let entry = rig.update(transform).entry();
    rig.update(remove(&neith.id));
    assert_eq!(rig.states(), [Sending, Waiting(entry)]);
    assert_eq!(kind(rig.outbox().discard(entry)), ErrorKind::Blocked);

    rig.release(latch);
    assert_eq!(rig.sent(), ["delete moon/2"]);
    assert_eq!(rig.moons_on_server("1"), NONE);
}

#[test]
fn the_undo_of_an_accepted_batch_is_a_batch() {
    let rig = batching();
    rig.update(rename(earth(), "Terra").then(rename(mars(), "Ares")));
    rig.run(rig.store.undo()).unwrap();
    rig.idle();
    assert_eq!(rig.batches(), ["update planet/earth, update planet/mars"; 2]);
    assert_eq!(planets_in(&rig.server.cache()), ["Earth", "Mars"]);
}
