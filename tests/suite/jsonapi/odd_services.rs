//! Servers that bend the specification.

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_jsonapi::{Dialect, Paging};
use orbit_tests::stub::Reply;
use serde_json::json;

use crate::support::stubs::*;
use crate::support::*;

#[derive(Model, Debug, Clone, PartialEq)]
struct Car {
    id: Id<Car>,
    #[attr]
    r#type: String,
}

#[derive(Model, Debug, Clone, PartialEq)]
struct Truck {
    id: Id<Truck>,
}

#[derive(Model, Debug, Clone, PartialEq)]
enum Vehicle {
    Car(Car),
    Truck(Truck),
}

#[tokio::test]
async fn an_attribute_called_type_stands_apart_from_the_resources() -> Result<()> {
    let stub =
        serve([Reply::new(201, json!({"data": {"type": "cars", "id": "1", "attributes": {"type": "van"}}}))]).await;
    let store = over_json_api(&stub, Dialect::standard()).model::<Car>().open().await?;
    assert_eq!(store.create(Car::builder().r#type("estate").build()).await?.r#type, "van");
    assert_eq!(bodies(&stub), [json!({"data": {"type": "cars", "attributes": {"type": "estate"}}})]);
    Ok(())
}

#[tokio::test]
async fn subtypes_at_one_url_take_one_request_for_each_page() -> Result<()> {
    let stub = serving(|_, parameters| match parameters.text("page") {
        None => {
            Reply::new(200, json!({"data": [{"type": "trucks", "id": "1"}], "links": {"next": "/vehicles?page=2"}}))
        }
        Some(_) => Reply::new(200, json!({"data": [{"type": "cars", "id": "2", "attributes": {"type": "van"}}]})),
    })
    .await;
    let dialect =
        Dialect::standard().model_path("car", "vehicles").model_path("truck", "vehicles").paging(Paging::none());
    let store = over_json_api(&stub, dialect).model::<Vehicle>().open().await?;
    assert_eq!(store.query_all(Vehicle::all()).await?.len(), 2);
    assert_eq!(targets(&stub), ["/vehicles", "/vehicles?page=2"]);
    assert_eq!([store.query_all(Car::all()).await?.len(), store.query_all(Truck::all()).await?.len()], [1, 1]);
    Ok(())
}

#[tokio::test]
async fn a_blank_relationship_is_empty_only_where_it_was_included() -> Result<()> {
    let earth = |sun| json!({"data": {"type": "planets", "id": "3", "attributes": {"name": "Earth"}, "relationships": {"sun": {"data": sun}}}});
    let answers = [earth(json!({"type": "stars", "id": "1"})), earth(json!(null))];
    let (_stub, store) = scripted(Dialect::standard().empty_unless_included(true), answers).await;
    store.find(Planet::by_id("3").include(Planet::SUN)).await?;
    assert!(store.find(Planet::by_id("3")).await?.sun.id().is_some());
    assert_eq!(store.find(Planet::by_id("3").include(Planet::SUN)).await?.sun.id(), None);
    Ok(())
}
