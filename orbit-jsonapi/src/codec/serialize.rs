//! A typed record as a document of its own.

use orbit_core::record::{Coverage, IncludeId, Record, RecordId};
use orbit_core::schema::Access;
use orbit_core::{Model, Result};

use super::Codec;

impl Codec {
    /// A document with all that an app may write of a record, as for a request of its own making.
    ///
    /// Read-only and local fields are left out, and so is a relationship that is not known whole. The
    /// id is the server's, so a record that has none yet is written without.
    ///
    /// # Errors
    /// As for [`Model::to_record`] and [`write_resource`](Self::write_resource).
    pub fn serialize<M: Model>(&self, record: &M, id: IncludeId) -> Result<Vec<u8>> {
        Ok(self.write_resource(&self.writable(record, id)?)?)
    }

    pub(crate) fn writable<M: Model>(&self, record: &M, id: IncludeId) -> Result<Record> {
        let whole = record.to_record()?;
        let model = self.schema().model(whole.id().model())?;
        let mut writable = Record::new(match id {
            IncludeId::Yes => whole.id().clone(),
            IncludeId::No => RecordId::generate(model.name()),
        });
        let is_read_only = |name| model.attribute(name).is_some_and(|field| field.access() == Access::ReadOnly);
        for (name, value) in whole.keys().filter(|(name, _)| !is_read_only(name)) {
            writable.set_key(name, value.clone());
        }
        for (name, value) in whole.attributes().filter(|(name, _)| !is_read_only(name)) {
            writable.set_attribute(name, value.clone());
        }
        for (name, related) in whole.relationships() {
            let is_read_only = model.relationship(name).is_some_and(|field| field.is_read_only());
            if related.coverage() == Coverage::Whole && !is_read_only {
                writable.set_relationship(name, related.clone());
            }
        }
        Ok(writable)
    }
}
