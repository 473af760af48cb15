//! The filters, sorts, paths and fieldsets that field constants make.

use orbit_core::cache::Queryable;
use orbit_core::prelude::*;
use serde_json::json;

use crate::support::caches::{ids, matching, served};
use crate::support::*;

/// `rogue` is known to have nothing, and of `vague` nothing is known but its name.
fn sky() -> Cache {
    let planet = |id: &str, name: &str, order: Option<u8>, sun: Option<&str>, moons: &[&str]| {
        let moons: Vec<_> = moons.iter().map(|id| json!({"type": "moon", "id": id})).collect();
        let sun = sun.map(|id| json!({"type": "star", "id": id}));
        json!({
            "type": "planet", "id": id, "attributes": {"name": name, "order": order},
            "relationships": {"sun": {"data": sun}, "moons": {"data": moons}},
        })
    };
    let moon = |id: &str, radius: u32| json!({"type": "moon", "id": id, "attributes": {"name": id, "radius": radius}});
    served::<Star>(json!([
        {"type": "star", "id": "sol", "attributes": {"name": "Sol"}},
        {"type": "star", "id": "alpha", "attributes": {"name": "Alpha"}},
        planet("earth", "Earth", Some(3), Some("sol"), &["luna"]),
        planet("mars", "Mars", Some(4), Some("sol"), &["phobos", "deimos"]),
        planet("pandora", "Pandora", Some(1), Some("alpha"), &["eywa"]),
        planet("rogue", "Rogue", None, None, &[]),
        {"type": "planet", "id": "vague", "attributes": {"name": "Vague"}},
        moon("luna", 1737), moon("phobos", 11), moon("deimos", 6), moon("eywa", 500),
    ]))
}

fn which<M: Model>(filter: Filter<M>) -> Vec<String> {
    matching(&sky(), filter)
}

#[test]
fn comparisons() {
    assert_eq!(which(Planet::ORDER.eq(3)), ["earth"]);
    assert_eq!(which(Planet::ORDER.ne(3)), ["mars", "pandora", "rogue"]);
    assert_eq!(which(Planet::ORDER.gt(3)), ["mars"]);
    assert_eq!(which(Planet::ORDER.gte(3)), ["earth", "mars"]);
    assert_eq!(which(Planet::ORDER.lt(3)), ["pandora"]);
    assert_eq!(which(Planet::ORDER.lte(3)), ["earth", "pandora"]);
    assert_eq!(which(Planet::ORDER.gt(None)), NONE);
}

#[test]
fn membership_and_null() {
    assert_eq!(which(Planet::NAME.is_in(["Mars", "Earth", "Vulcan"])), ["earth", "mars"]);
    assert_eq!(which(Planet::NAME.is_in(NONE)), NONE);
    assert_eq!(which(Planet::ORDER.is_in([Some(4), None])), ["mars", "rogue"]);
    assert_eq!(which(Planet::ORDER.is_null()), ["rogue"]);
    assert_eq!(which(Planet::ORDER.is_not_null()), ["earth", "mars", "pandora"]);
}

#[test]
fn text() {
    assert_eq!(which(Planet::NAME.contains("ar")), ["earth", "mars"]);
    assert_eq!(which(Planet::NAME.starts_with("Ma")), ["mars"]);
    assert_eq!(which(Planet::NAME.starts_with("ar")), NONE);
    assert_eq!(which(Planet::NAME.ends_with("a")), ["pandora"]);
    assert_eq!(which(Planet::NAME.contains("mars")), NONE);
}

#[test]
fn and_or_not() {
    let (outer, has_ar) = (|| Planet::ORDER.gt(3), || Planet::NAME.contains("ar"));
    assert_eq!(which(has_ar().and(outer())), ["mars"]);
    assert_eq!(which(outer().or(Planet::NAME.eq("Vague")).or(Planet::ORDER.eq(1))), ["mars", "pandora", "vague"]);
    assert_eq!(which(has_ar().and(!outer()).or(Planet::ORDER.eq(1))), ["earth", "pandora"]);
    assert_eq!(which(outer().not()), ["earth", "pandora", "rogue"]);
    assert_eq!(ids(&sky(), Planet::all().filter(has_ar()).filter(outer())), ["mars"]);
}

#[test]
fn a_closure() {
    assert_eq!(which(Filter::local(|planet: &Planet| planet.name.len() == 4)), ["mars"]);
}

#[test]
fn to_ones() {
    assert_eq!(which(Planet::SUN.eq(Star::by_id("sol"))), ["earth", "mars"]);
    assert_eq!(which(Planet::SUN.ne(Star::by_id("sol"))), ["pandora", "rogue"]);
    assert_eq!(which(Planet::SUN.is_in(["alpha", "vega"].map(Star::by_id))), ["pandora"]);
    assert_eq!(which(Planet::SUN.is_null()), ["rogue"]);
    assert_eq!(which(Planet::SUN.is_not_null()), ["earth", "mars", "pandora"]);
    assert_eq!(which(Planet::SUN.matches(Star::NAME.starts_with("A"))), ["pandora"]);
}

#[test]
fn to_manys_by_their_members_fields() {
    assert_eq!(which(Planet::MOONS.any(Moon::RADIUS.lt(10))), ["mars"]);
    assert_eq!(which(Planet::MOONS.all(Moon::RADIUS.gt(10))), ["earth", "pandora", "rogue"]);
    assert_eq!(which(Planet::MOONS.none(Moon::RADIUS.gt(100))), ["mars", "rogue"]);
    assert_eq!(which(Star::PLANETS.any(Planet::MOONS.any(Moon::RADIUS.gt(1000)))), ["sol"]);
}

#[test]
fn to_manys_by_their_members() {
    let [luna, phobos, deimos] = ["luna", "phobos", "deimos"].map(Moon::by_id);
    assert_eq!(which(Planet::MOONS.contains(&luna)), ["earth"]);
    assert_eq!(which(Planet::MOONS.contains_any([&luna, &phobos])), ["earth", "mars"]);
    assert_eq!(which(Planet::MOONS.contains_all([&luna, &phobos])), NONE);
    assert_eq!(which(Planet::MOONS.contains_all([&phobos])), ["mars"]);
    assert_eq!(which(Planet::MOONS.contains_none([&luna, &phobos])), ["pandora", "rogue"]);
    assert_eq!(which(Planet::MOONS.contains_only([&phobos])), NONE);
    assert_eq!(which(Planet::MOONS.contains_only([&deimos, &phobos])), ["mars"]);
    assert_eq!(which(Planet::MOONS.is_empty()), ["rogue"]);
}

#[test]
fn paths_filter_by_any_kind_of_field() {
    assert_eq!(which(Moon::PLANET.then(Planet::ORDER).gt(3)), ["deimos", "phobos"]);
    assert_eq!(which(Moon::PLANET.then(Planet::SUN).then(Star::NAME).eq("Alpha")), ["eywa"]);
    assert_eq!(which(Moon::PLANET.then(Planet::SUN).ne(Star::by_id("sol"))), ["eywa"]);
    assert_eq!(which(Moon::PLANET.then(Planet::MOONS).any(Moon::RADIUS.eq(6))), ["deimos", "phobos"]);
    assert_eq!(which(Planet::SUN.then(Star::NAME).ne("Sol")), ["pandora"]);
    assert_eq!(which(Planet::SUN.then(Star::NAME).eq("Sol").not()), ["pandora", "rogue"]);
}

#[test]
fn a_negative_operator_matches_nothing_past_a_null_to_one() {
    let cache = served::<Moon>(json!([{"type": "moon", "id": "stray", "relationships": {"planet": {"data": null}}}]));
    let (order, sun) = (Moon::PLANET.then(Planet::ORDER), Moon::PLANET.then(Planet::SUN));
    for filter in [order.clone().ne(3), order.is_not_null(), sun.clone().ne(Star::by_id("sol")), sun.is_not_null()] {
        assert_eq!(matching(&cache, filter), NONE);
    }
}

#[test]
fn sorts_follow_paths_and_break_ties() {
    let by_star = Moon::all().sort(Moon::PLANET.then(Planet::SUN).then(Star::NAME).desc());
    assert_eq!(ids(&sky(), by_star.clone().sort(Moon::RADIUS.asc())), ["deimos", "phobos", "luna", "eywa"]);
    assert_eq!(ids(&sky(), by_star.sort(Moon::RADIUS.desc()).offset(1).limit(2)), ["phobos", "deimos"]);
}

#[test]
fn includes_nest_through_either_kind_of_relationship() {
    let query = Moon::all()
        .include(Moon::PLANET)
        .include(Moon::PLANET.then(Planet::SUN).then(Star::PLANETS).then(Planet::MOONS).then(Moon::PLANET));
    assert_eq!(
        json!(query.into_raw())["include"],
        json!([["planet"], ["planet", "sun", "planets", "moons", "planet"]])
    );

    let lookup = Star::by_id("sol").include(Star::PLANETS.then(Planet::MOONS));
    assert_eq!(json!(lookup.clone().into_raw())["include"], json!([["planets", "moons"]]));
    assert_eq!(sky().find(lookup).unwrap().name, "Sol");
}

#[test]
fn fieldsets_gather_by_model() {
    let query =
        Planet::all().include(Planet::MOONS).only((Planet::NAME, Moon::RADIUS, Planet::MOONS)).only(Planet::SUN);
    assert_eq!(json!(query.into_raw())["fields"], json!([["planet", ["name", "moons", "sun"]], ["moon", ["radius"]]]));
}

#[test]
fn a_sparse_record_is_listed_as_incomplete_and_its_fields_can_be_read() {
    let cache = served::<Planet>(json!([
        {"type": "planet", "id": "earth", "attributes": {"name": "Earth", "order": 3}},
        {"type": "planet", "id": "mars", "attributes": {"order": 4}},
    ]));
    let planets = cache.query(Planet::all().only(Planet::ORDER)).unwrap();
    assert_eq!((planets.ids().len(), planets.len(), planets.incomplete().len()), (2, 1, 1));
    assert_eq!(cache.get(Planet::by_id("mars"), Planet::ORDER).unwrap(), Some(4));
}
