//! The exact requests that calls become.

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_jsonapi::{Case, Dialect, Filters, JsonApi, MEDIA_TYPE};
use orbit_tests::stub::Reply;
use serde_json::{Value as Json, json};

use crate::support::stubs::{bodies, empty_list, lines, planet_reply, serve, stubbed};
use crate::support::*;

#[tokio::test]
async fn a_query_in_each_dialect() -> Result<()> {
    let query = Planet::all().filter(Planet::MASS_KG.gt(1e26)).sort(Planet::MASS_KG.desc()).include(Planet::MOONS);
    let query = query.only(Planet::MASS_KG).offset(20).limit(10);
    for (dialect, expected) in [
        (
            Dialect::standard().filters(Filters::brackets()),
            "GET /planets?filter[massKg][gt]=100000000000000000000000000&sort=-massKg&include=moons\
             &fields[planets]=massKg,moons&page[offset]=20&page[limit]=10",
        ),
        (
            Dialect::django(),
            "GET /planets/?filter[mass-kg.gt]=100000000000000000000000000&sort=-mass-kg&include=moons\
             &fields[planets]=mass_kg,moons&page[number]=3&page[size]=10",
        ),
    ] {
        let (stub, store) = stubbed(dialect, [empty_list()]).await;
        store.query(&query).await?;
        assert_eq!(lines(&stub), [expected]);
    }
    Ok(())
}

#[tokio::test]
async fn each_case_spells_types_paths_and_members_but_not_the_keys_of_a_value() -> Result<()> {
    #[derive(Model, Debug)]
    struct DwarfPlanet {
        id: Id<DwarfPlanet>,
        #[attr]
        orbit_facts: Json,
    }

    for (case, collection, member) in [
        (Case::Snake, "dwarf_planets", "orbit_facts"),
        (Case::Camel, "dwarfPlanets", "orbitFacts"),
        (Case::Dash, "dwarf-planets", "orbit-facts"),
        (Case::Pascal, "DwarfPlanets", "OrbitFacts"),
    ] {
        let answer = json!({"data": {"type": collection, "id": "1", "attributes": {member: {"year_days": 2}}}});
        let stub = serve([Reply::new(201, answer)]).await;
        let source = JsonApi::builder(stub.url()).dialect(Dialect::standard().members(case)).build()?;
        let store = Store::builder().model::<DwarfPlanet>().source(source).open().await?;
        let pluto = store.create(DwarfPlanet::builder().orbit_facts(json!({"year_days": 1})).build()).await?;
        assert_eq!(lines(&stub), [format!("POST /{collection}")]);
        assert_eq!(bodies(&stub), [json!({"data": {"type": collection, "attributes": {member: {"year_days": 1}}}})]);
        assert_eq!(pluto.orbit_facts, json!({"year_days": 2}));
    }
    Ok(())
}

#[tokio::test]
async fn each_write_in_each_dialect() -> Result<()> {
    for (dialect, mass, slash) in [(Dialect::standard(), "massKg", ""), (Dialect::django(), "mass-kg", "/")] {
        let (stub, store) = stubbed(dialect, [planet_reply("7"), Reply::new(204, "")]).await;
        let earth =
            store.create(Planet::builder().name("Earth").habitable(false).sun(Star::by_id("1")).build()).await?;
        let mut draft = Draft::new(earth);
        draft.mass_kg = Some(6.5);
        store.save(&mut draft).await?;
        // Nothing has changed, so nothing is sent.
        store.save(&mut draft).await?;
        for transform in [
            Transform::new().link(&draft.id, Planet::MOONS, Moon::by_id("4")),
            Transform::new().unlink(&draft.id, Planet::MOONS, Moon::by_id("4")),
            Transform::new().clear(&draft.id, Planet::SUN),
        ] {
            confirm(&store, transform).await?;
        }
        store.delete(&draft.id).await?;

        let expected = [
            "POST /planets",
            "PATCH /planets/7",
            "POST /planets/7/relationships/moons",
            "DELETE /planets/7/relationships/moons",
            "PATCH /planets/7",
            "DELETE /planets/7",
        ];
        assert_eq!(lines(&stub), expected.map(|line| format!("{line}{slash}")));
        let (sun, moons) = (json!({"data": {"type": "stars", "id": "1"}}), json!([{"type": "moons", "id": "4"}]));
        let expected = [
            json!({"type": "planets", "attributes": {"name": "Earth", "habitable": false}, "relationships": {"sun": sun}}),
            json!({"type": "planets", "id": "7", "attributes": {mass: 6.5}}),
            moons.clone(),
            moons,
            json!({"type": "planets", "id": "7", "attributes": {}, "relationships": {"sun": {"data": null}}}),
        ];
        assert_eq!(bodies(&stub), expected.map(|data| json!({"data": data})));
    }
    Ok(())
}

#[tokio::test]
async fn a_client_made_id_is_sent_with_the_headers_under_the_base_path() -> Result<()> {
    let stub = serve([Reply::new(204, "")]).await;
    let store = open(JsonApi::builder(format!("{}/api/v1/", stub.url())).bearer("t0ken").header("X-App", "sky")).await;
    let tag = store.create(Tag::builder().name("icy").build()).await?;
    assert_eq!(lines(&stub), ["POST /api/v1/tags"]);
    assert_eq!(
        bodies(&stub),
        [json!({"data": {"type": "tags", "id": tag.id.remote(), "attributes": {"name": "icy"}}})]
    );
    let request = &stub.requests()[0];
    let headers = ["accept", "content-type", "authorization", "x-app"].map(|name| request.header(name));
    assert_eq!(headers, [MEDIA_TYPE, MEDIA_TYPE, "Bearer t0ken", "sky"].map(Some));
    Ok(())
}

#[tokio::test]
async fn ids_and_values_stay_text() -> Result<()> {
    for (text, escaped) in [("a/b", "a%2Fb"), ("1,2", "1%2C2"), ("x&y=z", "x%26y%3Dz"), ("%2e%2e", "%252e%252e")] {
        let dialect = Dialect::standard().filters(Filters::brackets());
        let (stub, store) = stubbed(dialect, [planet_reply(text), empty_list()]).await;
        assert_eq!(store.find(Planet::by_id(text)).await?.id.remote(), Some(text));
        store.query(Planet::all().filter(Planet::NAME.eq(text))).await?;
        // In `filter[name]` a comma would make a list.
        let name = if text.contains(',') { "filter[name][eq]" } else { "filter[name]" };
        assert_eq!(lines(&stub), [format!("GET /planets/{escaped}"), format!("GET /planets?{name}={escaped}")]);
    }
    Ok(())
}

#[tokio::test]
async fn what_a_url_would_misread_is_never_sent() {
    let (stub, store) = stubbed(Dialect::standard(), [empty_list()]).await;
    for id in [".", ".."] {
        assert_fails(store.find(Planet::by_id(id)).await, ErrorKind::Unsupported, &["planet", id]);
        assert_fails(store.delete(Planet::by_id(id)).await, ErrorKind::Unsupported, &["planet", id]);
    }
    assert!(store.find(Planet::by_id("")).await.is_err());
    assert!(store.delete(Planet::by_id("")).await.is_err());
    for (query, mention) in [
        (Planet::by_ids(["1,2"]), "comma"),
        (Planet::all().filter(Planet::NAME.eq("1,2")), "comma"),
        (Planet::all().filter(Planet::NAME.eq("")), "empty"),
        (Planet::all().filter(Planet::MASS_KG.gt(1.0)), "massKg"),
        (Planet::all().filter(Planet::NAME.eq("a").or(Planet::NAME.eq("b"))), "`or`"),
    ] {
        assert_fails(store.query(query).await, ErrorKind::Unsupported, &[mention]);
    }
    assert_eq!(lines(&stub), NONE);
}
