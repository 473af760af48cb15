//! Reading a relationship object and the identifiers in it.

use orbit_core::record::{Linkage, Name, RecordId, Relationship, Value};

use crate::json::{MAX_MEMBERS, ScanResult, Scanner, lenient, too_many_members};
use crate::urls::WireSchema;

#[inline]
pub(super) fn relationship(
    json: &mut Scanner<'_>,
    wire: &WireSchema,
    many: bool,
    takes_lids: bool,
) -> ScanResult<Relationship> {
    let mut reader = LinkageReader { wire, many, takes_lids, member_meta: Vec::new() };
    let (mut data, mut links, mut meta) = (None, None, None);
    json.object("a relationship object, with its identifiers under `data`", |json, key| {
        match key {
            "data" => data = reader.linkage(json)?,
            "links" => links = lenient::object(json)?,
            "meta" => meta = lenient::object(json)?,
            _ => json.skip()?,
        }
        Ok(())
    })?;
    let mut relationship = data.map(Relationship::from).unwrap_or_default();
    if let Some(links) = links {
        let paged = lenient::has_other_pages(&links);
        relationship = if paged { relationship.partial() } else { relationship }.with_links(links);
    }
    if let Some(meta) = meta {
        relationship = relationship.with_meta(meta);
    }
    for (member, meta) in reader.member_meta {
        relationship = relationship.with_member_meta(member, meta);
    }
    Ok(relationship)
}

struct LinkageReader<'a> {
    wire: &'a WireSchema,
    many: bool,
    /// Only a request can name a record by `lid`.
    takes_lids: bool,
    member_meta: Vec<(RecordId, Value)>,
}

enum Identifier {
    /// An object with neither `type` nor `id`.
    Empty,
    /// One of the dialect's ids that stand for no record.
    Placeholder,
    Of(RecordId),
}

impl LinkageReader<'_> {
    /// Gives `None` where `data` says nothing: `{}`, or null for a to-many.
    #[inline]
    fn linkage(&mut self, json: &mut Scanner<'_>) -> ScanResult<Option<Linkage>> {
        match json.peek() {
            Some(b'{') => match self.identifier(json)? {
                Identifier::Empty => Ok(None),
                _ if self.many => Err(json.error("it is a to-many, but its `data` is one identifier")),
                Identifier::Placeholder => Ok(Some(Linkage::One(None))),
                Identifier::Of(id) => Ok(Some(Linkage::One(Some(id)))),
            },
            Some(b'[') => self.members(json).map(Some),
            Some(b'n') => json.skip().map(|()| (!self.many).then_some(Linkage::One(None))),
            _ if self.many => Err(json.mismatch("an array of identifiers as `data`")),
            _ => Err(json.mismatch("an identifier or null as `data`")),
        }
    }

    fn members(&mut self, json: &mut Scanner<'_>) -> ScanResult<Linkage> {
        let mut members = Vec::new();
        json.array(|json| {
            match self.identifier(json)? {
                _ if !self.many => return Err(json.error("it is a to-one, but its `data` is an array")),
                Identifier::Empty => return Err(json.error("an identifier is empty")),
                Identifier::Placeholder => {}
                Identifier::Of(_) if members.len() == MAX_MEMBERS => return Err(too_many_members()),
                Identifier::Of(id) => members.push(id),
            }
            Ok(())
        })?;
        Ok(if self.many { Linkage::Many(members) } else { Linkage::One(None) })
    }

    #[inline(always)]
    fn identifier(&mut self, json: &mut Scanner<'_>) -> ScanResult<Identifier> {
        match json.compact_identifier() {
            Some((wire_type, id)) => self.identify(json, wire_type, id),
            None => self.any_identifier(json),
        }
    }

    fn any_identifier(&mut self, json: &mut Scanner<'_>) -> ScanResult<Identifier> {
        let (mut wire_type, mut id, mut lid, mut meta) = (None, None, None, None);
        json.object("an identifier, with `type` and `id`", |json, key| {
            match key {
                "type" => wire_type = Some(lenient::wire_type(json)?),
                "id" => id = lenient::id(json)?,
                "lid" if self.takes_lids => lid = lenient::id(json)?,
                "meta" => meta = lenient::object(json)?,
                _ => json.skip()?,
            }
            Ok(())
        })?;
        if wire_type.is_none() && id.is_none() {
            return Ok(Identifier::Empty);
        }
        let is_local = id.is_none() && lid.is_some();
        let text = id.or(lid).unwrap_or_default();
        let identifier = match self.identify(json, &wire_type.unwrap_or_default(), &text)? {
            Identifier::Of(named) if is_local => Identifier::Of(RecordId::from_lid(named.model(), &*text)),
            identifier => identifier,
        };
        if let (Identifier::Of(id), Some(meta)) = (&identifier, meta) {
            self.member_meta.push((id.clone(), meta));
        }
        Ok(identifier)
    }

    #[inline(always)]
    fn identify(&self, json: &Scanner<'_>, wire_type: &str, id: &str) -> ScanResult<Identifier> {
        if wire_type.is_empty() || id.is_empty() {
            return Err(json.error("an identifier needs a `type` and an `id` that are not empty"));
        }
        if self.wire.dialect().placeholder_ids.iter().any(|placeholder| placeholder == id) {
            return Ok(Identifier::Placeholder);
        }
        let known = self.wire.by_type(wire_type).map(|model| model.name.clone());
        Ok(Identifier::Of(RecordId::new(known.unwrap_or_else(|| Name::from(wire_type)), id)))
    }
}
