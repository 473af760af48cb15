//! Custom actions.

use orbit_core::prelude::*;
use orbit_core::{Call, Result};
use orbit_jsonapi::http::{Method, RequestOptions};
use orbit_jsonapi::{Dialect, MEDIA_TYPE};
use orbit_tests::stub::Reply;
use serde_json::json;

use crate::support::stubs::{bodies, lines, planet_reply, stubbed};
use crate::support::*;

#[tokio::test]
async fn an_answer_enters_the_cache() -> Result<()> {
    let moon = json!({"type": "moons", "id": "1", "attributes": {"name": "Luna"}});
    let planet = json!({"type": "planets", "id": "3", "attributes": {"name": "Terra", "habitable": true}});
    let answer = Reply::new(200, json!({"data": planet, "included": [moon], "meta": {"took": 7}}));
    let (stub, store) = stubbed(Dialect::django(), [answer]).await;
    let called =
        store.call(Call::on(Planet::by_id("3"), "actions/terraform").body(json!({"meta": {"years": 2}}))).await?;
    assert_eq!(
        (lines(&stub), bodies(&stub)),
        (vec!["POST /planets/3/actions/terraform/".into()], vec![json!({"meta": {"years": 2}})])
    );
    assert!(called.records::<Planet>()?[0].habitable == Some(true) && called.records::<Moon>()?.is_empty());
    assert_eq!(called.json().unwrap().get("meta").unwrap().to_string(), r#"{"took":7}"#);
    assert_eq!(store.cache().get(Moon::by_id("1"), Moon::NAME)?, "Luna");
    Ok(())
}

#[tokio::test]
async fn an_action_may_be_of_a_collection_or_the_server_and_answer_with_anything() -> Result<()> {
    let replies = [
        Reply::with_headers(200, [("content-type", "text/html")], json!({"count": 30})),
        Reply::new(204, ""),
        Reply::new(200, "OK"),
    ];
    let (stub, store) = stubbed(Dialect::standard(), replies).await;
    let count = Call::on_all::<Planet>("count").with_options(RequestOptions::new().method(Method::GET).param("a", "b"));
    assert_eq!(store.call(count).await?.json().unwrap().to_string(), r#"{"count":30}"#);
    assert_eq!(store.call(Call::new("reindex")).await?.json(), None);
    assert_eq!(store.call(Call::new("say/a b?c#")).await?.json(), None);
    assert_eq!(lines(&stub), ["GET /planets/count?a=b", "POST /reindex", "POST /say/a%20b%3Fc%23"]);
    for name in ["", "../stars", "a//b"] {
        assert_fails(store.call(Call::on_model("planet", name)).await, ErrorKind::Unsupported, &["URL"]);
    }
    Ok(())
}

#[tokio::test]
async fn an_action_goes_after_its_records_edits_and_not_without_them() -> Result<()> {
    let refusal = Reply::new(422, json!({"errors": [{"detail": "no"}]}));
    let (stub, store) = stubbed(Dialect::standard(), [planet_reply("7"), Reply::new(204, ""), refusal]).await;
    let earth = new_planet("Earth");
    store.apply(add(&earth))?;
    store.call(Call::on(&earth.id, "publish")).await?;
    store.apply(Transform::new().set(&earth.id, Planet::NAME, "Terra"))?;
    assert_fails(store.call(Call::on(&earth.id, "publish")).await, ErrorKind::Invalid, &["`publish` was not sent"]);
    assert_eq!(lines(&stub), ["POST /planets", "POST /planets/7/publish", "PATCH /planets/7"]);
    Ok(())
}

#[tokio::test]
async fn a_failed_action_says_how_it_stands_and_is_not_repeated() {
    let invalid = json!({"errors": [{"detail": "too light", "source": {"pointer": "/data/attributes/massKg"}}]});
    let replies = [
        Reply::new(422, invalid),
        Reply::new(502, ""),
        Reply::with_headers(200, [("content-type", "text/html")], "<form>"),
        Reply::with_headers(200, [("content-type", MEDIA_TYPE)], r#"{"data": 5}"#),
    ];
    let (stub, store) = stubbed(Dialect::standard(), replies).await;
    let launch = async || store.call(Call::on(Planet::by_id("3"), "launch")).await;
    assert_fails(launch().await, ErrorKind::Invalid, &["`mass_kg`: too light"]);
    for kind in [ErrorKind::Server, ErrorKind::Malformed, ErrorKind::Malformed] {
        assert_fails(launch().await, kind, &["`launch` may or may not have been done"]);
    }
    assert_eq!((stub.requests().len(), store.status().pending), (4, 0));

    let alone = local_store().open().await.unwrap();
    assert_fails(alone.call(Call::new("launch")).await, ErrorKind::Unsupported, &["source"]);
}
