//! Each layout of a document, read and written with no request.

use orbit_core::prelude::*;
use orbit_core::record::{IncludeId, RecordId};
use orbit_core::schema::Kind;
use orbit_core::{Result, Snapshot};
use orbit_jsonapi::rest::{RestCodec, RestDialect, Saved, ValueTransform};
use serde_json::{Value as Json, json};

use super::rest;
use crate::support::*;

fn codec(dialect: RestDialect) -> RestCodec {
    RestCodec::new(&schema(), dialect).unwrap()
}

fn ingest(dialect: RestDialect, document: Json) -> Snapshot {
    let codec = codec(dialect);
    let mut cache = Cache::new(codec.schema().clone());
    cache.ingest(&codec.read(document.to_string().as_bytes()).unwrap()).unwrap();
    cache.snapshot()
}

fn members(cache: &Snapshot, record: impl AsRef<RecordId>, relationship: &str) -> Vec<String> {
    let rows = cache.rows(orbit_core::query::RawQuery::record(record.as_ref().clone())).unwrap();
    rows[0].related(relationship).unwrap().remote_or_local_ids().map(|(model, id)| format!("{model}/{id}")).collect()
}

fn serialized(dialect: RestDialect, record: &impl Model, id: IncludeId) -> Json {
    serde_json::from_slice(&codec(dialect).serialize(record, id).unwrap()).unwrap()
}

#[test]
fn a_raw_payload_is_pushed_with_its_sideloads() -> Result<()> {
    let rig = rest(RestDialect::ember());
    let document = json!({
        "planet": {"id": 4, "name": "Mars", "massKg": 6.5, "type": "rocky", "sun": "1", "moons": [8, "9"], "new": 1},
        "stars": [{"id": 1, "name": "Sol"}],
        "moons": [{"id": 8, "name": "Phobos"}, {"id": 9, "name": "Deimos"}],
        "comets": [{"id": 1}],
    });
    rig.run(
        rig.store.push(
            codec(RestDialect::ember().field_key("planet", Planet::CLASSIFICATION, "type"))
                .read(document.to_string().as_bytes())?,
        ),
    )?;

    let cache = rig.view();
    let mars: Planet = cache.query(planet("4"))?.unwrap();
    assert_eq!((mars.mass_kg, mars.classification.as_deref()), (Some(6.5), Some("rocky")));
    assert_eq!(moon_names(&cache.query(mars.id.related(Planet::MOONS))?), ["Phobos", "Deimos"]);
    assert_eq!(members(&cache, &mars.id, "sun"), ["star/1"]);
    assert_eq!(rig.sent(), NONE);
    Ok(())
}

#[test]
fn active_model_has_suffixes_and_both_forms_of_a_polymorphic_link() {
    let document = json!({
        "planets": [{"id": 4, "name": "Mars", "sun": "The Sun", "sun_id": 1, "moon_ids": [8]}],
        "space_probes": [
            {"id": 1, "target_id": 8, "target_type": "Moon", "flybys": [{"type": "Planet", "id": 4}, {"id": 8, "type": "moon"}]},
            {"id": 2, "target": {"type": "planet", "id": 4}, "flybys": [{"type": "Comet", "id": 1}]},
        ],
    });
    let cache = ingest(RestDialect::active_model(), document);
    assert_eq!(members(&cache, planet("4"), "sun"), ["star/1"]);
    assert_eq!(members(&cache, planet("4"), "moons"), ["moon/8"]);
    assert_eq!(members(&cache, SpaceProbe::by_id("1"), "target"), ["moon/8"]);
    assert_eq!(members(&cache, SpaceProbe::by_id("1"), "flybys"), ["planet/4", "moon/8"]);
    assert_eq!(members(&cache, SpaceProbe::by_id("2"), "target"), ["planet/4"]);
    assert_eq!(members(&cache, SpaceProbe::by_id("2"), "flybys"), ["Comet/1"]);
}

#[test]
fn embedded_records_are_read_to_any_depth() -> Result<()> {
    let moon = json!({"id": 8, "name": "Phobos", "craters": [{"id": 1, "name": "Stickney"}]});
    let document =
        json!({"star": {"id": 1, "name": "Sol", "planets": [{"id": 4, "name": "Mars", "moons": [moon, 9]}]}});
    let cache = ingest(RestDialect::ember(), document);
    assert_eq!(cache.get(Crater::by_id("1"), Crater::NAME)?, "Stickney");
    assert_eq!(members(&cache, Crater::by_id("1"), "moon"), ["moon/8"]);
    assert_eq!(members(&cache, planet("4"), "moons"), ["moon/8", "moon/9"]);
    assert_eq!(members(&cache, planet("4"), "sun"), ["star/1"]);
    Ok(())
}

#[test]
fn a_bare_document_needs_its_model() -> Result<()> {
    let (codec, list) = (codec(RestDialect::bare()), br#"[{"id": 12345678901234567890123, "name": "Io"}]"#);
    assert_eq!(codec.read_as("moon", list)?.primary, [RecordId::new("moon", "12345678901234567890123")]);
    assert!(codec.read(list).unwrap_err().to_string().contains("as with `read_as`"));
    Ok(())
}

#[test]
fn a_missing_key_is_empty_only_where_the_dialect_says_so() -> Result<()> {
    let document = br#"{"planet": {"id": 4, "name": "Mars"}}"#;
    let plain = codec(RestDialect::ember()).read(document)?.records.remove(0);
    assert_eq!((plain.attribute("mass_kg"), plain.relationship("sun")), (None, None));
    let filled = codec(RestDialect::ember().omits_empty_values(true)).read(document)?.records.remove(0);
    assert!(filled.attribute("mass_kg").unwrap().is_null());
    assert_eq!(filled.relationship("sun"), Some(&orbit_core::record::Relationship::one(None)));
    Ok(())
}

#[test]
fn keys_and_values_are_mapped_in_both_directions() -> Result<()> {
    let dialect = RestDialect::active_model()
        .model_root_keys("planet", "world", "worlds")
        .model_primary_key("planet", "_id")
        .field_key("planet", Planet::MASS_KG, "weight")
        .field_key("planet", Planet::SUN, "host")
        .field_key("planet", Planet::CLASSIFICATION, "type")
        .numeric_ids(true)
        .kind_transform(Kind::Boolean, ValueTransform::table([(true, "YES"), (false, "NO")]));
    let mars = json!({
        "_id": 4, "name": "Mars", "weight": 6.5, "habitable": "NO", "type": "rocky", "host": 1, "tag_ids": [7, "007"],
        "slug": null, "order": null, "discovered_at": null, "details": null,
    });
    let read: Planet = ingest(dialect.clone(), json!({"worlds": [mars]})).query(planet("4"))?.unwrap();
    assert_eq!((read.mass_kg, read.habitable), (Some(6.5), Some(false)));
    assert_eq!(serialized(dialect.clone(), &read, IncludeId::Yes), json!({"world": mars}));
    assert_eq!(serialized(dialect, &read, IncludeId::No)["world"].get("_id"), None);
    Ok(())
}

#[test]
fn a_polymorphic_link_is_written_with_its_type() -> Result<()> {
    let probe = json!({
        "id": "1", "name": "Juno", "target": "8", "targetType": "moon", "flybys": [{"id": "4", "type": "planet"}],
    });
    let read: SpaceProbe =
        ingest(RestDialect::ember(), json!({"spaceProbe": probe})).query(SpaceProbe::by_id("1"))?.unwrap();
    assert_eq!(serialized(RestDialect::ember(), &read, IncludeId::Yes), json!({"spaceProbe": probe}));
    let rails = json!({
        "name": "Juno", "target_id": "8", "target_type": "Sky::Moon", "flybys": [{"id": "4", "type": "Planet"}],
    });
    let dialect = RestDialect::active_model().model_type("moon", "Sky::Moon");
    assert_eq!(serialized(dialect, &read, IncludeId::No), json!({"space_probe": rails}));
    Ok(())
}

#[test]
fn settings_that_do_not_fit_the_schema_say_why() {
    let ember = RestDialect::ember;
    let cases = [
        (ember().embedded_only("comet"), "the dialect names a model, but"),
        (ember().field_key("planet", "mas", "m"), "`planet.mas`, but the model has no such field"),
        (ember().field_key("planet", "mass_kg", "name"), "`planet.mass_kg` and `planet.name` are both `name`"),
        (ember().saved("planet", "name", Saved::Ids), "`saved` is for relationships"),
        (ember().saved("animal", "tags", Saved::ByInverse), "`animal.tags` is saved by its inverse, but it has none"),
        (ember().embedded_only("crater"), "no relationship to it is `Saved::Embedded`"),
        (ember().model_root_keys("moon", "star", "stars"), "are both `star` on the wire"),
        (ember().include_param("include", "all"), "needs `{path}` or `{paths}`"),
        (ember().max_depth(0), "`max_depth` must be from 1 to 100"),
    ];
    for (dialect, problem) in cases {
        let error = RestCodec::new(&schema(), dialect).unwrap_err();
        assert!(error.kind() == orbit_jsonapi::ErrorKind::Config && error.to_string().contains(problem), "{error:?}");
    }
}

#[test]
fn the_key_of_a_to_manys_ids_is_singular() -> Result<()> {
    use orbit_core::schema::{ModelSchema, RelationshipSchema};
    let keys = [
        ("movies", "movie_ids"),
        ("old_categories", "old_category_ids"),
        ("addresses", "address_ids"),
        ("cases", "case_ids"),
        ("children", "child_ids"),
        ("staff", "staff_ids"),
    ];
    for (name, key) in keys {
        let model = ModelSchema::new("movie").with_relationship(RelationshipSchema::has_many(name, ["movie"]));
        let codec = RestCodec::new(&Schema::builder().define(model).build()?, RestDialect::active_model())?;
        let read = codec.read(json!({"movie": {"id": 1, key: [2]}}).to_string().as_bytes())?;
        assert_eq!(read.records[0].relationship(name).unwrap().ids(), [RecordId::new("movie", "2")]);
    }
    Ok(())
}
