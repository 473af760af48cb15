//! Which documents are read, from where, and how the others are refused.

use std::io::Write;

use orbit_tests::stub::{Reply, Stub};
use serde_json::{Value, json};

use crate::support::{Folder, api, assert_has, generate, own, planets};

fn with_reference(target: &str) -> String {
    api(&[("planets", json!({"sun": {"$ref": target}}))]).to_string()
}

#[test]
fn a_document_gives_the_same_module_however_it_was_saved() {
    let yaml = std::fs::read_to_string(own("openapi/awkward.yaml")).unwrap();
    let module = generate(&yaml).succeeds();
    let utf16 = Vec::from_iter(format!("\u{feff}{yaml}").encode_utf16().flat_map(u16::to_le_bytes));
    for saved in
        [format!("\u{feff}{yaml}").into(), yaml.replace('\n', "\r\n").into(), format!("---\n{yaml}").into(), utf16]
    {
        assert_eq!(generate(saved).succeeds(), module);
    }
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(yaml.as_bytes()).unwrap();
    assert_eq!(Folder::with("api.gz", packed.finish().unwrap()).orbit(&["generate", "api.gz"]).succeeds(), module);
}

#[test]
fn the_order_of_members_does_not_count() {
    let document = |properties: &str| planets().to_string().replace(r#""name":{"type":"string"}"#, properties);
    let one = generate(document(r#""a":{"enum":["x","y"]},"b":{"type":"boolean"}"#)).succeeds();
    assert_eq!(generate(document(r#""b":{"type":"boolean"},"a":{"enum":["y","x"]}"#)).succeeds(), one);
    assert_has(&one, &["pub a: Option<PlanetA>", "pub b: Option<bool>"]);
}

#[test]
fn what_is_not_openapi_is_named() {
    for (document, words) in [
        ("", "it is empty"),
        ("<!doctype html>", "it is HTML"),
        ("just words", "it is not OpenAPI"),
        (r#"{"name": "left-pad"}"#, "it is not OpenAPI"),
        ("[1, 2]", "it is not OpenAPI"),
        ("swagger: '2.0'", "it is Swagger 2.0"),
        ("openapi: 4.0.0", "it is OpenAPI 4.0.0, and only 3.0 and 3.1"),
        (r#"{"openapi": "3.1.0", "paths": {"/ping": {}}}"#, "none of its paths gives records"),
        ("{\"openapi\": \"3.1.0\",\n}", "not valid JSON: trailing comma at line 2"),
        ("openapi: 3.1.0\npaths: [", "not valid YAML"),
    ] {
        generate(document).fails(&["cannot generate models from api", words]);
    }
    generate(b"openapi: \xff").fails(&["not text in UTF-8"]);
    Folder::new().orbit(&["generate", "missing.json"]).fails(&["missing.json"]);
}

#[test]
fn a_bad_reference_is_named_with_its_place() {
    generate(with_reference("#/components/schemas/Sun")).fails(&["properties > sun", "schemas/Sun` leads to nothing"]);
    generate(with_reference("stars.yaml#/Sun")).fails(&["`stars.yaml#/Sun` leads outside the document"]);
    let mut circle: Value = with_reference("#/a").parse().unwrap();
    (circle["a"], circle["b"]) = (json!({"$ref": "#/b"}), json!({"$ref": "#/a"}));
    generate(circle.to_string()).fails(&["references without end"]);
}

#[test]
fn a_document_past_a_limit_is_refused() {
    generate(vec![b' '; (64 << 20) + 1]).fails(&["limit of 64 MiB"]);
    let deep = "[".repeat(100_000);
    generate(&deep).fails(&["limit of 127 levels"]);
    generate(format!("openapi: 3.1.0\npaths: {deep}")).fails(&["limit of 127 levels"]);
    generate(String::from_iter((0..200).map(|level| format!("{}a:\n", " ".repeat(level)))))
        .fails(&["limit of 127 levels"]);
    let laughs = String::from_iter((1..40).map(|level| format!("a{level}: &a{level} [*a{0}, *a{0}]\n", level - 1)));
    generate(format!("a0: &a0 [ha]\n{laughs}")).fails(&["alias"]);
}

#[test]
fn schemas_that_refer_to_each_other_many_times_are_each_read_once() {
    let mut document: Value = with_reference("#/s0").parse().unwrap();
    for level in 0..200 {
        let next = json!({"$ref": format!("#/s{}", level + 1)});
        document[format!("s{level}")] = json!({"allOf": [next, next], "properties": {"a": next, "b": next}});
    }
    document["s200"] = json!({"type": "object"});
    assert_has(&generate(document.to_string()).succeeds(), &["pub struct S15 ", "nested too deeply"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn only_the_given_url_is_fetched_and_gets_the_headers() {
    let elsewhere = Stub::start([]).await.unwrap();
    let moved = Reply::with_headers(302, [("location", elsewhere.url())], "");
    let outside = Reply::new(200, with_reference(&format!("{}/sun.json", elsewhere.url())));
    let server = Stub::start([Reply::new(200, planets()), moved, outside, Reply::new(403, "")]).await.unwrap();
    let url = format!("{}/schema?key=secret", server.url());
    let run = || Folder::new().orbit(&["generate", &url, "--header", "Authorization: Token secret", "-H", "X-A:b"]);

    let module = run().succeeds();
    assert!(module.contains("pub struct Planet") && !module.contains("secret"));
    let first = &server.requests()[0];
    assert_eq!((first.header("authorization"), first.header("x-a")), (Some("Token secret"), Some("b")));
    for words in ["redirects are not followed", "leads outside the document", "403 Forbidden; log in with `--header`"] {
        assert!(!run().fails(&[words]).contains("secret"));
    }
    assert_eq!((server.requests().len(), elsewhere.requests().len()), (4, 0));
}

#[tokio::test(flavor = "multi_thread")]
async fn drupal_s_links_are_followed_only_on_request() {
    let folder = Folder::new();
    let farm = orbit_examples::stand_in::StandIn::start(folder.path().join("farm")).await.unwrap();
    let url = format!("{}/api/schema", farm.url());
    folder.orbit(&["generate", &url]).fails(&["Drupal's index", "--follow-links"]);
    let module = folder.orbit(&["generate", &url, "--follow-links"]).succeeds();
    let lines = [
        "#[model(type = \"asset--animal\", ids = client)]\npub struct AssetAnimal {",
        "pub animal_type: HasOne<TaxonomyTermAnimalType>",
        "pub image: HasMany<File>",
        "pub enum Asset {\n    AssetAnimal(AssetAnimal),\n    AssetEquipment(AssetEquipment),",
        "Dialect::drupal()",
    ];
    assert_has(&module, &lines);
}

#[tokio::test(flavor = "multi_thread")]
async fn drupal_s_links_to_another_site_are_not_followed() {
    let elsewhere = Stub::start([]).await.unwrap();
    let index = json!({"links": [{"targetSchema": format!("{}/node/page/resource/schema", elsewhere.url())}]});
    let server = Stub::start([Reply::new(200, index)]).await.unwrap();
    Folder::new().orbit(&["generate", server.url(), "--follow-links"]).fails(&["is on another site"]);
    assert_eq!(elsewhere.requests().len(), 0);
}
