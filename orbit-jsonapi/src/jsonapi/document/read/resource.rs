//! Reading one resource object into a record.

use orbit_core::record::{Name, Record, RecordId, Relationship};

use super::linkage;
use crate::json::{ScanResult, Scanner, UnknownMembers, lenient};
use crate::urls::{Role, WireModel, WireSchema};

/// Reads resource objects one after another, into one record whose memory is used again.
pub(super) struct ResourceReader<'a> {
    pub(super) wire: &'a WireSchema,
    /// Whether this is a request, in which an id may be missing and an unknown field is an error.
    pub(super) is_request: bool,
    pub(super) record: Record,
    /// The relationship being read, for an error to name.
    pub(super) relationship: Option<&'a str>,
    pub(super) unknown: UnknownMembers,
}

impl<'a> ResourceReader<'a> {
    pub(super) fn new(wire: &'a WireSchema, is_request: bool) -> Self {
        Self {
            wire,
            is_request,
            record: Record::new(RecordId::new("", "")),
            relationship: None,
            unknown: UnknownMembers::default(),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Found {
    /// `{}`, or no object at all.
    Nothing,
    /// The reader's record has its id, with the wire type as its model, and no fields.
    UnknownType,
    Record,
}

#[derive(Clone, Copy)]
enum Section {
    Attributes,
    Relationships,
}

impl<'a> ResourceReader<'a> {
    pub(super) fn read(&mut self, json: &mut Scanner<'_>) -> ScanResult<Found> {
        self.record.clear();
        let (mut wire_type, mut model, mut id, mut is_empty) = (None, None, None, true);
        let mut lid = None;
        // Fields that come before `type` wait until it is known whose they are.
        let mut early: Vec<(Section, Scanner<'_>)> = Vec::new();
        json.object("a resource object", |json, key| {
            is_empty = false;
            match key {
                "attributes" | "relationships" => {
                    let section = if key == "attributes" { Section::Attributes } else { Section::Relationships };
                    if let Some(model) = model {
                        return self.fields(json, model, section);
                    }
                    early.push((section, *json));
                    json.skip()?;
                }
                "type" if wire_type.is_some() => return Err(json.error("duplicate field `type`")),
                "type" => model = self.wire.by_type(wire_type.insert(lenient::wire_type(json)?)),
                "id" => id = lenient::id(json)?,
                "lid" if self.is_request => lid = lenient::id(json)?.filter(|lid| !lid.is_empty()),
                "links" => {
                    if let Some(links) = lenient::object(json)? {
                        self.record.set_links(links);
                    }
                }
                "meta" => {
                    if let Some(meta) = lenient::object(json)? {
                        self.record.set_meta(meta);
                    }
                }
                _ => json.skip()?,
            }
            Ok(())
        })?;
        if is_empty {
            return Ok(Found::Nothing);
        }
        let wire_type = wire_type.filter(|text| !text.is_empty()).ok_or_else(|| json.error("it has no `type`"))?;
        let name = model.map_or_else(|| Name::from(&*wire_type), |model| model.name.clone());
        self.record.set_id(match id.filter(|id| !id.is_empty()) {
            Some(id) => RecordId::new(name, &*id),
            None if self.is_request => match lid {
                Some(lid) => RecordId::from_lid(name, &*lid),
                None => RecordId::generate(name),
            },
            None => return Err(json.error(format_args!("the `{wire_type}` resource has no `id`"))),
        });
        let Some(model) = model else { return Ok(Found::UnknownType) };
        for (section, mut json) in early {
            self.fields(&mut json, model, section)?;
        }
        self.unknown.end_record(&model.name);
        Ok(Found::Record)
    }

    fn fields(&mut self, json: &mut Scanner<'_>, model: &'a WireModel, section: Section) -> ScanResult<()> {
        json.object("`attributes` and `relationships` to be objects", |json, key| {
            let (field, what) = match section {
                Section::Attributes => (model.attribute_called(key), "attribute"),
                Section::Relationships => (model.relationship_called(key), "relationship"),
            };
            let Some(field) = field else {
                let is_refused = self.is_request && !key.starts_with('@');
                self.unknown.note(&model.name, key);
                return if is_refused { Err(json.error(model.lacks(what, key))) } else { json.skip() };
            };
            match field.role {
                Role::ToOne | Role::ToMany => {
                    self.relationship = Some(&field.wire);
                    let relationship =
                        linkage::relationship(json, self.wire, field.role == Role::ToMany, self.is_request)?;
                    let is_cut = field.role == Role::ToMany && !self.is_request && is_cut(self.wire, &relationship);
                    self.record
                        .set_relationship(&field.name, if is_cut { relationship.partial() } else { relationship });
                    self.relationship = None;
                }
                Role::Key => self.record.set_key(&field.name, json.value()?),
                _ => self.record.set_attribute(&field.name, json.value()?),
            }
            Ok(())
        })
    }
}

/// Whether a to-many has fewer members than its meta counts, or just as many as the server cuts it to.
fn is_cut(wire: &WireSchema, relationship: &Relationship) -> bool {
    let members = relationship.ids().len();
    let counted =
        relationship.meta().and_then(|meta| lenient::count(&meta.get("count").or_else(|| meta.get("total"))?));
    counted.map_or_else(|| wire.dialect().paging.may_have_cut(members), |count| count > members as u64)
}
