//! Identifiers that stand for no record, and records that the user may not see.

use orbit_jsonapi::http::Response;
use serde_json::json;

use super::*;

pub(super) const REPLAYS: &[fn()] = &[
    a_root_term_has_no_parent,
    a_deleted_target_is_dropped_and_a_forbidden_one_is_kept,
    an_omitted_member_stays_in_its_relationship,
    a_dangling_reference_stops_a_link_but_not_an_edit,
    a_target_that_is_listed_twice_is_one_member,
];

#[tokio::test]
async fn a_root_term_has_no_parent() {
    let farm = Farm::replaying(&["identifiers/virtual-parent-included", "identifiers/virtual-parent-related"]).await;
    let terms = farm.query(AnimalType::all().include(AnimalType::PARENT)).await.unwrap();
    assert_eq!(Vec::from_iter(terms.iter().map(|term| numbers(term.parent.ids()))), [vec![], vec![], vec![101]]);
    assert!(terms.iter().all(|term| term.parent.is_loaded() && term.parent.others().is_empty()));
    assert!(farm.query(animal_type(101).related(AnimalType::PARENT)).await.unwrap().is_empty());
}

async fn dangling(farm: &Farm) -> Activity {
    let with_all = activity(32).include(Activity::ASSET).include(Activity::CATEGORY);
    farm.then(&["identifiers/missing-and-forbidden-targets"]).find(with_all).await.unwrap()
}

#[tokio::test]
async fn a_deleted_target_is_dropped_and_a_forbidden_one_is_kept() {
    let farm = Farm::replaying(&[]).await;
    let log = dangling(&farm).await;
    assert_eq!((numbers(log.asset.ids()), numbers(log.category.ids())), (vec![1, 3], vec![112]));
    assert!(log.asset.others().is_empty() && !farm.cache().contains(animal(3)));

    farm.tape.otherwise(|_| Some(Response::new(204, "")));
    farm.write(Transform::new().replace(&log.id, Activity::ASSET, log.asset.iter().rev())).await.unwrap();
    let members = json!([{"type": "node--animal", "id": uuid(3)}, {"type": "node--animal", "id": uuid(1)}]);
    assert_eq!(farm.last_body()["data"]["relationships"]["asset"]["data"], members);
}

#[tokio::test]
async fn an_omitted_member_stays_in_its_relationship() {
    let farm = Farm::replaying(&[]).await;
    let log = dangling(&farm).await;
    let assets = || log.id.related(Activity::ASSET);
    let one_page = farm.then(&["identifiers/missing-related"]).query(assets()).await.unwrap();
    let all_pages = farm.then(&["identifiers/missing-related"]).query_all(assets()).await.unwrap();
    for visible in [one_page, all_pages] {
        assert_eq!((numbers(visible.ids()), numbers(visible.omitted())), (vec![1], vec![3]));
        assert_eq!(numbers(visible.cache().query(&log.id).unwrap().unwrap().asset.ids()), [1, 3]);
    }
}

#[tokio::test]
async fn an_omitted_to_one_is_forbidden_and_not_null() {
    let farm = Farm::replaying(&["read/one-in-full"]).await;
    farm.find(animal(1)).await.unwrap();
    let link = json!({"href": format!("https://proxied.example/farm/api/taxonomy_term/animal_type/{}", uuid(101))});
    let answer = json!({"data": null, "meta": {"omitted": {"links": {"item--a": link}}}});
    farm.tape.otherwise(move |_| Some(Response::new(200, answer.to_string())));
    assert_eq!(farm.query(animal(1).related(Animal::ANIMAL_TYPE)).await.unwrap_err().kind(), ErrorKind::Forbidden);
    assert_eq!(numbers(farm.cached(animal(1)).relationship("animal_type").unwrap().ids()), [101]);
}

#[tokio::test]
async fn a_dangling_reference_stops_a_link_but_not_an_edit() {
    let farm = Farm::replaying(&["identifiers/patch-title-beside-missing"]).await;
    farm.write(Transform::new().set(activity(32), Activity::TITLE, "Dangling still")).await.unwrap();

    let link = Transform::new().link(activity(32), Activity::CATEGORY, Category::by_id(uuid(111)));
    let error = farm.then(&["identifiers/add-beside-missing"]).write(link).await.unwrap_err();
    let expected = [
        "asset: The referenced entity (node: 9) does not exist.",
        "category: The referenced entity (taxonomy_term: 6) does not exist.",
    ];
    assert_eq!((error.kind(), reasons(&error)), (ErrorKind::Invalid, expected.map(String::from).into()));
}

#[tokio::test]
async fn a_target_that_is_listed_twice_is_one_member() {
    let farm = Farm::replaying(&["identifiers/same-target-twice-related"]).await;
    assert_eq!(numbers(farm.query(activity(33).related(Activity::ASSET)).await.unwrap().ids()), [1, 2]);
}
