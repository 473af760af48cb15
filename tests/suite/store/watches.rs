//! Following the status and the outbox as streams.

use futures_util::{FutureExt, StreamExt};
use orbit_core::prelude::*;
use orbit_core::store::{Entry, EntryState};
use orbit_core::testing::Script;

use crate::support::*;

fn add_vulcan() -> Transform {
    add(&new_planet("Vulcan"))
}

#[test]
fn the_status_as_a_stream_starts_with_the_present_and_ends_with_the_store() {
    let rig = Rig::new();
    let mut pending = rig.store.watch_status().map(|status| status.pending);
    assert_eq!(pending.next().now_or_never(), Some(Some(0)));
    assert_eq!(pending.next().now_or_never(), None);
    rig.update_refused(add_vulcan());
    rig.close();
    assert_eq!(rig.run(pending.collect::<Vec<_>>()), [1]);
}

#[test]
fn what_a_watch_gets_counts_as_seen() {
    let rig = Rig::new();
    let (mut status, mut outbox) = (rig.store.watch_status(), rig.outbox().watch());
    rig.update_refused(add_vulcan());

    assert_eq!((status.get().failed, outbox.get()), (1, rig.entries()));
    assert!(status.changed().now_or_never().is_none() && outbox.changed().now_or_never().is_none());
}

#[test]
fn a_watch_of_the_outbox_wakes_for_each_change_of_an_entry_and_for_nothing_else() {
    let rig = Rig::new();
    let states = |entries: Vec<Entry>| Vec::from_iter(entries.iter().map(|entry| entry.state));
    let seen = rig.start(|store| store.outbox().watch().map(states).collect::<Vec<_>>());
    rig.outbox().pause();
    let entry = rig.update(add_vulcan()).entry();
    rig.fetch(Planet::all());

    let answer = rig.hold_write(Script::reject(invalid_name()));
    rig.outbox().resume();
    rig.idle();
    answer.open();
    rig.idle();
    rig.outbox().discard(entry).unwrap();
    rig.idle();
    rig.close();
    let expected: [&[_]; 5] = [&[], &[EntryState::Queued], &[EntryState::Sending], &[EntryState::Failed], &[]];
    assert_eq!(rig.run(seen), expected);
}
