//! Records that are written inside others.

use orbit_core::prelude::*;
use orbit_core::{ErrorKind, Result};
use orbit_jsonapi::rest::{RestDialect, Saved, Updates};
use serde_json::{Value as Json, json};

use super::{Api, rest, with_body};
use crate::support::*;

fn nested() -> RestDialect {
    scoped().unique_ids("moon").unique_ids("crater")
}

fn scoped() -> RestDialect {
    RestDialect::bare()
        .numeric_ids(true)
        .updates(Updates::Patch)
        .saved("planet", "moons", Saved::Embedded)
        .saved("moon", "craters", Saved::Embedded)
        .embedded_only("moon")
        .embedded_only("crater")
}

fn phobos(craters: Json) -> Json {
    json!({"id": 8, "name": "Phobos", "albedo": 0.07, "craters": craters})
}

fn deimos() -> Json {
    json!({"id": 9, "name": "Deimos", "craters": []})
}

fn mars(moons: Json) -> Json {
    json!({"id": 4, "name": "Mars", "moons": moons})
}

fn with_mars() -> Rig<Api> {
    let rig = rest(nested());
    rig.on("GET /planets/4", mars(json!([phobos(json!([{"id": 1, "name": "Stickney"}])), deimos()])));
    rig.answer("PATCH /planets/4", 204, "");
    rig.run(rig.store.find(planet("4"))).unwrap();
    rig.sent();
    rig
}

fn patch(moons: Json) -> [String; 2] {
    ["GET /planets/4".to_owned(), with_body("PATCH /planets/4", json!({"moons": moons}))]
}

#[test]
fn a_new_tree_is_one_request_and_each_record_learns_its_id() -> Result<()> {
    let rig = rest(nested());
    let jupiter = new_planet("Jupiter");
    let [io, europa] = ["Io", "Europa"].map(|name| Moon::builder().name(name).planet(&jupiter.id).build());
    let pwyll = Crater::builder().name("Pwyll").moon(&europa.id).build();
    let sorted = json!([{"id": 2, "name": "Europa", "craters": [{"id": 7, "name": "PWYLL"}]}, {"id": 1, "name": "Io"}]);
    rig.answer("POST /planets", 201, json!({"id": 5, "name": "Jupiter", "moons": sorted}));
    rig.confirm(add(&jupiter).add(&io).add(&europa).add(&pwyll))?;

    let moons = json!([{"name": "Io"}, {"name": "Europa", "craters": [{"name": "Pwyll"}]}]);
    assert_eq!(rig.sent(), [with_body("POST /planets", json!({"name": "Jupiter", "moons": moons}))]);
    let cache = rig.view();
    let ids = [
        cache.remote_id(&jupiter.id),
        cache.remote_id(&io.id),
        cache.remote_id(&europa.id),
        cache.remote_id(&pwyll.id),
    ];
    assert_eq!((ids.map(Option::unwrap), cache.len()), (["5", "1", "2", "7"].map(String::from), 4));
    Ok(())
}

#[test]
fn an_edit_two_levels_down_goes_through_the_root_and_keeps_the_rest() -> Result<()> {
    let rig = with_mars();
    rig.confirm(Transform::new().set(Crater::by_id("1"), Crater::NAME, "Limtoc"))?;
    assert_eq!(rig.sent(), patch(json!([phobos(json!([{"id": 1, "name": "Limtoc"}])), deimos()])));
    assert_eq!(rig.view().get(Crater::by_id("1"), Crater::NAME)?, "Limtoc");
    Ok(())
}

#[test]
fn a_record_with_no_url_is_deleted_by_leaving_it_out() -> Result<()> {
    let rig = with_mars();
    rig.confirm(Transform::new().remove(Crater::by_id("1")))?;
    assert_eq!(rig.sent(), patch(json!([phobos(json!([])), deimos()])));
    Ok(())
}

#[test]
fn a_record_moves_between_holders_in_one_document() -> Result<()> {
    let rig = with_mars();
    rig.confirm(Transform::new().link(Crater::by_id("1"), Crater::MOON, Moon::by_id("9")))?;
    let gaining = json!({"id": 9, "name": "Deimos", "craters": [{"id": 1, "name": "Stickney"}]});
    assert_eq!(rig.sent(), patch(json!([phobos(json!([])), gaining])));
    Ok(())
}

#[test]
fn a_record_is_added_to_one_that_the_server_has() -> Result<()> {
    let rig = with_mars();
    let [stickney, new] = [json!([{"id": 1, "name": "Stickney"}]), json!({"id": 10, "name": "Nix"})];
    rig.on("PATCH /planets/4", mars(json!([phobos(stickney.clone()), deimos(), new])));
    let nix: Moon = rig.run(rig.store.create(Moon::builder().name("Nix").planet(planet("4")).build()))?;
    assert_eq!(rig.sent(), patch(json!([phobos(stickney), deimos(), {"name": "Nix"}])));
    assert_eq!(nix.id.remote(), Some("10"));
    Ok(())
}

#[test]
fn a_record_with_no_url_is_read_through_its_holder() -> Result<()> {
    let rig = with_mars();
    assert_eq!(rig.run(rig.store.find(Crater::by_id("1")))?.name, "Stickney");
    assert_eq!(rig.sent(), ["GET /planets/4"]);

    rig.on("GET /planets/4", mars(json!([deimos()])));
    assert_eq!(rig.run(rig.store.find(Moon::by_id("8"))).unwrap_err().kind(), ErrorKind::NotFound);
    let error = rig.run(rig.store.query(Moon::all())).unwrap_err();
    assert_says(&error, "the records of `moon` have no URL");
    Ok(())
}

#[test]
fn an_edit_of_a_record_that_has_left_its_holder_is_refused() {
    let rig = with_mars();
    rig.on("GET /planets/4", mars(json!([deimos()])));
    let error = rig.confirm(Transform::new().set(Moon::by_id("8"), Moon::NAME, "Fear")).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NotFound, "{error}");
    assert!(rig.sent().iter().all(|line| line.starts_with("GET")));
}

#[test]
fn a_new_record_with_no_holder_says_what_it_needs() {
    let rig = rest(nested());
    let error = rig.run(rig.store.create(Moon::builder().name("Stray").build())).unwrap_err();
    assert_says(&error, "no record is known to embed it");
}

/// Mars and Saturn each have a moon 8, each of which has a crater 1.
fn with_two_moons_of_one_id() -> Result<Rig<Api>> {
    let rig = rest(scoped());
    let titan = json!({"id": 8, "name": "Titan", "craters": [{"id": 1, "name": "Menrva", "moon": 8}]});
    rig.on("GET /planets/4", mars(json!([phobos(json!([{"id": 1, "name": "Stickney"}])), deimos()])));
    rig.on("GET /planets/6", json!({"id": 6, "name": "Saturn", "moons": [titan]})).answer("PATCH /planets/4", 204, "");
    for id in ["4", "6"] {
        rig.run(rig.store.find(planet(id)))?;
    }
    rig.sent();
    Ok(rig)
}

#[test]
fn the_ids_of_embedded_records_count_within_their_holder() -> Result<()> {
    let rig = with_two_moons_of_one_id()?;
    let craters = || rig.view().query(Crater::all().sort(Crater::NAME.desc()));
    let [stickney, menrva] = &craters()?[..] else { panic!("two craters") };
    assert_eq!(
        (stickney.id.remote(), menrva.moon.id().unwrap().remote()),
        (Some("moon:planet:4/8/1"), Some("planet:6/8"))
    );

    rig.confirm(Transform::new().set(&stickney.id, Crater::NAME, "Todd"))?;
    assert_eq!(rig.sent(), patch(json!([phobos(json!([{"id": 1, "name": "Todd"}])), deimos()])));
    assert_eq!(Vec::from_iter(craters()?.into_iter().map(|crater| crater.name)), ["Todd", "Menrva"]);
    assert_eq!(rig.run(rig.store.find(&menrva.id))?.name, "Menrva");

    let error = rig.confirm(Transform::new().link(&stickney.id, Crater::MOON, Moon::by_id("planet:4/9"))).unwrap_err();
    assert!(error.to_string().contains("cannot move") && error.to_string().contains("`unique_ids`"), "{error}");
    Ok(())
}

#[test]
fn a_new_embedded_record_learns_its_id_within_its_holder() -> Result<()> {
    let rig = with_two_moons_of_one_id()?;
    rig.on("PATCH /planets/4", mars(json!([phobos(json!([])), deimos(), {"id": 10, "name": "Nix"}])));
    let nix: Moon = rig.run(rig.store.create(Moon::builder().name("Nix").planet(planet("4")).build()))?;
    assert_eq!(nix.id.remote(), Some("planet:4/10"));
    Ok(())
}

/// Format 1 stored every embedded record under its bare id, as `unique_ids` does.
#[test]
fn records_and_edits_that_were_stored_under_bare_ids_get_their_holders() -> Result<()> {
    let document = mars(json!([phobos(json!([{"id": 1, "name": "Stickney"}])), deimos()]));
    let mut rig = rest(nested());
    rig.on("GET /planets/4", &document);
    rig.run(rig.store.find(planet("4")))?;
    rig.outbox().pause();
    rig.run(rig.store.update(Transform::new().set(Crater::by_id("1"), Crater::NAME, "Limtoc")))?;
    rig.sent();
    rig.server.dialect = scoped();

    for is_first in [true, false] {
        rig.restart();
        rig.answer("PATCH /planets/4", 204, "");
        rig.run(rig.store.flush())?;
        let sent = patch(json!([phobos(json!([{"id": 1, "name": "Limtoc"}])), deimos()]));
        // The edit has waited, so it is first checked against a fresh read.
        assert_eq!(rig.sent(), if is_first { [&sent[..1], &sent[..]].concat() } else { Vec::new() });
        let crater = rig.view().find(Crater::by_id("1"))?;
        assert_eq!((crater.id.remote(), crater.name.as_str()), (Some("moon:planet:4/8/1"), "Limtoc"));
        assert_eq!(rig.view().len(), 4);
    }
    Ok(())
}
