//! Lists that do not end.

use std::sync::atomic::{AtomicUsize, Ordering};

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::query::{PageLimits, RawQuery, Walk};
use orbit_core::record::Payload;
use orbit_jsonapi::Dialect;
use orbit_tests::stub::{Reply, Stub};
use serde_json::{Value as Json, json};

use crate::support::pages::{planets, walk};
use crate::support::stubs::{over_json_api, scripted};
use crate::support::*;

/// A server whose nth answer has this data, and links to one more.
async fn endless(data: fn(usize) -> Json) -> Stub {
    let count = AtomicUsize::new(0);
    let answer = move |_: &_| {
        let nth = count.fetch_add(1, Ordering::Relaxed);
        Reply::new(200, json!({"data": data(nth), "links": {"next": format!("?page={nth}")}}))
    };
    Stub::answering(answer).await.unwrap()
}

#[tokio::test]
async fn a_link_back_is_refused_before_it_is_followed() {
    let page = |id, next| json!({"data": planets([id]), "links": {"next": next}});
    let (stub, store) =
        scripted(Dialect::standard(), [page(1, "?p=2"), page(2, "?p=3"), page(3, "/planets?p=2")]).await;
    assert_fails(store.query_all(Planet::all()).await, ErrorKind::Malformed, &["form a loop"]);
    assert_eq!(stub.requests().len(), 3);
}

#[tokio::test]
async fn a_server_that_ignores_the_page_gives_no_record_twice() -> Result<()> {
    for given in [2, 5, 8] {
        let (stub, store) = scripted(Dialect::standard(), [json!({"data": planets(1..=given)})]).await;
        let mut pages = store.pages(Planet::all().limit(5));
        assert_eq!(pages.next().await.unwrap()?.len(), given);
        assert_fails(pages.next().await.unwrap(), ErrorKind::Malformed, &["set the source's paging"]);
        assert_eq!(stub.requests().len(), 2);
        let cursor = pages.cursor().cloned();
        assert_fails(pages.resume(cursor).next().await.unwrap(), ErrorKind::Malformed, &["same records"]);
    }
    Ok(())
}

#[tokio::test]
async fn old_records_under_ever_new_links_are_refused() -> Result<()> {
    let stub = endless(|nth| planets([nth % 3])).await;
    let store = over_json_api(&stub, Dialect::standard()).open().await?;
    assert_fails(walk(store.pages(Planet::all()).uncached()).await, ErrorKind::Malformed, &["same records"]);
    assert_eq!(stub.requests().len(), 4);
    Ok(())
}

#[tokio::test]
async fn empty_pages_have_a_limit() -> Result<()> {
    let stub = endless(|_| planets([])).await;
    let store = over_json_api(&stub, Dialect::standard()).open().await?;
    assert_fails(
        store.query_all(Planet::all()).await,
        ErrorKind::Malformed,
        &["than the 200 that `PageLimits::empty_pages`"],
    );
    assert_eq!(stub.requests().len(), 201);
    Ok(())
}

#[tokio::test]
async fn pages_have_a_limit_for_the_store_and_for_one_walk() -> Result<()> {
    let stub = endless(|nth| planets((nth % 2 == 0).then_some(nth))).await;
    let limits = PageLimits::new().pages(6).empty_pages(1);
    let store = over_json_api(&stub, Dialect::standard()).page_limits(limits).open().await?;
    assert_fails(store.query_all(Planet::all()).await, ErrorKind::Malformed, &["than the 6 that `PageLimits::pages`"]);
    assert_fails(walk(store.pages(Planet::all()).limits(limits.pages(2))).await, ErrorKind::Malformed, &["than the 2"]);
    assert_eq!(stub.requests().len(), 8);
    Ok(())
}

#[test]
fn a_loop_of_any_length_is_found_in_constant_memory() {
    for length in [1, 256, 257, 3_000] {
        let mut pages = 0;
        let used = allocation_counter::measure(|| {
            let mut walk = Walk::new(RawQuery::records("planet"), PageLimits::new().empty_pages(u64::MAX)).unwrap();
            while walk.next_query().is_ok() {
                let mut page = Payload::default();
                page.next = Some((pages % length).to_string());
                walk.advance(&page).unwrap();
                pages += 1;
            }
        });
        assert!(pages > length && pages <= 3 * length, "a loop of {length} was found after {pages}");
        assert!(used.bytes_max < 8_000, "{used:?}");
    }
}
