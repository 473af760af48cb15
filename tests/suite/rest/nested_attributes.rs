//! Rails' `accepts_nested_attributes_for`.

use orbit_core::Result;
use orbit_jsonapi::rest::Saved;
use serde_json::json;

use super::*;

fn nesting() -> RestDialect {
    RestDialect::active_model().numeric_ids(true).saved("planet", "moons", Saved::NestedAttributes)
}

fn mars(moons: &[(u32, &str)]) -> Json {
    let moons = Vec::from_iter(moons.iter().map(|(id, name)| json!({"id": id, "name": name})));
    json!({"planet": {"id": 4, "name": "Mars", "moons": moons}})
}

#[test]
fn a_new_record_and_its_new_members_are_one_request() -> Result<()> {
    for dialect in [nesting(), nesting().embedded_only("moon").unique_ids("moon")] {
        let rig = rest(dialect);
        rig.answer("POST /planets", 201, mars(&[(9, "Deimos"), (8, "Phobos")]));
        let planet = Planet::builder().name("Mars").build();
        let moons = ["Phobos", "Deimos"].map(|name| Moon::builder().name(name).planet(&planet.id).build());
        rig.confirm(Transform::new().add(&planet).add(&moons[0]).add(&moons[1]))?;
        let [sent] = &rig.sent()[..] else { panic!("not one request") };
        assert!(sent.contains(r#""moons_attributes":[{"name":"Phobos"},{"name":"Deimos"}]"#), "{sent}");
        assert_eq!(moons.map(|moon| rig.store.cache().remote_id(&moon.id).unwrap().to_string()), ["8", "9"]);
    }
    Ok(())
}

#[test]
fn only_what_changes_is_sent_and_a_member_with_no_url_is_destroyed() -> Result<()> {
    let rig = rest(nesting().embedded_only("moon").unique_ids("moon"));
    rig.on("GET /planets/4", mars(&[(7, "Kept"), (8, "Phobos"), (9, "Deimos")]));
    rig.on("PUT /planets/4", mars(&[(7, "Kept"), (8, "Fear"), (10, "New")]));
    let planet = rig.run(rig.store.find(Planet::by_id("4")))?;
    let new = Moon::builder().name("New").planet(&planet.id).build();
    let edits = Transform::new().set(Moon::by_id("8"), Moon::NAME, "Fear").remove(Moon::by_id("9")).add(&new);
    rig.confirm(edits)?;
    let changes = json!([{"id": 9, "_destroy": true}, {"id": 8, "name": "Fear"}, {"name": "New"}]);
    assert_eq!(rig.written(), [with_body("PUT /planets/4", json!({"planet": {"moons_attributes": changes}}))]);
    assert_eq!(rig.store.cache().remote_id(&new.id).as_deref(), Some("10"));
    Ok(())
}

#[test]
fn a_member_with_a_url_is_never_destroyed_by_an_unlink() -> Result<()> {
    let rig = rest(nesting());
    rig.on("GET /planets/4", mars(&[(8, "Phobos")]))
        .on("GET /moons/8", json!({"moon": {"id": 8, "name": "Phobos", "planet_id": 4}}));
    rig.answer("PUT /planets/4", 204, "").answer("PUT /moons/8", 204, "").answer("PUT /moons/5", 204, "");
    let id = rig.run(rig.store.find(Planet::by_id("4")))?.id;
    let renaming = Transform::new().set(&id, Planet::NAME, "Ares").set(Moon::by_id("8"), Moon::NAME, "Fear");
    rig.confirm(renaming)?;
    assert_eq!(
        rig.written(),
        [r#"PUT /planets/4 {"planet":{"moons_attributes":[{"id":8,"name":"Fear"}],"name":"Ares"}}"#]
    );

    let swap = Transform::new().unlink(&id, Planet::MOONS, Moon::by_id("8")).link(&id, Planet::MOONS, Moon::by_id("5"));
    rig.confirm(swap)?;
    let mut written = rig.written();
    written.sort();
    assert_eq!(written, [r#"PUT /moons/5 {"moon":{"planet_id":4}}"#, r#"PUT /moons/8 {"moon":{"planet_id":null}}"#]);
    Ok(())
}

#[test]
fn a_to_one_is_an_object_and_its_errors_are_on_the_relationship() -> Result<()> {
    let rig = rest(RestDialect::active_model().saved("planet", "sun", Saved::NestedAttributes));
    rig.answer("POST /planets", 422, json!({"errors": {"sun.name": ["is taken"]}}));
    let sun = Star::builder().name("Sol").build();
    let planet = Planet::builder().name("Mars").sun(&sun.id).build();
    let refusal = rig.confirm(Transform::new().add(&sun).add(&planet)).unwrap_err();
    assert!(rig.sent()[0].contains(r#""sun_attributes":{"name":"Sol"}"#));
    assert_eq!(messages(&refusal), [(Some("sun"), "is taken")]);
    Ok(())
}
