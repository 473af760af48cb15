//! Django REST framework JSON:API.

use std::sync::{Arc, Mutex};

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_examples::models::Planet;
use orbit_jsonapi::http::{Next, Request};
use orbit_jsonapi::{Case, Dialect, JsonApi};
use orbit_tests::real_server::RealServer;

use crate::jsonapi::scenarios::{Feature, Server, open, tour};
use crate::support::assert_fails;

fn django(options: &[&str]) -> RealServer {
    RealServer::start("django-jsonapi", options)
}

fn spelling(names: &str, dialect: Dialect) -> Server {
    let running = django(&["--names", names]);
    let source = move || JsonApi::builder(running.url()).dialect(dialect.clone()).build().unwrap();
    Server::new(source, &[Feature::NotEqual, Feature::Alternatives])
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn the_tour() -> Result<()> {
    tour::the_tour(&spelling("dasherize", Dialect::django())).await
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn the_suite_with_dashes() -> Result<()> {
    spelling("dasherize", Dialect::django()).passes_all().await
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn the_suite_in_camel_case() -> Result<()> {
    spelling("camelize", Dialect::django().members(Case::Camel)).passes_all().await
}

/// Unchecked, so that it is the server that gets the filters right.
#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn the_suite_in_snake_case() -> Result<()> {
    spelling("underscore", Dialect::django().members(Case::Snake).checks_answers(false)).passes_all().await
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn the_token_header() -> Result<()> {
    let server = django(&["--token", "s3cret"]);
    let source = || JsonApi::builder(server.url()).dialect(Dialect::django());
    for wrong in [source(), source().bearer("s3cret")] {
        let found = open(wrong).await.find(Planet::by_id("1")).await;
        assert_fails(found, ErrorKind::Unauthorized, &["GET /planets/1/", "credentials"]);
    }
    let store = open(source().header("Authorization", "Token s3cret")).await;
    assert_eq!(store.create(Planet::builder().name("Mars").build()).await?.id.remote(), Some("31"));
    Ok(())
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn a_write_in_the_wrong_dialect_says_what_to_check() {
    let server = django(&[]);
    let store = open(JsonApi::builder(server.url())).await;
    let error = store.create(Planet::builder().name("Mars").build()).await.unwrap_err();
    assert!(error.to_string().contains("trailing slash") && error.status() == Some(301), "{error}");
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn references_load_by_link_and_finds_share_a_request() -> Result<()> {
    let (server, asked) = (django(&[]), Arc::new(Mutex::new(Vec::new())));
    let log = asked.clone();
    let source =
        JsonApi::builder(server.url()).dialect(Dialect::django()).handler(move |request: Request, next: Next| {
            log.lock().unwrap().push(request.url.path().to_owned());
            async move { next.run(request).await }
        });
    let store = open(source).await;
    let (earth, mars) = tokio::try_join!(store.find(Planet::by_id("3")), store.find(Planet::by_id("4")))?;
    assert_eq!((earth.name.as_str(), mars.name.as_str()), ("Planet 003", "Planet 004"));
    let moons = store.reference(earth.id.related(Planet::MOONS))?;
    assert!(moons.link().is_some());
    assert_eq!((moons.load().await?.len(), moons.load().await?.len()), (4, 4));
    assert_eq!(asked.lock().unwrap().len(), 2, "{asked:?}");
    Ok(())
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn a_search_that_the_server_makes_without_case_has_full_pages_and_no_false_total() -> Result<()> {
    let server = django(&[]);
    let source = || JsonApi::builder(server.url()).dialect(Dialect::django());
    let store = open(source()).await;
    for number in 1..=7 {
        store.create(Planet::builder().name(format!("planet {number}")).build()).await?;
    }
    let search = Planet::all().filter(Planet::NAME.contains("planet")).limit(3);
    let names = |page: &Records<Planet>| Vec::from_iter(page.iter().map(|planet| planet.name.clone())).join(", ");
    let first = store.query(&search).await?;
    assert_eq!((&*names(&first), first.total(), first.is_partial()), ("planet 1, planet 2, planet 3", None, true));
    let second = open(source()).await.query(search.clone().offset(3)).await?;
    assert_eq!(names(&second), "planet 4, planet 5, planet 6");
    assert_eq!(open(source()).await.query_all(search).await?.len(), 7);
    Ok(())
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn a_search_in_any_case_has_the_same_hits_online_and_in_the_cache() -> Result<()> {
    let server = django(&[]);
    let source = || JsonApi::builder(server.url()).dialect(Dialect::django());
    let (online, offline) = (open(source()).await, open(source()).await);
    for name in ["planet 01a", "PLANET 01B"] {
        online.create(Planet::builder().name(name).build()).await?;
    }
    offline.query_all(Planet::all()).await?;
    // That this one is thinned out must not cost the next its total.
    assert_eq!(online.query_all(Planet::all().filter(Planet::NAME.contains("net 01"))).await?.len(), 11);

    let search =
        Planet::all().filter(Planet::NAME.contains_ignore_case("net 01")).sort(Planet::NAME.asc().ignore_case());
    let found = online.query(&search).await?;
    assert_eq!((found.len(), &*found[10].name, &*found[11].name), (12, "planet 01a", "PLANET 01B"));
    assert_eq!(
        Vec::from_iter(found.iter().map(|p| &p.name)),
        Vec::from_iter(offline.cache().query(&search)?.iter().map(|p| &p.name))
    );
    assert_eq!(
        online.query(Planet::all().filter(Planet::NAME.contains_ignore_case("net 01")).limit(3)).await?.total(),
        Some(12)
    );
    assert_eq!(online.count(search).await?, 12);
    Ok(())
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn what_another_client_deletes_or_changes_leaves_a_live_list() -> Result<()> {
    let server = django(&[]);
    let source = || JsonApi::builder(server.url()).dialect(Dialect::django());
    let (ours, theirs) = (open(source()).await, open(source()).await);
    let habitable = Planet::all().filter(Planet::HABITABLE.eq(true));
    let (mut shown, mut all) = (ours.live(&habitable)?, ours.live(Planet::all())?);
    ours.query_all(Planet::all()).await?;
    theirs.delete(Planet::by_id("15")).await?;
    theirs.update(Transform::new().set(Planet::by_id("10"), Planet::HABITABLE, false)).await?.confirmed().await?;

    assert_eq!(ours.query_all(&habitable).await?.len(), 2);
    assert_eq!((shown.get().len(), all.get().len()), (2, 29));
    assert!(!ours.cache().get(Planet::by_id("10"), Planet::HABITABLE)?);
    Ok(())
}
