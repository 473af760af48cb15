//! Bodies that are no JSON, and the strings and numbers that JSON allows but Rust cannot hold.

use orbit_core::prelude::*;
use orbit_examples::models::Planet;
use orbit_jsonapi::http::Credentials;
use orbit_jsonapi::{Dialect, JsonApi};
use orbit_tests::stub::{Reply, Stub};
use serde_json::{Value as Json, json};

use super::{codec, stubbed};

#[tokio::test]
async fn a_refusal_has_the_content_type_the_parsers_message_and_the_start_of_the_body() {
    let warning = "Deprecated: strlen(): Passing null to parameter #1 is deprecated";
    let (_stub, store) =
        stubbed(Dialect::standard(), [Reply::with_headers(200, [("content-type", "text/plain")], warning)]).await;
    assert_eq!(
        store.query(Planet::all()).await.unwrap_err().to_string(),
        "cannot read the answer to GET /planets: it is not JSON: expected value at line 1 column 1; \
         it has the content type `text/plain` and starts with \"Deprecated: strlen(): Passing null to pa\""
    );
}

#[tokio::test]
async fn the_start_of_a_body_shows_no_part_of_a_credential() {
    let token = "s3cret".repeat(100);
    let stub = Stub::start([Reply::new(200, format!("Bad token {token}, key=k"))]).await.unwrap();
    let source = JsonApi::builder(stub.url()).bearer(&token).credentials(Credentials::param("key", "k"));
    let store = Store::builder().model::<Planet>().source(source.build().unwrap()).open().await.unwrap();
    let error = store.query(Planet::all()).await.unwrap_err().to_string();
    assert!(error.ends_with(r#"it starts with "Bad token REDACTED, key=REDACTED""#), "{error}");
}

/// An attribute with this JSON, as it is read. `None` if the document is refused.
fn attribute(json: &str) -> Option<Json> {
    let body = format!(r#"{{"data":{{"type":"planets","id":"4","attributes":{{"details":{json}}}}}}}"#);
    let payload = codec(Dialect::standard()).read(body.as_bytes()).ok()?;
    Some(payload.records[0].attribute("details").unwrap().decode().unwrap())
}

#[test]
fn every_sequence_of_escapes_is_read_as_serde_json_reads_it() {
    let valid = [r"\n", r"\b\f\r\t", r"\\", r"\/", r#"\""#, r"\u0000", r"\u00E9", r"\ud83e\uDE90", "é", "ud83e", ""];
    let broken = [r"\x", r"\u", r"\u12", r"\u+123", r"\u12é", r"\é", "\n"];
    let pieces = || valid.into_iter().chain(broken);
    for (first, second) in pieces().flat_map(|first| pieces().chain([r"\"]).map(move |second| (first, second))) {
        let text = format!("\"{first}{second}\"");
        let expected = serde_json::from_str::<Json>(&text).ok();
        assert_eq!(attribute(&text), expected, "{text}");
        assert_eq!(attribute(&format!("[{text}]")), expected.map(|text| json!([text])), "[{text}]");
    }
}

#[test]
fn a_lone_surrogate_or_a_huge_number_is_read_alike_at_any_depth() {
    let digits = "9".repeat(400);
    for (given, read) in [
        (r#""\ud83e""#, json!("\u{fffd}")),
        (r#""\uDE90\uD83E""#, json!("\u{fffd}\u{fffd}")),
        (r#""\ud83e\u0041\ud83e\n""#, json!("\u{fffd}A\u{fffd}\n")),
        (r#""\ud83e\ud83e\ude90""#, json!("\u{fffd}🪐")),
        ("-1e999", json!("-1e999")),
        ("1e-999", json!(0.0)),
        (&digits, json!(digits)),
    ] {
        assert_eq!(attribute(given), Some(read.clone()), "{given}");
        let nested = format!(r#"{{ "a": [{given}, false, {given}], "b": {given} }}"#);
        assert_eq!(attribute(&nested), Some(json!({"a": [read, false, read], "b": read})), "{nested}");
    }
}
