//! What a store makes of pages, whatever its source.

use futures_util::{FutureExt, TryStreamExt};
use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::query::{Cursor, RawQuery};
use orbit_core::record::{Coverage, RecordId};
use orbit_core::testing::{Latch, Script};

use crate::support::pages::{numbers, paged_fixture, walk};
use crate::support::*;

fn moons_of_first(store: &Store) -> (Vec<usize>, Coverage) {
    let moons = store.cache().find(Planet::by_id("1")).unwrap().moons;
    (numbers(moons.ids()), moons.coverage())
}

#[tokio::test]
async fn pages_are_a_stream_that_asks_only_when_asked() -> Result<()> {
    let server = paged_fixture();
    let store = server.store().open().await?;
    let mut pages = store.pages(Planet::all());
    assert!(server.take_reads().is_empty());
    let first = pages.next().await.unwrap()?;
    assert_eq!((first.total(), first.is_partial(), first.cursor().map(Cursor::seen)), (Some(10), true, Some(3)));
    assert_eq!(server.take_reads().len(), 1);

    let rest: Vec<_> = tokio::spawn(pages.try_collect()).await.unwrap()?;
    let rest = Vec::from_iter(rest.iter().map(|page| (numbers(page.ids()), page.cursor().is_some())));
    assert_eq!(rest, [(vec![4, 5, 6], true), (vec![7, 8, 9], true), (vec![10], false)]);
    assert_eq!(store.cache().count(Planet::all())?, 10);
    Ok(())
}

#[tokio::test]
async fn the_offset_is_the_start_and_the_limit_the_size() -> Result<()> {
    let store = paged_fixture().store().open().await?;
    let query = Planet::all().sort(Planet::MASS_KG.desc()).offset(5).limit(2);
    assert_eq!(walk(store.pages(&query)).await?, [vec![5, 4], vec![3, 2], vec![1]]);
    assert_eq!(numbers(store.query_all(query).await?.ids()), [5, 4, 3, 2, 1]);
    assert_fails(walk(store.pages(Planet::all().limit(0))).await, ErrorKind::Unsupported, &["cannot be 0"]);
    let one = RawQuery::record(RecordId::new("planet", "1"));
    assert_fails(store.query_all(one).await, ErrorKind::Unsupported, &["no pages"]);
    Ok(())
}

#[tokio::test]
async fn a_cursor_survives_as_text_and_suits_only_its_query() -> Result<()> {
    let (server, query) = (paged_fixture(), Planet::all().sort(Planet::NAME.asc()));
    let page = server.store().open().await?.pages(&query).next().await.unwrap()?;
    let text = page.cursor().unwrap().to_string();
    assert!(text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte)), "{text}");
    assert_eq!(serde_json::to_value(page.cursor()).unwrap(), text);
    let cursor: Cursor = serde_json::from_value(text.clone().into()).unwrap();
    assert_eq!(cursor, text.parse()?);

    let store = server.store().open().await?;
    let patient = query.clone().option("timeout", 5000).policy(FetchPolicy::ServerOnly);
    assert_eq!(walk(store.pages(patient).resume(cursor.clone())).await?.concat(), [4, 5, 6, 7, 8, 9, 10]);
    server.take_reads();
    for other in [Planet::all(), query.clone().limit(2), query.filter(Planet::MASS_KG.gt(1.0))] {
        assert_fails(walk(store.pages(other).resume(cursor.clone())).await, ErrorKind::Config, &["another query"]);
    }
    assert!(server.take_reads().is_empty());
    for broken in ["", "c1.", "page 2", &text[..text.len() - 4]] {
        assert_fails(broken.parse::<Cursor>(), ErrorKind::Malformed, &["not a cursor"]);
    }
    Ok(())
}

#[tokio::test]
async fn a_walk_ends_at_an_error_and_says_where_to_try_again() -> Result<()> {
    let server = paged_fixture();
    let mut pages = server.store().open().await?.pages(Planet::all());
    pages.next().await.unwrap()?;
    server.next_read(Script::offline());
    assert_fails(pages.next().await.unwrap(), ErrorKind::Offline, &["offline"]);
    assert!(pages.next().await.is_none());
    let cursor = pages.cursor().cloned();
    assert_eq!(walk(pages.resume(cursor)).await?.concat(), [4, 5, 6, 7, 8, 9, 10]);
    Ok(())
}

#[tokio::test]
async fn a_dropped_next_loses_no_page() -> Result<()> {
    let mut pages = paged_fixture().store().open().await?.pages(Planet::all());
    assert!(pages.next().now_or_never().is_none());
    assert_eq!(walk(pages).await?.concat(), Vec::from_iter(1..=10));
    Ok(())
}

#[tokio::test]
async fn unsent_edits_show_on_a_page_and_rearrange_the_whole() -> Result<()> {
    let store = paged_fixture().store().open().await?;
    let heavy = Planet::all().filter(Planet::MASS_KG.gt(2.0)).sort(Planet::MASS_KG.asc());
    store.query_all(Planet::all()).await?;
    store.outbox().pause();
    let edits = add(&Planet::builder().name("New").mass_kg(7.5).build())
        .remove(Planet::by_id("4"))
        .set(Planet::by_id("3"), Planet::MASS_KG, 99.0)
        .set(Planet::by_id("9"), Planet::MASS_KG, 0.0)
        .set(Planet::by_id("2"), Planet::MASS_KG, 5.5);
    store.update(edits).await?;

    let page = store.pages(&heavy).next().await.unwrap()?;
    assert_eq!((numbers(page.ids()), page[0].mass_kg), (vec![3, 5], Some(99.0)));
    let all = store.query_all(&heavy).await?;
    assert_eq!(numbers(all.ids()), [5, 2, 6, 7, 0, 8, 10, 3]);
    assert_eq!((all.is_partial(), all.total()), (false, Some(8)));
    Ok(())
}

#[tokio::test]
async fn a_write_that_is_accepted_during_a_walk_is_in_the_whole_once() -> Result<()> {
    let (server, latch) = (paged_fixture(), Latch::new());
    let store = server.store().open().await?;
    server.next_read(Script::serve().returns_after(latch.opened()));
    let write = async {
        while server.take_reads().is_empty() {
            tokio::task::yield_now().await;
        }
        // It sorts first, so it is on no later page, and pushes planet 3 on to the second.
        let created = store.create(new_planet("a")).await;
        latch.open();
        created
    };
    let (all, created) = tokio::join!(store.query_all(Planet::all().sort(Planet::NAME.asc())), write);
    assert_eq!(created?.id.remote(), Some("11"));
    assert_eq!(numbers(all?.ids()), [11, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10]);
    Ok(())
}

#[tokio::test]
async fn a_closure_sifts_each_page_and_the_whole() -> Result<()> {
    let store = paged_fixture().store().open().await?;
    let even = Planet::all().filter(Filter::local(|planet: &Planet| planet.mass_kg.unwrap() % 2.0 == 0.0));
    let expected = [vec![2], vec![4, 6], vec![8], vec![10]];
    assert_eq!(walk(store.pages(even.clone().limit(3))).await?, expected);
    assert_eq!(walk(store.pages(&even).uncached()).await?, expected);
    assert_eq!(numbers(store.query(&even).await?.ids()), [2]);
    assert_eq!(numbers(store.query_all(even).await?.ids()), [2, 4, 6, 8, 10]);
    Ok(())
}

#[tokio::test]
async fn a_to_many_is_whole_after_a_full_walk_and_only_then() -> Result<()> {
    let (server, moons) = (paged_fixture(), Planet::by_id("1").related(Planet::MOONS));
    let store = server.store().open().await?;
    store.find(Planet::by_id("1").only(Planet::NAME)).await?;
    let mut pages = store.pages(&moons);
    let cursor = pages.next().await.unwrap()?.cursor().cloned();
    assert_eq!(moons_of_first(&store), (vec![1, 2, 3], Coverage::Partial));
    walk(store.pages(&moons).resume(cursor)).await?;
    walk(store.pages(moons.clone().filter(Moon::NAME.gt("a")))).await?;
    assert_eq!(moons_of_first(&store).1, Coverage::Partial);
    walk(pages).await?;
    assert_eq!(moons_of_first(&store), (Vec::from_iter(1..=7), Coverage::Whole));

    server.apply(Transform::new().remove(Moon::by_id("2")))?;
    assert_eq!(numbers(store.query_all(&moons).await?.ids()), [1, 3, 4, 5, 6, 7]);
    assert_eq!(moons_of_first(&store), (vec![1, 3, 4, 5, 6, 7], Coverage::Whole));
    Ok(())
}

#[tokio::test]
async fn a_to_many_that_changes_under_a_walk_loses_no_member_that_slipped_past() -> Result<()> {
    for is_own_write in [true, false] {
        let server = paged_fixture();
        let store = server.store().open().await?;
        store.find(Planet::by_id("1").only(Planet::NAME)).await?;
        store.find(Moon::by_id("7")).await?;
        let mut pages = store.pages(Planet::by_id("1").related(Planet::MOONS).only(Moon::NAME));
        pages.next().await.unwrap()?;
        pages.next().await.unwrap()?;
        let away = Transform::new().link(Planet::by_id("2"), Planet::MOONS, Moon::by_id("1"));
        if is_own_write {
            confirm(&store, away).await?;
            store.create(Moon::builder().name("Late").planet(Planet::by_id("1")).build()).await?;
        } else {
            server.apply(away)?;
        }
        assert!(!walk(pages).await?.concat().contains(&7));
        let (members, coverage) = moons_of_first(&store);
        assert_eq!((members.contains(&7), members.contains(&1), coverage), (true, !is_own_write, Coverage::Partial));
    }
    Ok(())
}

#[tokio::test]
async fn uncached_pages_have_their_includes_and_leave_no_trace() -> Result<()> {
    let store = paged_fixture().store().policy(FetchPolicy::CacheOnly).open().await?;
    let mut pages = store.pages(Planet::all().include(Planet::MOONS)).uncached();
    let page = pages.next().await.unwrap()?;
    assert_eq!(page.cache().query(page[0].id.related(Planet::MOONS))?.len(), 7);
    assert_eq!(walk(pages).await?.concat(), [4, 5, 6, 7, 8, 9, 10]);
    assert!(store.cache().is_empty());
    Ok(())
}

#[tokio::test]
async fn a_store_with_no_source_pages_through_its_cache() -> Result<()> {
    let store = local_store().open().await?;
    store.push(Vec::from_iter(paged_fixture().cache().all_rows().map(|row| row.to_record()))).await?;
    let query = Planet::all().sort(Planet::MASS_KG.asc()).offset(1).limit(4);
    assert_eq!(walk(store.pages(&query)).await?, [vec![2, 3, 4, 5], vec![6, 7, 8, 9], vec![10]]);
    assert_eq!(store.query_all(query).await?.len(), 9);
    Ok(())
}

#[tokio::test]
async fn a_walk_ends_when_its_store_closes() -> Result<()> {
    let store = paged_fixture().store().open().await?;
    let (mut cached, mut uncached) = (store.pages(Planet::all()), store.pages(Planet::all()).uncached());
    cached.next().await.unwrap()?;
    uncached.next().await.unwrap()?;
    store.close().await?;
    assert_fails(walk(cached).await, ErrorKind::Closed, &["closed"]);
    assert_fails(walk(uncached).await, ErrorKind::Closed, &["closed"]);
    Ok(())
}
