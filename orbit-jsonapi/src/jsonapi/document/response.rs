//! Writing a server's answers, straight from the rows of a cache.

use std::collections::HashSet;

use orbit_core::Row;
use orbit_core::cache::Related;
use orbit_core::query::RawQuery;
use orbit_core::record::{Coverage, Name, Value};

use super::writer::JsonWriter;
use crate::error::Result;
use crate::urls::{Role, WireField, WireSchema};

/// An answer that is being put together. See [`Codec::list`](crate::Codec::list) and
/// [`Codec::single`](crate::Codec::single).
///
/// A record goes by its server id or, failing that, its local one. A relationship has `data` only
/// if it is known whole, since a client would take a part for all of it.
#[derive(Debug)]
#[must_use = "a document is written by `to_bytes`"]
pub struct Document<'a> {
    wire: &'a WireSchema,
    is_list: bool,
    primary: Vec<Row<'a>>,
    included: Option<Vec<Row<'a>>>,
    fields: Vec<(Name, Vec<Name>)>,
    links: Option<Value>,
    meta: Option<Value>,
}

impl<'a> Document<'a> {
    pub(crate) fn list<M>(wire: &'a WireSchema, rows: impl IntoIterator<Item = Row<'a, M>>) -> Self {
        let primary = rows.into_iter().map(|row| row.untyped()).collect();
        Self { wire, is_list: true, primary, included: None, fields: Vec::new(), links: None, meta: None }
    }

    pub(crate) fn single<M>(wire: &'a WireSchema, row: Option<Row<'a, M>>) -> Self {
        Self { is_list: false, ..Self::list(wire, row) }
    }

    /// Applies a query's includes and sparse fields.
    pub fn shaped_by(mut self, query: &RawQuery) -> Self {
        self.fields.extend_from_slice(&query.fields);
        if query.includes.is_empty() {
            return self;
        }
        let included = self.included.get_or_insert_default();
        let mut written: HashSet<_> = self.primary.iter().chain(&*included).map(identity).collect();
        for path in &query.includes {
            let mut frontier = self.primary.clone();
            for name in path {
                let mut reached = HashSet::new();
                let members = frontier.iter().filter_map(|row| row.related(name)).flat_map(|related| related.rows());
                frontier = members.filter(|row| row.is_loaded() && reached.insert(identity(row))).collect();
                included.extend(frontier.iter().filter(|row| written.insert(identity(row))));
            }
        }
        self
    }

    /// Adds records to `included`. They must not be in the document already.
    pub fn included<M>(mut self, rows: impl IntoIterator<Item = Row<'a, M>>) -> Self {
        self.included.get_or_insert_default().extend(rows.into_iter().map(|row| row.untyped()));
        self
    }

    /// Sets the top-level `links`.
    pub fn links(self, links: impl Into<Value>) -> Self {
        Self { links: Some(links.into()), ..self }
    }

    /// Sets the top-level `meta`.
    pub fn meta(self, meta: impl Into<Value>) -> Self {
        Self { meta: Some(meta.into()), ..self }
    }

    /// Writes the document as compact JSON.
    ///
    /// # Errors
    /// [`Schema`](crate::ErrorKind::Schema) if the rows are of another schema than the codec's.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut json = JsonWriter::default();
        let (opening, closing) = match (self.is_list, self.primary.is_empty()) {
            (true, _) => ("[", "]"),
            (false, true) => ("null", ""),
            (false, false) => ("", ""),
        };
        json.raw("{\"data\":").raw(opening);
        self.primary.iter().try_for_each(|row| self.resource(row, &mut json))?;
        json.raw(closing);
        if let Some(included) = &self.included {
            json.raw(",\"included\":[");
            included.iter().try_for_each(|row| self.resource(row, &mut json))?;
            json.raw("]");
        }
        json.links_and_meta(self.links.as_ref(), self.meta.as_ref()).raw("}");
        Ok(json.0)
    }

    fn resource(&self, row: &Row<'_>, json: &mut JsonWriter) -> Result<()> {
        let (name, id) = identity(row);
        let model = self.wire.model(name)?;
        let only = self.fields.iter().find(|(model, _)| model == name).map(|(_, fields)| fields);
        let is_wanted =
            |field: &WireField| field.role != Role::OffWire && only.is_none_or(|only| only.contains(&field.name));
        // The wire model's fields are in the schema's order, unless the row is from another schema.
        let field = |fields: &'a [WireField], position: usize, name: &Name| match fields.get(position) {
            Some(field) if field.name == *name => Ok(field),
            _ => model.field(name),
        };

        json.next(&model.opening).raw(",\"id\":").text(id);
        json.object_unless_empty("\"attributes\":{", |json| {
            for (position, (attribute, value)) in row.values().enumerate() {
                let field = field(&model.attributes, position, attribute.name())?;
                if let Some(value) = value.filter(|_| is_wanted(field)) {
                    match field.times.convert(value) {
                        Some(time) => json.next(&field.label).attribute(&time),
                        None => json.next(&field.label).attribute(value),
                    };
                }
            }
            Ok(())
        })?;
        json.object_unless_empty("\"relationships\":{", |json| {
            for (position, related) in row.relationships().enumerate() {
                let field = field(&model.relationships, position, related.schema().name())?;
                let has_something =
                    || related.coverage() == Coverage::Whole || related.links().or(related.meta()).is_some();
                if is_wanted(field) && has_something() {
                    self.linkage(&related, json.next(&field.label).raw("{"))?;
                    json.links_and_meta(related.links(), related.meta()).raw("}");
                }
            }
            Ok(())
        })?;
        json.links_and_meta(row.links(), row.meta()).raw("}");
        Ok(())
    }

    fn linkage(&self, related: &Related<'_>, json: &mut JsonWriter) -> Result<()> {
        if related.coverage() != Coverage::Whole {
            return Ok(());
        }
        if related.has_member_meta() {
            return json.linkage(self.wire, &related.to_relationship(), |member| member.remote().or(member.lid()));
        }
        let is_many = related.schema().is_many();
        let start = json.raw(if is_many { "\"data\":[" } else { "\"data\":" }).0.len();
        related.remote_or_local_ids().for_each(|(model, id)| _ = json.open_identifier(self.wire, model, id).raw("}"));
        let is_null = !is_many && json.0.len() == start;
        json.raw(if is_many {
            "]"
        } else if is_null {
            "null"
        } else {
            ""
        });
        Ok(())
    }
}

#[inline]
fn identity<'a>(row: &Row<'a>) -> (&'a str, &'a str) {
    (row.model().name(), row.remote_id().or_else(|| row.lid()).unwrap_or_default())
}
