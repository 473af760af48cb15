//! Writing the bodies of a client's requests.

use std::collections::HashSet;

use orbit_core::record::{Name, Record, RecordId, Relationship};

use super::Codec;
use super::json::{Json, no_id};
use super::names::Role;
use crate::error::Result;

impl Codec {
    /// The body of a create or an update: the fields that the record gives, and its id if it has a server's.
    ///
    /// # Errors
    /// [`Schema`](crate::ErrorKind::Schema) for an unknown model or field, and
    /// [`Unsupported`](crate::ErrorKind::Unsupported) for a link to a record that has no server id.
    pub fn write_resource(&self, record: &Record) -> Result<Vec<u8>> {
        self.write_sidepost(record, &[])
    }

    /// As [`write_resource`](Self::write_resource), with Graphiti's mark on the members that are `leaving` a relationship.
    pub(crate) fn write_sidepost(&self, record: &Record, leaving: &[(Name, RecordId)]) -> Result<Vec<u8>> {
        let leaving =
            HashSet::<(&str, &RecordId)>::from_iter(leaving.iter().map(|(name, member)| (name.as_str(), member)));
        let (model, mut json) = (self.names().model(record.id().model())?, Json::default());
        json.raw("{\"data\":").raw(&model.opening);
        if let Some(id) = record.id().remote() {
            json.raw(",\"id\":").value(id);
        }
        self.finish_resource(&mut json, record, |json, relationship, member| {
            json.open_identifier(self.names(), member.model(), member.remote().ok_or_else(|| no_id(member))?);
            if leaving.contains(&(relationship, member)) {
                json.next("\"method\":\"disassociate\"");
            }
            Ok(())
        })?;
        json.raw("}");
        Ok(json.0)
    }

    /// What follows a resource's identity. `open` starts the identifier of each record in a relationship.
    pub(super) fn finish_resource(
        &self,
        json: &mut Json,
        record: &Record,
        open: impl Fn(&mut Json, &str, &RecordId) -> Result<()>,
    ) -> Result<()> {
        let model = self.names().model(record.id().model())?;
        // Always there, as some servers refuse a resource without it.
        json.raw(",\"attributes\":{");
        for (name, value) in record.keys().chain(record.attributes()) {
            let field = model.field(name)?;
            if field.role != Role::OffWire {
                json.next(&field.label).value(self.write_time(field, value).as_ref().unwrap_or(value));
            }
        }
        json.raw("}").object_unless_empty("\"relationships\":{", |json| {
            for (name, relationship) in record.relationships().filter(|(_, given)| given.linkage().is_some()) {
                json.next(&model.field(name)?.label)
                    .raw("{")
                    .linkage_by(&self.without_read_only_meta(relationship), |json, member| open(json, name, member))?;
                json.notes(None, relationship.meta()).raw("}");
            }
            Ok(())
        })?;
        json.notes(None, record.meta()).raw("}");
        Ok(())
    }

    /// A document of identifiers alone: the body of a write to a relationship's URL, or the answer to a read of it.
    ///
    /// # Errors
    /// [`Unsupported`](crate::ErrorKind::Unsupported) for a record that has no server id.
    pub fn write_linkage(&self, relationship: &Relationship) -> Result<Vec<u8>> {
        let mut json = Json::default();
        json.raw("{").linkage(self.names(), &self.without_read_only_meta(relationship), RecordId::remote)?;
        json.notes(relationship.links(), relationship.meta()).raw("}");
        Ok(json.0)
    }
}
