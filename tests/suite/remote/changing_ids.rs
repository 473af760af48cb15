//! Edits reach the right record and keep their data, even when the server changes its id.

use std::sync::{Arc, Mutex};

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::storage::Memory;
use orbit_examples::server::{DemoServer, dialect};
use orbit_jsonapi::http::{Credentials, Request};
use orbit_jsonapi::rest::{RestDialect, Saved, Updates};
use orbit_jsonapi::{Dialect, JsonApi};
use serde_json::json;

use crate::support::wire::{Wire, body_of, document, not_found, open_rest, reply, writes};
use crate::support::*;

/// A server of either kind on which a planet's id is its name in lower case.
fn slugs() -> Wire {
    let mut names = vec!["Dust".to_owned()];
    Wire::new(move |request| {
        let (id, body) = (request.url.path().rsplit('/').next().unwrap(), body_of(request));
        if id == "planets" {
            names.push("Dust".to_owned());
        }
        let Some(name) = names.iter_mut().rfind(|name| id == "planets" || name.to_lowercase() == id) else {
            return not_found();
        };
        if let Some(new) = body["name"].as_str().or(body["data"]["attributes"]["name"].as_str()) {
            new.clone_into(name);
        }
        match request.header("accept") {
            Some("application/json") => reply(200, &[], json!({"id": name.to_lowercase(), "name": name})),
            _ => document(json!({"type": "planets", "id": name.to_lowercase(), "attributes": {"name": name}})),
        }
    })
}

#[tokio::test(start_paused = true)]
async fn a_record_whose_id_changes_stays_one_record_under_its_handle() -> Result<()> {
    for is_rest in [false, true] {
        let (wire, storage) = (slugs(), Memory::new());
        let open = async || {
            let builder = local_store().storage(storage.clone());
            let rest = wire.rest(RestDialect::bare().updates(Updates::Patch));
            if is_rest { builder.source(rest.build()?) } else { builder.source(wire.source().build()?) }.open().await
        };
        let store = open().await?;
        let dust = store.find(planet("dust")).await?.id;
        let moon = orbit_core::record::Record::new(Moon::by_id("1").into_untyped()).with_attribute("name", "Mote");
        store
            .push(moon.with_relationship("planet", orbit_core::record::Relationship::one(dust.clone().into_untyped())))
            .await?;
        store.update(rename(planet("dust"), "Polish")).await?;
        confirm(&store, Transform::new().set(&dust, Planet::HABITABLE, true)).await?;
        store.close().await?;

        let store = open().await?;
        confirm(&store, Transform::new().set(planet("dust"), Planet::MASS_KG, 1.0)).await?;
        assert_eq!(writes(&wire), ["PATCH /planets/dust", "PATCH /planets/polish", "PATCH /planets/polish"]);
        let polish = store.cache().find(&dust)?;
        assert_eq!(
            (polish.name.as_str(), polish.habitable, store.cache().count(Planet::all())?),
            ("Polish", Some(true), 1)
        );
        assert_eq!(store.cache().find(Moon::by_id("1"))?.planet.id(), Some(&polish.id));

        // The old id is free for another.
        let second: Planet = store.create(new_planet("Dust")).await?;
        assert_eq!((store.cache().find(&dust)?.name, store.find(planet("dust")).await?.id), (polish.name, second.id));
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_change_of_id_can_be_undone() -> Result<()> {
    let wire = slugs();
    let store = open_with_fallback(wire.source()).await;
    let dust = store.find(planet("dust")).await?.id;
    confirm(&store, rename(planet("dust"), "Polish")).await?;
    store.undo().await?.unwrap().confirmed().await?;
    confirm(&store, Transform::new().set(&dust, Planet::HABITABLE, true)).await?;
    assert_eq!(writes(&wire), ["PATCH /planets/dust", "PATCH /planets/polish", "PATCH /planets/dust"]);
    assert_eq!((store.cache().find(&dust)?.name.as_str(), store.cache().count(Planet::all())?), ("Dust", 1));
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_receipt_with_an_id_of_its_own_is_not_the_record() -> Result<()> {
    let wire = Wire::new(|request| match request.url.path() {
        _ if request.method == "PATCH" => reply(200, &[], json!({"id": 1, "name": "rename job"})),
        "/planets" => reply(200, &[], json!([{"id": 1, "name": "Mercury"}, {"id": 4, "name": "Mars"}])),
        _ => reply(200, &[], json!({"id": 4, "name": "Ares"})),
    });
    let store = open_rest(&wire, |dialect| dialect).await;
    store.query(Planet::all()).await?;
    confirm(&store, rename(planet("4"), "Ares")).await?;
    store.delete(planet("4")).await?;
    assert_eq!(writes(&wire), ["PATCH /planets/4", "DELETE /planets/4"]);
    assert_eq!(store.cache().get(planet("1"), Planet::NAME)?, "Mercury");
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_rename_whose_answer_repeats_nothing_is_known_by_its_old_url() -> Result<()> {
    let wire = Wire::new(|request| match (request.is_read(), request.url.path()) {
        (true, "/planets") => reply(200, &[], "[]"),
        (true, _) => not_found(),
        (false, _) => reply(200, &[], json!({"id": "polish"})),
    });
    let store = open_rest(&wire, |dialect| dialect).await;
    confirm(&store, rename(planet("dust"), "Polish")).await?;
    confirm(&store, Transform::new().set(planet("dust"), Planet::HABITABLE, true)).await?;
    assert_eq!(writes(&wire), ["PATCH /planets/dust", "PATCH /planets/polish"]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn the_later_requests_of_a_write_use_the_new_id() -> Result<()> {
    let edit = || rename(planet("dust"), "Polish").replace(planet("dust"), Planet::MOONS, [Moon::by_id("1")]);
    let wire = Wire::scripted([
        document(json!({"type": "planets", "id": "polish", "attributes": {"name": "Polish"}})),
        reply(204, &[], ""),
    ]);
    let dialect = Dialect::standard().relationship_writes(orbit_jsonapi::RelationshipWrites::Endpoints);
    confirm(&open_with_fallback(wire.source().dialect(dialect)).await, edit()).await?;
    assert_eq!(wire.lines(), ["PATCH /planets/dust", "PATCH /planets/polish/relationships/moons"]);

    let renamed = reply(200, &[], json!({"id": "polish", "name": "Polish"}));
    let wire = Wire::scripted([reply(200, &[], "[]"), renamed, reply(204, &[], "")]);
    let store = open_rest(&wire, |rest| rest.nested_paths(true).saved("planet", "moons", Saved::ByInverse)).await;
    confirm(&store, edit()).await?;
    assert_eq!(body_of(&wire.requests()[2]), json!({"planet": "polish"}));
    Ok(())
}

fn embedding_moons(dialect: RestDialect) -> RestDialect {
    dialect.saved("planet", "moons", Saved::Embedded).embedded_only("moon")
}

#[tokio::test(start_paused = true)]
async fn embedded_records_follow_their_holder_to_its_new_id() -> Result<()> {
    let mut name = "Dust".to_owned();
    let wire = Wire::new(move |request| {
        name = body_of(request)["name"].as_str().unwrap_or(&name).to_owned();
        reply(200, &[], json!({"id": name.to_lowercase(), "name": name, "moons": [{"id": 1, "name": "Mote"}]}))
    });
    let store = open_rest(&wire, embedding_moons).await;
    let moon = store.find(planet("dust")).await?.moons.ids()[0].clone();
    store.update(rename(planet("dust"), "Polish")).await?;
    confirm(&store, Transform::new().set(&moon, Moon::NAME, "Speck")).await?;
    assert_eq!(writes(&wire), ["PATCH /planets/dust", "PATCH /planets/polish"]);
    assert_eq!(store.cache().count(Moon::all())?, 1);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn embedded_records_at_a_nested_path_count_within_its_owner() -> Result<()> {
    let wire = Wire::new(|_| reply(200, &[], json!([{"id": 1, "name": "Phobos"}])));
    let store = open_rest(&wire, |dialect| embedding_moons(dialect).nested_paths(true)).await;
    assert_eq!(store.query(planet("4").related(Planet::MOONS)).await?[0].id.remote(), Some("planet:4/1"));
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn data_that_holds_a_credential_is_never_altered() -> Result<()> {
    let url = "https://api.test/feed?key=s3cret-key";
    let mars = json!({"id": 4, "name": url, "feed": url, "errors": ["row 3"], "links": {"moons": url}});
    let wire = Wire::new(move |_| reply(200, &[], &mars));
    let source = wire.rest(RestDialect::bare()).credentials(Credentials::param("key", "s3cret-key"));
    let storage = Memory::new();
    let store = store_on(source.build()?).storage(storage.clone()).single_user().open().await?;
    assert_eq!(store.find(planet("4")).await?.name, url);
    confirm(&store, Transform::new().set(planet("4"), Planet::HABITABLE, true)).await?;

    let sent = json!({"id": 4, "name": url, "feed": url, "errors": ["row 3"], "habitable": true});
    assert_eq!(body_of(&wire.requests().pop().unwrap()), sent);
    assert_eq!(format!("{:?}", storage.rows()).matches("s3cret-key").count(), 1, "the links are stored without it");
    Ok(())
}

#[tokio::test]
async fn a_plan_does_not_depend_on_which_side_was_linked() -> Result<()> {
    let server = DemoServer::start().await.unwrap();
    let sent = Arc::new(Mutex::new(Vec::new()));
    let log = sent.clone();
    let noting = move |request: Request, next: orbit_jsonapi::http::Next| {
        let planet = body_of(&request)["data"]["relationships"]["planet"]["data"]["id"].is_string();
        log.lock().unwrap().push(format!("{} {} {planet}", request.method, request.url.path()));
        async move { next.run(request).await }
    };
    let store = open_with_fallback(JsonApi::builder(server.url()).dialect(dialect()).handler(noting)).await;
    for form in 0..5 {
        let [io, europa] = ["Io", "Europa"].map(|name| Moon::builder().name(format!("{name} {form}")).build());
        let builder = || Planet::builder().name(format!("Giant {form}"));
        let (bare, with_moons) = (builder().build(), builder().moons([&io.id, &europa.id]).build());
        let all_new = add(&io).add(&europa);
        let (id, edit) = match form {
            0 => (&with_moons.id, all_new.add(&with_moons)),
            1 => (&with_moons.id, add(&with_moons).then(all_new)),
            2 => (&bare.id, all_new.add(&bare).replace(&bare.id, Planet::MOONS, [&io.id, &europa.id])),
            3 => (
                &bare.id,
                all_new.add(&bare).link(&bare.id, Planet::MOONS, &io.id).link(&bare.id, Planet::MOONS, &europa.id),
            ),
            _ => (
                &bare.id,
                add(&bare).then(all_new).link(&io.id, Moon::PLANET, &bare.id).link(&europa.id, Moon::PLANET, &bare.id),
            ),
        };
        confirm(&store, edit).await?;
        let expected = ["POST /planets false", "POST /moons true", "POST /moons true"];
        assert_eq!(std::mem::take(&mut *sent.lock().unwrap()), expected, "form {form}");
        assert_eq!(store.cache().find(id)?.moons.ids(), [io.id, europa.id]);
    }
    let (unlink, removal) = (Transform::new().unlink(planet("4"), Planet::MOONS, Moon::by_id("2")), Tag::by_id("1"));
    for (number, beside) in [Transform::new(), unlink, Transform::new().remove(removal)].into_iter().enumerate() {
        let nix = Moon::builder().name(format!("Nix {number}")).build();
        confirm(&store, add(&nix).link(planet("4"), Planet::MOONS, &nix.id).then(beside)).await?;
        assert_eq!(std::mem::take(&mut *sent.lock().unwrap())[0], "POST /moons true");
    }
    Ok(())
}
