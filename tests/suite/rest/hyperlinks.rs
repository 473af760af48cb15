//! Related records that are given as URLs.

use orbit_core::Result;
use orbit_jsonapi::rest::{Saved, Updates};
use serde_json::json;

use super::*;

fn bare() -> RestDialect {
    RestDialect::bare().updates(Updates::Patch)
}

fn remote<M>(ids: &[Id<M>]) -> Vec<&str> {
    ids.iter().filter_map(Id::remote).collect()
}

#[test]
fn a_url_of_a_record_is_its_id_whatever_host_and_prefix_the_server_believes_it_has() -> Result<()> {
    let rig = rest(bare());
    let moons = ["http://backend:8000/v2/moons/8/", "/moons/a%2Fb?format=json"];
    for identity in
        [json!({"id": 4}), json!({"url": "/planets/4/"}), json!({"_links": {"self": {"href": "/planets/4"}}})]
    {
        let mut planet = json!({"name": "Mars", "sun": "https://example.test/stars/1", "moons": moons});
        planet.as_object_mut().unwrap().extend(identity.as_object().unwrap().clone());
        let mars = rig.on("GET /planets/4", planet).fetch(Planet::by_id("4")).unwrap();
        assert_eq!((mars.sun.id().and_then(Id::remote), remote(mars.moons.ids())), (Some("1"), vec!["8", "a/b"]));
    }
    Ok(())
}

#[test]
fn any_other_url_is_a_link_to_follow() -> Result<()> {
    let rig = rest(bare());
    rig.on(
        "GET /planets/4",
        json!({"id": 4, "name": "Mars", "sun": "/sky/mars/star", "moons": "/sky/mars/moons{/id}"}),
    );
    rig.on("GET /sky/mars/star", json!({"id": 1, "name": "Sol"}))
        .on("GET /sky/mars/moons", json!([{"id": 8, "name": "Phobos"}]));
    let mars = rig.run(rig.store.find(Planet::by_id("4").include(Planet::SUN).include(Planet::MOONS)))?;
    assert_eq!((mars.sun.id().and_then(Id::remote), remote(mars.moons.ids())), (Some("1"), vec!["8"]));
    Ok(())
}

#[test]
fn ids_that_are_paths_stay_ids() -> Result<()> {
    let rig = rest(bare());
    rig.on("GET /planets", json!([{"id": "/sol/mars", "name": "Mars", "sun": "/sol"}]));
    assert_eq!(rig.run(rig.store.query(Planet::all()))?[0].sun.id().and_then(Id::remote), Some("/sol"));
    Ok(())
}

#[test]
fn they_are_written_where_the_dialect_says() -> Result<()> {
    for dialect in [bare().hyperlinks(true), bare().saved("planet", "sun", Saved::Urls)] {
        let rig = rest(dialect.path_suffix(".json"));
        rig.answer("PATCH /planets/4.json", 204, "");
        let linking = Transform::new().link(Planet::by_id("4"), Planet::SUN, Star::by_id("a b"));
        rig.confirm(linking)?;
        assert_eq!(rig.sent(), [format!(r#"PATCH /planets/4.json {{"sun":"{}/stars/a%20b.json"}}"#, wire::BASE)]);
    }
    Ok(())
}

#[test]
fn a_record_is_reached_by_its_own_link_where_its_path_is_not_known() -> Result<()> {
    for path in ["planets/{planet}/moons", "{self}"] {
        let rig = rest(bare().model_path("moon", path));
        rig.on("GET /stars/1", json!({"id": 1, "name": "Sol"}));
        let moon = json!({"id": 8, "name": "Phobos", "links": {"self": "/planets/4/moons/8"}});
        rig.on("GET /search", json!([moon])).answer("PATCH /planets/4/moons/8", 204, "");
        assert_fails(rig.run(rig.store.find(Moon::by_id("8"))), ErrorKind::Unsupported, &["moon `8`", "not known"]);
        rig.run(rig.store.query(Moon::all().option("url", "/search")))?;
        rig.confirm(Transform::new().set(Moon::by_id("8"), Moon::NAME, "Fear"))?;
        assert_eq!(rig.written(), [r#"PATCH /planets/4/moons/8 {"name":"Fear"}"#]);
    }
    Ok(())
}

#[test]
fn an_own_link_need_not_hold_the_id() -> Result<()> {
    for mut moon in [
        json!({"url": "/v/abc"}),
        json!({"url": "/pages/8", "self": "/v/abc"}),
        json!({"links": [{"rel": "up", "href": "/v"}, {"rel": "self", "href": "/v/abc"}]}),
    ] {
        (moon["id"], moon["name"]) = (8.into(), "Phobos".into());
        let rig = rest(bare().model_path("moon", "{self}"));
        rig.on("GET /moons", json!([moon])).answer("DELETE /v/abc", 204, "");
        rig.run(rig.store.query(Moon::all()))?;
        rig.confirm(Transform::new().remove(Moon::by_id("8")))?;
        assert_eq!(rig.written(), ["DELETE /v/abc"]);
    }
    Ok(())
}

#[test]
fn an_own_link_to_another_site_gets_no_write() -> Result<()> {
    let rig = rest(bare().model_path("moon", "{self}"));
    rig.on("GET /moons", json!([{"id": 8, "name": "Phobos", "url": "https://elsewhere.test/moons/8"}]));
    rig.run(rig.store.query(Moon::all()))?;
    assert_fails(rig.run(rig.store.delete(Moon::by_id("8"))), ErrorKind::Refused, &["elsewhere.test"]);
    assert_eq!(rig.sent(), ["GET /moons"]);
    Ok(())
}
