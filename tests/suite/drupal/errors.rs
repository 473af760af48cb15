//! Refusals, and the fields that they are about.

use chrono::{DateTime, Utc};
use orbit_core::transform::Operation;
use serde_json::json;

use super::writes::{loose_write, rename, update};
use super::*;

pub(super) const REPLAYS: &[fn()] = &[
    a_pointer_below_a_field_is_that_fields,
    a_reason_with_no_pointer_is_the_records,
    a_protected_field_is_forbidden_by_name,
    what_the_user_may_not_do_is_forbidden,
    without_credentials_a_record_is_refused_and_a_write_waits,
    without_credentials_a_list_is_empty_and_says_what_it_omits,
    a_parameter_that_drupal_refuses_is_invalid,
];

#[tokio::test]
async fn a_pointer_below_a_field_is_that_fields() {
    let wrong = json!({"sex": "Q", "litters": -1, "nickname": ["ok", "x".repeat(256)]});
    let error =
        loose_write("errors/422-several", |record| Operation::AddRecord { record }, 46, wrong).await.unwrap_err();
    let expected = [
        "-: title: This value should not be null.",
        "litters: Litters: the value may be no less than 0.",
        "nickname: Nickname: may not be longer than 255 characters.",
        "sex: The value you selected is not a valid choice.",
    ];
    assert_eq!((error.kind(), reasons(&error)), (ErrorKind::Invalid, expected.map(String::from).into()));

    let error = loose_write("errors/wrong-value-type", update, 41, json!({"litters": "many"})).await.unwrap_err();
    assert_eq!(error.fields().on("litters").count(), 2);

    let farm = Farm::replaying(&["revision-links/read", "errors/422-blank"]).await;
    let mut draft = Draft::new(farm.find(animal(41)).await.unwrap());
    draft.base.title.clear();
    farm.save(&mut draft).await.unwrap_err();
    assert_eq!(draft.errors().on(Animal::TITLE).next().unwrap().message(), "This value should not be null.");
}

#[tokio::test]
async fn a_reason_with_no_pointer_is_the_records() {
    let error = loose_write("errors/422-unknown-attribute", update, 41, json!({"nope": 1})).await.unwrap_err();
    assert_eq!(reasons(&error), ["-: The attribute nope does not exist on the node--animal resource type."]);

    let error = loose_write("errors/422-relationship-as-attribute", update, 41, json!({"animal_type": 1})).await;
    assert_eq!(
        reasons(&error.unwrap_err()),
        ["-: The following relationship fields were provided as attributes: [ animal_type ]"]
    );
}

#[tokio::test]
async fn a_protected_field_is_forbidden_by_name() {
    let stale: DateTime<Utc> = "2020-01-01T00:00:00Z".parse().unwrap();
    let sticky = Animal::builder().id(animal(48)).base(base("X")).sticky(true).build();
    let renumber = loose_write("write/patch-read-only-changed", update, 41, json!({"drupal_internal__nid": 999}));
    let cases = [
        (
            refusal(&["write/patch-read-only-stale"], Transform::new().set(animal(41), Animal::CHANGED, stale)).await,
            "changed",
        ),
        (refusal(&["errors/403-field-on-create"], Transform::new().add(&sticky)).await, "sticky"),
        (renumber.await.unwrap_err(), "drupal_internal__nid"),
    ];
    for (error, field) in cases {
        assert_eq!((error.kind(), error.fields().on(field).count()), (ErrorKind::Forbidden, 1), "{error}");
    }
}

#[tokio::test]
async fn what_the_user_may_not_do_is_forbidden() {
    let farm = Farm::replaying(&["errors/403-one", "errors/label-only"]).await;
    assert_eq!(farm.query(animal(3)).await.unwrap_err().kind(), ErrorKind::Forbidden);
    let worker = farm.find(User::by_id(uuid(901))).await.unwrap();
    assert_eq!((worker.display_name.as_str(), worker.mail), ("worker", Loaded::NotLoaded));

    let error = refusal(&["errors/403-write"], rename("X")).await;
    assert_eq!(
        (error.kind(), reasons(&error)),
        (ErrorKind::Forbidden, vec!["-: The 'edit any animal content' permission is required.".into()])
    );
    let bundle = Transform::new().add(&NodeType::builder().name("X").build());
    assert_eq!(refusal(&["errors/405-config-entity"], bundle).await.kind(), ErrorKind::Refused);
    let file = Transform::new().add(&File::builder().id(File::by_id(uuid(60))).filename("a.png").build());
    assert_eq!(refusal(&["files/create-file-as-resource"], file).await.kind(), ErrorKind::Forbidden);
}

#[tokio::test]
async fn without_credentials_a_record_is_refused_and_a_write_waits() {
    let farm = Farm::replaying(&[]).await;
    for exchange in ["errors/401-anonymous-one", "errors/unknown-user-one"] {
        assert_eq!(farm.then(&[exchange]).find(animal(1)).await.unwrap_err().kind(), ErrorKind::Unauthorized);
    }
    let farm = Farm::replaying(&["errors/401-anonymous-write"]).await;
    farm.update(Transform::new().add(&Animal::builder().id(animal(47)).base(base("X")).build())).await.unwrap();
    assert_eq!(farm.flush().await.unwrap_err().kind(), ErrorKind::Unauthorized);
    assert_eq!((farm.status().pending, farm.status().needs_login), (1, true));
}

#[tokio::test]
async fn without_credentials_a_list_is_empty_and_says_what_it_omits() {
    let farm = Farm::replaying(&["read/one-in-full"]).await;
    farm.find(animal(1)).await.unwrap();
    for exchange in ["errors/anonymous-collection", "errors/unknown-user-collection"] {
        let none = farm.then(&[exchange]).query(Animal::all().limit(2)).await.unwrap();
        assert_eq!((none.len(), numbers(none.omitted()), none.is_partial()), (0, vec![1, 2], true));
    }
    let sheep = AnimalType::all().filter(AnimalType::NAME.eq("Sheep"));
    assert!(farm.then(&["errors/anonymous-filtered"]).query(sheep).await.unwrap().is_empty());
    assert!(farm.cache().contains(animal(1)));
}

#[tokio::test]
async fn a_parameter_that_drupal_refuses_is_invalid() {
    let cases = [
        ("read/unknown-lowercase-parameter", "foo", "1", "violate the JSON:API spec: 'foo'"),
        ("filter/unknown-field", "filter[nope]", "D", "The field `nope`, given in the path `nope`, does not exist"),
        ("sort/unknown", "sort", "nope", "The field `nope`, given in the path `nope`, does not exist"),
    ];
    for (exchange, name, value, detail) in cases {
        let error = Farm::replaying(&[exchange]).await.query(Animal::all().param(name, value)).await.unwrap_err();
        assert!(error.kind() == ErrorKind::Invalid && error.to_string().contains(detail), "{error}");
    }
}
