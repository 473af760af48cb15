//! Writing a request's body: one record, and those that it embeds.

use std::collections::HashSet;

use orbit_core::record::{Name, RecordId, Value};

use super::RestCodec;
use super::edit::{Edit, Edits, Fetched, Gap};
use super::shapes::{Link, Shape, Slot};
use crate::codec::no_id;
use crate::error::{Error, Result};
use crate::json::{parse, quoted};
use crate::rest::scope::{is_within, wire_id};

/// A body, or what it takes to write it.
#[derive(Default)]
pub(crate) struct Body {
    /// It is of no use while there are gaps.
    pub(crate) json: String,
    pub(crate) gaps: Vec<Gap>,
    /// Each relationship whose records it embeds, before those that are embedded in these.
    pub(crate) nests: Vec<Nest>,
}

pub(crate) struct Nest {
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
struct Members(Vec<(String, String)>);

impl RestCodec {
    /// The root has only its edited fields unless it is to be `whole`. An embedded record is always whole.
    pub(crate) fn write_body(&self, root: &RecordId, whole: bool, edits: &Edits, fetched: &Fetched) -> Result<Body> {
        let mut writer = Writer { codec: self, edits, fetched, path: Vec::new(), body: Body::default() };
        let mut json = writer.record(root, whole, None)?.to_json();
        if self.dialect().request_root_keys.unwrap_or(self.dialect().root_keys) {
            json = format!("{{{}:{json}}}", quoted(&self.shapes().of(root.model())?.root_of_one));
        }
        Ok(Body { json, ..writer.body })
    }

    /// Whether a fetched record has null for a relationship, and no link to it.
    pub(crate) fn has_only_null(&self, fetched: &Fetched, record: &RecordId, relationship: &str) -> Result<bool> {
        let link = self.shapes().of(record.model())?.link(relationship)?;
        let Some(object) = fetched.object(record).filter(|_| !fetched.tells_of(record, relationship)) else {
            return Ok(false);
        };
        let mut is_null = false;
        parse(object.as_bytes(), self.dialect().common.max_depth, |json| {
            json.object("a record", |json, key| {
                is_null |= (key == link.key || key == link.ids_key) && json.peek() == Some(b'n');
                json.skip()
            })
        })?;
        Ok(is_null)
    }
}

impl<'a> Writer<'a> {
    fn record(&mut self, id: &RecordId, whole: bool, within: Option<&Link>) -> Result<Members> {
        let (shape, unchanged) = (self.codec.shapes().of(id.model())?, Edit::of(id.clone()));
        let edit = self.edits.get(id).unwrap_or(&unchanged);
        let builds_on_members =
            |link: &Link| edit.touches(&link.name) && (link.embeds() || edit.replacement(&link.name).is_none());
        let mut members = Members::default();
        match self.fetched.object(id) {
            Some(object) if whole => members = self.as_fetched(shape, object)?,
            _ if edit.is_complete && id.remote().is_some() => members.set(&shape.primary_key, self.id(id)?),
            _ if edit.is_complete => {}
            None if whole || shape.links.iter().any(builds_on_members) => {
                self.body.gaps.push(Gap::Record(id.clone()));
                return Ok(members);
            }
            _ => {}
        }
        for attribute in shape.attributes.iter().filter(|attribute| attribute.is_sent) {
            if let Some(value) = attribute.of(&edit.fields) {
                members.set(&attribute.key, attribute.to_wire(shape, value)?.to_string());
            }
        }
        self.path.push(id.clone());
        for link in shape.links.iter().filter(|link| link.is_sent) {
            if within.is_some_and(|outer| outer.inverse.as_ref() == Some(&link.name)) && !link.is_many {
                // Its place says whose it is, and what it said before must not gainsay that.
                let holder = &self.path[self.path.len() - 2..][..1];
                if self.fetched.members(id, &link.name) != Some(holder) {
                    members.remove(link);
                }
            } else if edit.touches(&link.name) || (within.is_none() && members.has_wrong_form(link)) {
                members.remove(link);
                self.relationship(id, edit, link, &mut members)?;
            }
        }
        self.path.pop();
        Ok(members)
    }

    /// All that the server said of a record, so that a write of it whole wipes nothing.
    fn as_fetched(&self, shape: &Shape, object: &str) -> Result<Members> {
        let mut members = Members::default();
        parse(object.as_bytes(), self.codec.dialect().common.max_depth, |json| {
            json.object("a record", |json, key| {
                let value = json.raw()?;
                let is_sent = match shape.slot(key) {
                    Some(Slot::Links) => false,
                    Some(Slot::Attribute(position)) => shape.attributes[position].is_sent,
                    Some(Slot::Members(position) | Slot::Embedded(position) | Slot::MemberType(position)) => {
                        shape.links[position].is_sent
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

    fn relationship(&mut self, id: &RecordId, edit: &Edit, link: &Link, object: &mut Members) -> Result<()> {
        let before = edit.replacement(&link.name).or_else(|| self.fetched.members(id, &link.name));
        let Some(before) = before.or(edit.is_complete.then_some(&[])) else {
            self.body.gaps.push(Gap::Members(id.clone(), link.name.clone()));
            return Ok(());
        };
        let members = edit.changed(&link.name, link.is_many, before);
        if link.embeds() {
            self.body.nests.push(Nest {
                holder: id.clone(),
                relationship: link.name.clone(),
                members: members.clone(),
            });
        }
        let mut items = Vec::new();
        let were_there = HashSet::<&RecordId>::from_iter(self.fetched.members(id, &link.name).unwrap_or_default());
        for member in &members {
            items.push(match link.embeds() {
                true => self.embedded(member, link, were_there.contains(member))?,
                false if link.is_many && self.needs_type(member, link) => self.typed(self.identifier(member)?, member),
                false => self.id(member)?,
            });
        }
        let json = match link.is_many {
            true => format!("[{}]", items.join(",")),
            false => items.pop().unwrap_or_else(|| "null".to_owned()),
        };
        object.set(if link.embeds() { &link.key } else { &link.ids_key }, json);
        if let Some(key) = &link.type_key {
            object.set(key, Value::from(members.first().map(|member| self.type_name(member))).to_string());
        }
        Ok(())
    }

    fn embedded(&mut self, member: &RecordId, link: &Link, was_there: bool) -> Result<String> {
        let limit = self.codec.dialect().common.max_depth;
        if self.path.len() >= limit {
            return Err(Error::unsupported(format!("records are embedded more than {limit} levels deep")));
        }
        let shape = self.codec.shapes().find(member.model());
        let is_from_elsewhere = |id| self.path.last().is_some_and(|holder| !is_within(id, holder));
        if shape.is_some_and(|shape| shape.is_scoped) && member.remote().is_some_and(is_from_elsewhere) {
            let advice =
                "remove it and add a new one or, if no two of them share an id, set the dialect's `unique_ids`";
            let message =
                format!("{} cannot move, as its id counts within the record that holds it", member.describe());
            return Err(Error::unsupported(format!("{message}; {advice}")));
        }
        let is_unseen = self.fetched.object(member).is_none() && !self.edits.contains_key(member);
        // The server gave no more than an id, and there is nowhere to ask for the rest.
        let is_only_an_id = was_there && is_unseen && shape.is_some_and(|shape| !shape.has_url);
        let object = match shape.is_none() || is_only_an_id || self.path.contains(member) {
            true => self.identifier(member)?,
            false => self.record(member, true, Some(link))?,
        };
        Ok(if self.needs_type(member, link) { self.typed(object, member) } else { object.to_json() })
    }

    fn needs_type(&self, member: &RecordId, link: &Link) -> bool {
        link.is_polymorphic() || self.codec.shapes().find(member.model()).is_none()
    }

    fn identifier(&self, member: &RecordId) -> Result<Members> {
        let shape = self.codec.shapes().find(member.model());
        let key = shape.map_or(&self.codec.dialect().primary_key, |shape| &shape.primary_key);
        Ok(Members(vec![(key.clone(), self.id(member)?)]))
    }

    fn typed(&self, mut object: Members, member: &RecordId) -> String {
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
        self.codec.shapes().find(member.model()).map_or(member.model(), |shape| &shape.type_name)
    }

    /// Only an id that reads back as the same text is written as a number: not `007`, and not a UUID.
    fn id(&self, record: &RecordId) -> Result<String> {
        let id = record.remote().ok_or_else(|| no_id(record))?;
        let id = &*if self.codec.shapes().is_scoped(record.model()) { wire_id(id) } else { id.into() };
        let digits = id.strip_prefix('-').unwrap_or(id);
        let is_whole_number =
            matches!(digits.as_bytes(), [b'1'..=b'9', rest @ ..] if rest.iter().all(u8::is_ascii_digit));
        Ok(if self.codec.dialect().numeric_ids && (is_whole_number || id == "0") { id.to_owned() } else { quoted(id) })
    }
}

impl Members {
    fn get(&self, key: &str) -> Option<&str> {
        self.0.iter().find(|(known, _)| known == key).map(|(_, json)| json.as_str())
    }

    fn set(&mut self, key: &str, json: String) {
        self.0.retain(|(known, _)| known != key);
        self.0.push((key.to_owned(), json));
    }

    fn remove(&mut self, link: &Link) {
        self.0.retain(|(key, _)| *key != link.key && *key != link.ids_key && Some(key) != link.type_key.as_ref());
    }

    /// Whether the server gave records where it takes ids, or ids where it takes records.
    fn has_wrong_form(&self, link: &Link) -> bool {
        let given = || [&link.key, &link.ids_key].into_iter().filter_map(|key| self.get(key));
        // Null for a to-many is neither, and goes back as it came.
        let given = || given().filter(|json| !link.is_many || *json != "null");
        let starts_object =
            |json: &str| json.trim_start_matches(|c: char| c == '[' || c.is_whitespace()).starts_with('{');
        if link.embeds() { given().next().is_some() } else { given().any(starts_object) }
    }

    fn to_json(&self) -> String {
        let members = Vec::from_iter(self.0.iter().map(|(key, json)| format!("{}:{json}", quoted(key))));
        format!("{{{}}}", members.join(","))
    }
}
