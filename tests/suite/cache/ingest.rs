//! Taking in what a server says.

use orbit_core::prelude::*;
use orbit_core::record::{Coverage, RecordId, Relationship};
use serde_json::json;

use super::helpers::{id, payload, state};
use super::solar::{names, system};
use crate::support::*;

#[test]
fn it_lays_fields_over_the_cache_unvalidated_and_outside_the_history() {
    let mut cache = system();
    cache.ingest(&payload(json!([{ "type": "planet", "id": "mars", "attributes": { "mass_kg": -5 } }]))).unwrap();
    let mars = cache.find(planet("mars")).unwrap();
    assert_eq!((mars.name.as_str(), mars.mass_kg, mars.moons.len()), ("Mars", Some(-5.0), 2));
    assert!(cache.undo().unwrap().is_none());
}

#[test]
fn it_is_all_or_nothing() {
    let mut cache = system();
    let (before, mut live) = (state(&cache), cache.live(Planet::all()).unwrap());
    let cases = [
        (
            id("comet", "1"),
            ErrorKind::Schema,
            "the schema has no model `comet`; it has `space_probe`, `planet`, `moon`, `star`, `tag`, `crater`",
        ),
        (
            json!({ "type": "moon", "id": "io", "relationships": { "planet": { "data": [] } } }),
            ErrorKind::Schema,
            "`moon.planet` is a to-one, but was used as a to-many",
        ),
        (
            json!({ "type": "planet", "key": "slug", "value": "red" }),
            ErrorKind::Malformed,
            r#"the planet with slug "red" needs an id to enter the cache"#,
        ),
    ];
    for (broken, kind, message) in cases {
        assert_fails_exactly(cache.ingest(&payload(json!([id("planet", "x"), broken]))), kind, message);
    }
    assert_eq!(state(&cache), before);
    assert!(live.try_changed().is_none());
}

#[test]
fn a_page_of_a_to_many_adds_members_and_a_whole_one_replaces_them() {
    let (mut cache, pluto) = (system(), planet("pluto"));
    let mut hear = |relationship: Relationship| {
        cache.ingest_with(|intake| intake.relationship(pluto.as_ref(), "moons", &relationship)).unwrap();
        let moons = cache.find(&pluto).unwrap().moons;
        (moons.iter().map(|id| id.remote().unwrap()).collect::<Vec<_>>().join(" "), moons.coverage())
    };
    let only = |id| Relationship::many([RecordId::new("moon", id)]);
    assert_eq!(hear(Relationship::not_loaded().with_meta(5)), (String::new(), Coverage::NotLoaded));
    assert_eq!(hear(only("nix").partial()), ("nix".into(), Coverage::Partial));
    assert_eq!(hear(only("styx").partial()), ("nix styx".into(), Coverage::Partial));
    assert_eq!(hear(only("charon")), ("charon".into(), Coverage::Whole));
}

#[test]
fn a_key_moves_to_the_record_that_the_server_gives_it() {
    let mut cache = system();
    cache.ingest(&payload(json!([{ "type": "planet", "id": "earth", "keys": { "slug": "sol-mars" } }]))).unwrap();
    assert_eq!(names(&cache, Planet::by_key(Planet::SLUG, "sol-mars")), ["Earth"]);
    assert_eq!(cache.get(planet("mars"), Planet::SLUG).unwrap(), None);
}

#[test]
fn a_removed_record_returns_if_the_server_has_it() {
    let mut cache = system();
    cache.apply(Transform::new().remove(moon("io"))).unwrap();
    cache.ingest(&payload(json!([{ "type": "moon", "id": "io", "attributes": { "name": "Io" } }]))).unwrap();
    assert!(!cache.find(moon("io")).unwrap().planet.is_loaded());
}

#[test]
fn a_link_to_a_type_that_the_schema_lacks_survives_a_write() {
    let (mut cache, juno) = (system(), SpaceProbe::by_id("juno"));
    let visited = json!({ "flybys": { "data": [id("comet", "1:p"), id("moon", "io")] } });
    cache.ingest(&payload(json!([{ "type": "space_probe", "id": "juno", "relationships": visited }]))).unwrap();
    cache.apply(Transform::new().replace(&juno, SpaceProbe::FLYBYS, [moon("luna")])).unwrap();
    assert_eq!(cache.find(&juno).unwrap().flybys.others(), [RecordId::new("comet", "1:p")]);
    assert_eq!(names(&cache, juno.related(SpaceProbe::FLYBYS)), ["Luna"]);
}
