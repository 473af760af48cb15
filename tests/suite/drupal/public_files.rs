//! A schema that a real farmOS published. It is not in the repository: `ORBIT_PUBLIC_FILES` names the
//! folder that holds `drupal/farmos`.

use orbit_core::record::{RecordId, Relationship};
use orbit_core::schema::Kind;
use orbit_core::transform::Operation;
use orbit_jsonapi::{Codec, PublishedSchema};
use serde_json::json;

use super::*;

#[derive(Model)]
#[model(type = "asset--equipment", ids = client)]
struct Tool {
    id: Id<Tool>,
    #[attr]
    name: String,
}

#[test]
#[ignore = "needs ORBIT_PUBLIC_FILES"]
fn the_schema_of_a_farmos_log_loads_beside_a_derived_model() {
    let folder = std::env::var_os("ORBIT_PUBLIC_FILES").expect("ORBIT_PUBLIC_FILES names the folder of public files");
    let activity = std::fs::read(std::path::Path::new(&folder).join("drupal/farmos/log--activity.json")).unwrap();
    let equipment = json!({"properties": {"type": {"const": "asset--equipment"}}}).to_string().into_bytes();
    let published = PublishedSchema::drupal().read([activity, equipment]).unwrap();
    let schema = Schema::builder().model::<Tool>().supplement(&published).build().unwrap();

    let model = schema.model("log--activity").unwrap();
    assert_eq!((model.attributes().count(), model.relationships().len()), (18, 11));
    let kinds = ["drupal_internal__id", "timestamp", "flag", "geometry", "is_movement"];
    let kinds = kinds.map(|name| model.attribute(name).unwrap().kind());
    assert_eq!(kinds, [Kind::Integer, Kind::DateTime, Kind::Array, Kind::Object, Kind::Boolean]);
    let to_ones =
        model.relationships().iter().filter(|related| !related.is_many()).map(|related| related.name().as_str());
    assert_eq!(Vec::from_iter(to_ones), ["log_type", "revision_user", "uid"]);
    assert_eq!(model.relationship("equipment").unwrap().targets(), ["tool"]);

    let log = Record::new(RecordId::new("log--activity", uuid(1)))
        .with_attribute("timestamp", "2024-03-01T10:00:00.5+02:00")
        .with_relationship("asset", Relationship::many([Tool::by_id(uuid(2)).into_untyped()]));
    Cache::new(schema.clone()).apply(Transform::new().operation(Operation::AddRecord { record: log.clone() })).unwrap();
    let body = Codec::new(&schema, Dialect::drupal()).unwrap().write_resource(&log).unwrap();
    let expected = json!({"data": {
        "type": "log--activity",
        "id": uuid(1),
        "attributes": {"timestamp": "2024-03-01T08:00:00+00:00"},
        "relationships": {"asset": {"data": [{"type": "asset--equipment", "id": uuid(2)}]}},
    }});
    assert_eq!(serde_json::from_slice::<serde_json::Value>(&body).unwrap(), expected);
}
