//! One source's trouble is not another's.

use std::time::Duration;

use orbit_core::prelude::*;
use orbit_core::source::Outcome;
use orbit_core::testing::Script;
use orbit_core::{Error, Result};

use super::*;

#[test]
fn a_source_that_is_down_holds_up_no_write_to_another() -> Result<()> {
    let rig = Rig::new();
    rig.api.set_offline(true);
    let held = rig.apply(rename_mars("Ares"));
    rig.apply(rename_dawn("Sunrise"));
    assert_eq!(rig.media.cache().get(Photo::by_id("dawn"), Photo::NAME)?, "Sunrise");
    rig.run(rig.store.create(Photo::builder().name("Noon").build()))?;
    assert_eq!(rig.api.take_writes().len(), 1, "the other's success does not cut the backoff short");
    assert_eq!((rig.store.status().pending, rig.store.status().online), (1, false));

    let error = rig.run(rig.store.create(Planet::builder().name("Venus").build())).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Offline);
    rig.api.set_offline(false);
    rig.run(held.confirmed())?;
    assert!(rig.store.status().online);
    Ok(())
}

#[test]
fn a_save_that_waits_for_an_edit_of_a_source_that_is_down_fails_at_once() -> Result<()> {
    let rig = Rig::new();
    rig.api.set_offline(true);
    let venus = Planet::builder().name("Venus").build();
    rig.apply(Transform::new().add(&venus));
    let clouds = Photo::builder().name("Clouds").planet(&venus.id).build();
    assert_eq!(rig.run(rig.store.create(clouds)).unwrap_err().kind(), ErrorKind::Offline);
    assert!(rig.media.take_writes().is_empty());
    Ok(())
}

#[test]
fn a_save_behind_a_failed_edit_is_blocked_while_another_source_is_down() {
    let rig = Rig::new();
    rig.api.set_offline(true);
    rig.apply(rename_mars("Ares"));
    rig.media.next_write(Script::reject(Error::new(ErrorKind::Forbidden, "no")));
    rig.apply(rename_dawn("Sunrise"));
    assert_eq!(rig.run(rig.store.delete(Photo::by_id("dawn"))).unwrap_err().kind(), ErrorKind::Blocked);
}

#[test]
fn a_login_that_one_source_wants_pauses_that_one_alone() -> Result<()> {
    let rig = Rig::new();
    rig.api.next_write(Script::answer(Outcome::NotApplied(Error::new(ErrorKind::Unauthorized, "log in"))));
    let held = rig.apply(rename_mars("Ares"));
    rig.confirm(rename_dawn("Sunrise"))?;
    rig.clock.advance(HOUR);
    assert_eq!((rig.store.status().needs_login, rig.api.take_writes().len()), (true, 1));
    rig.store.outbox().resume();
    rig.run(held.confirmed())
}

#[test]
fn only_the_source_that_lost_a_write_can_show_that_it_is_back() -> Result<()> {
    let rig = Rig::new();
    rig.api.on_read(|_| Script::offline());
    rig.api.next_write(Script::lose_request());
    rig.apply(rename_mars("Ares"));
    rig.run(rig.store.query(Photo::all()))?;
    rig.confirm(rename_dawn("Sunrise"))?;
    rig.clock.advance(HOUR);
    assert_eq!(rig.api.take_writes().len(), 1);
    Ok(())
}

#[test]
fn each_source_has_its_own_idempotency_window() {
    let rig = Rig::with(|router, [_, media, _]| {
        media.set_idempotency_window(Duration::from_secs(600));
        router
    });
    rig.api.next_write(Script::lose_answer());
    rig.media.next_write(Script::lose_answer());
    rig.apply(Transform::new().add(&Planet::builder().name("Venus").build()));
    rig.apply(Transform::new().add(&Photo::builder().name("Noon").build()));
    rig.clock.advance(HOUR);
    assert_eq!((writes(&rig.api).len(), writes(&rig.media).len()), (1, 2));
    assert_eq!((rig.store.status().in_doubt, rig.store.status().pending), (1, 1));
}
