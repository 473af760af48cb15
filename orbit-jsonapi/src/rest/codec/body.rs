//! Writing a request's body: one record, and those that it embeds.

use std::collections::HashSet;

use orbit_core::record::{Name, RecordId, Value};

use super::RestCodec;
use super::edit::{Edit, Edits, Fetched, Missing};
use super::layout::{Layout, Relation, Slot};
use crate::error::{Error, Result};
use crate::json::{parse, quoted};
use crate::rest::scoped_ids::{is_within, wire_id};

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
    /// The records that enclose the one being written.
    path: Vec<RecordId>,
    body: Body,
}

/// An object's keys, each with its JSON.
#[derive(Default)]
struct JsonObject(Vec<(String, String)>);

/// Writes a request's body. The root has only its edited fields, unless it is to be `whole`. An embedded record is
/// always whole.
pub(crate) fn write_body(
    codec: &RestCodec,
    root: &RecordId,
    whole: bool,
    edits: &Edits,
    fetched: &Fetched,
) -> Result<Body> {
    let mut writer = Writer { codec, edits, fetched, path: Vec::new(), body: Body::default() };
    let mut json = writer.record(root, whole, None)?.to_json();
    if codec.dialect().request_root_keys.unwrap_or(codec.dialect().root_keys) {
        json = format!("{{{}:{json}}}", quoted(&codec.layouts().of(root.model())?.root_of_one));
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
            } else if edit.touches(&relation.name) || (within.is_none() && members.has_wrong_form(relation)) {
                members.remove(relation);
                self.relationship(id, edit, relation, &mut members)?;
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
                    members.0.push((key.to_owned(), value.get().to_owned()));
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
        let mut items = Vec::new();
        let were_there = HashSet::<&RecordId>::from_iter(self.fetched.members(id, &relation.name).unwrap_or_default());
        for member in &members {
            items.push(match relation.embeds() {
                true => self.embedded(member, relation, were_there.contains(member))?,
                false if relation.is_many && self.needs_type(member, relation) => {
                    self.typed(self.identifier(member)?, member)
                }
                false => self.id(member)?,
            });
        }
        let json = match relation.is_many {
            true => format!("[{}]", items.join(",")),
            false => items.pop().unwrap_or_else(|| "null".to_owned()),
        };
        object.set(if relation.embeds() { &relation.key } else { &relation.ids_key }, json);
        if let Some(key) = &relation.type_key {
            object.set(key, Value::from(members.first().map(|member| self.type_name(member))).to_string());
        }
        Ok(())
    }

    fn embedded(&mut self, member: &RecordId, relation: &Relation, was_there: bool) -> Result<String> {
        let limit = self.codec.dialect().common.max_depth;
        if self.path.len() >= limit {
            return Err(Error::unsupported(format!("records are embedded more than {limit} levels deep")));
        }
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
        Ok(if self.needs_type(member, relation) { self.typed(object, member) } else { object.to_json() })
    }

    fn needs_type(&self, member: &RecordId, relation: &Relation) -> bool {
        relation.is_polymorphic() || self.codec.layouts().find(member.model()).is_none()
    }

    fn identifier(&self, member: &RecordId) -> Result<JsonObject> {
        let layout = self.codec.layouts().find(member.model());
        let key = layout.map_or(&self.codec.dialect().primary_key, |layout| &layout.primary_key);
        Ok(JsonObject(vec![(key.clone(), self.id(member)?)]))
    }

    fn typed(&self, mut object: JsonObject, member: &RecordId) -> String {
        let key = &self.codec.dialect().type_key;
        if object.get(key).is_none() {
            object.set(key, quoted(self.type_name(member)));
        }
        object.to_json()
    }

    /// A model that the schema lacks goes by its wire name already.
    fn type_name<'n>(&self, member: &'n RecordId) -> &'n str
    where
        'a: 'n,
    {
        self.codec.layouts().find(member.model()).map_or(member.model(), |layout| &layout.type_name)
    }

    /// Only an id that reads back as the same text is written as a number: not `007`, and not a UUID.
    fn id(&self, record: &RecordId) -> Result<String> {
        let id = record.remote().ok_or_else(|| Error::no_server_id(record))?;
        let id = &*if self.codec.layouts().is_scoped(record.model()) { wire_id(id) } else { id.into() };
        let digits = id.strip_prefix('-').unwrap_or(id);
        let is_whole_number =
            matches!(digits.as_bytes(), [b'1'..=b'9', rest @ ..] if rest.iter().all(u8::is_ascii_digit));
        Ok(if self.codec.dialect().numeric_ids && (is_whole_number || id == "0") { id.to_owned() } else { quoted(id) })
    }
}

impl JsonObject {
    fn get(&self, key: &str) -> Option<&str> {
        self.0.iter().find(|(known, _)| known == key).map(|(_, json)| json.as_str())
    }

    fn set(&mut self, key: &str, json: String) {
        self.0.retain(|(known, _)| known != key);
        self.0.push((key.to_owned(), json));
    }

    fn remove(&mut self, relation: &Relation) {
        self.0.retain(|(key, _)| {
            *key != relation.key && *key != relation.ids_key && Some(key) != relation.type_key.as_ref()
        });
    }

    /// Whether the server gave records where it takes ids, or ids where it takes records.
    fn has_wrong_form(&self, relation: &Relation) -> bool {
        let given = || [&relation.key, &relation.ids_key].into_iter().filter_map(|key| self.get(key));
        // Null for a to-many is neither, and goes back as it came.
        let given = || given().filter(|json| !relation.is_many || *json != "null");
        let starts_object =
            |json: &str| json.trim_start_matches(|c: char| c == '[' || c.is_whitespace()).starts_with('{');
        if relation.embeds() { given().next().is_some() } else { given().any(starts_object) }
    }

    fn to_json(&self) -> String {
        let members = Vec::from_iter(self.0.iter().map(|(key, json)| format!("{}:{json}", quoted(key))));
        format!("{{{}}}", members.join(","))
    }
}
