//! Finds that are asked together.

use std::time::Duration;

use futures_util::future::join_all;
use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_jsonapi::http::RequestOptions;
use orbit_jsonapi::{Dialect, Filters, JsonApi};
use orbit_tests::stub::{Reply, Stub};
use serde_json::json;

use crate::support::paged_server::{PagedServer, Style};
use crate::support::pages::planets;
use crate::support::stubs::{over_json_api, targets};
use crate::support::*;

async fn find_together(store: &Store, ids: impl IntoIterator<Item = usize>) -> Vec<Result<String, ErrorKind>> {
    let finds = join_all(ids.into_iter().map(|id| store.find(Planet::by_id(id.to_string())))).await;
    finds.into_iter().map(|found| found.map(|planet| planet.name).map_err(|error| error.kind())).collect()
}

fn named(ids: impl IntoIterator<Item = usize>) -> Vec<Result<String, ErrorKind>> {
    ids.into_iter().map(|id| Ok(format!("No. {id}"))).collect()
}

fn sorted_targets(stub: &Stub) -> Vec<String> {
    let mut asked = targets(stub);
    asked.sort();
    asked
}

/// It finds any one planet, and gives `list` for every list.
async fn server_whose_lists_are(list: Reply) -> Stub {
    let answer = move |line: &str| match line.strip_prefix("GET /planets/") {
        Some(id) => Reply::new(200, json!({"data": planets([id.parse().unwrap()])[0]})),
        None => list.clone(),
    };
    Stub::answering(move |request| answer(&request.line)).await.unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn finds_that_one_task_awaits_together_are_one_request_on_any_executor() -> Result<()> {
    let stub = PagedServer::plain(200, Style::Offset).start().await;
    let store = over_json_api(&stub, Dialect::standard()).open().await?;
    for round in 1..=20 {
        assert_eq!(find_together(&store, 1..=100).await, named(1..=100));
        assert_eq!(stub.requests().len(), round);
    }
    assert_eq!(find_together(&store, [3, 1, 3]).await, named([3, 1, 3]));
    assert_eq!(find_together(&store, [7]).await, named([7]));
    assert_eq!(targets(&stub)[20..], ["/planets?filter[id]=3,1", "/planets/7"]);
    Ok(())
}

#[tokio::test]
async fn they_are_split_to_fit_the_longest_url() -> Result<()> {
    let stub = PagedServer::plain(999, Style::Offset).start().await;
    let store = over_json_api(&stub, Dialect::standard().max_url_length(450)).open().await?;
    assert_eq!(find_together(&store, 100..=999).await, named(100..=999));
    assert_eq!(stub.requests().len(), 9);
    Ok(())
}

#[tokio::test]
async fn one_that_the_list_lacks_is_asked_alone_and_fails_alone() -> Result<()> {
    let stub = PagedServer::plain(5, Style::Offset).start().await;
    let store = over_json_api(&stub, Dialect::standard()).open().await?;
    assert_eq!(find_together(&store, [1, 9]).await, [Ok("No. 1".into()), Err(ErrorKind::NotFound)]);
    assert_eq!(targets(&stub), ["/planets?filter[id]=1,9", "/planets/9", "/planets?page[limit]=1", "/planets/9"]);
    assert!(store.state(Planet::by_id("1")).is_loaded() && !store.state(Planet::by_id("9")).is_loading());
    Ok(())
}

#[tokio::test]
async fn a_server_that_refuses_or_ignores_the_ids_is_asked_one_by_one_from_then_on() -> Result<()> {
    let refusal = Reply::new(400, json!({"errors": [{"detail": "invalid filter[id]"}]}));
    for (list, first_round) in [(refusal, 3), (Reply::new(200, json!({"data": planets(1..=9)})), 1)] {
        let stub = server_whose_lists_are(list).await;
        let store = over_json_api(&stub, Dialect::standard()).open().await?;
        assert_eq!(find_together(&store, [1, 2]).await, named([1, 2]));
        assert_eq!(stub.requests().len(), first_round);
        assert_eq!(find_together(&store, [3, 4]).await, named([3, 4]));
        assert_eq!(stub.requests().len(), first_round + 2);
    }
    Ok(())
}

#[tokio::test]
async fn a_server_whose_lists_by_ids_keep_timing_out_is_asked_one_by_one() -> Result<()> {
    let stub = server_whose_lists_are(Reply::Silence).await;
    let source = JsonApi::builder(stub.url()).timeout(Duration::from_millis(300)).build()?;
    let store = store_on(source).policy(FetchPolicy::ServerOnly).open().await?;
    for _ in 0..10 {
        if find_together(&store, [1, 2]).await == named([1, 2]) {
            return Ok(());
        }
    }
    panic!("the finds never work: {:?}", targets(&stub));
}

#[tokio::test]
async fn a_rate_limit_is_shared_and_not_tried_again_for_each() -> Result<()> {
    let stub = server_whose_lists_are(Reply::new(429, "")).await;
    let store = over_json_api(&stub, Dialect::standard()).open().await?;
    assert_eq!(find_together(&store, [1, 2]).await, [Err(ErrorKind::RateLimited), Err(ErrorKind::RateLimited)]);
    assert_eq!(stub.requests().len(), 1);
    Ok(())
}

#[tokio::test]
async fn each_is_its_own_request_where_the_dialect_or_etags_say_so() -> Result<()> {
    for (dialect, etags) in [
        (Dialect::standard().coalesces_finds(false), false),
        (Dialect::standard().filters(Filters::none()), false),
        (Dialect::standard(), true),
    ] {
        let stub = PagedServer::plain(5, Style::Offset).start().await;
        let source = JsonApi::builder(stub.url()).dialect(dialect).etags(etags).build()?;
        let store = store_on(source).open().await?;
        assert_eq!(find_together(&store, [1, 2]).await, named([1, 2]));
        assert_eq!(sorted_targets(&stub), ["/planets/1", "/planets/2"]);
    }
    Ok(())
}

#[tokio::test]
async fn only_finds_that_ask_the_same_share_a_request() -> Result<()> {
    let stub = server_whose_lists_are(Reply::new(429, "")).await;
    let store = over_json_api(&stub, Dialect::standard()).open().await?;
    let dutch = RequestOptions::new().header("accept-language", "nl");
    _ = tokio::join!(
        store.find(Planet::by_id("1")),
        store.find(Planet::by_id("2").with_options(dutch)),
        store.find(Planet::by_id("3").param("draft", "yes")),
        store.find(Planet::by_id("4").only(Planet::NAME)),
        store.find(Moon::by_id("5")),
        store.find(Moon::by_id("6")),
    );
    let alone = ["/planets/1", "/planets/2", "/planets/3?draft=yes", "/planets/4?fields[planets]=name"];
    assert_eq!(sorted_targets(&stub), [&["/moons?filter[id]=5,6"], &alone[..]].concat());
    Ok(())
}

#[tokio::test]
async fn a_find_that_is_dropped_while_it_waits_for_others_holds_none_up() -> Result<()> {
    let stub = PagedServer::plain(5, Style::Offset).start().await;
    let store = over_json_api(&stub, Dialect::standard()).open().await?;
    assert!(futures_util::FutureExt::now_or_never(store.find(Planet::by_id("1"))).is_none());
    assert_eq!(find_together(&store, [2]).await, named([2]));
    assert_eq!(targets(&stub), ["/planets/2"]);
    Ok(())
}
