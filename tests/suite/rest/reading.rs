//! Which requests a read takes.

use orbit_core::prelude::*;
use orbit_core::schema::Kind;
use orbit_core::{ErrorKind, Result};
use orbit_jsonapi::rest::{RestDialect, ValueTransform};
use orbit_jsonapi::{Filters, Operator, Paging};
use serde_json::{Value as Json, json};

use super::rest;
use crate::support::*;

fn phobos_and_deimos() -> Json {
    json!([{"id": 8, "name": "Phobos"}, {"id": 9, "name": "Deimos"}])
}

#[test]
fn a_list_has_its_meta_and_no_sideloads_of_its_own_model() -> Result<()> {
    let rig = rest(RestDialect::ember());
    let others = json!([{"id": 1, "name": "Luna"}]);
    rig.on("GET /moons", json!({"_moons": others, "moons": phobos_and_deimos(), "meta": {"seen": 2}}));
    let moons = rig.run(rig.store.query(Moon::all()))?;
    assert_eq!(moon_names(&moons), ["Phobos", "Deimos"]);
    assert_eq!(moons.meta().unwrap().to_string(), r#"{"seen":2}"#);
    assert_eq!(rig.view().get(Moon::by_id("1"), Moon::NAME)?, "Luna");
    assert_eq!(rig.server.wire.requests()[0].header("accept"), Some("application/json"));
    Ok(())
}

#[test]
fn an_include_fetches_only_what_was_not_sideloaded() -> Result<()> {
    let rig = rest(RestDialect::ember());
    let mars = json!({"id": 4, "name": "Mars", "sun": 1, "moons": [8, 9]});
    rig.on("GET /planets/4", json!({"planet": mars, "stars": [{"id": 1, "name": "Sol"}]}));
    rig.on("GET /moons?ids[]=8&ids[]=9", json!({"moons": phobos_and_deimos()}));
    let mars = rig.run(rig.store.find(planet("4").include(Planet::SUN).include(Planet::MOONS)))?;
    assert_eq!(rig.sent(), ["GET /planets/4", "GET /moons?ids[]=8&ids[]=9"]);
    assert_eq!(moon_names(&rig.view().query(mars.id.related(Planet::MOONS))?), ["Phobos", "Deimos"]);
    Ok(())
}

#[test]
fn a_list_of_ids_that_fails_for_a_missing_one_is_asked_one_by_one() -> Result<()> {
    for status in [404, 500] {
        let rig = rest(RestDialect::ember());
        rig.on("GET /planets/4", json!({"planet": {"id": 4, "name": "Mars", "moons": [7, 8]}}));
        rig.answer("GET /moons?ids[]=7&ids[]=8", status, "")
            .on("GET /moons", json!({"moons": []}))
            .on("GET /moons/8", json!({"moon": phobos_and_deimos()[0]}));
        rig.run(rig.store.find(planet("4").include(Planet::MOONS)))?;
        assert_eq!(moon_names(&rig.view().query(Moon::all())?), ["Phobos"]);
        // An empty 404 takes two more reads to be believed.
        assert_eq!(rig.sent().len(), if status == 404 { 8 } else { 6 });
    }
    Ok(())
}

#[test]
fn a_lazy_relationship_is_read_at_its_link() -> Result<()> {
    for (link, line) in [("satellites?all=1", "GET /planets/4/satellites?all=1"), ("/v2/moons", "GET /v2/moons")] {
        let rig = rest(RestDialect::ember());
        rig.on("GET /planets/4", json!({"planet": {"id": 4, "name": "Mars", "links": {"moons": link}}}));
        rig.on(line, json!({"moons": phobos_and_deimos()}));
        assert_eq!(moon_names(&rig.run(rig.store.query(planet("4").related(Planet::MOONS)))?), ["Phobos", "Deimos"]);
        assert_eq!(rig.sent(), ["GET /planets/4", line]);
        rig.run(rig.store.query(planet("4").related(Planet::MOONS)))?;
        assert_eq!(rig.sent(), [line], "the link is known by now");
    }
    Ok(())
}

#[test]
fn a_link_to_another_origin_is_not_followed() {
    let rig = rest(RestDialect::ember());
    rig.on("GET /planets/4", json!({"planet": {"id": 4, "name": "Mars", "links": {"moons": "https://other.test"}}}));
    let error = rig.run(rig.store.query(planet("4").related(Planet::MOONS))).unwrap_err();
    assert_eq!((error.kind(), rig.sent()), (ErrorKind::Refused, vec!["GET /planets/4".to_owned()]), "{error}");
}

#[test]
fn a_to_many_that_its_record_leaves_out_is_asked_as_the_dialect_allows() -> Result<()> {
    let by_parameter = Filters::none().with(Operator::Equal, "{field}").related_id("_id");
    let ways = [
        (RestDialect::ember().nested_paths(true), Some("GET /planets/4/moons")),
        (RestDialect::ember().filters(by_parameter), Some("GET /moons?planet_id=4")),
        (RestDialect::ember(), None),
    ];
    for (dialect, line) in ways {
        let rig = rest(dialect);
        rig.on("GET /planets/4", json!({"planet": {"id": 4, "name": "Mars"}}));
        rig.on(line.unwrap_or_default(), json!({"moons": phobos_and_deimos()}));
        match (rig.run(rig.store.query(planet("4").related(Planet::MOONS))), line) {
            (Err(error), None) => assert!(error.to_string().contains("neither ids nor a link for `moons`"), "{error}"),
            (moons, _) => assert_eq!((moon_names(&moons?), line.is_some()), (vec!["Phobos", "Deimos"], true)),
        }
    }
    Ok(())
}

#[test]
fn a_to_many_is_sorted_here_if_the_server_cannot() -> Result<()> {
    let rig = rest(RestDialect::ember());
    rig.on("GET /planets/4", json!({"planet": {"id": 4, "name": "Mars", "moons": phobos_and_deimos()}}));
    let first = rig.run(rig.store.query(planet("4").related(Planet::MOONS).sort(Moon::NAME.asc()).limit(1)))?;
    assert_eq!(moon_names(&first), ["Deimos"]);
    Ok(())
}

#[test]
fn what_the_server_would_ignore_is_refused() {
    let rig = rest(RestDialect::ember());
    for query in [Moon::all().filter(Moon::NAME.eq("Io")), Moon::all().sort(Moon::NAME.asc()), Moon::all().limit(2)] {
        assert_eq!(rig.run(rig.store.query(query)).unwrap_err().kind(), ErrorKind::Unsupported);
    }
    assert_eq!(rig.sent(), NONE);
}

#[test]
fn a_query_string_has_the_servers_keys_and_values() -> Result<()> {
    let dialect = RestDialect::dynamic_rest()
        .field_key("planet", "mass_kg", "weight")
        .kind_transform(Kind::Boolean, ValueTransform::table([(true, "YES"), (false, "NO")]));
    let rig = rest(dialect);
    let line = "GET /planets/?filter{habitable}=YES&sort[]=-weight&per_page=5&include[]=moons.*";
    rig.on(
        line,
        json!({"planets": [{"id": 3, "name": "Earth", "habitable": "YES", "moons": []}], "meta": {"total_results": 1}}),
    );
    let query = Planet::all().filter(Planet::HABITABLE.eq(true)).sort(Planet::MASS_KG.desc()).limit(5);
    let found = rig.run(rig.store.query(query.include(Planet::MOONS)));
    assert_eq!(rig.sent(), [line]);
    assert_eq!(found?[0].habitable, Some(true));
    Ok(())
}

#[test]
fn an_envelope_is_walked_by_its_links() -> Result<()> {
    let rig = rest(RestDialect::bare().envelope("results").paging(Paging::none().total("meta.count")));
    let [phobos, deimos] = [0, 1].map(|place| phobos_and_deimos()[place].clone());
    rig.on("GET /moons", json!({"count": 2, "next": "/moons?page=2", "previous": null, "results": [phobos]}));
    rig.on("GET /moons?page=2", json!({"count": 2, "next": null, "previous": "/moons", "results": [deimos]}));
    assert_eq!(rig.run(rig.store.query(Moon::all()))?.total(), Some(2));
    assert_eq!(moon_names(&rig.run(rig.store.query_all(Moon::all()))?), ["Phobos", "Deimos"]);

    rig.on("GET /moons/8", json!({"id": 8, "name": "Fear"}));
    assert_eq!(rig.run(rig.store.find(Moon::by_id("8")))?.name, "Fear");
    Ok(())
}

#[test]
fn an_include_of_a_lazy_relationship_follows_its_link() -> Result<()> {
    let rig = rest(RestDialect::ember());
    rig.on("GET /planets", json!({"planets": [{"id": 4, "name": "Mars", "links": {"moons": "satellites"}}]}));
    rig.on("GET /planets/4/satellites", json!({"moons": phobos_and_deimos()}));
    let planets = rig.run(rig.store.query(Planet::all().include(Planet::MOONS)))?;
    assert_eq!(rig.sent(), ["GET /planets", "GET /planets/4/satellites"]);
    assert_eq!(planets[0].moons.ids().len(), 2);
    Ok(())
}

#[test]
fn finds_that_are_asked_together_are_one_request_where_the_dialect_has_one() -> Result<()> {
    for (dialect, requests) in [(RestDialect::ember(), 1), (RestDialect::ember().filters(Filters::none()), 2)] {
        let (rig, moons) = (rest(dialect), phobos_and_deimos());
        rig.on("GET /moons?ids[]=8&ids[]=9", json!({"moons": moons}));
        rig.on("GET /moons/8", json!({"moon": moons[0]})).on("GET /moons/9", json!({"moon": moons[1]}));
        let found =
            rig.run(futures_util::future::try_join_all(["8", "9"].map(|id| rig.store.find(Moon::by_id(id)))))?;
        assert_eq!((moon_names(&found), rig.sent().len()), (vec!["Phobos", "Deimos"], requests));
    }
    Ok(())
}
