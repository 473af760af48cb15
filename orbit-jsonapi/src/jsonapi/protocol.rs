//! JSON:API as one server speaks it, for one schema.

use std::collections::HashMap;

use orbit_core::Schema;

use crate::dialect::CommonDialect;
use crate::error::{Error, Result};
use crate::urls::{WireField, WireModel, WireSchema};

/// Where changes to a relationship are sent.
///
/// | `RelationshipWrites::` | a replacement | `link` and `unlink` on a to-many |
/// | --- | --- | --- |
/// | `Both` | `PATCH /planets/3` | `POST`, `DELETE /planets/3/relationships/moons` |
/// | `Resource` | `PATCH /planets/3` | `PATCH /moons/9` if the inverse is a to-one; otherwise it reads the to-many and replaces it |
/// | `Sideposts` | `PATCH /planets/3`, with those that leave marked `disassociate` | as for `Resource`, but a many-to-many needs no read |
/// | `Endpoints` | `PATCH /planets/3/relationships/moons`, after the attributes | as for `Both` |
///
/// Where a to-many is read and replaced, a member that another client adds in between is lost, unless the server gives
/// a strong `ETag`. A to-many that the server gives only in part is never replaced.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RelationshipWrites {
    /// A whole relationship goes inside its resource, and members are added and removed at
    /// `/planets/1/relationships/moons`.
    Both,
    /// Inside a resource alone. A member is added or removed through its inverse to-one, or else by
    /// reading the to-many and replacing it.
    Resource,
    /// As `Resource`, for a server that only ever adds the records which a relationship names, as Graphiti does.
    /// Those that are to leave are named too, with `"method": "disassociate"`.
    Sideposts,
    /// At `/planets/1/relationships/…` alone, after the request for the attributes. A create still has them inside.
    Endpoints,
}

/// The settings of a dialect that only JSON:API has. The setter of each says what it means.
#[derive(Debug, Clone)]
pub(crate) struct ProtocolSettings {
    pub(super) omissions: Option<String>,
    pub(super) read_only_meta: Vec<String>,
    pub(super) relationship_writes: RelationshipWrites,
    pub(super) includes_on_update: bool,
}

impl ProtocolSettings {
    pub(super) const STANDARD: Self = Self {
        omissions: None,
        read_only_meta: Vec::new(),
        relationship_writes: RelationshipWrites::Both,
        includes_on_update: false,
    };
}

/// All that it takes to read and write one server's documents.
#[derive(Debug)]
pub(crate) struct Protocol {
    pub(super) wire: WireSchema,
    pub(super) settings: ProtocolSettings,
}

impl Protocol {
    pub(super) fn new(schema: &Schema, common: CommonDialect, settings: ProtocolSettings) -> Result<Self> {
        let wire = WireSchema::new(schema, common, &|_, _| None)?;
        wire.models().iter().try_for_each(check_members)?;
        Ok(Self { wire, settings })
    }
}

/// Fails if two members of a resource object would be spelt alike. The specification also keeps `type` from
/// fields, but many servers have one, and it stands apart from the resource's own.
fn check_members(model: &WireModel) -> Result<()> {
    let mut seen = HashMap::from([("id", "the resource's id".to_owned())]);
    for WireField { name, wire, .. } in model.fields() {
        let this = format!("`{}.{name}`", model.name);
        if let Some(other) = seen.insert(wire, this.clone()) {
            return Err(Error::config(format!("{this} and {other} are both `{wire}` on the wire; use `rename`")));
        }
    }
    Ok(())
}
