//! One document as other servers would write it, and damaged at random.

use orbit_core::prelude::*;
use orbit_examples::models::Planet;
use orbit_jsonapi::Dialect;
use serde_json::json;

use super::codec;
use super::properties::{check_document, check_errors};

const DOCUMENT: &str = r#"{"data":[{"type":"planets","id":"4","attributes":{"name":"Mars é/🪐","massKg":6.5,"details":{"a":["]"]}},"relationships":{"moons":{"data":[{"type":"moons","id":"41"}],"links":{"next":null}}}}],"included":[{"type":"moons","id":"41","attributes":{"name":"Phobos"}}],"meta":{"total":1}}"#;
const ERRORS: &str = r#"{"errors":[{"status":"422","detail":"name: &lt;no","source":{"pointer":"/data/attributes/name"},"meta":{"relationship":{"name":"moons"}}},{"loc":["body","massKg"],"msg":"a"},{"name":["b"]},"c"]}"#;

fn mars(body: impl AsRef<[u8]>) -> orbit_core::Result<Planet> {
    let codec = codec(Dialect::standard());
    let mut cache = Cache::new(codec.schema().clone());
    codec.ingest(body.as_ref(), &mut cache)?;
    cache.find(Planet::by_id("4"))
}

#[test]
fn spacing_order_and_escapes_change_nothing() {
    let sorted: serde_json::Value = serde_json::from_str(DOCUMENT).unwrap();
    for body in [
        format!("\u{feff}{DOCUMENT}"),
        format!("\u{feff}\u{feff}\r\n {DOCUMENT}\r\n\r\n"),
        format!("\n\u{feff}{DOCUMENT}"),
        format!("{sorted:#}").replace('\n', "\r\n").replace("  ", "\t"),
        DOCUMENT.replace("\":", "\" : ").replace(",\"", " , \""),
        DOCUMENT.replace("é/🪐", r"\u00E9\/\ud83e\ude90"),
        DOCUMENT.replace("type", r"t\u0079pe").replace("moons", r"m\u006fons").replace("name", r"n\u0061me"),
        DOCUMENT.replace("6.5", "65E-1").replace(r#""41""#, "41"),
    ] {
        assert_eq!(mars(&body).unwrap_or_else(|error| panic!("{body}: {error}")), mars(DOCUMENT).unwrap());
    }
}

#[test]
fn text_that_was_cut_inside_an_emoji_is_read_with_a_replacement() {
    let body =
        DOCUMENT.replace("🪐", r"\ud83e").replace(r#"{"a":["]"]}"#, r#"{"\udc00":["\\ud83e \uD83E\ud83e\ude90"]}"#);
    let mars = mars(body).unwrap();
    assert_eq!(
        (mars.name.as_str(), mars.details),
        ("Mars é/\u{fffd}", Some(json!({"\u{fffd}": ["\\ud83e \u{fffd}🪐"]})))
    );
}

#[test]
fn a_number_that_no_float_holds_is_kept_as_text() {
    let mars = mars(DOCUMENT.replace(r#"["]"]"#, r#"[-1.5E+400,1e300,"1e999",true]"#)).unwrap();
    assert_eq!(mars.details, Some(json!({"a": ["-1.5E+400", 1e300, "1e999", true]})));
}

#[test]
fn what_is_not_json_is_refused_with_the_cause() {
    let utf_16 = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    for (body, cause) in [
        (
            utf_16("\u{feff}{}"),
            "it is not UTF-8: invalid utf-8 sequence of 1 bytes from index 0; it starts with \"\u{fffd}\u{fffd}{\\0}\\0\"",
        ),
        (utf_16("{}"), r#"it is not JSON: key must be a string at line 1 column 2; it starts with "{\0}\0""#),
        (b"{\"meta\":{\"a\":\"\xe9\"}}".to_vec(), "not UTF-8"),
        (b"<html>\xe9</html>".to_vec(), "from index 6; it starts with \"<html>\u{fffd}</html>\""),
        (b"\x1f\x8b\x08\x00".to_vec(), "from index 1; it starts with \"\\u{1f}\u{fffd}\\u{8}\\0\""),
        (
            format!("<br /><b>Warning</b>: on line 3{DOCUMENT}").into(),
            r#"it is not JSON: expected value at line 1 column 1; it starts with "<br /><b>Warning</b>: on line 3{\"data\":[""#,
        ),
        (Vec::new(), "it is not JSON: EOF while parsing a value at line 1 column 0; it is empty"),
        (DOCUMENT.replace("6.5", "NaN").into(), "not JSON: expected value at line 1 column 82"),
        (DOCUMENT.replace("6.5", "1e999").into(), "`mass_kg`"),
        (DOCUMENT.replace(r#""total":1"#, r#""total":1,"#).into(), "not JSON"),
        (DOCUMENT.repeat(2).into(), "trailing characters"),
        (json!(DOCUMENT).to_string().into(), "but found text"),
    ] {
        let error = mars(&body).unwrap_err();
        assert!(error.kind() == ErrorKind::Malformed && error.to_string().contains(cause), "{cause}: {error}");
    }
}

#[test]
fn damaged_bodies_keep_the_properties_that_the_fuzzer_checks() {
    let mut random = fastrand::Rng::with_seed(6);
    let pieces = [
        "\"",
        "\\",
        "[",
        "]",
        "{",
        "}",
        ",",
        ":",
        " ",
        "null",
        "[]",
        "{}",
        "0",
        "\\ud83d",
        "é",
        "\n",
        "[[[[[[[[[[]]]]]]]]]]",
    ];
    for (seed, check) in [(DOCUMENT, check_document as fn(&[u8])), (ERRORS, check_errors)] {
        check(seed.as_bytes());
        for _ in 0..1500 {
            let mut body = seed.as_bytes().to_vec();
            for _ in 0..random.usize(1..3) {
                let start = random.usize(..body.len());
                let end = body.len().min(start + random.usize(..6));
                body.splice(start..end, random.choice(pieces).unwrap().bytes());
            }
            check(&body);
        }
    }
}
