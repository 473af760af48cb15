//! Records whose paths hold the ids of their parents.

use orbit_core::Result;
use orbit_jsonapi::rest::Updates;
use serde_json::json;

use super::*;

fn bare() -> RestDialect {
    RestDialect::bare().updates(Updates::Patch).numeric_ids(true)
}

/// Planet 4 has the moon 1, and no answer says whose a moon is.
fn below_mars() -> Result<Rig<Api>> {
    let (rig, phobos) = (rest(bare().model_path("moon", "planets/{planet}/moons")), json!({"id": 1, "name": "Phobos"}));
    rig.on("GET /planets", "[]").on("GET /planets/4", json!({"id": 4, "name": "Mars"}));
    rig.on("GET /planets/4/moons", json!([phobos])).on("GET /planets/4/moons/1", phobos);
    rig.run(rig.store.query(Planet::by_id("4").related(Planet::MOONS)))?;
    assert_eq!(rig.sent(), ["GET /planets/4/moons"]);
    Ok(rig)
}

#[test]
fn an_answer_that_leaves_out_the_parent_does_not_unlink_it() -> Result<()> {
    let rig = below_mars()?;
    assert_eq!(rig.run(rig.store.find(Moon::by_id("1").related(Moon::PLANET)))?.name, "Mars");
    Ok(())
}

#[test]
fn two_records_with_one_id_are_refused_and_a_write_goes_to_the_one_that_was_read() -> Result<()> {
    let (rig, io) = (below_mars()?, json!({"id": 1, "name": "Io"}));
    rig.on("GET /planets/5/moons", json!([io])).on("GET /planets/5/moons/1", io);
    for _ in 0..2 {
        let of_jupiter = rig.run(rig.store.query(Planet::by_id("5").related(Planet::MOONS)));
        assert_fails(of_jupiter, ErrorKind::Config, &["`planets/4/moons/1` and `planets/5/moons/1`", "unique"]);
    }
    rig.answer("DELETE /planets/4/moons/1", 204, "").confirm(Transform::new().remove(Moon::by_id("1")))?;
    assert_eq!(rig.written(), ["DELETE /planets/4/moons/1"]);
    Ok(())
}

#[test]
fn a_record_that_has_moved_is_written_at_its_new_path() -> Result<()> {
    // A server may find a record by its id alone, whichever parent the path names.
    for status_at_old_path in [404, 200] {
        let (rig, phobos) = (below_mars()?, json!({"id": 1, "name": "Phobos"}));
        rig.on("GET /planets/5/moons", json!([phobos])).on("GET /planets/5/moons/1", &phobos);
        rig.answer("GET /planets/4/moons/1", status_at_old_path, phobos).answer("DELETE /planets/5/moons/1", 204, "");
        rig.run(rig.store.query(Planet::by_id("5").related(Planet::MOONS)))?;
        rig.confirm(Transform::new().remove(Moon::by_id("1")))?;
        assert_eq!(rig.written(), ["DELETE /planets/5/moons/1"]);
    }
    Ok(())
}

#[test]
fn a_record_can_be_deleted_after_its_parent() -> Result<()> {
    let rig = rest(bare().model_path("crater", "moons/{moon}/craters"));
    rig.answer("POST /moons/1/craters", 201, json!({"id": 2, "name": "Stickney"}));
    rig.answer("DELETE /moons/1", 204, "").answer("DELETE /moons/1/craters/2", 204, "");
    let crater: Crater =
        rig.run(rig.store.create(Crater::builder().name("Stickney").moon(Moon::by_id("1")).build()))?;
    rig.confirm(Transform::new().remove(Moon::by_id("1")).remove(&crater.id))?;
    assert_eq!(rig.written()[1..], ["DELETE /moons/1", "DELETE /moons/1/craters/2"]);
    Ok(())
}

#[test]
fn the_ids_in_a_nested_path_stay_text() -> Result<()> {
    let rig = rest(bare().model_path("moon", "stars/{planet.sun}/planets/{planet}/moons").path_suffix(".json"));
    rig.on(
        "GET /planets.json",
        json!([{"id": "a/b?c", "name": "Odd", "sun": "#1"}, {"id": "..", "name": "Up", "sun": 1}]),
    );
    rig.answer("POST /stars/%231/planets/a%2Fb%3Fc/moons.json", 201, json!({"id": 8, "name": "Io"}));
    let planets = rig.run(rig.store.query(Planet::all()))?;
    rig.run(rig.store.create(Moon::builder().name("Io").planet(&planets[0].id).build()))?;
    let above = rig.run(rig.store.create(Moon::builder().name("Io").planet(&planets[1].id).build()));
    assert_fails(above, ErrorKind::Unsupported, &["`..`", "cannot be put in a URL"]);
    assert_fails(
        rig.run(rig.store.create(Moon::builder().name("Io").build())),
        ErrorKind::Unsupported,
        &["give a new record its `planet`"],
    );
    Ok(())
}

#[tokio::test]
async fn a_template_that_does_not_fit_the_schema_stops_the_store() {
    for (path, words) in [
        ("stars/{star}/moons", "to-one `star`"),
        ("planet-{planet}/moons", "either text or a slot"),
        ("moons/{id}/all", "must come last"),
    ] {
        let source = Wire::scripted([]).rest(bare().model_path("moon", path));
        assert_fails(store_on(source.build().unwrap()).open().await, ErrorKind::Config, &[path, words]);
    }
}
