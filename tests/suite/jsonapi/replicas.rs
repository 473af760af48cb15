//! Replicas over HTTP: what the dialects ask, and answers that must not be believed.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use chrono::{DateTime, Utc};
use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::store::{Replica, Scope};
use orbit_examples::models::{Moon, Planet};
use orbit_examples::server::DemoServer;
use orbit_jsonapi::{Dialect, Filters, JsonApi};
use orbit_tests::stub::{Reply, Stub};
use percent_encoding::percent_decode_str;
use serde_json::{Value, json};

#[derive(Model, Debug, Clone)]
#[model(type = "asset--animal")]
struct Animal {
    id: Id<Animal>,
    #[attr]
    status: String,
    #[attr(read_only)]
    changed: Option<DateTime<Utc>>,
}

fn animal(id: usize, status: &str) -> Value {
    let attributes = json!({"status": status, "changed": "2024-05-01T10:00:00+00:00"});
    json!({"type": "asset--animal", "id": format!("a{id:02}"), "attributes": attributes})
}

fn document(status: u16, body: Value) -> Reply {
    Reply::with_headers(status, [("content-type", orbit_jsonapi::MEDIA_TYPE)], body)
}

/// A Drupal whose answers to lists and to finds can be changed, and a replica of its 30 active animals.
struct Farm {
    replies: Arc<Mutex<[Reply; 2]>>,
    stub: Stub,
    store: Store,
    replica: Replica,
}

impl Farm {
    async fn new() -> Result<Self> {
        let active = document(200, json!({"data": Vec::from_iter((0..30).map(|id| animal(id, "active")))}));
        let replies = Arc::new(Mutex::new([active, Reply::Silence]));
        let shared = replies.clone();
        let stub = Stub::answering(move |request| {
            shared.lock().unwrap()[usize::from(request.line.contains("/animal/"))].clone()
        });
        let stub = stub.await.unwrap();
        let source = JsonApi::builder(stub.url()).dialect(Dialect::drupal()).build()?;
        let store = Store::builder().model::<Animal>().source(source).open().await?;
        let active = Animal::all().filter(Animal::STATUS.eq("active"));
        let replica = store.replicate(Scope::new("active", active).changed_at(Animal::CHANGED))?;
        assert_eq!(replica.refresh().await?.added, 30);
        Ok(Self { replies, stub, store, replica })
    }
}

#[tokio::test]
async fn the_standard_dialect_with_no_stamps_stays_whole() -> Result<()> {
    let server = DemoServer::start().await.unwrap();
    let open = async || Store::builder().model::<Planet>().source(JsonApi::builder(server.url()).build()?).open().await;
    let (store, other) = (open().await?, open().await?);
    let replica = store.replicate(Scope::new("all", Planet::all().include(Planet::MOONS)))?;
    assert_eq!(replica.refresh().await?.added, 150);

    let changes = Transform::new().remove(Planet::by_id("1")).set(Moon::by_id("120"), Moon::NAME, "Last");
    other.update(changes).await?.confirmed().await?;
    let pass = replica.refresh().await?;
    assert_eq!((pass.added, pass.changed, pass.removed), (0, 1, 5));
    drop(server);
    let query = Planet::all().filter(Planet::NAME.ne("Planet 002")).sort(Planet::NAME.desc()).offset(26).limit(5);
    let page = store.query(query).await?;
    assert_eq!((page[1].name.as_str(), page.len(), page.total()), ("Planet 003", 2, Some(28)));
    Ok(())
}

#[tokio::test]
async fn drupal_is_asked_for_changes_by_a_timestamp() -> Result<()> {
    let farm = Farm::new().await?;
    farm.replica.refresh().await?;
    let lines = farm
        .stub
        .requests()
        .into_iter()
        .map(|request| percent_decode_str(&request.line).decode_utf8_lossy().into_owned());
    let asked = Vec::from_iter(lines.filter(|line| line.contains("[path]=changed")));
    // A minute before 2024-05-01 10:00.
    assert!(
        asked.iter().any(|line| line.contains("[operator]=>=") && line.contains("[value]=1714557540")),
        "{asked:#?}"
    );
    Ok(())
}

#[tokio::test]
async fn a_pass_that_cannot_be_trusted_removes_nothing_and_says_why() -> Result<()> {
    let page =
        |status| Reply::with_headers(status, [("content-type", "text/html")], "<html>Sign in to the Wi-Fi</html>");
    let denied = document(403, json!({"errors": [{"status": "403", "detail": "Log in to see this."}]}));
    let archived = document(200, json!({"data": Vec::from_iter((30..60).map(|id| animal(id, "archived")))}));
    for (replies, reason) in [
        ([document(200, json!({"data": []})), denied], "the login may have expired"),
        ([document(200, json!({"data": []})), page(502)], "502"),
        ([page(200), page(200)], "text/html"),
        ([page(404), page(404)], "404"),
        ([archived, page(404)], "status"),
    ] {
        let farm = Farm::new().await?;
        *farm.replies.lock().unwrap() = replies;
        for _ in 0..2 {
            let error = farm.replica.refresh_fully().await.expect_err(reason);
            assert!(error.to_string().contains(reason), "{reason}: {error}");
            assert_eq!((farm.store.cache().len(), farm.replica.progress().error), (30, Some(error)));
        }
    }
    Ok(())
}

#[derive(Model, Debug, Clone)]
struct Item {
    id: Id<Item>,
    #[attr]
    name: String,
    #[attr(read_only)]
    stamp: Option<Value>,
}

fn item(id: usize, stamp: impl Into<Value>) -> Value {
    json!({"type": "items", "id": id.to_string(), "attributes": {"name": "Acme", "stamp": stamp.into()}})
}

async fn open_items(stub: &Stub, filters: Filters) -> Result<Store> {
    let source = JsonApi::builder(stub.url()).dialect(Dialect::standard().filters(filters)).build()?;
    Store::builder().model::<Item>().source(source).open().await
}

fn parameters(line: &str) -> BTreeMap<String, String> {
    let target = line.split(' ').nth(1).unwrap();
    reqwest::Url::parse(&format!("http://localhost{target}")).unwrap().query_pairs().into_owned().collect()
}

#[tokio::test]
async fn a_server_with_no_pages_is_copied_whole() -> Result<()> {
    for count in [1, 30, 600] {
        let stub = Stub::start([document(200, json!({"data": Vec::from_iter((1..=count).map(|id| item(id, 0)))}))]);
        let stub = stub.await.unwrap();
        let store = open_items(&stub, Filters::equality()).await?;
        let replica = store.replicate(Scope::new("all", Item::all()))?;
        assert_eq!((replica.refresh().await?.added, replica.refresh().await?.removed), (count, 0));
    }
    Ok(())
}

/// It gives up to 100 at once, with no link and no total. Filters it either ignores, or answers with nothing.
#[tokio::test]
async fn a_server_that_understands_no_filter_is_followed_all_the_same() -> Result<()> {
    for gives_nothing in [false, true] {
        let stamps = Arc::new(Mutex::new(BTreeMap::from_iter((1..=150).map(|id| (id, 1_000 * id)))));
        let rows = stamps.clone();
        let stub = Stub::answering(move |request| {
            let (rows, asked) = (rows.lock().unwrap(), parameters(&request.line));
            if let Some(id) = request.line.split(['/', ' ']).nth(3).and_then(|id| id.parse().ok()) {
                return document(200, json!({"data": item(id, rows[&id])}));
            }
            let number = |name: &str| asked.get(name).map(|number| number.parse::<usize>().unwrap());
            let is_confused = gives_nothing && asked.keys().any(|name| name.starts_with("filter"));
            let size = if is_confused { 0 } else { number("page[limit]").unwrap_or(100).min(100) };
            let page = rows.iter().skip(number("page[offset]").unwrap_or(0)).take(size);
            document(200, json!({"data": Vec::from_iter(page.map(|(id, stamp)| item(*id, *stamp)))}))
        });
        let stub = stub.await.unwrap();
        let store = open_items(&stub, Filters::brackets()).await?;
        let replica = store.replicate(Scope::new("all", Item::all()).changed_at(Item::STAMP))?;
        assert_eq!(replica.refresh().await?.added, 150);
        stamps.lock().unwrap().extend([(151, 1), (152, 2)]);
        for added in [2, 0] {
            let pass = replica.refresh().await?;
            assert_eq!((pass.added, pass.removed), (added, 0), "{gives_nothing}");
        }
    }
    Ok(())
}

#[tokio::test]
async fn a_narrower_query_has_the_records_that_only_the_server_matches() -> Result<()> {
    let stub =
        Stub::start([document(200, json!({"data": [item(1, 1), item(2, 2)], "meta": {"total": 2}}))]).await.unwrap();
    let (store, acme) =
        (open_items(&stub, Filters::brackets().loose_text(true)).await?, Item::all().filter(Item::NAME.eq("acme")));
    let replica = store.replicate(Scope::new("acme", acme.clone()))?;
    replica.refresh().await?;
    assert_eq!(store.query(acme.clone().filter(Item::NAME.ne("Other"))).await?.total(), Some(2));
    assert_eq!(store.query(acme.filter(Item::NAME.ne("Acme"))).await?.total(), Some(0));
    Ok(())
}

#[tokio::test]
async fn each_spelling_of_a_stamp_gets_its_overlap() -> Result<()> {
    for (newest, from) in [
        (json!(1_700_000_000), "1699999940"),
        (json!(1_700_000_000_000_i64), "1699999940000"),
        (json!("2024-05-01 10:00:00"), "2024-05-01 09:59:00"),
        (json!("2024-05-01T10:00:00.500Z"), "2024-05-01T09:59:00.500Z"),
    ] {
        let stub =
            Stub::start([document(200, json!({"data": [item(1, newest)], "meta": {"total": 1}}))]).await.unwrap();
        let store = open_items(&stub, Filters::brackets()).await?;
        let replica = store.replicate(Scope::new("all", Item::all()).changed_at(Item::STAMP))?;
        replica.refresh().await.and(replica.refresh().await)?;
        let bounds =
            stub.requests().into_iter().filter_map(|request| parameters(&request.line).remove("filter[stamp][gte]"));
        assert_eq!(Vec::from_iter(bounds), [from]);
    }
    Ok(())
}
