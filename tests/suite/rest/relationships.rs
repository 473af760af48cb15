//! What REST can and cannot say of a relationship.

use orbit_core::record::{Record, RecordId, Relationship};
use orbit_core::transform::Operation;
use orbit_jsonapi::{Case, Fieldsets, Filters, Operator, Sorting};
use serde_json::json;

use super::*;

fn cached_moons(rig: &Rig) -> Result<Vec<String>> {
    let mars: Planet = rig.store.cache().find(planet("4"))?;
    Ok(mars.moons.ids().iter().map(|moon| moon.remote().unwrap().to_owned()).collect())
}

fn writes(rig: &Rig) -> Vec<String> {
    rig.sent().into_iter().filter(|line| !line.starts_with("GET")).collect()
}

async fn with_mars() -> Result<Rig> {
    let rig = Rig::new(RestDialect::active_model()).await;
    let moons = json!([{"id": 8, "name": "Phobos", "planet_id": 4}, {"id": 9, "name": "Deimos", "planet_id": 4}]);
    rig.on("GET /planets/4", json!({"planet": {"id": 4, "name": "Mars", "moon_ids": [8, 9]}, "moons": moons}));
    rig.store.find(planet("4")).await?;
    Ok(rig)
}

#[tokio::test]
async fn a_to_many_that_is_saved_by_its_inverse_keeps_the_servers_order() -> Result<()> {
    let rig = with_mars().await?;
    rig.confirm(Transform::new().replace(planet("4"), Planet::MOONS, ["9", "8"].map(Moon::by_id))).await?;
    assert_eq!(writes(&rig), [""; 0]);
    assert_eq!(cached_moons(&rig)?, ["8", "9"]);
    Ok(())
}

#[tokio::test]
async fn a_save_by_the_inverse_takes_the_records_own_answer_but_for_its_members() -> Result<()> {
    let rig = with_mars().await?;
    rig.on("PUT /planets/4", json!({"planet": {"id": 4, "name": "ARES", "mass_kg": 7, "moon_ids": [8, 9]}}));
    rig.on("PUT /moons/1", "{}");
    let rename = Transform::new().set(planet("4"), Planet::NAME, "Ares");
    rig.confirm(rename.replace(planet("4"), Planet::MOONS, ["8", "9", "1"].map(Moon::by_id))).await?;
    let mars: Planet = rig.store.cache().find(planet("4"))?;
    assert_eq!((mars.name.as_str(), mars.mass_kg), ("ARES", Some(7.0)));
    assert_eq!(cached_moons(&rig)?, ["8", "9", "1"]);
    Ok(())
}

#[tokio::test]
async fn a_member_joins_a_to_many_that_the_server_gives_as_null() -> Result<()> {
    let rig = Rig::new(RestDialect::ember()).await;
    let tag = || Transform::new().link(planet("4"), Planet::TAGS, Tag::by_id("1"));
    rig.on("GET /planets/4", json!({"planet": {"id": 4, "tags": null}})).answer("PUT /planets/4", 204, "");
    rig.confirm(tag()).await?;
    assert_eq!(writes(&rig), [with_body("PUT /planets/4", json!({"planet": {"id": 4, "tags": ["1"]}}))]);

    // Beside a link, null says nothing.
    let rig = Rig::new(RestDialect::ember()).await;
    rig.on("GET /planets/4", json!({"planet": {"id": 4, "tags": null, "links": {"tags": "tags"}}}));
    rig.on("GET /planets/4/tags", json!({"tags": [{"id": 2, "name": "red"}]})).answer("PUT /planets/4", 204, "");
    rig.confirm(tag()).await?;
    assert_eq!(writes(&rig), [with_body("PUT /planets/4", json!({"planet": {"id": 4, "tags": ["2", "1"]}}))]);

    // Nor does a key that is left out.
    let rig = Rig::new(RestDialect::ember()).await;
    rig.on("GET /planets/4", json!({"planet": {"id": 4}}));
    assert_eq!(rig.confirm(tag()).await.unwrap_err().kind(), ErrorKind::Unsupported);
    Ok(())
}

#[tokio::test]
async fn a_replacement_with_a_members_meta_is_refused() -> Result<()> {
    for (name, model) in [("tags", "tag"), ("moons", "moon")] {
        let (rig, member) = (with_mars().await?, RecordId::new(model, "1"));
        let members = Relationship::many([member.clone()]).with_member_meta(member, json!({"alt": "red"}));
        let record = Record::new(RecordId::new("planet", "4")).with_relationship(name, members);
        let error = rig.confirm(Operation::UpdateRecord { record }.into()).await.unwrap_err();
        assert!(error.to_string().contains(&format!("no place for the meta of a member of `{name}`")), "{error}");
        assert_eq!(writes(&rig), [""; 0]);
    }
    Ok(())
}

#[tokio::test]
async fn a_to_manys_link_can_be_passed_over() -> Result<()> {
    let by_planet = Filters::none().with(Operator::Equal, "{field}");
    let rig = Rig::new(RestDialect::ember().filters(by_planet).follows_links(false)).await;
    rig.on("GET /planets/4", json!({"planet": {"id": 4, "name": "Mars", "links": {"moons": "/broken"}}}));
    rig.on("GET /moons?planet=4", json!({"moons": [{"id": 8, "name": "Phobos", "planet": 4}]}));
    let mars = rig.store.find(planet("4")).await?;
    assert_eq!(moon_names(&rig.store.query(mars.id.related(Planet::MOONS)).await?), ["Phobos"]);
    Ok(())
}

#[tokio::test]
async fn each_part_of_a_query_string_has_its_own_case() -> Result<()> {
    let dialect = RestDialect::ember()
        .filters(Filters::none().with(Operator::Equal, "{field}"))
        .sorting(Sorting::by("sort"))
        .fieldsets(Fieldsets::OnRequest)
        .include_param("with", "{paths}")
        .filter_case(Case::Snake)
        .sort_case(Case::Dash)
        .fields_case(Case::Pascal)
        .include_case(Case::Pascal);
    let rig = Rig::new(dialect).await;
    let line = "GET /planets?mass_kg=5&sort=mass-kg&fields[planets]=MassKg&with=Sun";
    rig.on(line, json!({"planets": []}));
    let query = Planet::all().filter(Planet::MASS_KG.eq(5.0)).sort(Planet::MASS_KG.asc());
    let result = rig.store.query(query.include(Planet::SUN).only(Planet::MASS_KG)).await;
    assert_eq!(rig.sent(), [line]);
    result.map(drop)
}
