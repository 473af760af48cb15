//! Enums of models, and shared fields.

use orbit_core::prelude::*;
use serde_json::json;

use crate::support::caches::{cache_of, ids, matching, refusal_codes, served};

#[derive(Fields, Debug, Clone, PartialEq)]
struct AssetBase {
    /// What the farmer calls it.
    #[attr(min_len = 1)]
    name: String,
    #[key]
    tag: Option<String>,
    #[has_one(inverse = assets)]
    farm: HasOne<Farm>,
    #[has_many(inverse = children)]
    parents: HasMany<Asset>,
    #[has_many(inverse = parents)]
    children: HasMany<Asset>,
    #[skip]
    selected: bool,
}

#[derive(Fields, Debug, Clone, PartialEq)]
struct Priced {
    #[attr(default = 100)]
    price: u32,
}

#[derive(Model, Debug, Clone, PartialEq)]
struct Animal {
    id: Id<Animal>,
    #[flatten]
    base: AssetBase,
    #[attr(default)]
    legs: u8,
}

#[derive(Model, Debug, Clone, PartialEq)]
struct Equipment {
    id: Id<Equipment>,
    #[flatten]
    base: AssetBase,
    #[flatten]
    priced: Priced,
}

#[derive(Model, Debug, Clone, PartialEq)]
#[flatten(AssetBase)]
enum Asset {
    Animal(Animal),
    Tool(Equipment),
}

#[derive(Model, Debug, Clone, PartialEq)]
struct Farm {
    id: Id<Farm>,
    #[has_many(inverse = farm)]
    assets: HasMany<Asset>,
    #[has_one]
    pride: HasOne<Asset>,
}

fn farm() -> Cache {
    served::<Farm>(json!([
        {"type": "farm", "id": "1", "relationships": {
            "assets": {"data": [
                {"type": "equipment", "id": "plough"}, {"type": "animal", "id": "cow"}, {"type": "land", "id": "field"},
            ]},
            "pride": {"data": {"type": "land", "id": "field"}},
        }},
        {"type": "animal", "id": "cow", "keys": {"tag": "C1"}, "attributes": {"name": "Daisy", "legs": 4}},
        {"type": "animal", "id": "hen", "attributes": {"name": "Ruby"}},
        {"type": "equipment", "id": "plough", "attributes": {"name": "Old Iron"}},
    ]))
}

#[test]
fn a_query_for_the_enum_covers_each_variant() {
    let cache = farm();
    assert_eq!(ids(&cache, Asset::all().sort(Asset::NAME.asc())), ["cow", "plough", "hen"]);
    assert_eq!(matching(&cache, Asset::NAME.contains("y")), ["cow", "hen"]);
    assert_eq!(matching(&cache, Farm::ASSETS.any(Asset::NAME.eq("Old Iron"))), ["1"]);
}

#[test]
fn a_relationship_gives_each_member_as_its_variant() {
    let assets = farm().query(Farm::by_id("1").related(Farm::ASSETS)).unwrap();
    let [Asset::Tool(plough), Asset::Animal(cow)] = &assets[..] else { panic!("got {assets:?}") };
    assert_eq!((plough.priced.price, cow.legs, cow.base.name.as_str()), (100, 4, "Daisy"));
}

#[test]
fn records_and_ids_cast_both_ways() {
    let cow = farm().find(Animal::by_id("cow")).unwrap();
    let asset = Asset::from(cow.clone());
    assert_eq!(asset.id(), cow.id.upcast());
    assert_eq!(asset.id().downcast::<Animal>().as_ref(), Some(&cow.id));
    assert_eq!(asset.id().downcast::<Equipment>(), None);
    assert_eq!(Equipment::downcast(asset.clone()), None);
    assert_eq!(Animal::downcast(asset), Some(cow));
}

#[test]
fn an_enum_is_added_and_edited_as_its_variant() {
    let mut cache = cache_of::<Asset>();
    let goat: Asset = Animal::builder().base(AssetBase::builder().name("Billy").build()).build().upcast();
    cache.apply(Transform::new().add(&goat).set(goat.id(), Asset::NAME, "Gruff")).unwrap();
    assert_eq!(cache.query(Animal::all()).unwrap()[0].base.name, "Gruff");
}

#[test]
fn inverses_in_shared_fields_join_different_models() {
    let (mut cache, cow, plough) = (farm(), Animal::by_id("cow"), Equipment::by_id("plough"));
    let join = Transform::new().link(&cow, Animal::CHILDREN, &plough);
    cache.apply(join.link(Animal::by_id("hen"), Animal::FARM, Farm::by_id("1"))).unwrap();
    assert!(cache.find(plough).unwrap().base.parents.contains(cow));
    assert_eq!(ids(&cache, Farm::by_id("1").related(Farm::ASSETS)), ["plough", "cow", "hen"]);
}

#[test]
fn shared_fields_bring_their_keys_rules_and_docs() {
    let mut cache = farm();
    assert_eq!(cache.find(Animal::by_key(Animal::TAG, "C1")).unwrap().base.name, "Daisy");
    let unname = Transform::new().set(Equipment::by_id("plough"), Equipment::NAME, "");
    assert_eq!(refusal_codes(&mut cache, unname), ["name min_len"]);

    let equipment = cache.schema().model("equipment").unwrap();
    let fields: Vec<_> = equipment.attributes_and_keys().iter().map(|a| (a.name().as_str(), a.docs())).collect();
    assert_eq!(fields, [("name", "What the farmer calls it."), ("tag", ""), ("price", "")]);
}

#[test]
fn a_link_to_a_type_that_the_schema_lacks_survives_a_write() {
    let mut cache = farm();
    let mut draft = Draft::new(cache.find(Farm::by_id("1")).unwrap());
    assert_eq!(draft.pride.other().map(|id| id.model()), Some("land"));
    draft.assets.clear();
    cache.apply(Transform::new().edit(&draft)).unwrap();

    let assets = cache.find(Farm::by_id("1")).unwrap().assets;
    assert!(assets.is_empty());
    assert_eq!(assets.others().iter().map(|id| id.model()).collect::<Vec<_>>(), ["land"]);
}

#[test]
fn a_stored_id_is_read_only_as_a_model_that_covers_it() {
    let stored = json!(Animal::by_id("cow"));
    assert_eq!(serde_json::from_value::<Id<Asset>>(stored.clone()).unwrap().remote(), Some("cow"));
    let error = serde_json::from_value::<Id<Farm>>(stored).unwrap_err();
    assert_eq!(error.to_string(), "expected a `farm`, but got animal `cow`");
}
