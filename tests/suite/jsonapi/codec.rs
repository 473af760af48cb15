//! The codec with no HTTP: what one side writes, the other reads.

use orbit_core::cache::Queryable;
use orbit_core::prelude::*;
use orbit_core::query::RawQuery;
use orbit_core::record::{Record, RecordId, Relationship};
use orbit_core::{Error, Result};
use orbit_jsonapi::{Codec, Dialect, Endpoint, Filters, TimeFormat};
use serde_json::{Value as Json, json};

use crate::support::*;

fn codec(dialect: Dialect) -> Codec {
    Codec::new(&Schema::of::<Planet>().unwrap(), dialect).unwrap()
}

fn parsed(bytes: &[u8]) -> Json {
    serde_json::from_slice(bytes).unwrap()
}

fn mars_and_phobos() -> Json {
    json!({
        "data": [{
            "type": "planets",
            "id": "4",
            "attributes": {"name": "Mars \"é\"\n", "mass-kg": 6.5, "details": {"a_b": [null]}},
            "relationships": {"moons": {"data": [{"type": "moons", "id": "41"}]}, "sun": {"data": null}},
        }],
        "included": [{
            "type": "moons",
            "id": "41",
            "attributes": {"name": "Phobos"},
            "relationships": {"planet": {"data": {"type": "planets", "id": "4"}}},
        }],
    })
}

fn rewritten(query_string: &str) -> Result<Json> {
    let codec = codec(Dialect::django());
    let mut cache = Cache::new(codec.schema().clone());
    codec.ingest(mars_and_phobos().to_string().as_bytes(), &mut cache)?;
    let query = codec.read_query(RawQuery::records("planet").target, query_string)?;
    Ok(parsed(&codec.list(cache.rows(&query)?).shaped_by(&query).to_bytes()?))
}

#[test]
fn a_compound_document_is_written_as_it_was_read_with_no_record_twice() {
    assert_eq!(rewritten("include=moons.planet,moons").unwrap(), mars_and_phobos());
}

#[test]
fn sparse_fields_apply_to_each_type() {
    let expected = json!({
        "data": [{"type": "planets", "id": "4", "attributes": {"mass-kg": 6.5}}],
        "included": [{"type": "moons", "id": "41"}],
    });
    assert_eq!(rewritten("include=moons&fields[planets]=mass-kg&fields[moons]=").unwrap(), expected);
}

#[test]
fn a_query_string_reads_back_as_its_query() -> Result<()> {
    let filters = [Planet::MASS_KG.gt(2.5), Planet::NAME.eq("x&y=z,+"), Planet::SUN.eq(Star::by_id("a/b"))];
    let query = filters.into_iter().fold(Planet::all(), Query::filter).sort(Planet::MASS_KG.desc());
    let query = query.include(Planet::MOONS).only(Moon::NAME).offset(10).limit(5).into_raw();
    for codec in [Dialect::standard().filters(Filters::brackets()), Dialect::django()].map(codec) {
        let read = codec.read_query(query.target.clone(), &codec.write_query(&query)?)?;
        assert_eq!(json!(read), json!(query));
    }
    Ok(())
}

#[test]
fn a_wrong_parameter_is_named() {
    for (query_string, name) in [
        ("sort=colour", "colour"),
        ("include=rings", "rings"),
        ("filter[mass-kg.gt]=heavy", "heavy"),
        ("fields[comets]=name", "comets"),
        ("page[number]=0", "page[number]"),
    ] {
        assert_fails_as_malformed(rewritten(query_string), name);
    }
}

#[test]
fn a_path_in_a_query_string_has_a_limit() {
    let codec = codec(Dialect::django().max_depth(5).include_depth(2));
    let read = |query_string: &str| codec.read_query(RawQuery::records("planet").target, query_string);
    let through = |rounds| format!("filter[{}name]=x", "moons.planet.".repeat(rounds));
    assert!(read(&through(2)).is_ok() && read("include=moons.planet").is_ok());
    assert_fails_as_malformed(read(&through(3)), "the limit of 5");
    assert_fails_as_malformed(read(&through(5000)), "the limit of 5");
    assert_fails_as_malformed(read("include=moons.planet.sun"), "the limit of 2");
}

#[test]
fn an_answer_has_times_in_the_dialects_form() -> Result<()> {
    let codec = codec(Dialect::standard().times(TimeFormat::UnixSeconds));
    let attributes = json!({"name": "2020-04-01T12:00:00Z", "discoveredAt": 1_585_742_400});
    let document = json!({"data": [{"type": "planets", "id": "4", "attributes": attributes}]});
    let mut cache = Cache::new(codec.schema().clone());
    codec.ingest(document.to_string().as_bytes(), &mut cache)?;
    assert_eq!(parsed(&codec.list(cache.rows(Planet::all())?).to_bytes()?), document);
    Ok(())
}

#[track_caller]
fn assert_fails_as_malformed<T: std::fmt::Debug>(result: Result<T, impl Into<Error>>, mention: &str) {
    assert_fails(result.map_err(Into::into), ErrorKind::Malformed, &[mention]);
}

#[test]
fn a_path_reads_back_as_its_endpoint() {
    let codec = codec(Dialect::standard());
    for path in ["planets", "planets/a%2Fb", "planets/4/sun", "planets/4/relationships/moons"] {
        assert_eq!(codec.write_path(&codec.read_path(path).unwrap()).unwrap(), path);
    }
    let mars = || RecordId::new("planet", "4");
    assert_eq!(codec.read_path("planets/4"), Some(Endpoint::resource(mars())));
    assert_eq!(codec.read_path("planets/4/sun"), Some(Endpoint::related(mars(), "sun", false)));
    assert_eq!(codec.read_path("planets/4/relationships/moons"), Some(Endpoint::relationship(mars(), "moons", true)));
    for path in ["", "comets", "planets/4/rings", "planets/4/moons/1", "planets/%ff"] {
        assert_eq!(codec.read_path(path), None, "{path}");
    }
}

#[test]
fn a_request_body_reads_back_and_is_checked_against_its_url() -> Result<()> {
    let (codec, moons) = (codec(Dialect::django()), vec![RecordId::new("moon", "41")]);
    let record = Record::new(RecordId::new("planet", "4"))
        .with_attribute("mass_kg", 7)
        .with_relationship("moons", Relationship::many(moons.clone()));
    let body = codec.write_resource(&record)?;
    assert_eq!(codec.read_resource(&body, "planet", Some("4"))?, record);
    for (model, id) in [("planet", Some("5")), ("moon", None)] {
        assert_eq!(codec.read_resource(&body, model, id).unwrap_err().kind(), orbit_jsonapi::ErrorKind::Mismatch);
    }
    let unknown = br#"{"data":{"type":"planets","attributes":{"colour":"red"}}}"#;
    assert_fails_as_malformed(codec.read_resource(unknown, "planet", None), "colour");

    let members = Relationship::many(moons.clone()).with_member_meta(moons[0].clone(), json!({"alt": "Phobos"}));
    let body = codec.write_linkage(&members)?;
    assert_eq!(codec.read_linkage(&body, true)?, members);
    assert_fails_as_malformed(codec.read_linkage(&body, false), "to-one");
    Ok(())
}

#[test]
fn errors_read_back_on_their_fields() {
    let codec = codec(Dialect::django());
    let reason = |field| FieldError::new("bad", "is bad").on(field).with_record(RecordId::new("planet", "4"));
    let reasons = FieldErrors::from_iter(["mass_kg", "sun"].map(reason));
    let (status, body) = codec.write_errors(&Error::new(ErrorKind::Invalid, "no").with_fields(reasons));
    let error = |pointer| json!({"status": "422", "code": "bad", "detail": "is bad", "source": {"pointer": pointer}});
    let expected = json!({"errors": [error("/data/attributes/mass-kg"), error("/data/relationships/sun")]});
    assert_eq!((status, parsed(&body)), (422, expected));
    let read = codec.read_errors(&body, Some("planet"));
    assert_eq!(Vec::from_iter(read.iter().map(FieldError::field)), [Some("mass_kg"), Some("sun")]);
}

#[test]
fn a_damaged_document_is_taken_whole_or_not_at_all() {
    let (codec, document) = (codec(Dialect::django()), mars_and_phobos().to_string().into_bytes());
    for position in 0..document.len() {
        assert!(codec.read(&document[..position]).is_err(), "cut at {position}");
        for byte in *b"\"\\{}[]0,\xff" {
            let (mut damaged, mut cache) = (document.clone(), Cache::new(codec.schema().clone()));
            damaged[position] = byte;
            let is_taken = codec.ingest(&damaged, &mut cache).is_ok();
            assert!(is_taken || cache.is_empty(), "{}", String::from_utf8_lossy(&damaged));
        }
    }
}
