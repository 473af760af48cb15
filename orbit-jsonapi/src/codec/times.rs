//! Times in documents, for a server that has a form of its own.

use orbit_core::record::{Record, Value};
use orbit_core::schema::Kind;

use super::Codec;
use super::names::WireField;
use crate::dialect::TimeFormat;
use crate::dialect::time::instant;

impl Codec {
    /// An attribute's value in the server's form, if it is a time and that differs.
    pub(super) fn write_time(&self, field: &WireField, value: &Value) -> Option<Value> {
        if field.kind == Kind::DateTime { self.dialect().times.write(instant(value)?) } else { None }
    }

    /// Turns the server's times into RFC 3339, which every time type reads.
    pub(super) fn read_times(&self, records: &mut [Record]) {
        let times = self.dialect().times;
        if matches!(times.format, TimeFormat::AsGiven | TimeFormat::UtcSeconds) {
            return;
        }
        for record in records {
            let Some(model) = self.names().find(record.id().model()) else { continue };
            for field in model.attributes.iter().filter(|field| field.kind == Kind::DateTime) {
                if let Some(time) = record.attribute(&field.name).and_then(|value| times.read(value)) {
                    record.set_attribute(field.name.clone(), time);
                }
            }
        }
    }
}
