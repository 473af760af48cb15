//! What REST can and cannot say of a relationship.

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::record::{Record, RecordId, Relationship};
use orbit_core::transform::Operation;
use orbit_jsonapi::rest::RestDialect;
use orbit_jsonapi::{Case, Fieldsets, Filters, Operator, Sorting};
use serde_json::json;

use super::{Api, rest, with_body};
use crate::support::*;

fn cached_moons(rig: &Rig<Api>) -> Result<Vec<String>> {
    let mars: Planet = rig.view().find(planet("4"))?;
    Ok(mars.moons.ids().iter().map(|moon| moon.remote().unwrap().to_owned()).collect())
}

fn with_mars() -> Result<Rig<Api>> {
    let rig = rest(RestDialect::active_model());
    let moons = json!([{"id": 8, "name": "Phobos", "planet_id": 4}, {"id": 9, "name": "Deimos", "planet_id": 4}]);
    rig.on("GET /planets/4", json!({"planet": {"id": 4, "name": "Mars", "moon_ids": [8, 9]}, "moons": moons}));
    rig.run(rig.store.find(planet("4")))?;
    Ok(rig)
}

#[test]
fn a_to_many_that_is_saved_by_its_inverse_keeps_the_servers_order() -> Result<()> {
    let rig = with_mars()?;
    rig.confirm(Transform::new().replace(planet("4"), Planet::MOONS, ["9", "8"].map(Moon::by_id)))?;
    assert_eq!(rig.written(), NONE);
    assert_eq!(cached_moons(&rig)?, ["8", "9"]);
    Ok(())
}

#[test]
fn a_save_by_the_inverse_takes_the_records_own_answer_but_for_its_members() -> Result<()> {
    let rig = with_mars()?;
    rig.on("PUT /planets/4", json!({"planet": {"id": 4, "name": "ARES", "mass_kg": 7, "moon_ids": [8, 9]}}));
    rig.on("PUT /moons/1", "{}");
    let rename = Transform::new().set(planet("4"), Planet::NAME, "Ares");
    rig.confirm(rename.replace(planet("4"), Planet::MOONS, ["8", "9", "1"].map(Moon::by_id)))?;
    let mars: Planet = rig.view().find(planet("4"))?;
    assert_eq!((mars.name.as_str(), mars.mass_kg), ("ARES", Some(7.0)));
    assert_eq!(cached_moons(&rig)?, ["8", "9", "1"]);
    Ok(())
}

#[test]
fn a_member_joins_a_to_many_that_the_server_gives_as_null() -> Result<()> {
    let rig = rest(RestDialect::ember());
    let tag = || Transform::new().link(planet("4"), Planet::TAGS, Tag::by_id("1"));
    rig.on("GET /planets/4", json!({"planet": {"id": 4, "tags": null}})).answer("PUT /planets/4", 204, "");
    rig.confirm(tag())?;
    assert_eq!(rig.written(), [with_body("PUT /planets/4", json!({"planet": {"id": 4, "tags": ["1"]}}))]);

    // Beside a link, null does not mean that there are no members.
    let rig = rest(RestDialect::ember());
    rig.on("GET /planets/4", json!({"planet": {"id": 4, "tags": null, "links": {"tags": "tags"}}}));
    rig.on("GET /planets/4/tags", json!({"tags": [{"id": 2, "name": "red"}]})).answer("PUT /planets/4", 204, "");
    rig.confirm(tag())?;
    assert_eq!(rig.written(), [with_body("PUT /planets/4", json!({"planet": {"id": 4, "tags": ["2", "1"]}}))]);

    // Nor does a key that is left out.
    let rig = rest(RestDialect::ember());
    rig.on("GET /planets/4", json!({"planet": {"id": 4}}));
    assert_eq!(rig.confirm(tag()).unwrap_err().kind(), ErrorKind::Unsupported);
    Ok(())
}

#[test]
fn a_replacement_with_a_members_meta_is_refused() -> Result<()> {
    for (name, model) in [("tags", "tag"), ("moons", "moon")] {
        let (rig, member) = (with_mars()?, RecordId::new(model, "1"));
        let members = Relationship::many([member.clone()]).with_member_meta(member, json!({"alt": "red"}));
        let record = Record::new(RecordId::new("planet", "4")).with_relationship(name, members);
        let error = rig.confirm(Operation::UpdateRecord { record }.into()).unwrap_err();
        assert!(error.to_string().contains(&format!("no place for the meta of a member of `{name}`")), "{error}");
        assert_eq!(rig.written(), NONE);
    }
    Ok(())
}

#[test]
fn a_to_manys_link_can_be_passed_over() -> Result<()> {
    let by_planet = Filters::none().with(Operator::Equal, "{field}");
    let rig = rest(RestDialect::ember().filters(by_planet).follows_links(false));
    rig.on("GET /planets/4", json!({"planet": {"id": 4, "name": "Mars", "links": {"moons": "/broken"}}}));
    rig.on("GET /moons?planet=4", json!({"moons": [{"id": 8, "name": "Phobos", "planet": 4}]}));
    let mars = rig.run(rig.store.find(planet("4")))?;
    assert_eq!(moon_names(&rig.run(rig.store.query(mars.id.related(Planet::MOONS)))?), ["Phobos"]);
    Ok(())
}

#[test]
fn each_part_of_a_query_string_has_its_own_case() -> Result<()> {
    let dialect = RestDialect::ember()
        .filters(Filters::none().with(Operator::Equal, "{field}"))
        .sorting(Sorting::by("sort"))
        .fieldsets(Fieldsets::OnRequest)
        .include_param("with", "{paths}")
        .filter_case(Case::Snake)
        .sort_case(Case::Dash)
        .fields_case(Case::Pascal)
        .include_case(Case::Pascal);
    let rig = rest(dialect);
    let line = "GET /planets?mass_kg=5&sort=mass-kg&fields[planets]=MassKg&with=Sun";
    rig.on(line, json!({"planets": []}));
    let query = Planet::all().filter(Planet::MASS_KG.eq(5.0)).sort(Planet::MASS_KG.asc());
    let result = rig.run(rig.store.query(query.include(Planet::SUN).only(Planet::MASS_KG)));
    assert_eq!(rig.sent(), [line]);
    result.map(drop)
}
