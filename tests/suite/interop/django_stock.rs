//! Django REST framework as its guides set it up, with and without JSON:API.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::storage::Sqlite;
use orbit_examples::models::{Moon, Planet, Tag};
use orbit_jsonapi::http::{Failure, Next, Request, SourceBuilder};
use orbit_jsonapi::rest::{Rest, RestDialect};
use orbit_jsonapi::{Dialect, FindingKind, JsonApi, RelatedReads, RelationshipWrites};
use orbit_tests::real_server::RealServer;

use crate::jsonapi::scenarios::{Feature, Server, open};
use crate::support::assert_fails;

fn django(api: &str) -> RealServer {
    RealServer::start("django-stock", &["--api", api])
}

/// The network between a source and its server.
#[derive(Clone, Default)]
struct Network {
    is_down: Arc<AtomicBool>,
    lines: Arc<Mutex<Vec<String>>>,
}

impl Network {
    fn under<D>(&self, source: SourceBuilder<D>) -> SourceBuilder<D> {
        let network = self.clone();
        source.handler(move |request: Request, next: Next| {
            let is_down = network.is_down.load(Ordering::Relaxed);
            let query = request.url.query().map(|query| format!("?{query}")).unwrap_or_default();
            network.lines.lock().unwrap().push(format!("{} {}{query}", request.method, request.url.path()));
            async move { if is_down { Err(Failure::not_sent("no network")) } else { next.run(request).await } }
        })
    }

    fn take_lines(&self) -> Vec<String> {
        std::mem::take(&mut self.lines.lock().unwrap())
    }
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn the_suite_in_json_api() -> Result<()> {
    let running = django("jsonapi");
    let source = move || JsonApi::builder(running.url()).dialect(Dialect::django_stock()).build().unwrap();
    Server::new(source, &[Feature::NotEqual, Feature::Alternatives]).passes_all().await
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn a_missing_relationship_route_is_reported_as_that() -> Result<()> {
    let server = django("jsonapi");
    let dialect =
        Dialect::django_stock().relationship_writes(RelationshipWrites::Both).related_reads(RelatedReads::RelatedUrl);
    let store = open(JsonApi::builder(server.url()).dialect(dialect)).await;
    let moons = store.query(Planet::by_id("1").related(Planet::MOONS)).await;
    assert_fails(moons, ErrorKind::Config, &["/planets/1/moons/", "no such route", "related_reads"]);
    let receipt = store.update(Transform::new().link(Planet::by_id("1"), Planet::MOONS, Moon::by_id("9"))).await?;
    assert_fails(receipt.confirmed().await, ErrorKind::Config, &["no such route", "relationship_writes"]);
    Ok(())
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn an_include_takes_one_request_from_either_side() -> Result<()> {
    for api in ["plain", "hyperlinked"] {
        let (server, network) =
            (RealServer::start("django-stock", &["--api", api, "--pages", "none"]), Network::default());
        let source = network.under(Rest::builder(server.url()).dialect(RestDialect::django_rest())).build()?;
        let store = Store::builder().model::<Planet>().source(source).open().await?;
        let planets = store.query(Planet::all().limit(10).include(Planet::TAGS).include(Planet::MOONS)).await?;
        assert_eq!((planets.len(), store.cache().count(Tag::all())?), (10, 4));
        assert_eq!(Vec::from_iter(planets[9].moons.ids().iter().filter_map(Id::remote)), ["37", "38", "39", "40"]);
        let lines = network.take_lines();
        assert!(lines.len() == 3 && lines[1].starts_with("GET /tags/?id__in="), "{lines:?}");
        assert_eq!(lines[2], "GET /moons/?planet__in=1,2,3,4,5,6,7,8,9,10");
    }
    Ok(())
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn includes_are_right_where_the_views_have_no_lookups() -> Result<()> {
    let server = RealServer::start("django-stock", &["--no-lookups"]);
    let source = Rest::builder(server.url()).dialect(RestDialect::django_rest()).build()?;
    let store = Store::builder().model::<Planet>().source(source).open().await?;
    let planets = store.query(Planet::by_ids(["29", "30"]).include(Planet::MOONS)).await?;
    let moons = planets.iter().flat_map(|planet| planet.moons.ids()).filter_map(Id::remote);
    assert_eq!(Vec::from_iter(moons), ["113", "114", "115", "116", "117", "118", "119", "120"]);
    let heavy = store.query(Planet::all().filter(Planet::MASS_KG.gt(25_000.0))).await;
    assert_fails(heavy, ErrorKind::Unsupported, &["ignored a filter"]);
    Ok(())
}

mod nested {
    use super::*;

    #[derive(Model, Debug, Clone, PartialEq)]
    pub struct Planet {
        id: Id<Planet>,
        #[attr]
        name: String,
        #[has_many(inverse = planet)]
        work_orders: HasMany<WorkOrder>,
    }

    #[derive(Model, Debug, Clone, PartialEq)]
    struct WorkOrder {
        id: Id<WorkOrder>,
        #[attr]
        title: String,
        #[attr]
        r#type: Option<String>,
        #[has_one(inverse = work_orders)]
        planet: HasOne<Planet>,
    }

    const PATH: &str = "planets/{planet}/work-orders";

    fn source(server: &RealServer, network: &Network) -> Rest {
        let dialect = RestDialect::django_rest().model_path("work_order", PATH);
        network.under(Rest::builder(server.url()).dialect(dialect)).build().unwrap()
    }

    #[tokio::test]
    #[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
    async fn records_are_read_and_written_below_their_parent() -> Result<()> {
        let (server, network) = (django("plain"), Network::default());
        let in_json_api = django("jsonapi");
        let dialect = Dialect::django_stock().model_path("work_order", PATH).related_reads(RelatedReads::InverseFilter);
        let json_api = network.under(JsonApi::builder(in_json_api.url()).dialect(dialect)).build()?;
        for builder in [Store::builder().source(source(&server, &network)), Store::builder().source(json_api)] {
            let store = builder.model::<Planet>().policy(FetchPolicy::ServerOnly).open().await?;
            assert_fails(store.query(WorkOrder::all()).await, ErrorKind::Unsupported, &["needs a `planet`"]);
            assert_fails(store.find(WorkOrder::by_id("14")).await, ErrorKind::Unsupported, &["fetch it through"]);
            assert_eq!(store.query_all(Planet::by_id("1").related(Planet::WORK_ORDERS)).await?.len(), 12);
            let of_second = store.query(WorkOrder::all().filter(WorkOrder::PLANET.eq(Planet::by_id("2")))).await?;
            assert_eq!(of_second.len(), 3);

            network.take_lines();
            let renaming = Transform::new().set(&of_second[1].id, WorkOrder::TITLE, "Drill");
            store.update(renaming).await?.confirmed().await?;
            assert_eq!(store.find(WorkOrder::by_id("14")).await?.title, "Drill");
            store.delete(WorkOrder::by_id("14")).await?;
            let expected = ["PATCH", "GET", "DELETE"].map(|method| format!("{method} /planets/2/work-orders/14/"));
            assert_eq!(network.take_lines(), expected);
        }
        Ok(())
    }

    #[tokio::test]
    #[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
    async fn edits_made_offline_find_their_parents_after_a_restart() -> Result<()> {
        let (server, network, folder) = (django("plain"), Network::default(), tempfile::tempdir().unwrap());
        let open = || {
            let storage = Sqlite::new(folder.path().join("store"));
            Store::builder().model::<Planet>().source(source(&server, &network)).storage(storage).open()
        };
        let store = open().await?;
        store.query(Planet::by_id("2").related(Planet::WORK_ORDERS)).await?;
        network.is_down.store(true, Ordering::Relaxed);
        let mars = Planet::builder().name("Mars").build();
        let order = WorkOrder::builder().title("Land").r#type("landing").planet(&mars.id).build();
        store.update(Transform::new().add(&mars).add(&order)).await?;
        store.update(Transform::new().set(WorkOrder::by_id("13"), WorkOrder::TYPE, "repair")).await?;
        store.update(Transform::new().remove(WorkOrder::by_id("15"))).await?;
        store.close().await?;

        network.is_down.store(false, Ordering::Relaxed);
        open().await?.flush().await?;
        let other = Store::builder().model::<Planet>().source(source(&server, &network)).open().await?;
        let types = async |planet| -> Result<Vec<String>> {
            let orders = other.query(Planet::by_id(planet).related(Planet::WORK_ORDERS)).await?;
            Ok(orders.iter().filter_map(|order| order.r#type.clone()).collect())
        };
        assert_eq!([types("31").await?, types("2").await?].concat(), ["landing", "repair", "survey"]);
        Ok(())
    }

    #[tokio::test]
    #[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
    async fn the_dialect_check_finds_a_parent_that_has_some() -> Result<()> {
        let server = django("plain");
        let report = source(&server, &Network::default()).check_dialect(&Schema::of::<Planet>()?).await?;
        assert!(report.to_string().contains("holds    path: GET /planets/1/work-orders/"), "{report}");
        let faults = report.faults().filter(|fault| fault.claim() == "filter Equal");
        let faults = Vec::from_iter(faults.map(|fault| (fault.model(), fault.kind(), fault.fields().join(" "))));
        assert_eq!(faults, [("work_order", FindingKind::Ignored, "title".to_owned())], "that view has no filters");
        Ok(())
    }
}
