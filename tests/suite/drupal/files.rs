//! Files, and the meta that each has in its relationship.

use base64::prelude::*;
use orbit_core::record::Relationship;
use orbit_core::transform::Operation;
use orbit_jsonapi::http::Response;
use serde_json::json;

use super::recording::exchange;
use super::*;

pub(super) const REPLAYS: &[fn()] = &[
    a_linked_file_is_read_and_may_be_linked_again,
    a_file_is_uploaded_and_then_linked_with_its_meta,
    a_new_record_brings_its_file,
    a_file_name_goes_as_it_is,
    a_refused_file_fails_with_drupals_reason_and_is_kept,
];

fn photo() -> Ref<File> {
    File::by_id("241e2bec-22c5-4287-b8e0-accc029c2b42")
}

#[tokio::test]
async fn a_linked_file_is_read_and_may_be_linked_again() {
    let farm = Farm::replaying(&["files/file-after-attach", "files/attach-again-without-meta"]).await;
    let file = farm.find(photo()).await.unwrap();
    assert_eq!((file.filename.as_str(), file.filesize, file.status), ("fred.png", Some(68), Some(true)));
    farm.write(Transform::new().link(animal(41), Animal::IMAGE, photo())).await.unwrap();
}

#[tokio::test]
async fn a_replacement_keeps_the_meta_of_each_member_that_stays() {
    let farm = Farm::replaying(&[]).await;
    farm.tape.otherwise(|_| Some(exchange("files/change-meta").response.to_response()));
    farm.query(orbit_core::query::RawQuery::record(animal(41).into_untyped())).await.unwrap();
    let photos = [File::by_id(uuid(60)), photo()];
    farm.write(Transform::new().replace(animal(41), Animal::IMAGE, photos)).await.unwrap();
    let meta = json!({"alt": "Fred, smiling", "title": null, "width": 2, "height": 1});
    let kept = json!({"type": "file--file", "id": photo().as_ref().remote(), "meta": meta});
    assert_eq!(
        farm.last_body()["data"]["relationships"]["image"]["data"],
        json!([{"type": "file--file", "id": uuid(60)}, kept])
    );
}

#[tokio::test]
async fn what_drupal_adds_to_a_members_meta_is_not_sent_back() {
    let farm = Farm::replaying(&[]).await;
    farm.tape.otherwise(|_| {
        let asset = &exchange("identifiers/same-target-twice").response.body;
        let log = json!({"type": "node--activity", "id": uuid(33), "attributes": {"title": "Twice"}, "relationships": {"asset": asset}});
        Some(Response::new(200, json!({"data": log}).to_string()))
    });
    let log = farm.find(activity(33)).await.unwrap();
    farm.write(Transform::new().replace(&log.id, Activity::ASSET, log.asset.iter().rev())).await.unwrap();
    let members = [2, 1].map(|number| json!({"type": "node--animal", "id": uuid(number)}));
    assert_eq!(farm.last_body()["data"]["relationships"]["asset"]["data"], json!(members));
}

/// The bytes that an exchange uploads.
fn attachment(upload: &str, file_name: &str) -> Attachment {
    let bytes = BASE64_STANDARD.decode(exchange(upload).request.body_base64.as_ref().unwrap()).unwrap();
    Attachment::from_bytes(file_name, bytes).media_type("image/png")
}

#[tokio::test]
async fn a_file_is_uploaded_and_then_linked_with_its_meta() {
    let farm = Farm::replaying(&["files/two-step-upload", "files/two-step-attach"]).await;
    let mut linked = exchange("files/change-meta").response.body.clone().unwrap();
    linked["data"]["relationships"]["image"]["data"][0]["meta"]["alt"] = "Fred".into();
    farm.tape.otherwise(move |request| request.is_read().then(|| Response::new(200, linked.to_string())));
    let described = attachment("files/two-step-upload", "fred.png").member_meta(json!({"alt": "Fred"}));
    let file = farm.stage::<File>(described).await.unwrap();
    farm.write(Transform::new().link(animal(41), Animal::IMAGE, file)).await.unwrap();
    assert_eq!(farm.cache().get(photo(), File::FILESIZE).unwrap(), Some(68));

    let again = Transform::new().link_with_meta(animal(41), Animal::IMAGE, photo(), json!({"alt": "Fred"}));
    farm.then(&["files/attach-again-with-same-meta"]).write(again).await.unwrap();

    let id = photo().into_untyped();
    let image = Relationship::many([id.clone()]).with_member_meta(id, json!({"alt": "Fred, smiling"}));
    let record = Record::new(animal(41).into_untyped()).with_relationship("image", image);
    farm.then(&["files/change-meta"])
        .write(Transform::new().operation(Operation::UpdateRecord { record }))
        .await
        .unwrap();
    let fred = farm.cached(animal(41));
    let image = fred.relationship("image").unwrap();
    assert_eq!(image.member_meta(&image.ids()[0]).unwrap().get("width"), Some(2.into()));
}

#[tokio::test]
async fn a_new_record_brings_its_file() {
    let farm = Farm::replaying(&["files/two-step-upload-repeated", "files/attach-in-create"]).await;
    let file = farm.stage::<File>(attachment("files/two-step-upload-repeated", "fred.png")).await.unwrap();
    let made =
        farm.create(Animal::builder().id(animal(49)).base(base("Pictured")).image([file]).build()).await.unwrap();
    assert_eq!(made.image.ids()[0].remote(), Some("ad6c2027-4be6-498e-b3d1-b91c99009ecb"));
}

#[tokio::test]
async fn a_file_name_goes_as_it_is() {
    let farm = Farm::replaying(&["files/non-ascii-name"]).await;
    farm.tape.otherwise(|request| (request.method == "PATCH").then(|| Response::new(204, "")));
    let file = farm.stage::<File>(attachment("files/non-ascii-name", "Émile é.txt")).await.unwrap();
    farm.write(Transform::new().link(Equipment::by_id(uuid(11)), Equipment::MANUAL, file)).await.unwrap();
    let linked = json!({"type": "file--file", "id": "cdcf6409-acfd-45fb-b98b-71532e39f7aa"});
    assert_eq!(farm.last_body()["data"]["relationships"]["manual"]["data"], linked);
}

#[tokio::test]
async fn a_refused_file_fails_with_drupals_reason_and_is_kept() {
    let farm = Farm::replaying(&["files/wrong-extension"]).await;
    let file = farm.stage::<File>(attachment("files/wrong-extension", "notes.txt")).await.unwrap();
    let error = farm.write(Transform::new().link(animal(41), Animal::IMAGE, &file)).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Invalid);
    assert!(error.to_string().contains("Only files with the following extensions are allowed"), "{error}");
    assert!(farm.contents(&file).is_some());
}
