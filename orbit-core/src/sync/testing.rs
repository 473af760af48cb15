//! A schema and some records for the unit tests of the parts.

use std::time::Duration;

use super::Seq;
use super::outbox::Outbox;
use super::parts::Parts;
use super::queries::QueryCache;
use super::servers::Servers;
use super::view::{AsOf, View};
use super::writes::submit::{committed, submit};
use crate::cache::graph::Node;
use crate::record::{Record, RecordId, Value};
use crate::runtime::Time;
use crate::schema::Schema;
use crate::transform::{Operation, Transform};

const SCHEMA: &str = r#"{"models": {
    "planet": {
        "attributes": {"name": {"type": "string"}},
        "relationships": {"moons": {"kind": "hasMany", "type": "moon", "inverse": "planet"}}
    },
    "moon": {
        "attributes": {"name": {"type": "string"}},
        "relationships": {"planet": {"kind": "hasOne", "type": "planet", "inverse": "moons"}}
    }
}}"#;

/// The planets `earth`, `mars` and `venus` and the moon `luna`, on one server that takes `writes` at once.
pub(super) fn parts(writes: usize) -> Parts {
    let mut view = View::new(Schema::from_json(SCHEMA).unwrap());
    let ids = [planet("earth"), planet("mars"), planet("venus"), RecordId::new("moon", "luna")];
    let mut records = ids.into_iter().map(|id| Record::new(id.clone()).with_attribute("name", id.remote().unwrap()));
    view.ingest(AsOf::Read(0), |intake| records.try_for_each(|record| intake.record(&record))).unwrap();
    Parts::new(view, Outbox::new(Servers::one(writes)), QueryCache::new(Duration::from_secs(10)))
}

pub(super) fn planet(id: &str) -> RecordId {
    RecordId::new("planet", id)
}

pub(super) fn node(parts: &Parts, id: &RecordId) -> Node {
    parts.view.graph().resolve(id).unwrap().unwrap()
}

pub(super) fn at(seconds: u64) -> Time {
    Time { wall: Duration::from_secs(seconds), monotonic: Duration::from_secs(seconds) }
}

pub(super) fn rename(record: RecordId, name: &str) -> Transform {
    Transform::from_iter([Operation::ReplaceAttribute { record, attribute: "name".into(), value: Value::from(name) }])
}

pub(super) fn add_planet(lid: &str) -> Transform {
    let record = Record::new(RecordId::from_lid("planet", lid)).with_attribute("name", lid);
    Transform::from_iter([Operation::AddRecord { record }])
}

pub(super) fn move_luna(planet: RecordId) -> Transform {
    let (record, relationship) = (RecordId::new("moon", "luna"), "planet".into());
    Transform::from_iter([Operation::ReplaceRelatedRecord { record, relationship, related_record: Some(planet) }])
}

/// Queues an edit, and has storage confirm it.
pub(super) fn queue(parts: &mut Parts, transform: Transform) -> Seq {
    let seq = submit(parts, transform, false).unwrap();
    committed(parts, seq + 1);
    seq
}

pub(super) fn save(parts: &mut Parts, transform: Transform) -> Seq {
    submit(parts, transform, true).unwrap()
}
