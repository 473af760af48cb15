//! Models that were generated from real servers read and write them, unedited.

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_jsonapi::rest::Rest;
use orbit_jsonapi::{FindingKind, JsonApi};
use orbit_tests::real_server::RealServer;

use crate::generated;
use crate::support::assert_gives;

/// The same steps, for each module's own types.
macro_rules! reads_and_writes_planets {
    ($module:ident, $source:ident, $server:literal, $options:expr, $document:literal, $refusals:expr) => {
        #[tokio::test]
        #[ignore = "needs Python"]
        async fn $module() -> Result<()> {
            use generated::$module::{Moon, Planet, Tag, dialect, schema};

            let server = RealServer::start($server, &$options);
            assert_gives(&format!("{}/{}", server.url(), $document), stringify!($module));
            let source = || $source::builder(server.url()).dialect(dialect()).build();
            let report = source()?.check_dialect(&schema()?).await?;
            let faults = Vec::from_iter(report.faults().map(|fault| (fault.model(), fault.claim(), fault.kind())));
            let refusals: &[(&str, &str)] = &$refusals;
            let refusals = Vec::from_iter(refusals.iter().map(|(model, claim)| (*model, *claim, FindingKind::Refused)));
            assert_eq!(faults, refusals, "{report}");
            let open = async || Store::builder().schema(&schema()?).source(source()?).open().await;
            let (store, other) = (open().await?, open().await?);

            let heavy = store.query(Planet::all().filter(Planet::MASS_KG.gt(28_500.0)).include(Planet::TAGS)).await?;
            assert_eq!(Vec::from_iter(heavy.iter().map(|planet| &*planet.name)), ["Planet 029", "Planet 030"]);
            assert_eq!((store.cache().count(Tag::all())?, heavy[0].tags.ids().len()), (3, 2));
            assert_eq!(heavy[0].discovered_at, "2020-01-29T12:00:00Z".parse().ok());

            let planet = Planet::builder().name("Vulcan").tags(heavy[0].tags.ids()).build();
            let moon = Moon::builder().name("Io").planet(&planet.id).build();
            let edits = Transform::new().add(&planet).add(&moon).set(&heavy[1].id, Planet::MASS_KG, 1.5);
            store.update(edits.remove(&heavy[0].id)).await?.confirmed().await?;

            let moon = other
                .find(Moon::all().filter(Moon::NAME.eq("Io")).include(Moon::PLANET.then(Planet::TAGS)).one())
                .await?;
            let planet = other.cache().query(moon.id.related(Moon::PLANET))?.unwrap();
            assert_eq!((&*planet.name, planet.tags.ids().len()), ("Vulcan", 2));
            assert_eq!(other.find(Planet::by_id("30")).await?.mass_kg, Some(1.5));
            assert_eq!(other.find(Planet::by_id("29")).await.unwrap_err().kind(), ErrorKind::NotFound);
            Ok(())
        }
    };
}

reads_and_writes_planets!(django_plain, Rest, "django-stock", ["--pages", "offset"], "schema/", []);
reads_and_writes_planets!(django_hyperlinked, Rest, "django-stock", ["--api", "hyperlinked"], "schema/", []);
// The module notes that a work order has no include.
reads_and_writes_planets!(
    django_jsonapi,
    JsonApi,
    "django-stock",
    ["--api", "jsonapi"],
    "schema/",
    [("work_order", "include")]
);
// The server answers a tag's relationship URL with 500.
reads_and_writes_planets!(
    fastapi_jsonapi,
    JsonApi,
    "fastapi-jsonapi",
    [],
    "openapi.json",
    [("tag", "related records")]
);

#[tokio::test]
#[ignore = "needs Python"]
async fn fastapi_rest() -> Result<()> {
    use generated::fastapi_rest::{Classification, Planet, dialect, schema};

    let server = RealServer::start("fastapi-rest", &[]);
    assert_gives(&format!("{}/openapi.json", server.url()), "fastapi_rest");
    let source = || Rest::builder(server.url()).dialect(dialect()).build();
    let report = source()?.check_dialect(&schema()?).await?;
    assert!(report.is_clean(), "{report}");
    let open = async || Store::builder().schema(&schema()?).source(source()?).open().await;
    let (store, other) = (open().await?, open().await?);

    let giants = Planet::all().filter(Planet::CLASSIFICATION.eq(Classification::GasGiant));
    let giants = store.query(giants.include(Planet::STAR).limit(3)).await?;
    let star = store.cache().query(giants[0].id.related(Planet::STAR))?.unwrap();
    assert_eq!((giants[0].mass_kg, star.name.as_deref()), ("2001.0".parse().ok(), Some("Vega")));

    let vulcan = Planet::builder().name("Vulcan").star(&star.id).orbit(giants[0].orbit.clone().unwrap()).build();
    let exact: rust_decimal::Decimal = "0.1000000000000000000001".parse().unwrap();
    let edits = Transform::new().add(&vulcan).set(&giants[1].id, Planet::MASS_KG, exact).remove(&giants[0].id);
    store.update(edits).await?.confirmed().await?;

    let vulcan = other.find(Planet::by_id("31")).await?;
    assert_eq!((vulcan.classification, vulcan.star.id()), (Some(Classification::Terrestrial), Some(&star.id)));
    assert_eq!(vulcan.orbit.map(|orbit| orbit.days), Some(176.0));
    assert_eq!(other.find(Planet::by_id("5")).await?.mass_kg, Some(exact));
    assert_eq!(other.find(Planet::by_id("2")).await.unwrap_err().kind(), ErrorKind::NotFound);
    Ok(())
}
