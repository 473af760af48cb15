//! Edits reach the right record, and keep their data.

use orbit_core::storage::Memory;
use orbit_examples::server::{DemoServer, dialect};
use orbit_jsonapi::http::Credentials;
use orbit_jsonapi::rest::{Rest, RestDialect, Updates};

use super::*;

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
            let builder = Store::builder().model::<Planet>().storage(storage.clone());
            let rest = Rest::builder(BASE).dialect(RestDialect::bare().updates(Updates::Patch)).transport(wire.clone());
            if is_rest { builder.source(rest.build()?) } else { builder.source(wire.source().build()?) }.open().await
        };
        let store = open().await?;
        let dust = store.find(planet("dust")).await?.id;
        let moon = orbit_core::record::Record::new(Moon::by_id("1").into_untyped()).with_attribute("name", "Mote");
        store
            .push(moon.with_relationship("planet", orbit_core::record::Relationship::one(dust.clone().into_untyped())))
            .await?;
        store.update(rename("dust", "Polish")).await?;
        confirm(&store, Transform::new().set(&dust, Planet::HABITABLE, true)).await?;
        store.close().await?;

        let store = open().await?;
        confirm(&store, Transform::new().set(planet("dust"), Planet::MASS_KG, 1.0)).await?;
        assert_eq!(writes(&wire), ["PATCH /planets/dust", "PATCH /planets/polish", "PATCH /planets/polish"]);
        let polish = store.cache().find(&dust)?;
        assert_eq!((polish.name.as_str(), polish.habitable, store.cache().count(Planet::all())?), ("Polish", true, 1));
        assert_eq!(store.cache().find(Moon::by_id("1"))?.planet.id(), Some(&polish.id));

        // The old id is free for another.
        let second: Planet = store.create(Planet::builder().name("Dust").build()).await?;
        assert_eq!((store.cache().find(&dust)?.name, store.find(planet("dust")).await?.id), (polish.name, second.id));
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_change_of_id_can_be_undone() -> Result<()> {
    let wire = slugs();
    let store = open(wire.source()).await;
    let dust = store.find(planet("dust")).await?.id;
    confirm(&store, rename("dust", "Polish")).await?;
    store.undo().await?.unwrap().confirmed().await?;
    confirm(&store, Transform::new().set(&dust, Planet::HABITABLE, true)).await?;
    assert_eq!(writes(&wire), ["PATCH /planets/dust", "PATCH /planets/polish", "PATCH /planets/dust"]);
    assert_eq!((store.cache().find(&dust)?.name.as_str(), store.cache().count(Planet::all())?), ("Dust", 1));
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn data_that_holds_a_credential_is_never_altered() -> Result<()> {
    let url = "https://api.test/feed?key=s3cret-key";
    let wire = Wire::new(move |_| reply(200, &[], json!({"id": 4, "name": url, "feed": url, "links": {"moons": url}})));
    let source = Rest::builder(BASE).dialect(RestDialect::bare()).credentials(Credentials::param("key", "s3cret-key"));
    let (builder, storage) =
        (Store::builder().model::<Planet>().source(source.transport(wire.clone()).build()?), Memory::new());
    let store = builder.storage(storage.clone()).single_user().open().await?;
    assert_eq!(store.find(planet("4")).await?.name, url);
    confirm(&store, Transform::new().set(planet("4"), Planet::HABITABLE, true)).await?;

    assert_eq!(body_of(&wire.requests().pop().unwrap()), json!({"id": 4, "name": url, "feed": url, "habitable": true}));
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
    let store = open(JsonApi::builder(server.url()).dialect(dialect()).handler(noting)).await;
    for form in 0..5 {
        let [io, europa] = ["Io", "Europa"].map(|name| Moon::builder().name(format!("{name} {form}")).build());
        let builder = || Planet::builder().name(format!("Giant {form}"));
        let (bare, with_moons) = (builder().build(), builder().moons([&io.id, &europa.id]).build());
        let all_new = Transform::new().add(&io).add(&europa);
        let (id, edit) = match form {
            0 => (&with_moons.id, all_new.add(&with_moons)),
            1 => (&with_moons.id, Transform::new().add(&with_moons).then(all_new)),
            2 => (&bare.id, all_new.add(&bare).replace(&bare.id, Planet::MOONS, [&io.id, &europa.id])),
            3 => (
                &bare.id,
                all_new.add(&bare).link(&bare.id, Planet::MOONS, &io.id).link(&bare.id, Planet::MOONS, &europa.id),
            ),
            _ => (
                &bare.id,
                Transform::new().add(&bare).then(all_new).link(&io.id, Moon::PLANET, &bare.id).link(
                    &europa.id,
                    Moon::PLANET,
                    &bare.id,
                ),
            ),
        };
        confirm(&store, edit).await?;
        let expected = ["POST /planets false", "POST /moons true", "POST /moons true"];
        assert_eq!(std::mem::take(&mut *sent.lock().unwrap()), expected, "form {form}");
        assert_eq!(store.cache().find(id)?.moons.ids(), [io.id, europa.id]);
    }
    let nix = Moon::builder().name("Nix").build();
    confirm(&store, Transform::new().add(&nix).link(planet("4"), Planet::MOONS, &nix.id)).await?;
    assert_eq!(*sent.lock().unwrap(), ["POST /moons true"]);
    Ok(())
}
