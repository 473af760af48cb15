//! Which source gets what.

use orbit_core::prelude::*;
use orbit_core::query::Target;
use orbit_core::source::{Action, Fallback, Router};
use orbit_core::testing::{Script, VirtualClock};
use orbit_core::{Options, Result};

use super::{Routed, rename_deimos, routed, writes};
use crate::support::*;

#[test]
fn scenario_61_one_outbox_sends_each_model_to_its_source_in_order() -> Result<()> {
    let rig = routed();
    let venus = new_planet("Venus");
    let neith = Moon::builder().name("Neith").planet(&venus.id).build();
    rig.server.api.set_next_id(7);
    rig.server.archive.ingest(planet_record("7", "known by its id"))?;
    rig.server.api.set_offline(true);
    let receipts = [rig.update(add(&venus)), rig.update(add(&neith))];
    rig.settle();
    assert!(rig.server.archive.take_writes().is_empty(), "the moon waits for its planet's id");

    rig.server.api.set_offline(false);
    for receipt in receipts {
        rig.run(receipt.confirmed())?;
    }
    assert!(writes(&rig.server.api).iter().all(|write| write == "create planet"));
    let [write] = &rig.server.archive.take_writes()[..] else { panic!("one write") };
    let Action::Create(moon) = &write.action else { panic!("a create") };
    assert_eq!(moon.relationship("planet").unwrap().ids()[0].remote(), Some("7"));
    assert!(rig.server.replica.take_writes().is_empty());
    Ok(())
}

#[test]
fn reads_go_by_model() -> Result<()> {
    let rig = routed();
    assert_eq!(rig.run(rig.store.find(mars()))?.name, "Mars");
    assert_eq!(moon_names(&rig.run(rig.store.query(Moon::all()))?), ["Deimos", "Phobos"]);
    assert_eq!(
        [&rig.server.api, &rig.server.archive, &rig.server.replica].map(|server| server.take_reads().len()),
        [1, 1, 0]
    );
    Ok(())
}

#[test]
fn an_include_that_crosses_sources_is_fetched_from_the_other() -> Result<()> {
    let rig = routed();
    let planet = rig.run(rig.store.find(mars().include(Planet::MOONS)))?;
    assert_eq!(moon_names(&rig.view().query(planet.id.related(Planet::MOONS))?), ["Deimos", "Phobos"]);
    assert!(rig.server.api.take_reads()[0].includes.is_empty());
    let [read] = &rig.server.archive.take_reads()[..] else { panic!("one read") };
    assert!(matches!(&read.target, Target::Records { ids: Some(ids), .. } if ids.len() == 2));

    rig.run(rig.store.query(Moon::all().include(Moon::PLANET)))?;
    assert_eq!(rig.view().get(mars(), Planet::NAME)?, "Mars");
    Ok(())
}

#[test]
fn a_related_query_that_crosses_sources_asks_both() -> Result<()> {
    let rig = routed();
    let moons = || mars().related(Planet::MOONS);
    assert_eq!(moon_names(&rig.run(rig.store.query(moons()))?), ["Deimos", "Phobos"]);
    assert_eq!(moon_names(&rig.run(rig.store.query(moons().sort(Moon::NAME.desc()).limit(1)))?), ["Phobos"]);
    assert_eq!(rig.run(rig.store.find(Moon::by_id("deimos").related(Moon::PLANET)))?.name, "Mars");

    // If the planet does not list its moons, they are asked for by a filter on their `planet`.
    rig.server
        .api
        .next_read(Script::answer(orbit_core::source::Outcome::Accepted(planet_record("mars", "Mars").into())));
    rig.server.archive.take_reads();
    assert_eq!(moon_names(&rig.run(rig.store.query(moons()))?), ["Deimos", "Phobos"]);
    assert_eq!(rig.server.archive.take_reads()[0].filters.len(), 1);
    Ok(())
}

#[test]
fn a_query_for_models_of_two_sources_is_split_and_is_never_paged_as_one() -> Result<()> {
    let rig = routed();
    assert_eq!(rig.run(rig.store.query(Body::all()))?.len(), 3);
    assert_eq!(rig.run(rig.store.query_all(Body::all().limit(1)))?.len(), 3);
    let error = rig.run(rig.store.query(Body::all().limit(2))).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unsupported);
    assert_says(&error, "`api` and `archive` are separate sources");
    Ok(())
}

#[test]
fn each_source_sees_the_shared_options_and_its_own() -> Result<()> {
    let rig = routed();
    let transform = rename(mars(), "Ares").then(rename_deimos("Dread")).option("timeout", 5);
    rig.confirm(
        transform
            .with_options(Options::from_iter([("timeout", 60)]).for_source("archive"))
            .with_options(Options::from_iter([("timeout", 1)]).for_source("remote")),
    )?;
    // `remote` is what an HTTP source calls itself unless it is told otherwise.
    let timeout = |options: &Options| options.get_for("remote", "timeout").cloned();
    assert_eq!(timeout(&rig.server.api.take_writes()[0].options), Some(5.into()));
    assert_eq!(timeout(&rig.server.archive.take_writes()[0].options), Some(60.into()));

    rig.run(
        rig.store.find(
            mars().include(Planet::MOONS).with_options(Options::from_iter([("timeout", 9)]).for_source("archive")),
        ),
    )?;
    assert_eq!(timeout(&rig.server.api.take_reads()[0].options), None);
    assert_eq!(timeout(&rig.server.archive.take_reads()[0].options), Some(9.into()));
    Ok(())
}

#[test]
fn a_batch_stays_within_one_source() -> Result<()> {
    let servers = Routed::new();
    servers.api.set_batches(true);
    let rig = Rig::against(servers);
    let venus = new_planet("Venus");
    rig.confirm(rename(mars(), "Ares").add(&venus))?;
    assert_eq!((rig.server.api.take_batches().len(), writes(&rig.server.api).len()), (1, 0));

    rig.confirm(rename(mars(), "Mars").then(rename_deimos("Dread")))?;
    assert_eq!([writes(&rig.server.api), writes(&rig.server.archive)], [["change planet"], ["change moon"]]);
    let error = rig.confirm(rename(mars(), "Ares").then(rename_deimos("Deimos")).atomic()).unwrap_err();
    assert_says(&error, "it writes to both `api` and `archive`");
    Ok(())
}

#[test]
fn settings_that_do_not_fit_stop_the_store_from_opening() {
    let router = || Router::new("api", fixture_of([]));
    for (router, message) in [
        (router().source("api", fixture_of([])), "two sources called `api`"),
        (router().route::<Moon>("archive"), "no source called `archive`, but `api`"),
        (router().fall_back("api", "copy", Fallback::Reads), "no source called `copy`"),
        (router().fall_back("api", "api", Fallback::Reads), "`api` falls back to itself"),
        (router().route_model("mon", "api"), "`mon`"),
    ] {
        let clock = VirtualClock::new();
        assert_fails(clock.block_on(store_on(router).runtime(clock.clone()).open()), ErrorKind::Config, &[message]);
    }
}
