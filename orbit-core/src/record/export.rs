//! A record as JSON for others to read.

use serde_json::Value as Json;

use super::{Record, RecordId};

/// Whether a record is written with its own id. Those that it links to always are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum IncludeId {
    /// With its id.
    Yes,
    /// Without, as for a copy or a template.
    No,
}

impl Record {
    /// The record in Orbit.js's shape. Unlike with serde, a record made here goes by the server's id
    /// once it has one, and by its `lid` only until then.
    ///
    /// ```
    /// # use orbit_core::prelude::*;
    /// # use orbit_core::record::IncludeId;
    /// # #[derive(Model)] struct Planet { id: Id<Planet>, #[attr] name: String }
    /// let mars = Planet::builder().name("Mars").build();
    /// let json = mars.to_record()?.to_json(IncludeId::No);
    /// assert_eq!(json.to_string(), r#"{"attributes":{"name":"Mars"},"type":"planet"}"#);
    /// # Ok::<(), orbit_core::Error>(())
    /// ```
    #[doc(alias = "serialize", alias = "toJSON")]
    pub fn to_json(&self, id: IncludeId) -> Json {
        let mut record = self.clone();
        prefer_remote(&mut record.id);
        for (_, relationship) in &mut record.relationships {
            for member in relationship.data.iter_mut().flat_map(|data| data.ids_mut()) {
                prefer_remote(member);
            }
            if !relationship.notes.is_empty() {
                for (member, _) in &mut relationship.notes.edit().members {
                    prefer_remote(member);
                }
            }
        }
        // Every key is text and every value is JSON already, so this cannot fail.
        let mut json = serde_json::to_value(record).unwrap_or_default();
        if let (IncludeId::No, Json::Object(members)) = (id, &mut json) {
            members.retain(|name, _| !matches!(name.as_str(), "id" | "lid" | "key" | "value"));
        }
        json
    }
}

fn prefer_remote(id: &mut RecordId) {
    if let Some(remote) = id.remote() {
        *id = RecordId::new(id.model(), remote);
    }
}
