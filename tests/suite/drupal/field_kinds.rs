//! Filters that Drupal wants in a form which depends on the kind of field. No recording has these, so the answers
//! are made up from what Drupal is known to do.

use chrono::{DateTime, Utc};
use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_jsonapi::http::{Request, Response};
use orbit_jsonapi::{Dialect, JsonApi};
use serde_json::{Value as Json, json};

use super::models::{AnimalType, Asset, BaseFields};
use super::recording::Tape;
use super::{BASE, Farm};

#[derive(Model, Debug)]
#[model(type = "node--event")]
struct Event {
    id: Id<Event>,
    /// A datetime field.
    #[attr]
    starts: Option<DateTime<Utc>>,
    /// A timestamp field.
    #[attr]
    booked: Option<DateTime<Utc>>,
    #[attr]
    body: Option<std::collections::BTreeMap<String, String>>,
    #[attr]
    site: Option<Json>,
}

/// The path, operator and value of a request's one condition.
fn condition(request: &Request) -> [String; 3] {
    let pairs = Vec::from_iter(request.url.query_pairs().into_owned().filter(|(name, _)| name.starts_with("filter")));
    let part = |ending: &str| pairs.iter().find(|(name, _)| name.ends_with(ending)).map(|(_, value)| value.clone());
    match &pairs[..] {
        [(short, value)] => [short["filter[".len()..].trim_end_matches(']').into(), "=".into(), value.clone()],
        _ => ["[path]", "[operator]", "[value]"].map(|ending| part(ending).unwrap_or_default()),
    }
}

fn day(number: u32) -> DateTime<Utc> {
    format!("2024-03-0{number}T10:00:00Z").parse().unwrap()
}

/// Three events on days 1 to 3, of which only the first has a body and a site. Values are compared as they are stored.
async fn events(offset_hours: i32) -> (Tape, Store) {
    let tape = Tape::default();
    tape.otherwise(move |request| {
        let [path, operator, operand] = condition(request);
        let stored = |number: u32| match path.as_str() {
            "starts" => Some(Some(day(number).format("%FT%T").to_string())),
            "booked" => Some(Some(day(number).timestamp().to_string())),
            "body.value" | "site.uri" => Some((number == 1).then(String::new)),
            _ => None,
        };
        if stored(1).is_none() {
            return Some(Response::new(400, json!({"errors": [{"detail": "Invalid nested filtering."}]}).to_string()));
        }
        let passes = |number: &u32| match (operator.as_str(), stored(*number).flatten()) {
            ("IS NULL", stored) => stored.is_none(),
            ("IS NOT NULL", stored) => stored.is_some(),
            (operator, stored) => {
                stored.is_some_and(|stored| stored.cmp(&operand) as i8 + 1 == "<=>".find(operator).unwrap() as i8)
            }
        };
        let zone = chrono::FixedOffset::east_opt(offset_hours * 3600).unwrap();
        let event = |number: u32| {
            let times =
                json!({"starts": day(number).with_timezone(&zone).to_rfc3339(), "booked": day(number).to_rfc3339()});
            json!({"type": "node--event", "id": number.to_string(), "attributes": times})
        };
        Some(Response::new(200, json!({"data": Vec::from_iter((1..=3).filter(passes).map(event))}).to_string()))
    });
    let source = JsonApi::builder(BASE).dialect(Dialect::drupal()).transport(tape.player()).build().unwrap();
    (tape, Store::builder().model::<Event>().source(source).open().await.unwrap())
}

async fn found(store: &Store, filter: Filter<Event>) -> Result<String> {
    Ok(store.query(Event::all().filter(filter)).await?.ids().iter().filter_map(Id::remote).collect())
}

#[tokio::test]
async fn a_time_goes_in_the_form_that_its_field_needs() -> Result<()> {
    for (offset_hours, field) in [(0, Event::STARTS), (2, Event::STARTS), (0, Event::BOOKED)] {
        for (filter, expected) in
            [(field.lt(day(2)), "1"), (field.eq(day(2)), "2"), (field.gt(day(2)), "3"), (field.gt(day(3)), "")]
        {
            let (tape, store) = events(offset_hours).await;
            assert_eq!(found(&store, filter.clone()).await?, expected, "{filter:?}");
            tape.take_requests();
            assert_eq!((&*found(&store, filter).await?, tape.take_requests().len()), (expected, 1));
        }
    }
    Ok(())
}

#[tokio::test]
async fn a_test_for_null_names_a_property_of_a_body_or_a_link() -> Result<()> {
    let (tape, store) = events(0).await;
    assert_eq!((&*found(&store, Event::BODY.is_null()).await?, tape.take_requests().len()), ("23", 1));
    assert_eq!(found(&store, Event::SITE.is_null()).await?, "23");
    tape.take_requests();
    assert_eq!((&*found(&store, Event::SITE.is_not_null()).await?, tape.take_requests().len()), ("1", 1));
    Ok(())
}

#[tokio::test]
async fn a_root_term_is_one_whose_parent_is_zero() -> Result<()> {
    let farm = Farm::replaying(&[]).await;
    farm.tape.otherwise(|_| Some(Response::new(200, r#"{"data":[]}"#)));
    for (filter, operator) in [(AnimalType::PARENT.is_empty(), "="), (AnimalType::PARENT.is_empty().not(), "<>")] {
        farm.query(AnimalType::all().filter(filter)).await?;
        assert_eq!(condition(&farm.tape.take_requests()[0]), ["parent.meta.drupal_internal__target_id", operator, "0"]);
    }
    Ok(())
}

#[tokio::test]
async fn nulls_come_first_across_bundles_however_the_list_is_read() -> Result<()> {
    let farm = Farm::replaying(&[]).await;
    farm.tape.otherwise(|request| {
        let bundle = request.url.path().rsplit('/').next()?;
        let numbers = match bundle {
            "animal" => json!([null, 2]),
            "equipment" => json!([1, 3]),
            _ => json!([]),
        };
        let asset = |(id, nid)| {
            let attributes = json!({"title": "x", "drupal_internal__nid": nid});
            json!({"type": format!("node--{bundle}"), "id": format!("{bundle}{id}"), "attributes": attributes})
        };
        Some(Response::new(
            200,
            json!({"data": Vec::from_iter(numbers.as_array()?.iter().enumerate().map(asset))}).to_string(),
        ))
    });
    let by_number = Asset::all().sort(Asset::NID.asc());
    let paged = farm.pages(&by_number).next().await.unwrap()?.into_records();
    for list in [paged, farm.query(&by_number).await?, farm.query_all(&by_number).await?] {
        let ids = Vec::from_iter(list.ids().iter().filter_map(Id::remote));
        assert_eq!(ids, ["animal0", "equipment0", "animal1", "equipment1"]);
    }
    Ok(())
}
