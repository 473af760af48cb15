//! What the modules for our own documents do.

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_jsonapi::JsonApi;
use orbit_jsonapi::rest::Rest;
use orbit_tests::stub::{Reply, Stub};
use serde_json::{Value, json};

use crate::generated::awkward::{self, OptionRecord, OptionRecordLevel, OptionRecordState, Pet, SelfRecord, Shape};
use crate::generated::library::{self, Book, Person};
use crate::support::{assert_gives, assert_has, own};

async fn stub(answers: impl IntoIterator<Item = Value>) -> Stub {
    Stub::start(answers.into_iter().map(|answer| Reply::new(200, answer))).await.unwrap()
}

async fn open_awkward(server: &Stub) -> Result<Store> {
    let source = Rest::builder(server.url()).dialect(awkward::dialect()).build()?;
    Store::builder().schema(&awkward::schema()?).source(source).open().await
}

fn lines(server: &Stub) -> Vec<String> {
    server.requests().into_iter().map(|request| request.line).collect()
}

#[test]
fn the_modules_are_what_their_documents_give() {
    assert_gives(&own("openapi/awkward.yaml"), "awkward");
    assert_gives(&own("openapi/library.yaml"), "library");
}

#[tokio::test]
async fn odd_names_and_unknown_values_go_back_as_they_came() -> Result<()> {
    let given = json!({
        "type": "t", "self": "s", "gen": true, "build": "2020-02-29", "2fa": 3, "userName": "a", "user_name": "b",
        "größe": 1.5, "a\"b\\c": "1.50", "state": "brand new", "either": 7,
        "tree": {"box": "x", "left": {"box": "y", "colour": "red"}, "more": [{"box": "z", "at": "2020-01-01T00:00:00Z"}]},
        "shape": {"kind": "group", "first": {"kind": "star", "points": 5}},
    });
    let mut record = given.clone();
    (record["id"], record["level"]) = (json!(1), json!({"value": "low", "label": "Low"}));
    let server = stub([json!({"data": record}), json!({"data": {"id": 2, "type": "t"}})]).await;
    let store = open_awkward(&server).await?;

    let read = store.find(OptionRecord::by_id("1")).await?;
    assert_eq!(
        (&read.state, &read.level),
        (&Some(OptionRecordState::OtherValue("brand new".into())), &Some(OptionRecordLevel::Low))
    );
    assert!(
        matches!(&read.shape, Some(Shape::Group(group)) if matches!(group.first.as_deref(), Some(Shape::Other(_))))
    );
    let blank = OptionRecord::builder().r#type("").owner(SelfRecord::by_id("me")).build();
    store.create(OptionRecord { id: blank.id, owner: blank.owner, ..read }).await?;

    let mut expected = given;
    (expected["level"], expected["owner_id"]) = (json!("low"), json!("me"));
    assert_eq!(server.requests()[1].body.parse::<Value>().unwrap(), json!({"data": expected}));
    Ok(())
}

#[tokio::test]
async fn the_dialect_asks_what_the_document_shows_and_refuses_the_rest() -> Result<()> {
    let server = stub([json!({"data": [], "total_count": 0})]).await;
    let store = open_awkward(&server).await?;
    let query = OptionRecord::all().filter(OptionRecord::N2FA.gte(2)).sort(OptionRecord::TYPE.desc()).limit(5);
    assert_eq!(store.query(query).await?.total(), Some(0));
    for unshown in
        [OptionRecord::all().filter(OptionRecord::N2FA.eq(2)), OptionRecord::all().sort(OptionRecord::N2FA.asc())]
    {
        assert_eq!(store.query(unshown).await.unwrap_err().kind(), ErrorKind::Unsupported);
    }
    let refusal = store.create(OptionRecord::builder().r#type("").n2fa(0).build()).await.unwrap_err();
    assert_eq!(Vec::from_iter(refusal.fields().iter().map(FieldError::code)), ["min", "min_len"]);
    assert_eq!(lines(&server), ["GET /options?2fa__gte=2&sort=type%3Adesc&per_page=5"]);
    Ok(())
}

#[tokio::test]
async fn a_brief_form_is_the_same_model_and_subtypes_are_an_enum() -> Result<()> {
    let pets = json!([{"id": 1, "species": "Cat", "lives": 9}, {"id": 2, "species": "Dog", "chip": null}]);
    let option = json!({"data": {"id": 1, "type": "t", "owner": {"slug": "me"}, "pets": pets}});
    let server = stub([option, json!({"slug": "me", "motto": "Hi"})]).await;
    let store = open_awkward(&server).await?;
    let option = store.find(OptionRecord::by_id("1").include(OptionRecord::OWNER)).await?;
    assert_eq!(store.cache().find(SelfRecord::by_id("me"))?.motto.as_deref(), Some("Hi"));
    assert!(matches!(store.cache().query(option.id.related(OptionRecord::PETS))?[..], [Pet::Cat(_), Pet::Dog(_)]));
    assert_eq!(lines(&server), ["GET /options/1", "GET /selves/me"]);
    Ok(())
}

#[tokio::test]
async fn json_api_s_types_spelling_and_polymorphic_links_are_kept() -> Result<()> {
    let holder = json!({"holder": {"data": {"type": "people", "id": "7"}}});
    let book = json!({"type": "books", "id": "1", "attributes": {"title": "Emma", "page-count": 474}, "relationships": holder});
    let server = stub([json!({"data": [book]}), json!({"data": book})]).await;
    let source = JsonApi::builder(format!("{}/leeds", server.url())).dialect(library::dialect()).build()?;
    let store = Store::builder().schema(&library::schema()?).source(source).open().await?;

    let books = store.query(Book::all().filter(Book::PAGE_COUNT.gt(400)).sort(Book::TITLE.desc()).limit(1)).await?;
    assert_eq!(books[0].page_count, Some(474));
    store.update(Transform::new().set(&books[0].id, Book::PAGE_COUNT, 475)).await?.confirmed().await?;
    assert_eq!(store.cache().count(Book::all().filter(Book::HOLDER.eq(Person::by_id("7"))))?, 1);
    let list = "GET /leeds/books?filter%5Bpage-count%5D%5Bgt%5D=400&sort=-title&page%5Blimit%5D=1";
    assert_eq!(lines(&server), [list, "PATCH /leeds/books/1"]);
    assert_has(&server.requests()[1].body, &[r#""type":"books""#, r#""page-count":475"#]);
    Ok(())
}
