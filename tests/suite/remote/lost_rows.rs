//! A row that cannot be shown is reported, and never dropped in silence.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use orbit_core::Result;
use orbit_core::cache::Origin;
use orbit_core::prelude::*;
use orbit_core::record::{Record, RecordId};
use orbit_core::storage::Memory;
use orbit_jsonapi::rest::RestDialect;
use orbit_jsonapi::{Dialect, Filters, JsonApi, Paging};
use orbit_tests::stub::{Reply, Stub};
use serde_json::json;

use crate::support::pages::{numbers, paged_fixture, planets, walk};
use crate::support::stubs::{over_json_api, over_rest, scripted, serve, serving};
use crate::support::*;

#[derive(Model, Debug, Clone)]
struct Task {
    id: Id<Task>,
    #[attr]
    due_on: String,
    #[has_many]
    labels: HasMany<Label>,
}

#[derive(Model, Debug, Clone)]
struct Label {
    id: Id<Label>,
}

#[tokio::test]
async fn a_misnamed_field_fails_a_list_and_names_the_nearest_member() -> Result<()> {
    let fields = json!({"title": "Mop", "due-on": "Monday", "done": false});
    let resource = json!({"data": [{"type": "tasks", "id": "1", "attributes": fields}]});
    let json_api = serve([Reply::new(200, resource)]).await;
    let rest = serve([Reply::new(200, json!([{"id": 1, "title": "Mop", "due-on": "Monday"}]))]).await;
    for store in [
        store_on(JsonApi::builder(json_api.url()).build()?).model::<Task>().open().await?,
        over_rest(&rest, RestDialect::bare()).model::<Task>().open().await?,
    ] {
        let mut live = store.live(Task::all())?;
        let complaint = "task `1` without `due_on`, and the nearest name that it sent is `due-on`";
        assert_fails(store.query(Task::all()).await, ErrorKind::NotLoaded, &[complaint]);
        assert_fails(store.query_all(Task::all()).await, ErrorKind::NotLoaded, &[complaint]);
        assert_fails(store.query(Task::all().only(Task::DUE_ON)).await, ErrorKind::NotLoaded, &[complaint]);
        assert_fails(walk(store.pages(Task::all()).uncached()).await, ErrorKind::NotLoaded, &[complaint]);
        assert_fails(
            store.query(Task::all().policy(FetchPolicy::CacheOnly)).await,
            ErrorKind::NotLoaded,
            &["`due_on` of task `1`"],
        );

        assert!(live.get().is_empty() && live.get().is_partial());
        assert_fails(live.try_get(), ErrorKind::NotLoaded, &["1 of 1 records cannot be read"]);
        let skipping = store.query(Task::all().skip_incomplete()).await?;
        assert_eq!((skipping.len(), skipping.incomplete().len(), skipping.is_partial()), (0, 1, true));
    }
    Ok(())
}

#[tokio::test]
async fn a_new_required_field_fails_a_list_of_stored_records() -> Result<()> {
    let disk = Memory::new();
    let earlier = Schema::from_json(r#"{"models":{"task":{}}}"#)?;
    let store = Store::builder().schema(&earlier).storage(disk.clone()).open().await?;
    store.push(Record::new(RecordId::new("task", "1"))).await?;
    store.close().await?;
    let store = Store::builder().model::<Task>().storage(disk).open().await?;
    assert_fails(store.query(Task::all()).await, ErrorKind::NotLoaded, &["`due_on` of task `1`"]);
    Ok(())
}

#[tokio::test]
async fn a_record_that_is_known_only_through_only_or_an_edit_fails_no_list() -> Result<()> {
    let (server, disk) = (paged_fixture(), Memory::new());
    let store = server.store().storage(disk.clone()).open().await?;
    store.query(Planet::by_ids(["1", "2"]).only(Planet::MASS_KG)).await?;
    store.find(Planet::by_id("3")).await?;
    store.outbox().pause();
    store.update(Transform::new().set(Planet::by_id("4"), Planet::MASS_KG, 1.0)).await?;
    store.close().await?;

    server.set_offline(true);
    let store = server.store().storage(disk).open().await?;
    let all = store.query(Planet::all()).await?;
    assert_eq!((all.len(), all.incomplete().len()), (1, 3));
    assert!(!store.live(Planet::all())?.try_get()?.is_partial());
    Ok(())
}

#[tokio::test]
async fn a_summary_inside_another_record_makes_a_cached_list_partial_and_does_not_fail_it() -> Result<()> {
    #[derive(Model, Debug)]
    struct Comment {
        id: Id<Comment>,
        #[has_one]
        task: HasOne<Task>,
    }

    let stub = serve([Reply::new(200, json!([{"id": 1, "task": {"id": 5, "title": "Mop"}}]))]).await;
    let store = over_rest(&stub, RestDialect::bare()).model::<Comment>().open().await?;
    store.query(Comment::all()).await?;
    let tasks = store.live(Task::all())?.try_get()?;
    assert_eq!((tasks.incomplete().len(), tasks.is_partial()), (1, true));
    assert!(store.query(Task::all().policy(FetchPolicy::CacheOnly)).await?.is_partial());
    Ok(())
}

#[tokio::test]
async fn a_check_that_would_drop_every_row_is_an_error() {
    let (_stub, store) = scripted(Dialect::standard(), [json!({"data": planets(1..=3)})]).await;
    let station = Planet::all().filter(Planet::NAME.eq("North Station"));
    assert_fails(store.query(&station).await, ErrorKind::Unsupported, &["checks_answers"]);
    assert_fails(store.query_all(&station).await, ErrorKind::Unsupported, &["checks_answers"]);
}

/// A server that ignores case, and so has 300 matches. After the first 40, every `step`th also matches in case.
async fn searched_without_case(step: usize) -> Stub {
    serving(move |_, given| {
        let size = given.number("page[size]").unwrap_or(10);
        let ids = (1..=300).skip(given.number("page[number]").map_or(0, |number| (number - 1) * size)).take(size);
        let name = |id| if id > 40 && id % step == 0 { "pump" } else { "Pump" };
        let data = Vec::from_iter(ids.map(|id| json!({"type": "planets", "id": id, "attributes": {"name": name(id)}})));
        Reply::new(200, json!({"data": data, "meta": {"pagination": {"count": 300}}}))
    })
    .await
}

#[tokio::test]
async fn a_thinned_page_is_filled_and_has_no_total_that_counts_dropped_rows() -> Result<()> {
    let (stub, matches) = (searched_without_case(3).await, Vec::from_iter((42..=300).step_by(3)));
    let search = Planet::all().filter(Planet::NAME.contains("pump")).limit(25);
    let paging = Paging::number("page[number]", "page[size]").total("meta.pagination.count");
    // The second dialect does not say that its server ignores case.
    for dialect in [Dialect::django(), Dialect::standard().filters(Filters::brackets()).paging(paging)] {
        let open = || over_json_api(&stub, dialect.clone()).open();
        let first = open().await?.query(&search).await?;
        assert_eq!((&numbers(first.ids())[..], first.total(), first.is_partial()), (&matches[..25], None, true));
        assert_eq!(numbers(open().await?.query(search.clone().offset(25)).await?.ids()), matches[25..50]);
        assert_eq!(numbers(open().await?.query(search.clone().offset(75)).await?.ids()), matches[75..]);
        assert_eq!(walk(open().await?.pages(&search)).await?, Vec::from_iter(matches.chunks(25)));
        assert_eq!(numbers(open().await?.query_all(search.clone().offset(25)).await?.ids()), matches[25..]);
        let all = open().await?.query_all(&search).await?;
        assert!(numbers(all.ids()) == matches && all.total().is_none_or(|total| total == 87));
    }
    Ok(())
}

#[tokio::test]
async fn filling_a_small_page_takes_few_requests() -> Result<()> {
    let stub = searched_without_case(299).await;
    let store = over_json_api(&stub, Dialect::django()).open().await?;
    assert_eq!(numbers(store.query(Planet::all().filter(Planet::NAME.contains("pump")).limit(1)).await?.ids()), [299]);
    assert_eq!(stub.requests().len(), 8);
    Ok(())
}

async fn with_labels(labels: serde_json::Value) -> (Stub, Store) {
    let stub = serving(move |path, _| match path {
        "/tasks/1" => Reply::new(200, json!({"id": 1, "dueOn": "Monday", "labels": labels})),
        "/labels/7" => Reply::new(200, json!({"id": 7})),
        _ => Reply::new(404, "{}"),
    })
    .await;
    let store = over_rest(&stub, RestDialect::bare()).model::<Task>().open().await.unwrap();
    (stub, store)
}

#[tokio::test]
async fn an_id_that_the_server_will_not_give_is_reported() -> Result<()> {
    let (labels, lost) = (Task::by_id("1").related(Task::LABELS), [RecordId::new("label", "8")]);
    let (_stub, store) = with_labels(json!([7, 8])).await;
    for found in [store.query(&labels).await?, store.query_all(&labels).await?, store.reference(&labels)?.load().await?]
    {
        assert_eq!((numbers(found.ids()), found.omitted()), (vec![7], &lost[..]));
    }

    assert_eq!(store.query(Label::by_ids(["7", "8"])).await?.omitted(), lost);

    let (_stub, store) = with_labels(json!(["https://example.test/stickers/7/"])).await;
    assert_fails(store.query(&labels).await, ErrorKind::Malformed, &["whose id is a URL"]);
    assert_fails(
        store.find(Task::by_id("1").include(Task::LABELS)).await,
        ErrorKind::Malformed,
        &["whose id is a URL"],
    );
    store.find(Task::by_id("1")).await?;
    assert!(store.query(labels.clone().policy(FetchPolicy::CacheOnly)).await?.is_partial());
    assert_fails(store.reference(&labels)?.load().await, ErrorKind::Malformed, &["whose id is a URL"]);
    Ok(())
}

#[tokio::test]
async fn behind_a_captive_portal_the_cache_answers() -> Result<()> {
    let login_page = Reply::with_headers(200, [("content-type", "text/html")], "<html>Accept the terms</html>");
    let redirect = Reply::with_headers(302, [("location", "http://portal.invalid/login")], "");
    for portal in [login_page, redirect] {
        let is_captive = Arc::new(AtomicBool::new(true));
        let switch = is_captive.clone();
        let answer = move |_: &_| {
            if is_captive.load(SeqCst) { portal.clone() } else { Reply::new(200, json!({"data": planets(1..=2)})) }
        };
        let stub = Stub::answering(answer).await.unwrap();
        let store = over_json_api(&stub, Dialect::standard()).policy(FetchPolicy::ServerThenCache).open().await?;
        assert!(store.query(Planet::all()).await.unwrap_err().is_transient(), "an empty cache has nothing to show");
        assert!(walk(store.pages(Planet::all())).await.is_err());

        switch.store(false, SeqCst);
        store.query(Planet::all()).await?;
        switch.store(true, SeqCst);
        for list in [store.query(Planet::all()).await?, store.query_all(Planet::all()).await?] {
            assert_eq!((list.len(), list.origin()), (2, Origin::Cache));
        }
        assert_eq!(walk(store.pages(Planet::all())).await?, [[1, 2]]);
        tokio::try_join!(store.find(Planet::by_id("1")), store.find(Planet::by_id("2")))?;
        assert!(!store.status().online);
        assert!(store.query(Planet::all().policy(FetchPolicy::ServerOnly)).await.is_err());
    }
    Ok(())
}
