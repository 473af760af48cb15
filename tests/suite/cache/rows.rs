//! Reading in place, with no struct built.

use orbit_core::prelude::*;
use orbit_core::record::{Coverage, RecordId};
use serde_json::json;

use super::helpers::payload;
use super::solar::system;
use crate::support::*;

#[test]
fn a_row_reads_fields_and_follows_links() {
    let cache = system();
    let mars = cache.row(moon("phobos")).unwrap().one(Moon::PLANET).unwrap();
    assert_eq!((mars.remote_id(), mars.lid(), mars.model().name().as_str()), (Some("mars"), None, "planet"));
    assert_eq!((mars.text(Planet::NAME), mars.get(Planet::MASS_KG).unwrap()), (Some("Mars"), Some(0.1)));
    assert!(mars.many(Planet::MOONS).map(|moon| moon.text(Moon::NAME).unwrap()).eq(["Phobos", "Deimos"]));
    assert_eq!(mars.read().unwrap(), cache.find(planet("mars")).unwrap());
    assert_eq!(cache.row(moon("io").related(Moon::PLANET)).unwrap().remote_id(), Some("jupiter"));
    assert!(cache.row(planet("vulcan")).is_none());
}

#[test]
fn one_field_reads_even_if_the_struct_would_not() {
    let mut cache = Cache::new(schema());
    let records =
        json!([{ "type": "planet", "id": "x", "attributes": { "mass_kg": 2 } }, { "type": "rocket", "id": "x" }]);
    cache.ingest(&payload(records)).unwrap();
    assert_eq!(cache.get(planet("x"), Planet::MASS_KG).unwrap(), Some(2.0));
    assert!(!cache.get(Rocket::by_id("x"), Rocket::REUSABLE).unwrap());
    assert_eq!(cache.get(planet("x"), Planet::NAME).unwrap_err().kind(), ErrorKind::NotLoaded);
    assert_fails_exactly(
        cache.get(planet("y"), Planet::MASS_KG),
        ErrorKind::NotFound,
        "planet `y` is not in the cache",
    );
}

#[test]
fn an_untyped_row_shows_members_that_are_not_loaded() {
    let mut cache = system();
    cache.apply(Transform::new().link(planet("pluto"), Planet::MOONS, moon("charon"))).unwrap();
    let pluto = cache.row(RecordId::new("planet", "pluto")).unwrap();
    let moons = pluto.related("moons").unwrap();
    assert_eq!(
        (moons.coverage(), moons.remote_or_local_ids().collect()),
        (Coverage::Partial, vec![("moon", "charon")])
    );
    assert!(moons.rows().map(|moon| moon.is_loaded()).eq([false]));
    assert_eq!(cache.row(planet("pluto")).unwrap().many(Planet::MOONS).count(), 0);

    let loaded = pluto.values().filter_map(|(attribute, value)| Some((attribute.name().as_str(), value?.as_str()?)));
    assert_eq!(loaded.collect::<Vec<_>>(), [("name", "Pluto")]);
    assert!(pluto.value("mass_kg").is_none() && pluto.value("colour").is_none() && pluto.related("rings").is_none());
}
