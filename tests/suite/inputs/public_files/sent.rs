//! What a store and the demo server send each other is valid by the official schemas.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::record::{RecordId, Relationship};
use orbit_examples::models::{Moon, Planet, Star, Tag};
use orbit_examples::server::{DemoServer, dialect};
use orbit_jsonapi::http::{Next, Request};
use orbit_jsonapi::{Case, Codec, Dialect, JsonApi};
use serde_json::{Value as Json, json};

use super::{documents, load, public};

const RESPONSE: &str = "schema.json";
const CREATE: &str = "schema_create_resource.json";
const UPDATE: &str = "schema_update_resource.json";
const RELATIONSHIP: &str = "schema_update_relationship.json";

struct Validator {
    schemas: boon::Schemas,
    by_file: BTreeMap<&'static str, boon::SchemaIndex>,
}

impl Validator {
    /// The schemas describe version 1.0, which has no relative links. Those are told by their `format`.
    fn new(allows_relative_links: bool) -> Self {
        let (mut compiler, mut schemas) = (boon::Compiler::new(), boon::Schemas::new());
        if !allows_relative_links {
            compiler.enable_format_assertions();
        }
        let ids = [RESPONSE, CREATE, UPDATE, RELATIONSHIP].map(|file| {
            let schema = load(&public("schema").join(file));
            let id = schema["$id"].as_str().unwrap().to_owned();
            compiler.add_resource(&id, schema).unwrap();
            (file, id)
        });
        let by_file = ids.map(|(file, id)| (file, compiler.compile(&id, &mut schemas).unwrap())).into();
        Self { schemas, by_file }
    }

    fn check(&self, schema: &str, document: &Json) -> Result<(), String> {
        self.schemas.validate(document, self.by_file[schema]).map_err(|error| format!("{error:#}\nin {document}"))
    }

    #[track_caller]
    fn assert_valid(&self, schema: &str, body: &[u8]) {
        self.check(schema, &serde_json::from_slice(body).unwrap()).unwrap_or_else(|error| panic!("{error}"));
    }
}

#[test]
#[ignore = "needs ORBIT_PUBLIC_FILES"]
fn the_validator_agrees_with_every_official_document() {
    let (validator, mut count) = (Validator::new(false), 0);
    for (schema, folder) in [
        (RESPONSE, "response"),
        (CREATE, "request/resource/create"),
        (UPDATE, "request/resource/update"),
        (RELATIONSHIP, "request/relationship/update"),
    ] {
        for (verdict, is_valid) in [("valid", true), ("invalid", false)] {
            for file in documents(&format!("{folder}/{verdict}")) {
                let result = validator.check(schema, &load(&file));
                assert_eq!(result.is_ok(), is_valid, "{}: {result:?}", file.display());
                count += 1;
            }
        }
    }
    assert_eq!(count, 94);
}

#[tokio::test]
#[ignore = "needs ORBIT_PUBLIC_FILES"]
async fn every_body_between_a_store_and_the_demo_server_is_valid() -> Result<()> {
    let (server, bodies) = (DemoServer::start().await.unwrap(), Arc::new(Mutex::new(Vec::new())));
    let log = bodies.clone();
    let source = JsonApi::builder(server.url()).dialect(dialect()).handler(move |request: Request, next: Next| {
        let log = log.clone();
        async move {
            let schema = match request.method.as_str() {
                _ if request.url.path().contains("/relationships/") => RELATIONSHIP,
                "POST" => CREATE,
                _ => UPDATE,
            };
            let sent = request.body.as_ref().map(|body| (schema, body.as_bytes().unwrap().to_vec()));
            let response = next.run(request).await?;
            let answer = Some((RESPONSE, response.body.clone())).filter(|(_, body)| !body.is_empty());
            log.lock().unwrap().extend(sent.into_iter().chain(answer));
            Ok(response)
        }
    });
    exercise(&Store::builder().model::<Planet>().source(source.build()?).open().await?).await?;

    let (validator, mut counts) = (Validator::new(true), BTreeMap::new());
    for (schema, body) in &*bodies.lock().unwrap() {
        validator.assert_valid(schema, body);
        *counts.entry(*schema).or_insert(0) += 1;
    }
    assert_eq!([CREATE, UPDATE, RELATIONSHIP, RESPONSE].map(|schema| counts[schema]), [4, 4, 2, 13]);
    Ok(())
}

async fn exercise(store: &Store) -> Result<()> {
    store.query(Planet::all().include(Planet::MOONS).include(Planet::SUN).limit(2)).await?;
    store.query(Planet::all().only(Planet::NAME).filter(Planet::NAME.eq("none"))).await?;
    store.query(Star::by_id("1").related(Star::PLANETS).only(Planet::NAME)).await?;
    store.find(Planet::by_id("999")).await.unwrap_err();
    store.query(Planet::all().param("colour", "red")).await.unwrap_err();

    let tag = store.create(Tag::builder().name("new").build()).await?;
    let moon = store.create(Moon::builder().name("Luna \"é\"\n").build()).await?;
    let vulcan = Planet::builder().name("Vulcan").mass_kg(1.5e24).details(json!({"a b": [null]})).sun(Star::by_id("1"));
    let mut draft = Draft::new(store.create(vulcan.tags([&tag.id]).build()).await?);
    store.create(Planet::builder().name("Vulcan").mass_kg(-1.0).build()).await.unwrap_err();

    (draft.name, draft.mass_kg) = ("Terra".to_owned(), None);
    store.save(&mut draft).await?;
    for transform in [
        Transform::new().link(&draft.id, Planet::SUN, Star::by_id("2")),
        Transform::new().clear(&draft.id, Planet::SUN),
        Transform::new().link(&draft.id, Planet::MOONS, &moon.id),
        Transform::new().unlink(&draft.id, Planet::MOONS, &moon.id),
        Transform::new().replace(&draft.id, Planet::MOONS, [Moon::by_id("1"), Moon::by_id("2")]),
    ] {
        store.update(transform).await?.confirmed().await?;
    }
    store.delete(&draft.id).await
}

#[test]
#[ignore = "needs ORBIT_PUBLIC_FILES"]
fn the_codecs_documents_are_valid_in_every_spelling() -> Result<()> {
    let validator = Validator::new(false);
    let (links, meta) = (json!({"self": "https://example.com/a"}), json!({"count": 1}));
    let moons = json!({"data": [{"type": "moons", "id": 41, "meta": meta}], "links": links, "meta": meta});
    let relationships = json!({"moons": moons, "sun": {"data": null}, "tags": {"links": links}});
    let mars = json!({"type": "planets", "id": "4", "attributes": {"massKg": 6.5}, "relationships": relationships, "links": links, "meta": meta});
    let mut cache = Cache::new(Schema::of::<Planet>()?);
    let document = json!({"data": mars, "included": [{"type": "moons", "id": "41"}]}).to_string();
    Codec::new(cache.schema(), Dialect::standard())?.ingest(document.as_bytes(), &mut cache)?;

    for case in [Case::Camel, Case::Dash, Case::Snake, Case::Pascal] {
        let codec = Codec::new(cache.schema(), Dialect::standard().members(case))?;
        let whole = codec.list(cache.rows(Planet::all())?).included(cache.rows(Moon::all())?);
        validator.assert_valid(RESPONSE, &whole.links(links.clone()).meta(meta.clone()).to_bytes()?);
        validator.assert_valid(RESPONSE, &codec.single(cache.rows(Moon::all())?.pop()).to_bytes()?);
        validator.assert_valid(RESPONSE, &codec.single(cache.rows(Star::all())?.pop()).to_bytes()?);
        validator.assert_valid(UPDATE, &codec.write_resource(&cache.rows(Planet::all())?[0].to_record())?);
        for linkage in [Relationship::one(None), Relationship::one(RecordId::new("star", "1")), Relationship::many([])]
        {
            validator.assert_valid(RESPONSE, &codec.write_linkage(&linkage)?);
            validator.assert_valid(RELATIONSHIP, &codec.write_linkage(&linkage)?);
        }
        let reason = FieldError::new("min", "is low")
            .on("mass_kg")
            .with_param("min", 0)
            .with_record(RecordId::new("planet", "4"));
        validator.assert_valid(
            RESPONSE,
            &codec.write_errors(&orbit_core::Error::new(ErrorKind::Invalid, "no").with_fields(reason)).1,
        );
    }
    Ok(())
}
