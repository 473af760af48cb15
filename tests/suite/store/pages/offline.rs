//! Pages without the server, and under each fetch policy.

use orbit_core::Result;
use orbit_core::cache::Origin;
use orbit_core::prelude::*;
use orbit_core::storage::Memory;
use orbit_core::testing::Script;

use crate::support::pages::{numbers, paged_fixture, walk};
use crate::support::*;

#[tokio::test]
async fn scenario_39_a_cursor_gives_its_stored_page_or_an_offline_error() -> Result<()> {
    let (server, disk, query) = (paged_fixture(), Memory::default(), Planet::all().sort(Planet::MASS_KG.asc()));
    let store = server.store().storage(disk.clone()).open().await?;
    let mut pages = store.pages(&query);
    let cursor = pages.next().await.unwrap()?.cursor().cloned();
    pages.next().await.unwrap()?;
    store.close().await?;

    server.set_offline(true);
    let store = server.store().storage(disk).open().await?;
    store.update(Transform::new().remove(Planet::by_id("5")).set(Planet::by_id("4"), Planet::NAME, "Mars")).await?;
    let mut pages = store.pages(&query).resume(cursor);
    let page = pages.next().await.unwrap()?;
    assert_eq!((numbers(page.ids()), page[0].name.as_str()), (vec![4, 6], "Mars"));
    assert_eq!((page.origin(), page.total()), (Origin::Cache, Some(10)));
    assert_fails(pages.next().await.unwrap(), ErrorKind::Offline, &["offline"]);
    Ok(())
}

#[tokio::test]
async fn a_walk_that_was_never_made_goes_through_the_cache_if_that_can_evaluate_it() -> Result<()> {
    let server = paged_fixture();
    let store = server.store().open().await?;
    store.query_all(Planet::all()).await?;
    server.set_offline(true);
    let light = Planet::all().filter(Planet::MASS_KG.lt(6.0)).sort(Planet::MASS_KG.desc()).limit(2);
    let mut pages = store.pages(&light);
    let first = pages.next().await.unwrap()?;
    assert_eq!((numbers(first.ids()), first.origin(), first.total()), (vec![5, 4], Origin::Cache, None));
    for server_only in [light.clone().offset(2), light.clone().param("near", "sun")] {
        assert_fails(walk(store.pages(server_only)).await, ErrorKind::Offline, &["offline"]);
    }
    assert_fails(walk(store.pages(&light).uncached()).await, ErrorKind::Offline, &["offline"]);

    server.set_offline(false);
    server.take_reads();
    assert_eq!(walk(pages).await?, [vec![3, 2], vec![1]]);
    assert!(server.take_reads().is_empty());
    Ok(())
}

#[tokio::test]
async fn the_whole_falls_back_as_one() -> Result<()> {
    let server = paged_fixture();
    let store = server.store().open().await?;
    let searched = Planet::all().param("near", "sun");
    for query in [searched.clone(), Planet::all().policy(FetchPolicy::ServerOnly)] {
        server.next_read(Script::serve());
        server.next_read(Script::offline());
        assert_fails(store.query_all(query).await, ErrorKind::Offline, &["offline"]);
    }
    store.query_all(&searched).await?;
    server.set_offline(true);
    for query in [searched, Planet::all()] {
        let all = store.query_all(query).await?;
        assert_eq!((all.len(), all.origin()), (10, Origin::Cache));
    }
    Ok(())
}

#[tokio::test]
async fn cache_first_takes_no_page_for_the_whole() -> Result<()> {
    let server = paged_fixture();
    let store = server.store().policy(FetchPolicy::CacheFirst).open().await?;
    assert_eq!(store.query(Planet::all()).await?.len(), 3);
    assert_eq!(store.query_all(Planet::all()).await?.len(), 10);
    assert_eq!(server.take_reads().len(), 5);
    assert_eq!(store.query_all(Planet::all()).await?.len(), 10);
    assert_eq!(walk(store.pages(Planet::all())).await?.len(), 4);
    assert!(server.take_reads().is_empty());
    Ok(())
}

#[tokio::test]
async fn cache_and_refresh_walks_every_page_behind() -> Result<()> {
    let server = paged_fixture();
    let store = server.store().policy(FetchPolicy::CacheAndRefresh).open().await?;
    store.query_all(Planet::all()).await?;
    server.apply(Transform::new().set(Planet::by_id("10"), Planet::NAME, "Far"))?;
    let mut far = store.live(Planet::all().filter(Planet::NAME.eq("Far")))?;
    assert_eq!(store.query_all(Planet::all()).await?.origin(), Origin::Cache);
    far.changed().await;
    assert_eq!(numbers(far.get().ids()), [10]);
    Ok(())
}

#[tokio::test]
async fn a_long_walk_pushes_no_other_stored_answer_out() -> Result<()> {
    let server = paged_fixture();
    let store = server.store().open().await?;
    let searched = Planet::all().param("near", "sun");
    store.query(&searched).await?;
    for round in 0..60 {
        walk(store.pages(Planet::all().param("round", round.to_string()))).await?;
    }
    server.set_offline(true);
    assert_eq!(store.query(searched).await?.len(), 3);
    assert_fails(walk(store.pages(Planet::all().param("round", "0"))).await, ErrorKind::Offline, &["offline"]);
    Ok(())
}

#[tokio::test]
async fn a_query_with_its_own_url_is_another_query_which_the_cache_cannot_evaluate() -> Result<()> {
    let server = paged_fixture();
    let store = server.store().open().await?;
    let at = |url: &str| Planet::all().option("url", url);
    let cursor = store.pages(at("near")).next().await.unwrap()?.cursor().cloned();
    assert_fails(walk(store.pages(at("far")).resume(cursor)).await, ErrorKind::Config, &["another query"]);
    store.query(at("near")).await?;
    store.query_all(Planet::all()).await?;
    server.set_offline(true);
    assert_eq!(store.query(at("near").option("timeout", 50)).await?.len(), 3);
    assert_fails(store.query(at("far")).await, ErrorKind::Offline, &["offline"]);
    Ok(())
}

#[tokio::test]
async fn the_last_page_from_the_cache_is_partial_unless_the_server_has_given_the_whole_list() -> Result<()> {
    let server = paged_fixture();
    let store = server.store().open().await?;
    let only_page = async || {
        server.set_offline(true);
        let page = store.pages(Planet::all().sort(Planet::NAME.desc()).limit(50)).next().await.unwrap().unwrap();
        server.set_offline(false);
        (page.len(), page.is_partial(), page.cursor().is_some())
    };
    assert_eq!(only_page().await, (0, true, false));
    store.query_all(Planet::all()).await?;
    assert_eq!(only_page().await, (10, false, false));
    Ok(())
}
