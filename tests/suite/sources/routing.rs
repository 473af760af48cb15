//! Which source gets what.

use orbit_core::prelude::*;
use orbit_core::query::Target;
use orbit_core::source::{Action, Fallback, Router};
use orbit_core::testing::{Script, VirtualClock};
use orbit_core::{Options, Result};

use super::*;

fn names(photos: &[Photo]) -> Vec<&str> {
    photos.iter().map(|photo| photo.name.as_str()).collect()
}

#[test]
fn scenario_61_one_outbox_sends_each_model_to_its_source_in_order() -> Result<()> {
    let rig = Rig::new();
    let venus = Planet::builder().name("Venus").build();
    let clouds = Photo::builder().name("Clouds").planet(&venus.id).build();
    rig.api.set_next_id(7);
    rig.media.ingest(named("planet", "7", "known by its id"))?;
    rig.api.set_offline(true);
    let receipts = [rig.apply(Transform::new().add(&venus)), rig.apply(Transform::new().add(&clouds))];
    rig.clock.advance(HOUR);
    assert!(rig.media.take_writes().is_empty(), "the photo waits for its planet's id");

    rig.api.set_offline(false);
    for receipt in receipts {
        rig.run(receipt.confirmed())?;
    }
    assert!(writes(&rig.api).iter().all(|write| write == "create planet"));
    let [write] = &rig.media.take_writes()[..] else { panic!("one write") };
    let Action::Create(photo) = &write.action else { panic!("a create") };
    assert_eq!(photo.relationship("planet").unwrap().ids()[0].remote(), Some("7"));
    assert!(rig.replica.take_writes().is_empty());
    Ok(())
}

#[test]
fn reads_go_by_model() -> Result<()> {
    let rig = Rig::new();
    assert_eq!(rig.run(rig.store.find(mars()))?.name, "Mars");
    assert_eq!(names(&rig.run(rig.store.query(Photo::all()))?), ["Dawn", "Dusk"]);
    assert_eq!([&rig.api, &rig.media, &rig.replica].map(|server| server.take_reads().len()), [1, 1, 0]);
    Ok(())
}

#[test]
fn an_include_that_crosses_sources_is_fetched_from_the_other() -> Result<()> {
    let rig = Rig::new();
    let planet = rig.run(rig.store.find(mars().include(Planet::PHOTOS)))?;
    assert_eq!(names(&rig.store.cache().query(planet.id.related(Planet::PHOTOS))?), ["Dawn", "Dusk"]);
    assert!(rig.api.take_reads()[0].includes.is_empty());
    assert!(
        matches!(&rig.media.take_reads()[..], [read] if matches!(&read.target, Target::Records { ids: Some(ids), .. } if ids.len() == 2))
    );

    rig.run(rig.store.query(Photo::all().include(Photo::PLANET)))?;
    assert_eq!(rig.store.cache().get(mars(), Planet::NAME)?, "Mars");
    Ok(())
}

#[test]
fn a_related_query_that_crosses_sources_asks_both() -> Result<()> {
    let rig = Rig::new();
    let photos = || mars().related(Planet::PHOTOS);
    assert_eq!(names(&rig.run(rig.store.query(photos()))?), ["Dawn", "Dusk"]);
    assert_eq!(names(&rig.run(rig.store.query(photos().sort(Photo::NAME.desc()).limit(1)))?), ["Dusk"]);
    assert_eq!(rig.run(rig.store.find(Photo::by_id("dawn").related(Photo::PLANET)))?.name, "Mars");

    // A planet that does not list its photos has them asked for by their own side.
    rig.api.next_read(Script::answer(orbit_core::source::Outcome::Accepted(named("planet", "mars", "Mars").into())));
    rig.media.take_reads();
    assert_eq!(names(&rig.run(rig.store.query(photos()))?), ["Dawn", "Dusk"]);
    assert_eq!(rig.media.take_reads()[0].filters.len(), 1);
    Ok(())
}

#[test]
fn a_query_for_models_of_two_sources_is_split_and_is_never_paged_as_one() -> Result<()> {
    let rig = Rig::new();
    assert_eq!(rig.run(rig.store.query(Thing::all()))?.len(), 3);
    assert_eq!(rig.run(rig.store.query_all(Thing::all().limit(1)))?.len(), 3);
    let error = rig.run(rig.store.query(Thing::all().limit(2))).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unsupported);
    assert!(error.to_string().contains("`api` and `media` are separate sources"), "{error}");
    Ok(())
}

#[test]
fn each_source_sees_the_shared_options_and_its_own() -> Result<()> {
    let rig = Rig::new();
    let transform = rename_mars("Ares").then(rename_dawn("Sunrise")).option("timeout", 5);
    rig.confirm(
        transform
            .with_options(Options::from_iter([("timeout", 60)]).for_source("media"))
            .with_options(Options::from_iter([("timeout", 1)]).for_source("remote")),
    )?;
    // `remote` is what an HTTP source calls itself unless it is told otherwise.
    let timeout = |options: &Options| options.get_for("remote", "timeout").cloned();
    assert_eq!(timeout(&rig.api.take_writes()[0].options), Some(5.into()));
    assert_eq!(timeout(&rig.media.take_writes()[0].options), Some(60.into()));

    rig.run(
        rig.store.find(
            mars().include(Planet::PHOTOS).with_options(Options::from_iter([("timeout", 9)]).for_source("media")),
        ),
    )?;
    assert_eq!(timeout(&rig.api.take_reads()[0].options), None);
    assert_eq!(timeout(&rig.media.take_reads()[0].options), Some(9.into()));
    Ok(())
}

#[test]
fn a_batch_stays_within_one_source() -> Result<()> {
    let rig = Rig::with(|router, [api, ..]| {
        api.set_batches(true);
        router
    });
    let venus = Planet::builder().name("Venus").build();
    rig.confirm(rename_mars("Ares").add(&venus))?;
    assert_eq!((rig.api.take_batches().len(), writes(&rig.api).len()), (1, 0));

    rig.confirm(rename_mars("Mars").then(rename_dawn("Sunrise")))?;
    assert_eq!([writes(&rig.api), writes(&rig.media)], [["change planet"], ["change photo"]]);
    let error = rig.confirm(rename_mars("Ares").then(rename_dawn("Dawn")).atomic()).unwrap_err();
    assert!(error.to_string().contains("it writes to both `api` and `media`"), "{error}");
    Ok(())
}

#[test]
fn settings_that_do_not_fit_stop_the_store_from_opening() {
    let router = || Router::new("api", fixture());
    for (router, message) in [
        (router().source("api", fixture()), "two sources called `api`"),
        (router().route::<Photo>("media"), "no source called `media`, but `api`"),
        (router().fall_back("api", "copy", Fallback::Reads), "no source called `copy`"),
        (router().fall_back("api", "api", Fallback::Reads), "`api` falls back to itself"),
        (router().route_model("foto", "api"), "`foto`"),
    ] {
        let clock = VirtualClock::new();
        let error = clock
            .block_on(Store::builder().model::<Planet>().source(router).runtime(clock.clone()).open())
            .unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Config);
        assert!(error.to_string().contains(message), "{error}");
    }
}
