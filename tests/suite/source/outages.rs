//! One source's trouble is not another's.

use std::time::Duration;

use orbit_core::prelude::*;
use orbit_core::source::Outcome;
use orbit_core::testing::Script;
use orbit_core::{Error, Result};

use super::{Routed, rename_deimos, routed, writes};
use crate::support::*;

#[test]
fn a_source_that_is_down_holds_up_no_write_to_another() -> Result<()> {
    let rig = routed();
    rig.server.api.set_offline(true);
    let held = rig.update(rename(mars(), "Ares"));
    rig.update(rename_deimos("Dread"));
    assert_eq!(rig.server.archive.cache().get(Moon::by_id("deimos"), Moon::NAME)?, "Dread");
    rig.run(rig.store.create(Moon::builder().name("Nix").build()))?;
    assert_eq!(rig.server.api.take_writes().len(), 1, "the other's success does not cut the backoff short");
    assert_eq!((rig.store.status().pending, rig.store.status().online), (1, false));

    let error = rig.run(rig.store.create(new_planet("Venus"))).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Offline);
    rig.server.api.set_offline(false);
    rig.run(held.confirmed())?;
    assert!(rig.store.status().online);
    Ok(())
}

#[test]
fn a_save_that_waits_for_an_edit_of_a_source_that_is_down_fails_at_once() -> Result<()> {
    let rig = routed();
    rig.server.api.set_offline(true);
    let venus = new_planet("Venus");
    rig.update(add(&venus));
    let neith = Moon::builder().name("Neith").planet(&venus.id).build();
    assert_eq!(rig.run(rig.store.create(neith)).unwrap_err().kind(), ErrorKind::Offline);
    assert!(rig.server.archive.take_writes().is_empty());
    Ok(())
}

#[test]
fn a_save_behind_a_failed_edit_is_blocked_while_another_source_is_down() {
    let rig = routed();
    rig.server.api.set_offline(true);
    rig.update(rename(mars(), "Ares"));
    rig.server.archive.next_write(Script::reject(Error::new(ErrorKind::Forbidden, "no")));
    rig.update(rename_deimos("Dread"));
    assert_eq!(rig.run(rig.store.delete(Moon::by_id("deimos"))).unwrap_err().kind(), ErrorKind::Blocked);
}

#[test]
fn a_login_that_one_source_wants_pauses_that_one_alone() -> Result<()> {
    let rig = routed();
    rig.server.api.next_write(Script::answer(Outcome::NotApplied(Error::new(ErrorKind::Unauthorized, "log in"))));
    let held = rig.update(rename(mars(), "Ares"));
    rig.confirm(rename_deimos("Dread"))?;
    rig.settle();
    assert_eq!((rig.store.status().needs_login, rig.server.api.take_writes().len()), (true, 1));
    rig.outbox().resume();
    rig.run(held.confirmed())
}

#[test]
fn only_the_source_that_lost_a_write_can_show_that_it_is_back() -> Result<()> {
    let rig = routed();
    rig.server.api.on_read(|_| Script::offline());
    rig.server.api.next_write(Script::lose_request());
    rig.update(rename(mars(), "Ares"));
    rig.run(rig.store.query(Moon::all()))?;
    rig.confirm(rename_deimos("Dread"))?;
    rig.settle();
    assert_eq!(rig.server.api.take_writes().len(), 1);
    Ok(())
}

#[test]
fn each_source_has_its_own_idempotency_window() {
    let servers = Routed::new();
    servers.archive.set_idempotency_window(Duration::from_secs(600));
    let rig = Rig::against(servers);
    rig.server.api.next_write(Script::lose_answer());
    rig.server.archive.next_write(Script::lose_answer());
    rig.update(add(&new_planet("Venus")));
    rig.update(add(&Moon::builder().name("Nix").build()));
    rig.settle();
    assert_eq!((writes(&rig.server.api).len(), writes(&rig.server.archive).len()), (1, 2));
    assert_eq!((rig.store.status().in_doubt, rig.store.status().pending), (1, 1));
}
