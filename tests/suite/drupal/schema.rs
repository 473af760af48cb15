//! The schema that a site publishes, read at run time.

use std::sync::Arc;
use std::sync::atomic::{AtomicU16, Ordering};
use std::time::Duration;

use orbit_core::StoreBuilder;
use orbit_core::query::{Comparison, RawFilter, RawQuery};
use orbit_core::record::RecordId;
use orbit_core::schema::{IdPolicy, Kind, SchemaNames};
use orbit_core::storage::Memory;
use orbit_core::transform::Operation;
use orbit_jsonapi::PublishedSchema;
use orbit_jsonapi::http::Response;
use serde_json::{Value as Json, json};

use super::recording::exchange;
use super::*;

pub(super) const REPLAYS: &[fn()] =
    &[the_links_are_followed_to_each_type, unlisted_targets_come_from_the_related_schema];

const ACTIVITY: [&str; 3] = ["schema/entry", "schema/collection", "schema/resource"];

/// A site whose other types, which were not recorded, are described as its activities are.
struct Site {
    tape: Tape,
    storage: Memory,
    /// The status of every answer, if it is not 0.
    trouble: Arc<AtomicU16>,
}

impl Site {
    fn new(exchanges: &[&str], change: impl Fn(&str, &mut Json) + Send + 'static) -> Self {
        let (tape, trouble) = (Tape::of(exchanges), Arc::<AtomicU16>::default());
        let status = trouble.clone();
        tape.otherwise(move |request| {
            if let status @ 1.. = status.load(Ordering::Relaxed) {
                return Some(Response::new(status, "<html>"));
            }
            let (recorded, path) = match Vec::from_iter(request.url.path_segments()?.skip(1))[..] {
                ["schema"] => ("schema/entry", ["node", "activity"]),
                [kind, bundle, "collection", "schema"] => ("schema/collection", [kind, bundle]),
                [kind, bundle, "resource", "schema"] => ("schema/resource", [kind, bundle]),
                _ => return Some(Response::new(404, "")),
            };
            let text = exchange(recorded).response.body.as_ref()?.to_string();
            let text = text.replace("node/activity", &path.join("/")).replace("node--activity", &path.join("--"));
            let mut document = serde_json::from_str(&text).unwrap();
            change(&path.join("--"), &mut document);
            Some(Response::new(if document.is_null() { 500 } else { 200 }, document.to_string()))
        });
        Self { tape, storage: Memory::new(), trouble }
    }

    fn store(&self, policy: FetchPolicy) -> StoreBuilder {
        self.store_at(BASE, policy)
    }

    fn store_at(&self, url: &str, policy: FetchPolicy) -> StoreBuilder {
        let dialect = Dialect::drupal().published_schema(PublishedSchema::drupal().only(["node--", "taxonomy_term--"]));
        let source = JsonApi::builder(url).dialect(dialect).transport(self.tape.player()).build().unwrap();
        Store::builder().source(source).storage(self.storage.clone()).published_schema(policy)
    }

    /// The number of models, and of the requests that it took to open the store.
    async fn start(&self, policy: FetchPolicy) -> Result<(usize, usize)> {
        self.tape.take_requests();
        let store = self.store(policy).open().await?;
        let counts = (store.schema().models().len(), self.tape.take_requests().len());
        tokio::time::sleep(Duration::from_secs(1)).await;
        store.close().await.map(|()| counts)
    }
}

fn targets(schema: &Schema, model: &str, relationship: &str) -> Vec<String> {
    let relationship = schema.model(model).unwrap().relationship(relationship).unwrap();
    relationship.targets().iter().map(|target| target.to_string()).collect()
}

#[tokio::test]
async fn the_links_are_followed_to_each_type() {
    let site = Site::new(&ACTIVITY, |_, _| {});
    let store = site.store(FetchPolicy::CacheFirst).open().await.unwrap();
    assert_eq!((store.schema().models().len(), site.tape.take_requests().len()), (6, 13));
    let model = store.schema().model("node--activity").unwrap();
    let kinds = ["drupal_internal__nid", "title", "created", "status", "notes"]
        .map(|name| model.attribute(name).unwrap().kind());
    assert_eq!(kinds, [Kind::Integer, Kind::Text, Kind::DateTime, Kind::Boolean, Kind::Object]);
    assert_eq!(
        (model.id_policy(), model.attributes().count(), model.docs()),
        (IdPolicy::Client, 15, "Activity content item")
    );
    let many = Vec::from_iter(model.relationships().iter().map(|related| (related.name().as_str(), related.is_many())));
    assert_eq!(
        many,
        [("asset", true), ("category", true), ("node_type", false), ("revision_uid", false), ("uid", false)]
    );
    assert_eq!(targets(store.schema(), "node--activity", "asset"), ["node--animal", "node--equipment", "node--land"]);

    // The schema calls the server's own numbers required, and allows no null.
    let log = Record::new(RecordId::generate("node--activity")).with_attribute("notes", json!(null));
    store.fork().apply(Transform::new().operation(Operation::AddRecord { record: log })).unwrap();

    site.tape.expect(&["read/one-in-full"]);
    let dolly = store.find(RecordId::new("node--animal", uuid(1))).await.unwrap();
    assert_eq!(dolly.relationship("uid").unwrap().ids(), [RecordId::new("user--user", uuid(901))]);
    let since = RawFilter::attribute("created", Comparison::Equal, "2023-11-14T23:13:21+01:00");
    site.tape.take_requests();
    store.query(RawQuery::records("node--animal").filter(since).policy(FetchPolicy::ServerOnly)).await.unwrap_err();
    assert_eq!(site.tape.take_requests()[0].url.query(), Some("filter%5Bcreated%5D=1700000001"));
}

#[tokio::test]
async fn unlisted_targets_come_from_the_related_schema() {
    let site = Site::new(&["schema/related-polymorphic", "schema/related-to-one"], |wire_type, document| {
        let Some(fields) = document.pointer_mut("/definitions/relationships/properties") else { return };
        fields["asset"]["properties"]["data"]["items"]["properties"]["type"] = json!({"type": "string"});
        if wire_type == "node--animal" {
            let link = json!({"targetSchema": {"$ref": exchange("schema/related-to-one").request.url}});
            fields["animal_type"] = json!({"properties": {"data": {"type": "object"}}, "links": [link]});
        }
    });
    let store = site.store(FetchPolicy::ServerOnly).open().await.unwrap();
    assert_eq!(targets(store.schema(), "node--activity", "asset"), ["node--animal", "node--equipment", "node--land"]);
    assert_eq!(targets(store.schema(), "node--animal", "animal_type"), ["taxonomy_term--animal_type"]);
    assert_eq!(targets(store.schema(), "node--land", "asset").len(), 6);
}

#[tokio::test]
async fn derived_models_keep_their_names_and_gain_the_sites_fields() {
    let site = Site::new(&ACTIVITY, |_, _| {});
    let store = site.store(FetchPolicy::CacheFirst).model::<Animal>().open().await.unwrap();
    assert_eq!(targets(store.schema(), "node--activity", "asset"), ["animal", "node--equipment", "node--land"]);
    assert!(store.schema().model("animal").unwrap().attribute("drupal_internal__nid").is_none());

    site.tape.expect(&["read/one-in-full", "read/related-to-many"]);
    assert_eq!(store.find(animal(1)).await.unwrap().base.nid, Some(1));
    let assets =
        store.query(RawQuery::related_records(RecordId::new("node--activity", uuid(31)), "asset")).await.unwrap();
    assert_eq!(Vec::from_iter(assets.ids().iter().map(RecordId::model)), ["animal", "node--equipment", "node--land"]);
    assert_eq!(assets[0].attribute("promote"), Some(&true.into()));
    store.fork().apply(Transform::new().add(&Animal::builder().base(base("Fred")).build())).unwrap();
}

#[tokio::test]
async fn a_later_start_needs_no_server_and_has_its_records() {
    let site = Site::new(&[], |_, _| {});
    let (store, dolly) =
        (site.store(FetchPolicy::CacheFirst).open().await.unwrap(), RecordId::new("node--animal", uuid(1)));
    site.tape.expect(&["read/one-in-full"]);
    let (schema, record) = (json!(store.schema()), store.find(&dolly).await.unwrap());
    store.close().await.unwrap();

    let offline = Store::builder().storage(site.storage.clone()).published_schema(FetchPolicy::ServerThenCache);
    let store = offline.open().await.unwrap();
    assert_eq!((json!(store.schema()), store.find(&dolly).await.unwrap()), (schema, record));
}

#[tokio::test(start_paused = true)]
async fn the_policy_says_when_the_server_is_asked() {
    let has_land = Arc::new(AtomicU16::new(0));
    let flag = has_land.clone();
    // Until then the site fails to describe its land, which leaves that type out.
    let site = Site::new(&[], move |wire_type, document| {
        if wire_type == "node--land" && flag.load(Ordering::Relaxed) == 0 {
            *document = Json::Null;
        }
    });
    assert_eq!(site.start(FetchPolicy::CacheOnly).await.unwrap_err().kind(), ErrorKind::Config);
    site.trouble.store(503, Ordering::Relaxed);
    let error = site.start(FetchPolicy::CacheFirst).await.unwrap_err();
    assert!(error.to_string().starts_with("the first start needs the server's schema: GET /api/schema"), "{error}");
    site.trouble.store(404, Ordering::Relaxed);
    assert!(site.start(FetchPolicy::CacheFirst).await.unwrap_err().to_string().contains("`jsonapi_schema`"));

    site.trouble.store(0, Ordering::Relaxed);
    assert_eq!(site.start(FetchPolicy::CacheFirst).await.unwrap(), (5, 12));
    has_land.store(1, Ordering::Relaxed);
    assert_eq!(site.start(FetchPolicy::CacheFirst).await.unwrap(), (5, 0));
    assert_eq!(site.start(FetchPolicy::CacheAndRefresh).await.unwrap(), (5, 0));
    assert_eq!(site.start(FetchPolicy::CacheOnly).await.unwrap(), (6, 0));
    assert_eq!(site.start(FetchPolicy::ServerThenCache).await.unwrap(), (6, 13));

    for status in [503, 401, 200] {
        site.trouble.store(status, Ordering::Relaxed);
        assert_eq!(site.start(FetchPolicy::ServerThenCache).await.unwrap(), (6, 1));
        assert!(site.start(FetchPolicy::ServerOnly).await.is_err());
    }
}

#[tokio::test]
async fn links_count_from_where_the_site_is_found() {
    let site = Site::new(&[], |_, _| {});
    let store = site.store_at("https://proxy.example/farm", FetchPolicy::ServerOnly).open().await.unwrap();
    assert_eq!(targets(store.schema(), "node--activity", "asset").len(), 3);
    assert!(
        site.tape.take_requests().iter().all(|request| request.url.as_str().starts_with("https://proxy.example/farm/"))
    );
}

#[test]
fn our_own_json_schema_reads_back() {
    let ours = Schema::of::<Activity>().unwrap();
    let documents = ours.models().iter().map(|model| ours.json_schema(model.name(), &SchemaNames).unwrap().to_string());
    let read = PublishedSchema::at("").read(documents).unwrap();
    let animal = read.model("node--animal").unwrap();
    assert_eq!(
        ["weaned", "litters", "nickname"].map(|name| animal.attribute(name).unwrap().kind()),
        [Kind::DateTime, Kind::Integer, Kind::Array]
    );
    assert_eq!(targets(&read, "node--animal", "animal_type"), ["taxonomy_term--animal_type"]);
    assert!(animal.relationship("parent").unwrap().is_many());
}

#[test]
fn a_document_that_is_no_resources_schema_is_an_error() {
    let looping = json!({"allOf": [{"$ref": "#/a"}], "a": {"allOf": [{"$ref": "#/a"}, {"$ref": "#/a"}]}}).to_string();
    for (document, problem) in
        [("<html>", "is not JSON"), ("[]", "describes no resource"), (&looping, "describes no resource")]
    {
        let error = PublishedSchema::drupal().read([document]).unwrap_err();
        assert!(error.to_string().starts_with(&format!("the schema at position 0 {problem}")), "{error}");
    }
}
