//! Creates, updates and deletes.

use chrono::{DateTime, FixedOffset};
use orbit_core::record::RecordId;
use orbit_core::transform::Operation;
use orbit_jsonapi::http::Response;
use serde_json::json;

use super::*;

pub(super) const REPLAYS: &[fn()] = &[
    a_create_sends_its_id_and_only_what_is_given,
    a_create_whose_answer_was_lost_is_repeated_and_made_once,
    drupal_makes_an_id_if_the_model_does_not,
    a_link_to_an_unknown_record_fails_the_write_and_keeps_the_record,
    an_update_sends_only_what_changed,
    times_lose_their_fraction_of_a_second,
    what_drupal_makes_of_a_value_replaces_ours,
    a_delete_may_be_repeated,
    the_links_of_a_revision_are_never_used,
];

fn fred() -> Animal {
    let born: DateTime<FixedOffset> = "2024-03-01T10:00:00+02:00".parse().unwrap();
    let fred = Animal::builder().id(animal(41)).base(base("Fred")).weight_kg(12.5).birthdate(born);
    fred.notes(Text { value: "Bottle fed".into(), format: None })
        .animal_type(animal_type(101))
        .parent([animal(1)])
        .build()
}

pub(super) fn rename(title: &str) -> Transform {
    Transform::new().set(animal(41), Animal::TITLE, title)
}

#[tokio::test]
async fn a_create_sends_its_id_and_only_what_is_given() {
    let farm = Farm::replaying(&["write/create-with-client-id"]).await;
    let made = farm.create(fred()).await.unwrap();
    assert_eq!((made.base.nid, made.birthdate, numbers(made.parent.ids())), (Some(65), fred().birthdate, vec![1]));

    for (exchange, number) in [("terms/create", 104), ("terms/create-same-name-again", 105)] {
        let penguin = AnimalType::builder().id(animal_type(number)).name("Penguin").build();
        let made = farm.then(&[exchange]).create(penguin).await.unwrap();
        assert_eq!((numbers([made.id]), made.parent.len()), (vec![number], 0));
    }
}

#[tokio::test(start_paused = true)]
async fn a_create_whose_answer_was_lost_is_repeated_and_made_once() {
    let farm = Farm::replaying(&[]).await;
    farm.tape.otherwise(|request| match request.url.path() {
        _ if !request.is_read() => Some(Response::new(504, "")),
        "/api/node/animal" => Some(recording::exchange("terms/find-none").response.to_response()),
        _ => Some(Response::new(200, recording::exchange("write/create-with-client-id").response.to_response().body)),
    });
    let receipt = farm.update(Transform::new().add(&fred())).await.unwrap();
    farm.flush().await.unwrap_err();
    farm.then(&["write/create-repeated"]);
    receipt.confirmed().await.unwrap();
    assert_eq!(farm.cache().get(animal(41), Animal::NID).unwrap(), Some(65));
}

#[tokio::test]
async fn drupal_makes_an_id_if_the_model_does_not() {
    #[derive(Model)]
    #[model(type = "node--animal")]
    struct Beast {
        id: Id<Beast>,
        #[attr]
        title: String,
    }

    let tape = Tape::of(&["write/create-without-id"]);
    let source = JsonApi::builder(BASE).dialect(Dialect::drupal()).transport(tape.player()).build().unwrap();
    let store = Store::builder().model::<Beast>().source(source).open().await.unwrap();
    let made = store.create(Beast::builder().title("Anon").build()).await.unwrap();
    assert_eq!(made.id.remote(), Some("a5fcac37-d51e-44e6-ac9e-f255818e5719"));

    let odd = Animal::builder().id(Animal::by_id("abc")).base(base("Abc")).build();
    let error = refusal(&["write/create-id-not-uuid"], Transform::new().add(&odd)).await;
    assert_eq!(reasons(&error), ["-: IDs should be properly generated and formatted UUIDs as described in RFC 4122."]);
}

#[tokio::test]
async fn a_link_to_an_unknown_record_fails_the_write_and_keeps_the_record() {
    let lost = Animal::builder().id(animal(44)).base(base("Lost")).animal_type(animal_type(999)).build();
    let lost_too = Animal::builder().id(animal(45)).base(base("Lost too")).parent([animal(1), animal(999)]).build();
    let cases = [
        (&["write/create-unknown-target"][..], Transform::new().add(&lost), 44, ErrorKind::NotFound),
        (&["write/create-one-unknown-of-two"], Transform::new().add(&lost_too), 45, ErrorKind::NotFound),
        (
            &["write/patch-unknown-target", "revision-links/read"],
            Transform::new().replace(animal(41), Animal::PARENT, [animal(999)]),
            41,
            ErrorKind::Refused,
        ),
    ];
    for (exchanges, transform, number, kind) in cases {
        let farm = Farm::replaying(exchanges).await;
        let error = farm.write(transform).await.unwrap_err();
        assert_eq!(error.kind(), kind);
        assert!(error.to_string().contains("999` (given as a relationship item) could not be found"), "{error}");
        assert!(farm.cache().contains(animal(number)));
    }
    let unknown = Transform::new().set(animal(999), Animal::TITLE, "X");
    assert_eq!(
        refusal(&["write/patch-unknown-record", "read/one-unknown-uuid"], unknown).await.kind(),
        ErrorKind::NotFound
    );
}

#[tokio::test]
async fn an_update_sends_only_what_changed() {
    let farm = Farm::replaying(&["write/create-with-client-id"]).await;
    let mut draft = Draft::new(farm.create(fred()).await.unwrap());
    draft.base.title = "Frederick".into();
    farm.then(&["write/patch"]).save(&mut draft).await.unwrap();
    assert_eq!(draft.changed, "2026-12-25T02:42:55Z".parse().ok());

    (draft.weight_kg, draft.notes, draft.animal_type) = (None, None, null());
    farm.then(&["write/patch-to-null"]).save(&mut draft).await.unwrap();
    assert_eq!((draft.base.title.as_str(), draft.weight_kg), ("Frederick", None));
}

#[tokio::test]
async fn times_lose_their_fraction_of_a_second() {
    let born: DateTime<FixedOffset> = "2024-03-01T10:00:00.123Z".parse().unwrap();
    for exchange in ["write/patch-timestamp-z", "write/patch-timestamp-seconds"] {
        let farm = Farm::replaying(&[exchange]).await;
        farm.write(Transform::new().set(animal(41), Animal::BIRTHDATE, born)).await.unwrap();
        assert_eq!(farm.cache().get(animal(41), Animal::BIRTHDATE).unwrap(), "2024-03-01T10:00:00Z".parse().ok());
    }
}

/// An update that the typed models would not allow, by a schema that takes any value.
pub(super) async fn loose_write(
    exchange: &str,
    operation: fn(Record) -> Operation,
    number: u32,
    attributes: serde_json::Value,
) -> Result<Record> {
    let any = serde_json::Map::from_iter(attributes.as_object().unwrap().keys().map(|name| (name.clone(), json!({}))));
    let schema = Schema::from_json(&json!({"models": {"node--animal": {"attributes": any}}}).to_string())?;
    let tape = Tape::of(&[exchange]);
    let source = JsonApi::builder(BASE).dialect(Dialect::drupal()).transport(tape.player()).build()?;
    let store = Store::builder().schema(&schema).source(source).open().await?;
    let id = RecordId::new("node--animal", uuid(number));
    let mut record = Record::new(id.clone());
    for (name, value) in attributes.as_object().unwrap() {
        record.set_attribute(name.as_str(), value.clone());
    }
    store.update(Transform::new().operation(operation(record))).await?.confirmed().await?;
    Ok(store.cache().query(id)?.unwrap())
}

pub(super) fn update(record: Record) -> Operation {
    Operation::UpdateRecord { record }
}

#[tokio::test]
async fn what_drupal_makes_of_a_value_replaces_ours() {
    let fred =
        loose_write("write/patch-text-as-string", update, 41, json!({"notes": "Plain", "price": 3.5})).await.unwrap();
    assert_eq!(fred.attribute("notes").unwrap().get("value"), Some("Plain".into()));

    let fred =
        loose_write("write/patch-empty-string", update, 41, json!({"notes": "", "nickname": ["a", ""]})).await.unwrap();
    assert_eq!(json!([fred.attribute("notes"), fred.attribute("nickname")]), json!([null, ["a"]]));
}

#[tokio::test]
async fn a_delete_may_be_repeated() {
    for exchange in ["write/delete-again", "write/delete"] {
        let farm = Farm::replaying(&[exchange]).await;
        let missing = || recording::exchange("write/delete-again").response.to_response();
        farm.tape.otherwise(move |request| request.url.path().ends_with("42").then(missing));
        farm.write(Transform::new().remove(animal(42))).await.unwrap();
    }
    let farm = Farm::replaying(&["write/delete", "write/create-after-delete"]).await;
    farm.write(Transform::new().remove(animal(42))).await.unwrap();
    let gina = farm.create(Animal::builder().id(animal(42)).base(base("Gina")).build()).await.unwrap();
    assert_eq!(numbers([gina.id]), [42]);
}

#[tokio::test]
async fn the_links_of_a_revision_are_never_used() {
    let farm = Farm::replaying(&["revision-links/read"]).await;
    let fred = farm.find(animal(41)).await.unwrap();
    assert!(fred.parent.links().unwrap().to_string().contains("parent?resourceVersion=id%3A79"));

    let change = rename("Fred II").replace(&fred.id, Animal::PARENT, [animal(1)]);
    farm.then(&["revision-links/change-the-record"]).write(change).await.unwrap();
    farm.then(&["revision-links/read"]).find(&fred.id).await.unwrap();
    farm.then(&["relationships/add"]).write(Transform::new().link(&fred.id, Animal::PARENT, animal(4))).await.unwrap();

    farm.tape.take_requests();
    farm.tape.otherwise(|_| Some(recording::exchange("revision-links/get-related-link").response.to_response()));
    farm.query(fred.id.related(Animal::PARENT)).await.unwrap();
    farm.query_all(fred.id.related(Animal::PARENT)).await.unwrap();
    farm.write(Transform::new().remove(&fred.id)).await.unwrap();
    let urls = Vec::from_iter(farm.tape.take_requests().into_iter().map(|request| request.url.to_string()));
    assert_eq!(urls, ["/parent", "/parent", ""].map(|end| format!("{BASE}/node/animal/{}{end}", uuid(41))));
}
