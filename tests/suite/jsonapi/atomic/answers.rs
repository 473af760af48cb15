//! What goes on the wire for a batch, and what the store makes of each kind of answer.

use std::time::Duration;

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::store::EntryState::{Failed, InDoubt};
use orbit_jsonapi::{Atomic, Dialect, JsonApi};
use orbit_tests::stub::Reply;
use serde_json::{Value, json};

use crate::support::stubs::{lines, planet_reply, serve, stubbed};
use crate::support::*;

fn atomic() -> Dialect {
    Dialect::standard().atomic(Atomic::standard())
}

fn venus_with_a_moon() -> (Planet, Moon, Transform) {
    let venus = new_planet("Venus");
    let neith = Moon::builder().name("Neith").planet(&venus.id).build();
    let transform = add(&venus).add(&neith);
    (venus, neith, transform)
}

fn both_results() -> Value {
    json!({"atomic:results": [{"data": {"type": "planets", "id": "7"}}, {"data": {"type": "moons", "id": "8"}}]})
}

#[tokio::test]
async fn a_batch_has_the_extension_s_media_type_its_key_and_local_ids() -> Result<()> {
    let stub = serve([Reply::new(200, both_results())]).await;
    let source = JsonApi::builder(format!("{}/api", stub.url())).dialect(atomic());
    let store = open(source.idempotency_keys(Duration::from_secs(60))).await;
    let (venus, neith, transform) = venus_with_a_moon();
    confirm(&store, transform).await?;

    assert_eq!(lines(&stub), ["POST /api/operations"]);
    let request = stub.requests().remove(0);
    for header in ["accept", "content-type"] {
        assert_eq!(request.header(header), Some(r#"application/vnd.api+json;ext="https://jsonapi.org/ext/atomic""#));
    }
    assert!(request.header("idempotency-key").is_some());
    let link = json!({"planet": {"data": {"type": "planets", "lid": venus.id.as_ref().lid()}}});
    let moon = json!({"type": "moons", "lid": neith.id.as_ref().lid(), "attributes": {"name": "Neith"}, "relationships": link});
    let body: Value = serde_json::from_str(&request.body).unwrap();
    assert_eq!(body["atomic:operations"][1], json!({"op": "add", "data": moon}));
    assert_eq!(store.cache().remote_id(&neith.id).as_deref(), Some("8"));
    Ok(())
}

#[tokio::test]
async fn the_path_and_the_media_type_are_settings() -> Result<()> {
    let dialect = Dialect::standard().atomic(Atomic::standard().path("/bulk/").media_type("application/json"));
    let (stub, store) = stubbed(dialect, [Reply::new(200, both_results())]).await;
    confirm(&store, venus_with_a_moon().2).await?;
    assert_eq!(lines(&stub), ["POST /bulk/"]);
    assert_eq!(stub.requests()[0].header("content-type"), Some("application/json"));
    Ok(())
}

#[tokio::test]
async fn too_many_operations_go_one_by_one_unless_they_must_be_atomic() -> Result<()> {
    let dialect = Dialect::standard().atomic(Atomic::standard().max_operations(2));
    let (stub, store) = stubbed(dialect, [Reply::new(204, "")]).await;
    let three =
        |first: u32| (first..first + 3).fold(Transform::new(), |all, id| all.remove(Moon::by_id(id.to_string())));

    let outcome = confirm(&store, three(1).atomic()).await;
    assert_fails(outcome, ErrorKind::Unsupported, &["it has 3 operations, and the server takes 2 at most"]);
    confirm(&store, three(4)).await?;
    assert_eq!(lines(&stub), ["DELETE /moons/4", "DELETE /moons/5", "DELETE /moons/6"]);
    Ok(())
}

#[tokio::test]
async fn a_pointer_in_either_form_puts_a_reason_on_its_record_and_field() -> Result<()> {
    for (start, field) in [
        ("/atomic:operations/1", Some("name")),
        ("/atomic:operations[1]", Some("name")),
        ("/atomic:operations/9", None),
    ] {
        let error = json!({"detail": "is taken", "source": {"pointer": format!("{start}/data/attributes/name")}});
        let (_stub, store) = stubbed(atomic(), [Reply::new(422, json!({"errors": [error]}))]).await;
        let (_, neith, transform) = venus_with_a_moon();
        let error = confirm(&store, transform).await.unwrap_err();
        let reason = error.fields().iter().next().unwrap();
        assert_eq!((reason.record(), reason.field()), (field.map(|_| neith.id.as_ref()), field), "{start}");
        assert_eq!(store.outbox().entries()[0].state, Failed);
    }
    Ok(())
}

#[tokio::test]
async fn an_answer_without_the_ids_leaves_the_batch_in_doubt() -> Result<()> {
    let swapped =
        json!({"atomic:results": [{"data": {"type": "moons", "id": "8"}}, {"data": {"type": "planets", "id": "7"}}]});
    let answers = [
        (Reply::new(204, ""), "did not say the id of the new planet"),
        (Reply::new(202, json!({"data": {"type": "jobs", "id": "1"}})), "did not say the id of the new planet"),
        (Reply::new(200, json!({"atomic:results": [{}, {}, {}]})), "3 results for 2 operations"),
        (Reply::new(200, swapped), "in the result of operation 0: it holds moon `8`"),
        (
            Reply::new(200, "<html>Log in</html>"),
            r#"it is not JSON: expected value at line 1 column 1; it starts with "<html>Log in</html>""#,
        ),
    ];
    for (answer, words) in answers {
        let (_stub, store) = stubbed(atomic(), [answer, planet_reply("1")]).await;
        let outcome = confirm(&store, venus_with_a_moon().2).await;
        assert_fails(outcome, ErrorKind::Malformed, &[words, "may have applied"]);
        assert_eq!(store.outbox().entries()[0].state, InDoubt);
    }
    Ok(())
}

#[tokio::test]
async fn the_ids_that_an_answer_does_give_are_kept() -> Result<()> {
    let results = json!({"atomic:results": [{}, {"data": {"type": "moons", "id": "8"}}]});
    let (stub, store) = stubbed(atomic(), [Reply::new(200, results)]).await;
    let (venus, neith, transform) = venus_with_a_moon();
    let receipt = store.update(transform).await?;
    let entry = receipt.entry();
    assert!(receipt.confirmed().await.unwrap_err().may_have_applied());
    assert_eq!(store.cache().remote_id(&neith.id).as_deref(), Some("8"));

    store.outbox().adopt(entry, "7")?.confirmed().await?;
    assert_eq!(store.outbox().confirmed().find(Moon::by_id("8"))?.planet.id(), Some(&venus.id));
    assert_eq!(lines(&stub).len(), 1);
    Ok(())
}

#[tokio::test]
async fn a_batch_that_becomes_a_job_gets_its_ids_from_the_job_s_result() -> Result<()> {
    let replies = [
        Reply::with_headers(202, [("content-location", "/jobs/1")], ""),
        Reply::with_headers(303, [("location", "/jobs/1/result")], ""),
        Reply::new(200, both_results()),
    ];
    let (_stub, store) = stubbed(atomic(), replies).await;
    let (venus, _, transform) = venus_with_a_moon();
    confirm(&store, transform).await?;
    assert_eq!(store.cache().remote_id(&venus.id).as_deref(), Some("7"));
    Ok(())
}
