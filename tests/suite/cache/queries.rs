//! The four query expressions, and every filter, sort and page.

use orbit_core::cache::Origin;
use orbit_core::prelude::*;
use orbit_core::query::{Comparison, Direction, RawFilter, RawQuery, RawSort};
use serde_json::json;

use super::helpers::{id, payload};
use super::solar::{moons_of, names, system};
use crate::support::*;

#[track_caller]
fn assert_planets(filter: Filter<Planet>, expected: &str) {
    assert_eq!(names(&system(), Planet::all().filter(filter).sort(Planet::NAME.asc())).join(" "), expected);
}

#[track_caller]
fn assert_moons(filter: Filter<Moon>, expected: &str) {
    let mut cache = system();
    cache.apply(add(&Moon::builder().name("Stray").build())).unwrap();
    assert_eq!(names(&cache, Moon::all().filter(filter).sort(Moon::NAME.asc())).join(" "), expected);
}

#[test]
fn the_four_expressions() {
    let cache = system();
    assert_eq!(cache.query(planet("mars")).unwrap().unwrap().name, "Mars");
    assert_eq!(cache.query(planet("vulcan")).unwrap(), None);
    assert_eq!(cache.query(moon("io").related(Moon::PLANET)).unwrap().unwrap().name, "Jupiter");
    assert_eq!(moons_of(&cache, "mars"), ["Phobos", "Deimos"]);
    let all = cache.query(Planet::all()).unwrap();
    assert_eq!((all.len(), all.origin(), all.is_partial()), (5, Origin::Cache, false));
    assert_eq!(cache.query(Body::all()).unwrap().len(), 9);
}

#[test]
fn a_list_of_ids_keeps_its_order_and_skips_what_is_missing() {
    assert_eq!(names(&system(), Planet::by_ids(["mars", "vulcan", "earth", "mars"])), ["Mars", "Earth"]);
}

#[test]
fn attribute_filters_tell_null_from_not_loaded() {
    assert_planets(Planet::MASS_KG.eq(1.0), "Earth");
    assert_planets(Planet::MASS_KG.ne(1.0), "Jupiter Mars Venus");
    assert_planets(Planet::MASS_KG.gt(1.0), "Jupiter");
    assert_planets(Planet::MASS_KG.gte(1.0), "Earth Jupiter");
    assert_planets(Planet::MASS_KG.lt(1.0), "Mars");
    assert_planets(Planet::MASS_KG.lte(1.0), "Earth Mars");
    assert_planets(Planet::MASS_KG.is_in([0.1, 318.0, 5.0]), "Jupiter Mars");
    assert_planets(Planet::MASS_KG.is_null(), "Venus");
    assert_planets(Planet::MASS_KG.is_not_null(), "Earth Jupiter Mars");
}

#[test]
fn text_filters_mind_case() {
    assert_planets(Planet::NAME.contains("ar"), "Earth Mars");
    assert_planets(Planet::NAME.starts_with("Ma"), "Mars");
    assert_planets(Planet::NAME.starts_with("ma"), "");
    assert_planets(Planet::NAME.ends_with("s"), "Mars Venus");
}

#[test]
fn filters_combine_in_three_valued_logic() {
    let (heavy, pluto) = (|| Planet::MASS_KG.gt(0.5), || Planet::NAME.eq("Pluto"));
    assert_planets(heavy().and(Planet::NAME.contains("u")), "Jupiter");
    assert_planets(heavy().or(pluto()), "Earth Jupiter Pluto");
    assert_planets(!heavy(), "Mars Venus");
    assert_planets(!heavy().and(!pluto()), "Mars Pluto Venus");
    assert_planets(Filter::local(|planet: &Planet| planet.name.len() == 5).and(!pluto()), "Earth Venus");
}

#[test]
fn to_one_filters() {
    assert_moons(Moon::PLANET.eq(planet("mars")), "Deimos Phobos");
    assert_moons(Moon::PLANET.eq(Planet::by_key(Planet::SLUG, "sol-earth")), "Luna");
    assert_moons(Moon::PLANET.ne(planet("mars")), "Io Luna Stray");
    assert_moons(Moon::PLANET.is_in(["earth", "jupiter", "vulcan"].map(planet)), "Io Luna");
    assert_moons(Moon::PLANET.is_null(), "Stray");
    assert_moons(Moon::PLANET.is_not_null(), "Deimos Io Luna Phobos");
    assert_moons(Moon::PLANET.matches(Planet::MASS_KG.gte(1.0)), "Io Luna");
    assert_moons(Moon::PLANET.then(Planet::NAME).eq("Earth"), "Luna");
}

#[test]
fn to_many_filters_pass_over_what_is_not_loaded() {
    assert_planets(Planet::MOONS.contains(moon("io")), "Jupiter");
    assert_planets(Planet::MOONS.contains_any(["io", "luna"].map(moon)), "Earth Jupiter");
    assert_planets(Planet::MOONS.contains_all(["deimos", "phobos"].map(moon)), "Mars");
    assert_planets(Planet::MOONS.contains_all(["deimos", "unheard of"].map(moon)), "");
    assert_planets(Planet::MOONS.contains_none(["io", "phobos"].map(moon)), "Earth Venus");
    assert_planets(Planet::MOONS.contains_only(["deimos", "phobos"].map(moon)), "Mars");
    assert_planets(Planet::MOONS.contains_only([moon("deimos")]), "");
    assert_planets(Planet::MOONS.is_empty(), "Venus");
    assert_planets(Planet::MOONS.any(Moon::NAME.starts_with("P")), "Mars");
    assert_planets(Planet::MOONS.all(Moon::NAME.ends_with("os")), "Mars Venus");
    assert_planets(Planet::MOONS.none(Moon::NAME.contains("o")), "Earth Venus");
}

#[test]
fn sorts_put_null_last_and_follow_paths() {
    let cache = system();
    let by_mass = |sort| names(&cache, Planet::all().sort(sort).sort(Planet::NAME.asc())).join(" ");
    assert_eq!(by_mass(Planet::MASS_KG.asc()), "Mars Earth Jupiter Pluto Venus");
    assert_eq!(by_mass(Planet::MASS_KG.desc()), "Pluto Venus Jupiter Earth Mars");
    let by_planet = Moon::all().sort(Moon::PLANET.then(Planet::MASS_KG).desc()).sort(Moon::NAME.asc());
    assert_eq!(names(&cache, by_planet), ["Io", "Luna", "Deimos", "Phobos"]);
}

#[test]
fn pages_and_counts() {
    let (cache, sorted) = (system(), || Planet::all().sort(Planet::NAME.asc()));
    assert_eq!(names(&cache, sorted().offset(1).limit(2)), ["Jupiter", "Mars"]);
    assert_eq!(names(&cache, sorted().offset(4)), ["Venus"]);
    assert!(names(&cache, sorted().offset(usize::MAX).limit(usize::MAX)).is_empty());
    assert_eq!(cache.count(sorted()).unwrap(), 5);
    assert_eq!(cache.count(sorted().offset(3).limit(3)).unwrap(), 2);
    assert_eq!(cache.count(sorted().filter(Planet::MASS_KG.gt(0.5))).unwrap(), 2);
    assert_eq!(cache.count(planet("mars").related(Planet::MOONS)).unwrap(), 2);
}

#[test]
fn a_run_time_schema_orders_times_and_decimals_by_their_kind() {
    let attributes = json!({ "at": { "type": "datetime" }, "cost": { "type": "string", "format": "decimal" } });
    let mut cache =
        Cache::new(serde_json::from_value(json!({ "models": { "launch": { "attributes": attributes } } })).unwrap());
    let launch = |id, at, cost| json!({ "type": "launch", "id": id, "attributes": { "at": at, "cost": cost } });
    let launches =
        [launch("late", "2020-01-01T09:00:00Z", "9.5"), launch("early", "2020-01-01T10:00:00+02:00", "10.25")];
    cache.ingest(&payload(json!(launches))).unwrap();
    let first = |query: RawQuery| cache.query(query).unwrap().ids()[0].remote().unwrap().to_owned();
    let all = || RawQuery::records("launch");
    assert_eq!(first(all().sort(RawSort::new("at", Direction::Ascending))), "early");
    assert_eq!(first(all().filter(RawFilter::attribute("cost", Comparison::Gt, "10"))), "early");
    assert_eq!(first(all().filter(RawFilter::attribute("at", Comparison::Equal, "2020-01-01T08:00:00Z"))), "early");
}

#[test]
fn an_incomplete_record_does_not_fail_a_list() {
    let mut cache = system();
    cache.ingest(&payload(json!([id("planet", "x")]))).unwrap();
    let all = cache.query(Planet::all()).unwrap();
    assert_eq!((all.len(), all.ids().len(), all.incomplete()[0].id.remote()), (5, 6, Some("x")));
    let message =
        "`name` of planet `x` is not loaded; fetch it, or declare the field as an `Option` or with a `default`";
    assert_fails_exactly(cache.find(planet("x")), ErrorKind::NotLoaded, message);

    cache.ingest(&payload(json!([{ "type": "planet", "id": "x", "attributes": { "name": 10 } }]))).unwrap();
    let message = "cannot read `name` of planet `x`: invalid type: integer `10`, expected a string";
    assert_fails_exactly(cache.query(Planet::all()), ErrorKind::Malformed, message);
}

#[test]
fn what_cannot_be_answered_says_why() {
    let mut cache = system();
    let orphan = Transform::new().clear(moon("luna"), Moon::PLANET).link(moon("io"), Moon::PLANET, planet("x"));
    cache.apply(orphan.remove(planet("mars"))).unwrap();
    let hint = "include it in a query, or ask the store for it";

    assert_fails_exactly(cache.find(planet("vulcan")), ErrorKind::NotFound, "planet `vulcan` is not in the cache");
    assert_fails_exactly(
        cache.find(moon("luna").related(Moon::PLANET)),
        ErrorKind::NotFound,
        "`planet` of moon `luna` is null",
    );
    let message = format!("`planet` of moon `io` is planet `x`, which is not loaded; {hint}");
    assert_fails_exactly(cache.query(moon("io").related(Moon::PLANET)), ErrorKind::NotLoaded, &message);
    let message = format!("`moons` of planet `pluto` is not loaded; {hint}");
    assert_fails_exactly(cache.query(planet("pluto").related(Planet::MOONS)), ErrorKind::NotLoaded, &message);
    let message = "`moons` of planet `mars` is gone with its record";
    assert_fails_exactly(cache.query(planet("mars").related(Planet::MOONS)), ErrorKind::NotFound, message);
    let message = "the cache cannot evaluate the parameter `search`, which only the server understands";
    assert_fails_exactly(cache.query(Planet::all().param("search", "red")), ErrorKind::Unsupported, message);

    let filtered =
        |name, op, value| cache.query(RawQuery::records("planet").filter(RawFilter::attribute(name, op, value)));
    let message = "the model `planet` has no attribute `mas_kg`; did you mean `mass_kg`?";
    assert_fails_exactly(filtered("mas_kg", Comparison::Gt, 1), ErrorKind::Schema, message);
    let message = "cannot filter `planet.name` by `contains` 1: the operand must be text";
    assert_fails_exactly(filtered("name", Comparison::Contains, 1), ErrorKind::Invalid, message);
    let message = "cannot filter `planet.mass_kg` by `in` 1: the operand must be an array of the attribute's values";
    assert_fails_exactly(filtered("mass_kg", Comparison::In, 1), ErrorKind::Invalid, message);
}
