//! A second source for when the first is out of reach.

use orbit_core::prelude::*;
use orbit_core::source::{Fallback, Outcome};
use orbit_core::testing::Script;
use orbit_core::{Error, Result};

use super::{Routed, writes};
use crate::support::*;

fn falling_back(what: Fallback) -> Rig<Routed> {
    Rig::against(Routed { fallback: Some(what), ..Routed::new() })
}

fn failing(kind: ErrorKind) -> Script {
    Script::answer(Outcome::NotApplied(Error::new(kind, "the first source's error")))
}

#[test]
fn a_read_falls_back_only_when_the_first_source_is_out_of_reach() -> Result<()> {
    let rig = falling_back(Fallback::Reads);
    for kind in [ErrorKind::Offline, ErrorKind::Server, ErrorKind::RateLimited] {
        rig.server.api.next_read(failing(kind));
        assert_eq!(rig.run(rig.store.find(mars()))?.name, "Mars (copy)");
    }
    rig.server.replica.take_reads();
    for kind in [ErrorKind::Forbidden, ErrorKind::Unauthorized, ErrorKind::Malformed, ErrorKind::Unsupported] {
        rig.server.api.next_read(failing(kind));
        assert_eq!(rig.run(rig.store.find(mars())).unwrap_err().kind(), kind);
    }
    assert_eq!(rig.run(rig.store.find(mars()))?.name, "Mars");
    assert!(rig.server.replica.take_reads().is_empty());
    Ok(())
}

#[test]
fn a_record_that_a_copy_lacks_is_not_gone() -> Result<()> {
    let rig = falling_back(Fallback::Reads);
    let venus = rig.run(rig.store.create(new_planet("Venus")))?;
    rig.server.api.set_offline(true);
    assert_eq!(rig.run(rig.store.find(&venus.id)).unwrap_err().kind(), ErrorKind::Offline);
    assert_eq!(rig.server.replica.take_reads().len(), 1);
    assert_eq!(rig.view().find(&venus.id)?.name, "Venus");
    Ok(())
}

#[test]
fn writes_do_not_fall_back_unless_the_app_asks() {
    let rig = falling_back(Fallback::Reads);
    rig.server.api.set_offline(true);
    rig.update(rename(mars(), "Ares"));
    rig.settle();
    assert_eq!((rig.server.replica.take_writes().len(), rig.store.status().pending), (0, 1));
}

#[test]
fn a_copy_cannot_show_that_the_first_source_is_back() -> Result<()> {
    let rig = falling_back(Fallback::Reads);
    rig.server.api.on_read(|_| failing(ErrorKind::Server));
    rig.server.api.on_write(|_| Script::lose_request());
    for name in ["Venus", "Pluto"] {
        rig.update(add(&new_planet(name)));
    }
    rig.settle();
    assert!(rig.server.replica.take_reads().is_empty());
    rig.run(rig.store.find(mars()))?;
    rig.settle();
    assert_eq!((rig.server.api.take_writes().len(), rig.store.status().in_doubt), (1, 1));
    Ok(())
}

#[test]
fn a_write_that_was_certainly_not_applied_falls_back() -> Result<()> {
    let rig = falling_back(Fallback::ReadsAndWrites);
    rig.server.api.set_offline(true);
    rig.confirm(rename(mars(), "Ares"))?;
    assert_eq!(rig.server.replica.cache().get(mars(), Planet::NAME)?, "Ares");

    rig.server.api.set_offline(false);
    rig.server.replica.take_writes();
    rig.server.api.next_write(Script::reject(Error::new(ErrorKind::Invalid, "no")));
    assert_eq!(rig.confirm(rename(mars(), "Earth")).unwrap_err().kind(), ErrorKind::Invalid);
    assert!(rig.server.replica.take_writes().is_empty());
    Ok(())
}

#[test]
fn a_write_that_may_have_been_applied_never_goes_to_another_source() -> Result<()> {
    let rig = falling_back(Fallback::ReadsAndWrites);
    rig.server.api.next_write(Script::lose_answer());
    let receipt = rig.update(rename(mars(), "Ares"));
    rig.server.api.set_offline(true);
    rig.settle();
    assert!(rig.server.api.take_writes().len() > 2);
    assert!(rig.server.replica.take_writes().is_empty());
    rig.server.api.set_offline(false);
    rig.run(receipt.confirmed())
}

#[test]
fn a_repeat_goes_to_the_fallback_that_may_have_the_write() -> Result<()> {
    let rig = falling_back(Fallback::ReadsAndWrites);
    rig.server.api.next_write(Script::offline());
    rig.server.replica.next_write(Script::lose_answer());
    rig.server.replica.next_write(Script::offline());
    rig.confirm(rename(mars(), "Ares"))?;
    assert_eq!((writes(&rig.server.api).len(), writes(&rig.server.replica).len()), (1, 3));
    Ok(())
}

#[test]
fn a_walk_stays_with_the_source_that_began_it() -> Result<()> {
    let rig = falling_back(Fallback::Reads);
    rig.server.replica.ingest(planet_record("venus", "Venus"))?;
    rig.server.api.next_read(Script::offline());
    assert_eq!(rig.run(rig.store.query_all(Planet::all().limit(1)))?.len(), 2);
    assert_eq!(rig.server.api.take_reads().len(), 1);
    Ok(())
}
