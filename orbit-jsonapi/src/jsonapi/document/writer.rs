//! Appending JSON to a buffer, for the parts of a document whose names are already escaped.

use orbit_core::record::{Linkage, RecordId, Relationship, Value};
use serde::Serialize;

use crate::error::{Error, Result};
use crate::urls::WireSchema;

#[derive(Default)]
pub(super) struct JsonWriter(pub(super) Vec<u8>);

impl JsonWriter {
    #[inline]
    pub(super) fn raw(&mut self, json: &str) -> &mut Self {
        self.0.extend_from_slice(json.as_bytes());
        self
    }

    #[inline]
    pub(super) fn attribute(&mut self, value: &Value) -> &mut Self {
        match value.as_str() {
            Some(text) => self.text(text),
            None => self.value(value),
        }
    }

    #[inline]
    pub(super) fn text(&mut self, text: &str) -> &mut Self {
        // With no early exit this looks at many bytes at once, where serde_json takes them one by one.
        let needs_escapes = text.bytes().fold(false, |any, byte| any | matches!(byte, ..b' ' | b'"' | b'\\'));
        if needs_escapes { self.value(text) } else { self.raw("\"").raw(text).raw("\"") }
    }

    #[inline]
    pub(super) fn value(&mut self, value: &(impl Serialize + ?Sized)) -> &mut Self {
        serde_json::to_writer(&mut self.0, value).expect("text and values are JSON, and a `Vec` takes any write");
        self
    }

    /// Starts a member or an item, with a comma unless it is the first.
    #[inline]
    pub(super) fn next(&mut self, json: &str) -> &mut Self {
        if !matches!(self.0.last(), Some(b'{' | b'[' | b':')) {
            self.0.push(b',');
        }
        self.raw(json)
    }

    /// Writes the object that `opening` starts, unless `fill` leaves it empty.
    #[inline]
    pub(super) fn object_unless_empty(
        &mut self,
        opening: &str,
        fill: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let start = self.0.len();
        fill(self.next(opening))?;
        if self.0.last() == Some(&b'{') {
            self.0.truncate(start);
        } else {
            self.0.push(b'}');
        }
        Ok(())
    }

    #[inline]
    pub(super) fn links_and_meta(&mut self, links: Option<&Value>, meta: Option<&Value>) -> &mut Self {
        if let Some(links) = links {
            self.next("\"links\":").value(links);
        }
        if let Some(meta) = meta {
            self.next("\"meta\":").value(meta);
        }
        self
    }

    /// Starts an identifier. A model that the schema lacks goes by its wire type already.
    #[inline]
    pub(super) fn open_identifier(&mut self, wire: &WireSchema, model: &str, id: &str) -> &mut Self {
        match wire.find(model) {
            Some(model) => self.next(&model.opening),
            None => self.next("{\"type\":").text(model),
        };
        self.raw(",\"id\":").text(id)
    }

    /// `"data":…`, with each member's meta. `id_of` says which id a member goes by.
    pub(super) fn linkage(
        &mut self,
        wire: &WireSchema,
        relationship: &Relationship,
        id_of: fn(&RecordId) -> Option<&str>,
    ) -> Result<()> {
        self.linkage_by(relationship, |json, member| {
            json.open_identifier(wire, member.model(), id_of(member).ok_or_else(|| Error::no_server_id(member))?);
            Ok(())
        })
    }

    /// As [`linkage`](Self::linkage), where `open` starts each member's identifier.
    pub(super) fn linkage_by(
        &mut self,
        relationship: &Relationship,
        open: impl Fn(&mut Self, &RecordId) -> Result<()>,
    ) -> Result<()> {
        let (opening, closing) = match relationship.linkage() {
            None => return Ok(()),
            Some(Linkage::One(None)) => ("null", ""),
            Some(Linkage::One(Some(_))) => ("", ""),
            Some(Linkage::Many(_)) => ("[", "]"),
        };
        self.next("\"data\":").raw(opening);
        for member in relationship.ids() {
            open(self, member)?;
            self.links_and_meta(None, relationship.member_meta(member)).raw("}");
        }
        self.raw(closing);
        Ok(())
    }
}
