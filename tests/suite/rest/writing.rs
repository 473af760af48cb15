//! Which requests a write takes, and what their answers mean.

use orbit_core::prelude::*;
use orbit_core::{Call, ErrorKind, Result};
use orbit_jsonapi::http::RequestOptions;
use orbit_jsonapi::rest::{Rest, RestDialect, Saved, Updates};
use orbit_tests::stub::Reply;
use serde_json::{Value as Json, json};

use super::{messages, rest, with_body};
use crate::support::stubs::serve;
use crate::support::*;

#[test]
fn a_create_learns_its_id_with_or_without_root_keys() -> Result<()> {
    let (sent, given) = (json!({"name": "Io", "planet": "4"}), json!({"id": 5, "name": "IO", "planet": 4}));
    let layouts = [
        (RestDialect::ember(), json!({"moon": sent}), json!({"moon": given})),
        (RestDialect::ember(), json!({"moon": sent}), json!({"moons": [given]})),
        (RestDialect::bare(), sent.clone(), given.clone()),
        (RestDialect::bare().request_root_keys(true), json!({"moon": sent}), given.clone()),
    ];
    for (dialect, request, answer) in layouts {
        let rig = rest(dialect);
        rig.answer("POST /moons", 201, answer);
        let io: Moon = rig.run(rig.store.create(Moon::builder().name("Io").planet(planet("4")).build()))?;
        assert_eq!((io.id.remote(), io.name.as_str()), (Some("5"), "IO"));
        assert_eq!(rig.sent(), [with_body("POST /moons", request)]);
    }
    Ok(())
}

#[test]
fn a_whole_put_keeps_what_the_model_lacks() -> Result<()> {
    let rig = rest(RestDialect::ember().never_sent("planet", "mass_kg"));
    let mars = json!({"id": 4, "name": "Mars", "massKg": 1, "colour": "red", "sun": 1, "links": {"moons": "moons"}});
    rig.on("GET /planets/4", json!({"planet": mars})).answer("PUT /planets/4", 204, "");
    rig.confirm(rename(planet("4"), "Ares"))?;
    let whole = json!({"planet": {"id": 4, "name": "Ares", "colour": "red", "sun": 1}});
    assert_eq!(rig.sent(), ["GET /planets/4".to_owned(), with_body("PUT /planets/4", whole)]);

    let error = rig.confirm(Transform::new().set(planet("4"), Planet::MASS_KG, 2.0)).unwrap_err();
    assert_says(&error, "`planet.mass_kg` is `never_sent`");
    assert_eq!(rig.sent(), NONE);
    Ok(())
}

#[test]
fn a_partial_update_has_the_changed_fields_alone() -> Result<()> {
    for (updates, line) in [(Updates::Patch, "PATCH /planets/4?v=2"), (Updates::PartialPut, "PUT /planets/4?v=2")] {
        let rig = rest(RestDialect::active_model().updates(updates).param("v", "2"));
        rig.on(line, json!({"planet": {"id": 4, "name": "Ares", "mass_kg": 7}}));
        rig.confirm(rename(planet("4"), "Ares").clear(planet("4"), Planet::SUN))?;
        assert_eq!(rig.sent(), [with_body(line, json!({"planet": {"name": "Ares", "sun_id": null}}))]);
        assert_eq!(rig.view().get(planet("4"), Planet::MASS_KG)?, Some(7.0));
    }
    Ok(())
}

#[test]
fn a_to_many_of_ids_keeps_the_members_that_others_have_added() -> Result<()> {
    let rig = rest(RestDialect::active_model().numeric_ids(true).saved("planet", "moons", Saved::Ids));
    rig.on("GET /planets/4", json!({"planet": {"id": 4, "name": "Mars", "moon_ids": [8, 9]}})).answer(
        "PUT /planets/4",
        204,
        "",
    );
    rig.confirm(Transform::new().link(planet("4"), Planet::MOONS, Moon::by_id("1")))?;
    assert_eq!(rig.sent()[1..], [with_body("PUT /planets/4", json!({"planet": {"moon_ids": [8, 9, 1]}}))]);
    Ok(())
}

#[test]
fn a_one_to_many_is_saved_by_its_members() -> Result<()> {
    let rig = rest(RestDialect::active_model());
    let moons = json!([{"id": 8, "name": "Phobos", "planet_id": 4}, {"id": 9, "name": "Deimos", "planet_id": 4}]);
    rig.on("GET /planets/4", json!({"planet": {"id": 4, "name": "Mars", "moon_ids": [8, 9]}, "moons": moons}));
    rig.run(rig.store.find(planet("4")))?;
    // Someone has moved Deimos since.
    rig.on("GET /moons/8", json!({"moon": moons[0]})).on("GET /moons/9", json!({"moon": {"id": 9, "planet_id": 5}}));
    rig.on("PUT /moons/8", "{}").on("PUT /moons/1", "{}");
    rig.confirm(Transform::new().replace(planet("4"), Planet::MOONS, [Moon::by_id("1")]))?;

    let writes = rig.written();
    let pointing = |line, to: Json| with_body(line, json!({"moon": {"planet_id": to}}));
    assert_eq!(writes, [pointing("PUT /moons/8", json!(null)), pointing("PUT /moons/1", json!("4"))]);
    Ok(())
}

#[test]
fn a_new_records_members_join_it_once_it_has_an_id() -> Result<()> {
    let rig = rest(RestDialect::active_model());
    let created = json!({"planet": {"id": 6, "name": "Vulcan", "moon_ids": []}});
    rig.on("POST /planets", &created).on("GET /planets/6", &created).on("PUT /moons/1", "{}");
    let vulcan = Planet::builder().name("Vulcan").moons([Moon::by_id("1")]).build();
    rig.confirm(add(&vulcan))?;
    let writes = rig.written();
    let create = with_body("POST /planets", json!({"planet": {"name": "Vulcan"}}));
    assert_eq!(writes, [create, with_body("PUT /moons/1", json!({"moon": {"planet_id": "6"}}))]);
    Ok(())
}

#[test]
fn an_errors_hash_lands_on_fields_whatever_its_status() {
    let hash = json!({"base": ["is odd"], "sun_id": ["must exist"], "weight": ["is low", "is even"]});
    for (status, body) in [(422, json!({"errors": hash})), (400, hash.clone()), (200, json!({"errors": hash}))] {
        let rig = rest(RestDialect::active_model().field_key("planet", "mass_kg", "weight"));
        rig.answer("PUT /planets/4", status, body);
        let error = rig.confirm(rename(planet("4"), "Ares")).unwrap_err();
        let mass = Some("mass_kg");
        assert_eq!(
            messages(&error),
            [(None, "is odd"), (Some("sun"), "must exist"), (mass, "is low"), (mass, "is even")]
        );
        assert_eq!(error.kind(), ErrorKind::Invalid);
    }
}

#[test]
fn a_create_whose_answer_has_no_record_is_not_repeated() {
    let not_json = r#"it is not JSON: expected value at line 1 column 1; it starts with "<html>Log in</html>""#;
    for (answer, problem) in [(r#"{"id": 5}"#, "it has no `term`, but `id`"), ("<html>Log in</html>", not_json)] {
        let rig = rest(RestDialect::ember());
        rig.on("POST /terms", answer).on("GET /terms", json!({"terms": []}));
        let error = rig.run(rig.store.create(Term::builder().name("red").build())).unwrap_err();
        assert_says(&error, problem);
        assert_eq!(rig.sent().iter().filter(|line| line.starts_with("POST")).count(), 1);
    }
}

#[test]
fn a_delete_takes_any_json_for_an_answer() -> Result<()> {
    let rig = rest(RestDialect::ember());
    rig.on("DELETE /planets/4", json!({"planet": {"id": 4, "name": "Mars"}, "errors": []}));
    rig.confirm(Transform::new().remove(planet("4")))?;
    assert_eq!((rig.sent(), rig.view().len()), (vec!["DELETE /planets/4".to_owned()], 0));
    Ok(())
}

#[test]
fn an_actions_answer_enters_the_cache_only_if_it_is_surely_a_record() -> Result<()> {
    let answers = [
        (RestDialect::ember(), json!({"planet": {"id": 4, "name": "Eden"}}), 1),
        (RestDialect::bare(), json!({"id": 4, "name": "Eden"}), 1),
        (RestDialect::bare(), json!({"id": 77, "name": "terraforming job"}), 0),
    ];
    for (dialect, answer, cached) in answers {
        let rig = rest(dialect);
        rig.on("POST /planets/4/terraform", answer);
        rig.run(rig.store.call(Call::on(planet("4"), "terraform")))?;
        assert_eq!(rig.view().len(), cached);
    }
    Ok(())
}

#[test]
fn a_whole_put_to_a_url_that_takes_only_writes_reads_the_record_at_its_own() -> Result<()> {
    let rig = rest(RestDialect::ember());
    rig.on("GET /planets/4", json!({"planet": {"id": 4, "name": "Mars"}})).answer("PUT /planets/4/publish", 204, "");
    rig.on("GET /planets", json!({"planets": []}));
    let at = |url| rename(planet("4"), "Ares").with_options(RequestOptions::new().url(url));
    rig.confirm(at("planets/4/publish"))?;
    assert_eq!(
        rig.sent().pop().unwrap(),
        with_body("PUT /planets/4/publish", json!({"planet": {"id": 4, "name": "Ares"}}))
    );

    assert!(rig.confirm(at("planets/4/misspelt")).is_err());
    assert!(!rig.store.state(planet("4")).is_deleted());
    Ok(())
}

#[test]
fn an_upload_is_refused_and_keeps_its_bytes() -> Result<()> {
    let rig = rest(RestDialect::ember());
    let file: Ref<File> =
        rig.run(rig.store.stage(Attachment::from_bytes("a.png", *b"px").showing(File::FILENAME, "a")))?;
    let error = rig.confirm(Transform::new().link(Animal::by_id("4"), Animal::PHOTOS, &file)).unwrap_err();
    assert!(error.kind() == ErrorKind::Unsupported && error.to_string().contains("upload"), "{error}");
    assert_eq!((rig.sent().len(), rig.store.contents(&file).is_some()), (0, true));
    Ok(())
}

#[tokio::test]
async fn credentials_and_versions_go_as_for_json_api() -> Result<()> {
    let mars = Reply::with_headers(200, [("etag", "\"7\"")], json!({"planet": {"id": 4, "name": "Mars"}}));
    let stub = serve([mars, Reply::new(204, "")]).await;
    let source = Rest::builder(stub.url()).dialect(RestDialect::ember().updates(Updates::Patch));
    let store = store_on(source.bearer("t0ken").etags(true).build()?).open().await?;
    store.find(planet("4")).await?;
    confirm(&store, rename(planet("4"), "Ares")).await?;
    let write = &stub.requests()[1];
    assert_eq!(["authorization", "if-match"].map(|name| write.header(name)), [Some("Bearer t0ken"), Some("\"7\"")]);
    Ok(())
}
