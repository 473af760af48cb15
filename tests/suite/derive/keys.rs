//! `#[key]`: other identities of a record.

use orbit_core::prelude::*;
use serde_json::json;
use uuid::Uuid;

use crate::support::caches::{matching, refusal, refusal_codes, served};

#[derive(Model, Debug, Clone, PartialEq)]
struct Planet {
    id: Id<Planet>,
    #[key]
    remote_id: Option<String>,
    #[key(min_len = 2)]
    slug: String,
    #[key(create_only)]
    number: Option<u32>,
    #[attr(default)]
    visited: bool,
}

fn planets() -> Cache {
    served::<Planet>(json!([
        {"type": "planet", "id": "3", "keys": {"slug": "earth", "number": 399}},
        {"type": "planet", "id": "4", "keys": {"slug": "mars", "number": 499}},
    ]))
}

#[test]
fn each_key_finds_the_record() {
    let cache = planets();
    let mars = cache.find(Planet::by_id("4")).unwrap();
    assert_eq!(cache.find(Planet::by_key(Planet::SLUG, "mars")).unwrap(), mars);
    assert_eq!(cache.find(Planet::by_key(Planet::NUMBER, 499)).unwrap(), mars);
    assert_eq!(cache.find(Planet::by_key(Planet::REMOTE_ID, "4")).unwrap(), mars);
    assert_eq!(cache.query(Planet::by_key(Planet::SLUG, "vulcan")).unwrap(), None);
    assert_eq!(matching(&cache, Planet::SLUG.starts_with("ea")), ["3"]);
}

#[test]
fn a_key_names_a_record_in_a_transform() {
    let mut cache = planets();
    let visit = |slug| Transform::new().set(Planet::by_key(Planet::SLUG, slug), Planet::VISITED, true);
    cache.apply(visit("mars")).unwrap();
    assert_eq!(matching(&cache, Planet::VISITED.eq(true)), ["4"]);
    assert_eq!(cache.apply(visit("vulcan")).unwrap_err().kind(), ErrorKind::NotFound);
}

#[test]
fn a_changed_key_frees_its_old_value() {
    let mut cache = planets();
    cache.apply(Transform::new().set(Planet::by_id("4"), Planet::SLUG, "ares")).unwrap();
    assert_eq!(cache.query(Planet::by_key(Planet::SLUG, "mars")).unwrap(), None);
    assert_eq!(cache.find(Planet::by_key(Planet::SLUG, "ares")).unwrap().id.remote(), Some("4"));
}

#[test]
fn keys_are_unique_but_for_null() {
    let mut cache = planets();
    let new = |slug| Planet::builder().slug(slug).build();
    let errors = refusal(&mut cache, Transform::new().add(&new("mars")));
    assert_eq!(errors.to_string(), "`slug`: is taken by planet `4`");
    assert_eq!(errors.iter().map(FieldError::code).collect::<Vec<_>>(), ["unique"]);

    cache.apply(Transform::new().add(&new("ceres")).add(&new("eris"))).unwrap();
    assert_eq!(cache.query(Planet::by_key(Planet::NUMBER, None::<u32>)).unwrap(), None);
}

#[test]
fn keys_take_the_options_of_attributes() {
    let mut cache = planets();
    let mut draft = Draft::new(cache.find(Planet::by_id("4")).unwrap());
    (draft.slug, draft.number) = ("m".to_owned(), Some(1));
    assert_eq!(refusal_codes(&mut cache, Transform::new().edit(&draft)), ["slug min_len", "number create_only"]);
}

#[test]
fn the_remote_key_shows_the_servers_id_and_cannot_be_changed() {
    let mut cache = planets();
    let ceres = Planet::builder().slug("ceres").build();
    cache.apply(Transform::new().add(&ceres)).unwrap();
    assert_eq!(cache.find(&ceres.id).unwrap().remote_id, None);

    let mut draft = Draft::new(cache.find(Planet::by_id("4")).unwrap());
    assert_eq!(draft.remote_id.as_deref(), Some("4"));
    draft.remote_id = Some("5".to_owned());
    assert_eq!(refusal_codes(&mut cache, Transform::new().edit(&draft)), ["remote_id read_only"]);
}

#[test]
fn the_remote_key_may_have_any_name_and_a_type_that_reads_text() {
    #[derive(Model)]
    struct Probe {
        id: Id<Probe>,
        #[key(remote)]
        uuid: Option<Uuid>,
    }
    let uuid = Uuid::new_v4();
    let cache = served::<Probe>(json!([{"type": "probe", "id": uuid}]));
    assert_eq!(cache.find(Probe::by_key(Probe::UUID, uuid)).unwrap().uuid, Some(uuid));
}
