//! The kind of a refusal, and the fate of its write, when the body has a say.

use std::time::Duration;

use orbit_core::prelude::*;
use orbit_examples::models::{Moon, Planet, Star};
use orbit_jsonapi::http::Verdict;
use orbit_jsonapi::{Dialect, ErrorShape, JsonApi};
use orbit_tests::stub::{Reply, Stub};
use serde_json::{Value as Json, json};

use super::{refusal, stubbed};

fn name_is_taken() -> Json {
    json!({"errors": [{"detail": "is taken", "source": {"pointer": "/data/attributes/name"}}]})
}

fn shaped(shape: ErrorShape) -> Dialect {
    Dialect::standard().errors(shape)
}

#[tokio::test]
async fn an_objection_is_on_its_field_whatever_the_status() {
    use ErrorKind::*;
    for (statuses, kind) in [
        (&[200, 201, 202, 400, 402, 405, 406, 420, 422, 423][..], Invalid),
        (&[401], Unauthorized),
        (&[403], Forbidden),
        (&[404], NotFound),
        (&[409], Conflict),
        (&[429], RateLimited),
    ] {
        for status in statuses {
            let error = refusal(Dialect::standard(), Reply::new(*status, name_is_taken())).await;
            let messages = Vec::from_iter(error.fields().on(Planet::NAME).map(FieldError::message));
            assert_eq!((error.kind(), error.status(), messages), (kind, Some(*status), vec!["is taken"]));
            assert!(!error.may_have_applied(), "{error}");
        }
    }
}

#[tokio::test]
async fn app_stores_409_is_invalid_with_or_without_a_pointer() {
    for body in [name_is_taken(), json!({"errors": [{"detail": "is bad"}]})] {
        assert_eq!(refusal(shaped(ErrorShape::app_store()), Reply::new(409, body)).await.kind(), ErrorKind::Invalid);
    }
}

#[tokio::test]
async fn the_status_can_be_left_to_decide_alone() {
    for (status, kind) in [(200, ErrorKind::Malformed), (406, ErrorKind::Refused)] {
        let dialect = shaped(ErrorShape::standard().kind_from_errors(false));
        let error = refusal(dialect, Reply::new(status, name_is_taken())).await;
        assert_eq!((error.kind(), error.fields().on(Planet::NAME).count()), (kind, 1));
    }
}

#[tokio::test]
async fn the_apps_own_verdict_goes_before_the_body() {
    let stub = Stub::start([Reply::new(420, name_is_taken())]).await.unwrap();
    let source = JsonApi::builder(stub.url()).classify(|_| Some(Verdict::Rejected(ErrorKind::Refused)));
    let store = Store::builder().model::<Planet>().source(source.build().unwrap()).open().await.unwrap();
    let error = store.create(Planet::builder().name("Vulcan").build()).await.unwrap_err();
    assert_eq!((error.kind(), error.fields().on(Planet::NAME).count()), (ErrorKind::Refused, 1));
}

#[tokio::test]
async fn errors_in_a_200_count_as_they_say_and_are_in_doubt_if_they_do_not() {
    let made = json!({"type": "planets", "id": "9", "attributes": {"name": "Vulcan"}});
    for (body, kind, may_have_applied) in [
        (json!({"errors": [{"status": "403", "detail": "Oh no"}]}), ErrorKind::Forbidden, false),
        (json!({"data": null, "errors": [{"status": 422, "detail": "Oh no"}]}), ErrorKind::Invalid, false),
        (json!({"errors": [{"status": "500", "detail": "Oh no"}]}), ErrorKind::Server, true),
        (json!({"errors": ["Oh no"]}), ErrorKind::Malformed, true),
        (json!({"data": made, "errors": [{"status": "403", "detail": "Oh no"}]}), ErrorKind::Malformed, true),
    ] {
        let error = refusal(Dialect::standard(), Reply::new(200, &body)).await;
        assert_eq!((error.kind(), error.may_have_applied()), (kind, may_have_applied), "{body}");
        assert!(error.to_string().contains("200 OK, but it reports a failure: Oh no"), "{error}");

        let (_stub, store) = stubbed(Dialect::standard(), [Reply::new(200, &body)]).await;
        let error = store.query(Planet::all()).await.unwrap_err();
        assert_eq!((error.kind(), error.fields().len()), (kind, 1), "{body}");
        assert!(store.cache().is_empty());
    }
}

#[tokio::test]
async fn empty_errors_beside_data_are_no_failure() {
    for errors in [json!([]), json!({}), json!(null), json!(false), json!("")] {
        let body = json!({"errors": errors, "data": {"type": "planets", "id": "9", "attributes": {"name": "Vulcan"}}});
        let (_stub, store) = stubbed(Dialect::standard(), [Reply::new(200, body)]).await;
        store.create(Planet::builder().name("Vulcan").build()).await.unwrap();
        assert_eq!(store.find(Planet::by_id("9")).await.unwrap().name, "Vulcan");
    }
}

#[tokio::test]
async fn the_longest_wait_of_header_and_body_counts() {
    for (header, seconds, expected) in [
        (None, json!(4), Some(4.0)),
        (None, json!("0.5"), Some(0.5)),
        (Some("7"), json!(4), Some(7.0)),
        (None, json!(-1), None),
        (None, json!(1e300), None),
    ] {
        let body = json!({"errors": [{"code": null, "title": "Slow down", "retry_after_seconds": seconds}]});
        let reply = Reply::with_headers(429, header.map(|wait| ("retry-after", wait)), body);
        let error = refusal(Dialect::standard(), reply).await;
        assert_eq!(
            (error.kind(), error.retry_after()),
            (ErrorKind::RateLimited, expected.map(Duration::from_secs_f64))
        );
    }
}

#[tokio::test]
async fn a_refused_filter_is_on_the_field_of_the_records_that_were_asked_for() {
    let body = json!({"errors": [{"detail": "is too long", "source": {"parameter": "filter[massKg]"}}]});
    let (_stub, store) = stubbed(Dialect::standard(), [Reply::new(400, body)]).await;
    for query in [Planet::all(), Star::by_id("1").related(Star::PLANETS)] {
        let error = store.query(query.filter(Planet::MASS_KG.eq(5.0))).await.unwrap_err();
        assert_eq!(error.fields().on(Planet::MASS_KG).count(), 1, "{error}");
    }
}

#[tokio::test]
async fn a_refusal_of_members_is_on_their_relationship() {
    for (status, pointer, field) in
        [(422, "/data", Some("moons")), (409, "/data[0]/type", Some("moons")), (403, "/data", None)]
    {
        let body = json!({"errors": [{"detail": "no", "source": {"pointer": pointer}}]});
        let (_stub, store) = stubbed(Dialect::standard(), [Reply::new(status, body)]).await;
        let receipt =
            store.update(Transform::new().link(Planet::by_id("4"), Planet::MOONS, Moon::by_id("41"))).await.unwrap();
        let error = receipt.confirmed().await.unwrap_err();
        assert_eq!(Vec::from_iter(error.fields().iter().map(FieldError::field)), [field], "{status}");
    }
}
