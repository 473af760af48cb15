//! Single records, sparse fields, includes and related records.

use orbit_core::query::{Direction, RawQuery, RawSort};
use orbit_core::record::Coverage;

use super::*;

pub(super) const REPLAYS: &[fn()] = &[
    a_record_is_read_in_full,
    empty_fields_are_null_or_empty_and_loaded,
    an_id_that_is_unknown_or_of_another_bundle_is_not_found,
    sparse_fields_leave_the_rest_unloaded,
    includes_lead_through_the_bundles_that_have_the_relationship,
    a_record_that_is_also_included_is_listed_once,
    related_records_come_from_the_related_url,
    a_to_many_is_narrowed_here_since_drupal_ignores_that,
    a_type_without_a_collection_is_not_found,
];

#[tokio::test]
async fn a_record_is_read_in_full() {
    let farm = Farm::replaying(&["read/one-in-full"]).await;
    let dolly = farm.find(animal(1)).await.unwrap();
    assert_eq!(dolly.base, Base { nid: Some(1), title: "Dolly".into() });
    assert_eq!((dolly.weight_kg, dolly.litters, dolly.is_castrated), (Some(61.5), Some(3), Some(false)));
    assert_eq!(
        (dolly.birthdate, dolly.weaned),
        ("2020-01-01T12:00:00Z".parse().ok(), "2020-04-01T12:00:00Z".parse().ok())
    );
    assert_eq!((dolly.price, dolly.nickname.unwrap()), ("120.5".parse().ok(), vec!["Doll".into(), "Six".into()]));
    assert_eq!(dolly.notes, Some(Text { value: "Slow to eat".into(), format: Some("plain_text".into()) }));
    assert_eq!(numbers(dolly.animal_type.id()), [101]);

    let bundles = farm.then(&["read/bundles"]).query(NodeType::all().only((NodeType::NAME, NodeType::BUNDLE))).await;
    let bundles = Vec::from_iter(bundles.unwrap().into_iter().filter_map(|node_type| node_type.bundle));
    assert_eq!(bundles, ["activity", "animal", "equipment", "land"]);
}

#[tokio::test]
async fn empty_fields_are_null_or_empty_and_loaded() {
    let farm = Farm::replaying(&["read/one-with-empty-fields"]).await;
    let stray = farm.find(animal(6)).await.unwrap();
    assert_eq!((stray.birthdate, stray.price, stray.notes, stray.nickname), (None, None, None, Some(vec![])));
    assert!(stray.animal_type.is_loaded() && stray.animal_type.id().is_none());

    let stray =
        farm.then(&["read/include-of-empty-relationship"]).find(animal(6).include(Animal::PARENT)).await.unwrap();
    assert_eq!((stray.parent.coverage(), stray.parent.len()), (Coverage::Whole, 0));
}

#[tokio::test]
async fn an_id_that_is_unknown_or_of_another_bundle_is_not_found() {
    let farm = Farm::replaying(&["read/one-unknown-uuid", "read/one-by-internal-id-in-path"]).await;
    assert_eq!(farm.query(animal(999)).await.unwrap(), None);
    assert_eq!(farm.query(Animal::by_id("1")).await.unwrap(), None);

    let error = farm.then(&["read/one-under-wrong-bundle"]).find(Equipment::by_id(uuid(1))).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NotFound);
    assert!(error.to_string().ends_with("that id is of a `animal`"), "{error}");
}

#[tokio::test]
async fn sparse_fields_leave_the_rest_unloaded() {
    let farm = Farm::replaying(&["read/sparse-empty"]).await;
    let bare = farm.query(RawQuery::record(animal(1).into_untyped()).only("animal", [""; 0])).await.unwrap();
    assert_eq!((bare.len(), bare[0].attributes().len()), (1, 0));

    let dolly = farm.then(&["read/sparse"]).find(animal(1).only((Animal::TITLE, Animal::ANIMAL_TYPE))).await.unwrap();
    assert_eq!((dolly.base.title.as_str(), numbers(dolly.animal_type.id())), ("Dolly", vec![101]));
    assert!(!dolly.parent.is_loaded());
}

#[tokio::test]
async fn includes_lead_through_the_bundles_that_have_the_relationship() {
    let farm = Farm::replaying(&["read/include-polymorphic-nested"]).await;
    let shearing =
        RawQuery::record(activity(31).into_untyped()).include(["asset", "animal_type"]).include(["category"]);
    let cache = farm.query(shearing).await.unwrap().cache().clone();
    let assets = cache.query(activity(31).related(Activity::ASSET)).unwrap();
    assert!(matches!(assets[..], [Asset::Animal(_), Asset::Equipment(_), Asset::Land(_)]));
    assert_eq!(cache.query(animal(1).related(Animal::ANIMAL_TYPE)).unwrap().unwrap().name, "Sheep");
    assert_eq!(cache.query(activity(31).related(Activity::CATEGORY)).unwrap()[0].name, "Health");
}

#[tokio::test]
async fn a_record_that_is_also_included_is_listed_once() {
    let farm = Farm::replaying(&["read/include-also-primary"]).await;
    let sheep = Animal::all().filter(Animal::ANIMAL_TYPE.then(AnimalType::NAME).eq("Sheep")).include(Animal::PARENT);
    let sheep = farm.query(sheep).await.unwrap();
    assert_eq!(titles(&sheep), ["Dolly", "bonnie"]);
    assert_eq!(titles(&sheep.cache().query(animal(4).related(Animal::PARENT)).unwrap()), ["Dolly", "Bruno"]);
}

#[tokio::test]
async fn related_records_come_from_the_related_url() {
    let farm = Farm::replaying(&["read/related-to-many", "read/related-to-one", "read/related-to-one-empty"]).await;
    assert_eq!(numbers(farm.query(activity(31).related(Activity::ASSET)).await.unwrap().ids()), [1, 11, 21]);
    assert_eq!(farm.find(animal(1).related(Animal::ANIMAL_TYPE)).await.unwrap().name, "Sheep");
    assert_eq!(farm.query(animal(6).related(Animal::ANIMAL_TYPE)).await.unwrap(), None);
}

#[tokio::test]
async fn a_to_many_is_narrowed_here_since_drupal_ignores_that() {
    let farm = Farm::replaying(&[]).await;
    let assets = || activity(31).related(Activity::ASSET);
    let queries = [
        (assets().filter(Asset::TITLE.contains("or")), vec![11, 21]),
        (assets().sort(Asset::TITLE.desc()), vec![11, 21, 1]),
        (assets().sort(Asset::TITLE.asc()).offset(1).limit(1), vec![21]),
        (assets().filter(Asset::TITLE.eq("Nobody")), vec![]),
    ];
    for (query, expected) in queries {
        assert_eq!(numbers(farm.then(&["read/related-to-many"]).query(query).await.unwrap().ids()), expected);
    }
    let walked = farm.then(&["read/related-to-many"]).query_all(assets().sort(Asset::TITLE.asc()).limit(1)).await;
    assert_eq!(numbers(walked.unwrap().ids()), [1, 21, 11]);

    farm.tape.otherwise(|_| Some(recording::exchange("identifiers/same-target-twice-related").response.to_response()));
    let by_type = RawSort::new("name", Direction::Ascending).through(["animal_type"]);
    farm.query(RawQuery::related_records(animal(4).into_untyped(), "parent").sort(by_type)).await.unwrap();
    assert_eq!(farm.tape.take_requests().pop().unwrap().url.query(), Some("include=animal_type"));
}

#[tokio::test]
async fn a_type_without_a_collection_is_not_found() {
    let without_bundle = |source: SourceBuilder<Dialect>| source.dialect(dialect().model_path("land", "node"));
    let farm = Farm::with_source(&["read/entity-type-without-bundle"], without_bundle).await;
    let unknown_path = || recording::exchange("read/entity-type-without-bundle").response.to_response();
    farm.tape.otherwise(move |request| (request.url.path() == "/api/node").then(unknown_path));
    let error = farm.query(Land::all()).await.unwrap_err();
    assert_eq!(
        (error.kind(), error.to_string().as_str()),
        (ErrorKind::NotFound, "GET /api/node was answered with 404 Not Found")
    );
}
