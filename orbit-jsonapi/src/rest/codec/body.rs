//! Writing a request's body: one record, and those that it embeds.

use std::collections::HashSet;

use orbit_core::record::{Name, RecordId, Value};

use super::RestCodec;
use super::edit::{Edit, Edits, Fetched, Missing};
use super::layout::{Layout, Relation, Slot};
use super::object::JsonObject;
use crate::error::{Error, Result};
use crate::json::{parse, quoted};
use crate::rest::dialect::Saved;
use crate::rest::scoped_ids::{is_within, wire_id};
use crate::urls::is_url;

/// A request's body, or what must be fetched before it can be written.
#[derive(Default)]
pub(crate) struct Body {
    /// It is complete only if nothing is `missing`.
    pub(crate) json: String,
    pub(crate) missing: Vec<Missing>,
    /// The relationships whose records it embeds, the outer ones first.
    pub(crate) embeddings: Vec<Embedding>,
}

/// A relationship whose records are written inside their holder.
pub(crate) struct Embedding {
    pub(crate) holder: RecordId,
    pub(crate) relationship: Name,
    pub(crate) members: Vec<RecordId>,
}

struct Writer<'a> {
    codec: &'a RestCodec,
    edits: &'a Edits,
    fetched: &'a Fetched,
    url_of: &'a UrlOf<'a>,
    /// The records that enclose the one being written.
    path: Vec<RecordId>,
    body: Body,
}

/// Gives the URL of a record.
pub(crate) type UrlOf<'a> = dyn Fn(&RecordId) -> orbit_core::Result<String> + 'a;

/// Writes a request's body. The root has only its edited fields, unless it is to be `whole`. An embedded record is
/// always whole, unless it goes as nested attributes.
pub(crate) fn write_body(
    codec: &RestCodec,
    root: &RecordId,
    whole: bool,
    edits: &Edits,
    fetched: &Fetched,
    url_of: &UrlOf<'_>,
) -> Result<Body> {
    let mut writer = Writer { codec, edits, fetched, url_of, path: Vec::new(), body: Body::default() };
    let (layout, object) = (codec.layouts().of(root.model())?, writer.record(root, whole, None)?);
    let is_new = edits.get(root).is_some_and(|edit| edit.is_complete);
    let needs_type = !layout.siblings.is_empty() && (is_new || object.get(&codec.dialect().type_key).is_some());
    let mut json = if needs_type { writer.typed(object, root)? } else { object.to_json() };
    let has_root_key = codec.dialect().request_root_keys.unwrap_or(codec.dialect().root_keys);
    if let Some(key) = codec.dialect().request_envelope.as_ref().or(has_root_key.then_some(&layout.root_of_one)) {
        json = format!("{{{}:{json}}}", quoted(key));
    }
    Ok(Body { json, ..writer.body })
}

/// Whether a fetched record has null for a relationship, and no link to it.
pub(crate) fn has_only_null(
    codec: &RestCodec,
    fetched: &Fetched,
    record: &RecordId,
    relationship: &str,
) -> Result<bool> {
    let relation = codec.layouts().of(record.model())?.relation(relationship)?;
    let Some(object) = fetched.object(record).filter(|_| !fetched.mentions(record, relationship)) else {
        return Ok(false);
    };
    let mut is_null = false;
    parse(object.as_bytes(), codec.dialect().common.max_depth, |json| {
        json.object("a record", |json, key| {
            is_null |= (key == relation.key || key == relation.ids_key) && json.peek() == Some(b'n');
            json.skip()
        })
    })?;
    Ok(is_null)
}

impl<'a> Writer<'a> {
    fn record(&mut self, id: &RecordId, whole: bool, within: Option<&Relation>) -> Result<JsonObject> {
        let (layout, unchanged) = (self.codec.layouts().of(id.model())?, Edit::of(id.clone()));
        let edit = self.edits.get(id).unwrap_or(&unchanged);
        let builds_on_members = |relation: &Relation| {
            edit.touches(&relation.name) && (relation.embeds() || edit.replacement(&relation.name).is_none())
        };
        let mut members = JsonObject::default();
        match self.fetched.object(id) {
            Some(object) if whole => members = self.as_fetched(layout, object)?,
            _ if edit.is_complete && id.remote().is_some() => members.set(&layout.primary_key, self.id(id)?),
            _ if edit.is_complete => {}
            None if whole || layout.relations.iter().any(builds_on_members) => {
                self.body.missing.push(Missing::Record(id.clone()));
                return Ok(members);
            }
            _ => {}
        }
        for attribute in layout.attributes.iter().filter(|attribute| attribute.is_sent) {
            if let Some(value) = attribute.of(&edit.fields) {
                members.set(&attribute.key, attribute.to_wire(layout, value)?.to_string());
            }
        }
        self.path.push(id.clone());
        for relation in layout.relations.iter().filter(|relation| relation.is_sent) {
            if within.is_some_and(|outer| outer.inverse.as_ref() == Some(&relation.name)) && !relation.is_many {
                // Being embedded says who its holder is. An old id of another holder would contradict that.
                let holder = &self.path[self.path.len() - 2..][..1];
                if self.fetched.members(id, &relation.name) != Some(holder) {
                    members.remove(relation);
                }
                continue;
            }
            // To send such a blank back would clear the relationship.
            let is_unknown = self.codec.dialect().common.empty_unless_included && members.has_blank(relation);
            if edit.touches(&relation.name) || is_unknown || (within.is_none() && members.has_wrong_form(relation)) {
                members.remove(relation);
                if edit.touches(&relation.name) || !is_unknown || relation.saved != Saved::ByInverse {
                    self.relationship(id, edit, relation, &mut members)?;
                }
            }
        }
        self.path.pop();
        Ok(members)
    }

    /// A record as the server gave it, so that writing it whole wipes no member that the model lacks.
    fn as_fetched(&self, layout: &Layout, object: &str) -> Result<JsonObject> {
        let mut members = JsonObject::default();
        parse(object.as_bytes(), self.codec.dialect().common.max_depth, |json| {
            json.object("a record", |json, key| {
                let value = json.raw()?;
                let is_sent = match layout.slot(key) {
                    Some(Slot::Links) => false,
                    Some(Slot::Attribute(position)) => layout.attributes[position].is_sent,
                    Some(Slot::Ids(position) | Slot::Embedded(position) | Slot::MemberType(position)) => {
                        layout.relations[position].is_sent
                    }
                    Some(Slot::Id) | None => true,
                };
                if is_sent {
                    members.push(key, value.get().to_owned());
                }
                Ok(())
            })
        })?;
        Ok(members)
    }

    fn relationship(&mut self, id: &RecordId, edit: &Edit, relation: &Relation, object: &mut JsonObject) -> Result<()> {
        let before = edit.replacement(&relation.name).or_else(|| self.fetched.members(id, &relation.name));
        let Some(before) = before.or(edit.is_complete.then_some(&[])) else {
            self.body.missing.push(Missing::Linkage(id.clone(), relation.name.clone()));
            return Ok(());
        };
        let members = edit.changed(&relation.name, relation.is_many, before);
        if relation.embeds() {
            self.body.embeddings.push(Embedding {
                holder: id.clone(),
                relationship: relation.name.clone(),
                members: members.clone(),
            });
        }
        match &relation.nested_key {
            Some(key) => self.nested(id, relation, key, &members, object),
            None => self.members(id, relation, &members, object),
        }
    }

    /// Writes all that a relationship holds.
    fn members(
        &mut self,
        id: &RecordId,
        relation: &Relation,
        members: &[RecordId],
        object: &mut JsonObject,
    ) -> Result<()> {
        let mut items = Vec::new();
        let were_there = HashSet::<&RecordId>::from_iter(self.fetched.members(id, &relation.name).unwrap_or_default());
        for member in members {
            items.push(match relation.saved {
                Saved::Embedded => self.embedded(member, relation, were_there.contains(member))?,
                Saved::Urls => self.url(member)?,
                _ if relation.is_many && self.needs_type(member, relation) => {
                    self.typed(self.identifier(member)?, member)?
                }
                _ => self.id(member)?,
            });
        }
        let is_embedded = relation.saved == Saved::Embedded;
        let placeholder = self.codec.dialect().common.placeholder_ids.first().filter(|_| !is_embedded);
        let json = match relation.is_many {
            true => format!("[{}]", items.join(",")),
            false => items.pop().or_else(|| Some(self.spell_id(placeholder?))).unwrap_or_else(|| "null".to_owned()),
        };
        object.set(if is_embedded { &relation.key } else { &relation.ids_key }, json);
        if let Some(key) = relation.type_key.as_ref().filter(|_| relation.saved != Saved::Urls) {
            object.set(key, Value::from(members.first().map(|member| self.type_name(member))).to_string());
        }
        Ok(())
    }

    /// Writes the members that are new, edited or destroyed. Rails leaves the others alone.
    fn nested(
        &mut self,
        id: &RecordId,
        relation: &Relation,
        key: &str,
        members: &[RecordId],
        object: &mut JsonObject,
    ) -> Result<()> {
        let (edits, mut items) = (self.edits, Vec::new());
        let is_new = |record: &RecordId| edits.get(record).is_some_and(|edit| edit.is_complete);
        let Some(before) = self.fetched.members(id, &relation.name).or(is_new(id).then_some(&[])) else {
            self.body.missing.push(Missing::Linkage(id.clone(), relation.name.clone()));
            return Ok(());
        };
        let existing = Vec::from_iter(members.iter().filter(|member| !is_new(member)).cloned());
        let [was_there, stays] = [before, &existing].map(HashSet::<&RecordId>::from_iter);
        let joining = existing.iter().find(|member| !was_there.contains(member));
        // A to-one's new record takes the old one's place by itself.
        let leaving =
            before.iter().filter(|member| !stays.contains(member) && (relation.is_many || members.is_empty()));
        if relation.saved != Saved::Embedded {
            if joining.is_some() || leaving.count() > 0 {
                self.members(id, relation, &existing, object)?;
            }
        } else if let Some(member) = joining {
            let message = format!("{} cannot move, as nested attributes have no way to say so", member.describe());
            return Err(Error::unsupported(message + "; remove it and add a new one"));
        } else {
            for member in leaving {
                let mut destroyed = self.identifier(member)?;
                destroyed.push("_destroy", true.to_string());
                items.push(destroyed.to_json());
            }
        }
        for member in members {
            if !edits.contains_key(member) || self.path.contains(member) {
                continue;
            }
            self.check_depth()?;
            let mut changes = self.record(member, false, Some(relation))?;
            if member.remote().is_some() {
                changes.set(&self.codec.layouts().of(member.model())?.primary_key, self.id(member)?);
            }
            items.push(if relation.is_polymorphic() { self.typed(changes, member)? } else { changes.to_json() });
        }
        if !items.is_empty() {
            object.set(key, if relation.is_many { format!("[{}]", items.join(",")) } else { items.concat() });
        }
        Ok(())
    }

    fn check_depth(&self) -> Result<()> {
        let limit = self.codec.dialect().common.max_depth;
        match self.path.len() < limit {
            true => Ok(()),
            false => Err(Error::unsupported(format!("records are embedded more than {limit} levels deep"))),
        }
    }

    fn embedded(&mut self, member: &RecordId, relation: &Relation, was_there: bool) -> Result<String> {
        self.check_depth()?;
        let layout = self.codec.layouts().find(member.model());
        let is_from_elsewhere = |id| self.path.last().is_some_and(|holder| !is_within(id, holder));
        if layout.is_some_and(|layout| layout.is_scoped) && member.remote().is_some_and(is_from_elsewhere) {
            let advice =
                "remove it and add a new one or, if no two of them share an id, set the dialect's `unique_ids`";
            let message =
                format!("{} cannot move, as its id counts within the record that holds it", member.describe());
            return Err(Error::unsupported(format!("{message}; {advice}")));
        }
        let is_unseen = self.fetched.object(member).is_none() && !self.edits.contains_key(member);
        // The server gave no more than an id, and there is nowhere to ask for the rest.
        let is_only_an_id = was_there && is_unseen && layout.is_some_and(|layout| !layout.has_url);
        let object = match layout.is_none() || is_only_an_id || self.path.contains(member) {
            true => self.identifier(member)?,
            false => self.record(member, true, Some(relation))?,
        };
        Ok(if self.needs_type(member, relation) { self.typed(object, member)? } else { object.to_json() })
    }

    fn needs_type(&self, member: &RecordId, relation: &Relation) -> bool {
        relation.is_polymorphic() || self.codec.layouts().find(member.model()).is_none()
    }

    fn identifier(&self, member: &RecordId) -> Result<JsonObject> {
        let layout = self.codec.layouts().find(member.model());
        let key = layout.map_or(&self.codec.dialect().primary_key, |layout| &layout.primary_key);
        let mut identifier = JsonObject::default();
        identifier.push(key, self.id(member)?);
        Ok(identifier)
    }

    /// It fails if a field of the record has that key, and says something else.
    fn typed(&self, mut object: JsonObject, record: &RecordId) -> Result<String> {
        let key = &self.codec.dialect().type_key;
        let named = |json: &str| self.codec.layouts().called(&serde_json::from_str::<String>(json).ok()?);
        match object.get(key) {
            None | Some("null") => object.set(key, quoted(self.type_name(record))),
            Some(json) if named(json).is_some_and(|layout| layout.name == record.model()) => {}
            Some(json) => {
                return Err(Error::unsupported(format!(
                    "`{key}` of {} cannot be {json}, as that key names its model here; check the dialect's `type_key`",
                    record.describe()
                )));
            }
        }
        Ok(object.to_json())
    }

    /// A model that the schema lacks goes by its wire name already.
    fn type_name<'n>(&self, member: &'n RecordId) -> &'n str
    where
        'a: 'n,
    {
        self.codec.layouts().find(member.model()).map_or(member.model(), |layout| &layout.type_name)
    }

    fn id(&self, record: &RecordId) -> Result<String> {
        let id = record.remote().ok_or_else(|| Error::no_server_id(record))?;
        Ok(self.spell_id(&if self.codec.layouts().is_scoped(record.model()) { wire_id(id) } else { id.into() }))
    }

    /// Only an id that reads back as the same text is written as a number: not `007`, and not a UUID.
    fn spell_id(&self, id: &str) -> String {
        let digits = id.strip_prefix('-').unwrap_or(id);
        let is_whole_number =
            matches!(digits.as_bytes(), [b'1'..=b'9', rest @ ..] if rest.iter().all(u8::is_ascii_digit));
        if self.codec.dialect().numeric_ids && (is_whole_number || id == "0") { id.to_owned() } else { quoted(id) }
    }

    /// A URL in which no id was found goes back as it came.
    fn url(&self, record: &RecordId) -> Result<String> {
        match record.remote().filter(|id| is_url(id)) {
            Some(url) => Ok(quoted(url)),
            None => Ok(quoted(&(self.url_of)(record).map_err(|error| Error::unsupported(error.to_string()))?)),
        }
    }
}
