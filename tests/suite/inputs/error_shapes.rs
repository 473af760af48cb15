//! Each server's errors, on the field that they are about.

use orbit_core::prelude::*;
use orbit_jsonapi::{Case, Codec, Dialect, ErrorShape};
use orbit_tests::stub::Reply;
use serde_json::{Value as Json, json};

use super::{codec, refusal};

/// Each reason as `field: message`, with `-` for the record as a whole.
fn listed(reasons: &FieldErrors) -> Vec<String> {
    reasons.iter().map(|reason| format!("{}: {reason}", reason.field().unwrap_or("-"))).collect()
}

fn reasons(shape: ErrorShape, body: impl ToString) -> FieldErrors {
    in_dialect(Dialect::standard().errors(shape), body)
}

fn in_dialect(dialect: Dialect, body: impl ToString) -> FieldErrors {
    codec(dialect).read_errors(body.to_string().as_bytes(), Some("planet"))
}

fn read(body: impl ToString) -> Vec<String> {
    listed(&reasons(ErrorShape::standard(), body))
}

fn at(pointer: impl Into<Json>, detail: &str) -> Json {
    json!({"detail": detail, "source": {"pointer": pointer.into()}})
}

#[test]
fn a_pointer_in_any_style_and_spelling_names_its_field() {
    let pointers = [
        ("/data/attributes/massKg", "mass_kg"),
        ("/data/attributes/mass-kg", "mass_kg"),
        ("/data/attributes/mass_kg", "mass_kg"),
        ("/data/attributes/MassKg", "mass_kg"),
        ("data/attributes/name", "name"),
        ("#/data/attributes/name", "name"),
        ("data.attributes.name", "name"),
        ("/data/name", "name"),
        ("/name", "name"),
        ("/data/0/attributes/name", "name"),
        ("/data/attributes/name/1/value", "name"),
        ("/data/attributes/details/attributes/name", "details"),
        ("/data/attributes/details[2]", "details"),
        ("/data/attributes/tags/1/target_id", "tags"),
        ("/data/relationships/sun", "sun"),
        ("/data/relationships/moons/data[0]/id", "moons"),
        ("/data/relationships/moons/data/0/attributes/name", "moons"),
        ("/atomic:operations/2/data/attributes/name", "name"),
        ("/atomic:operations[0]/data/relationships/sun/data/id", "sun"),
        ("/atomic:operations[0]/ref/id", "-"),
        ("/included/0/attributes/name", "-"),
        ("/data/attributes/colour/name", "-"),
        ("/data/attributes/base", "-"),
        ("/data/attributes/remoteId", "-"),
        ("/data/attributes", "-"),
        ("/data/id", "-"),
        ("/data", "-"),
        ("data", "-"),
        ("/", "-"),
        ("", "-"),
    ];
    for case in [Case::Camel, Case::Dash, Case::Snake] {
        let codec = codec(Dialect::standard().members(case));
        for (pointer, field) in pointers {
            let body = json!({"errors": [at(pointer, "no")]}).to_string();
            assert_eq!(
                listed(&codec.read_errors(body.as_bytes(), Some("planet"))),
                [format!("{field}: no")],
                "{pointer}"
            );
        }
    }
    assert_eq!(read(json!({"errors": [at(Json::Null, "a"), {"detail": "b", "source": []}]})), ["-: a", "-: b"]);
}

#[test]
fn a_pointer_into_a_batch_gives_the_operation() {
    let body = json!({"errors": [at("/atomic:operations/2/data", "a"), at("/atomic:operations[11]/op", "b"), at("/data", "c")]});
    let reasons = reasons(ErrorShape::standard(), body);
    let operations = Vec::from_iter(reasons.iter().map(|reason| reason.param("operation")?.as_i64()));
    assert_eq!(operations, [Some(2), Some(11), None]);
}

#[test]
fn a_parameter_names_a_field_only_where_it_is_about_one() {
    for (parameter, field) in [
        ("filter[massKg]", "mass_kg"),
        ("filter[mass-kg.gt]", "mass_kg"),
        ("filter[sun][id]", "sun"),
        ("filter{-name}", "name"),
        ("where[name]", "name"),
        ("name", "name"),
        ("filter", "-"),
        ("page[size]", "-"),
        ("fields[moons]", "-"),
        ("include", "-"),
    ] {
        let body = json!({"errors": [{"status": "400", "code": "bad_request", "source": {"parameter": parameter}}]});
        let placed = reasons(ErrorShape::standard(), &body);
        assert_eq!(listed(&placed), [format!("{field}: bad_request")], "{parameter}");
        assert_eq!(placed.iter().next().unwrap().param("parameter"), Some(&parameter.into()));
        assert_eq!(listed(&reasons(ErrorShape::standard().fields_from_parameters(false), &body)), ["-: bad_request"]);
    }
}

#[test]
fn drupal_loses_its_labels_and_finds_internal_names() {
    #[derive(Model)]
    struct Animal {
        id: Id<Animal>,
        #[attr]
        title: String,
        #[attr(rename = "drupal_internal__nid")]
        number: u32,
        #[attr]
        litters: u32,
        #[has_one]
        animal_type: HasOne<Animal>,
    }
    let body = json!({"errors": [
        at("/data/attributes/title", "title: This value should not be null."),
        at("/data/attributes/litters/value", "litters.0.value: Litters: the value may be no less than 0."),
        at("/data/attributes/animal_type/target_id", "animal_type.0.target_id: This entity (term: 4) cannot be referenced."),
        at("/data/attributes/nid", "The entity ID cannot be changed."),
        at("/data/attributes/sex/0", "sex.0: The value you selected is not a valid choice."),
        at("/data/attributes/title", "Careful: no label here."),
        {"title": "Conflict", "detail": "Conflict: Entity already exists."},
        {"title": "Forbidden", "detail": ""},
    ]});
    let dialect = Dialect::drupal();
    let codec = Codec::new(&Schema::of::<Animal>().unwrap(), dialect).unwrap();
    assert_eq!(
        listed(&codec.read_errors(body.to_string().as_bytes(), Some("animal"))),
        [
            "title: This value should not be null.",
            "litters: Litters: the value may be no less than 0.",
            "animal_type: This entity (term: 4) cannot be referenced.",
            "number: The entity ID cannot be changed.",
            "-: sex.0: The value you selected is not a valid choice.",
            "title: Careful: no label here.",
            "-: Conflict: Entity already exists.",
            "-: Forbidden",
        ]
    );
    // A hash may have the keys of an error object as its fields.
    let hash = codec.read_errors(br#"{"errors":{"title":"is blank","litters":"is odd"}}"#, Some("animal"));
    assert_eq!(listed(&hash), ["title: is blank", "litters: is odd"]);
}

#[test]
fn jsonapi_resources_gives_the_bare_message() {
    let error = |pointer: &str, title: &str, detail: &str| json!({"title": title, "detail": detail, "source": {"pointer": pointer}});
    let body = json!({"errors": [
        error("/data/attributes/mass-kg", "is low - very low", "mass-kg - is low - very low"),
        error("/data/relationships/sun", "must exist", "sun - must exist"),
        error("/data", "is closed", "is closed"),
        {"title": "Param not allowed", "detail": "colour is not allowed."},
    ]});
    let expected = ["mass_kg: is low - very low", "sun: must exist", "-: is closed", "-: colour is not allowed."];
    assert_eq!(listed(&in_dialect(Dialect::jsonapi_resources(), body)), expected);
}

#[test]
fn graphiti_gives_the_bare_message_and_keeps_a_moons_error_off_the_planets_name() {
    let error = |pointer: Json, detail: &str, meta: Json| json!({"code": "unprocessable_entity", "title": "Validation Error", "detail": detail, "source": {"pointer": pointer}, "meta": meta});
    let moon = json!({"attribute": "name", "message": "is taken", "code": "taken", "name": "moons", "type": "moons", "id": 41});
    let body = json!({"errors": [
        error("/data/attributes/name".into(), "Name can't be blank", json!({"attribute": "name", "message": "can't be blank", "code": "blank"})),
        error(Json::Null, "is closed", json!({"attribute": "base", "message": "is closed"})),
        error("/data/attributes/name".into(), "Name is taken", json!({"relationship": moon})),
    ]});
    let reasons = in_dialect(Dialect::graphiti(), body);
    assert_eq!(listed(&reasons), ["name: can't be blank", "-: is closed", "moons: Name is taken"]);
    assert_eq!(Vec::from_iter(reasons.iter().map(FieldError::code)), ["blank", "unprocessable_entity", "taken"]);
    assert_eq!(reasons.on("moons").next().unwrap().param("relationship").unwrap().get("id"), Some(41.into()));
}

#[test]
fn only_elide_is_unescaped_and_only_once() {
    let body = json!({"errors": [at("/data/attributes/name", "&#39;a&#34; &lt;b&gt; &amp;lt; R&D"), "x &amp; y"]});
    assert_eq!(listed(&in_dialect(Dialect::elide(), &body)), ["name: 'a\" <b> &lt; R&D", "-: x & y"]);
    assert_eq!(read(&body)[1], "-: x &amp; y");
}

#[test]
fn fastapi_names_fields_by_loc() {
    let error =
        |loc: Json| json!({"loc": loc, "msg": "is bad", "type": "greater_than", "ctx": {"gt": 0}, "input": "x"});
    let locations = [
        json!(["body", "data", "attributes", "mass_kg"]),
        json!(["body", "data", "relationships", "moons", "data", 0, "id"]),
        json!(["query", "filter[name]"]),
        json!(["header", "name"]),
        json!(["body"]),
    ];
    let body = json!({"detail": locations.map(error)});
    assert_eq!(read(&body), ["mass_kg: is bad", "moons: is bad", "name: is bad", "-: is bad", "-: is bad"]);
    let first = reasons(ErrorShape::standard(), body).into_iter().next().unwrap();
    assert_eq!((first.code(), first.param("gt")), ("greater_than", Some(&0.into())));

    // In a batch it echoes what was sent, which is no message.
    let sent = json!({"type": "planet", "attributes": {"name": "Vulcan"}});
    let batch = json!({"detail": {"data": sent, "errors": [error(json!(["data", "attributes", "name"]))]}});
    assert_eq!(read(batch), ["name: is bad"]);
    assert_eq!(read(json!({"detail": "Not Found"})), ["-: Not Found"]);
}

#[test]
fn hashes_keep_their_order_and_lose_no_key() {
    let rails = r#"{"errors":{"name":["b","a"],"base":["c"],"moons.name":["d"],"colour":["e"],"massKg":"f","details":{"x":["g"]}}}"#;
    assert_eq!(read(rails), ["name: b", "name: a", "-: c", "moons: d", "-: colour: e", "mass_kg: f", "details: g"]);
    assert_eq!(
        read(r#"{"mass_kg":["a"],"non_field_errors":["b"],"id":["c"],"request":"r-1"}"#),
        ["mass_kg: a", "-: b", "-: id: c"]
    );
    assert_eq!(read(r#"{"message":"It is invalid.","errors":{"data.attributes.name":["a"]}}"#), ["name: a"]);
    assert_eq!(read(r#"{"errors":{"name":[{"error":"blank"}],"tags":[{},{"id":["a"]}]}}"#), ["name: blank", "tags: a"]);
    assert_eq!(read(r#"{"errors":{"1":{"detail":"a","source":{"pointer":"/data/attributes/name"}}}}"#), ["name: a"]);
}

#[test]
fn whatever_else_a_body_says_is_about_the_record() {
    for (body, expected) in [
        (r#"{"errors":["a","b"]}"#, &["a", "b"][..]),
        (r#"["a"]"#, &["a"]),
        (r#"{"errors":"a"}"#, &["a"]),
        (r#"{"errors":{"status":"400","title":"a"}}"#, &["a"]),
        (r#"{"errors":[{"status":"403","code":"forbidden"}]}"#, &["forbidden"]),
        (r#"{"errors":[{"status":404},null,7,{}]}"#, &["Not Found"]),
        (r#"{"errors":[{"detail":null,"title":"a"}]}"#, &["a"]),
        (r#"{"errors":[],"message":"a"}"#, &["a"]),
        (r#"{"error":"invalid_grant","error_description":"a"}"#, &["a"]),
        (r#"{"error":{"code":7,"message":"a"}}"#, &["a"]),
        ("\u{feff}{\"errors\":[\"cut \\ud83d\"]}", &["cut \u{fffd}"]),
        ("Internal Server Error\n", &["Internal Server Error"]),
        ("<html>a</html>", &[]),
        ("{}", &[]),
        ("", &[]),
    ] {
        assert_eq!(read(body), Vec::from_iter(expected.iter().map(|message| format!("-: {message}"))), "{body}");
    }
    assert!(read(r#"{"errors":[{"detail":"cut"#)[0].contains("cannot be read: it is not JSON"));
    let latin_1 = codec(Dialect::standard()).read_errors(b"{\"errors\":[\"d\xe9j\xe0 pris\"]}", None);
    assert_eq!(listed(&latin_1), ["-: d\u{fffd}j\u{fffd} pris"]);
}

#[test]
fn a_shape_of_ones_own_says_where_things_are() {
    let shape =
        ErrorShape::standard().errors_at("/result/problems").message_at("/text/0").field_at("/on").code_at("/rule");
    let body = json!({"result": {"problems": [{"text": ["is taken"], "on": "name", "rule": "unique"}]}});
    let reasons = reasons(shape, body);
    assert_eq!((listed(&reasons), reasons.iter().next().unwrap().code()), (vec!["name: is taken".into()], "unique"));

    for (shape, mention) in
        [(ErrorShape::standard().message_at("text"), "`text`"), (ErrorShape::standard().invalid_status(500), "500")]
    {
        let error = Codec::new(codec(Dialect::standard()).schema(), Dialect::standard().errors(shape)).unwrap_err();
        assert!(error.kind() == orbit_jsonapi::ErrorKind::Config && error.to_string().contains(mention), "{error}");
    }
}

#[tokio::test]
async fn the_servers_own_object_reaches_the_app_as_it_was_written() {
    let object =
        r#"{"title":"a","id":12345678901234567890123,"code":null,"code_name":"Taken","links":{"about":"/e/1"}}"#;
    let error = refusal(Dialect::standard(), Reply::new(422, format!(r#"{{"errors":[{object}]}}"#))).await;
    let reason = error.fields().iter().next().unwrap();
    assert_eq!((reason.raw().unwrap().to_string().as_str(), reason.code()), (object, "Taken"));
    assert_eq!(reason.record().unwrap().model(), "planet");
}
