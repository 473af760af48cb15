//! Records in Orbit.js's JSON.

use std::collections::BTreeMap;

use foldhash::HashMap;
use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::value::RawValue;

use super::{Linkage, Name, Notes, Record, RecordId, Relationship, Value};

/// Tells a member that is `null` from one that is left out.
pub(crate) fn present<'de, D, T>(deserializer: D) -> Result<Option<T>, D::Error>
where
    D: Deserializer<'de>,
    T: Deserialize<'de>,
{
    T::deserialize(deserializer).map(Some)
}

/// Reads a list that Orbit.js also allows to be its one item, with that item's own errors.
pub(crate) fn one_or_many<'de, D, T>(deserializer: D) -> Result<Vec<T>, D::Error>
where
    D: Deserializer<'de>,
    T: DeserializeOwned,
{
    let items = match serde_json::Value::deserialize(deserializer)? {
        serde_json::Value::Array(items) => items,
        only => vec![only],
    };
    items.into_iter().map(|item| T::deserialize(item).map_err(D::Error::custom)).collect()
}

#[derive(Serialize, Deserialize)]
struct RecordShape {
    #[serde(flatten)]
    id: RecordId,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    keys: BTreeMap<Name, Value>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    attributes: BTreeMap<Name, Value>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    relationships: BTreeMap<Name, Relationship>,
    #[serde(skip_serializing_if = "Option::is_none")]
    links: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    meta: Option<Value>,
}

impl Serialize for Record {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        RecordShape {
            id: self.id.clone(),
            keys: self.keys.iter().cloned().collect(),
            attributes: self.attributes.iter().cloned().collect(),
            relationships: self.relationships.iter().cloned().collect(),
            links: self.links().cloned(),
            meta: self.meta().cloned(),
        }
        .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Record {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let shape = RecordShape::deserialize(deserializer)?;
        Ok(Self {
            id: shape.id,
            keys: shape.keys.into_iter().collect(),
            attributes: shape.attributes.into_iter().collect(),
            relationships: shape.relationships.into_iter().collect(),
            notes: Notes::new(shape.links, shape.meta, Vec::new()),
        })
    }
}

#[derive(Serialize, Deserialize)]
struct RelationshipShape {
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    data: Option<LinkageShape>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    partial: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    links: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    meta: Option<Value>,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged, expecting = "`data` must be null, a record's `{type, id}`, or a list of those")]
enum LinkageShape {
    Many(Vec<MemberShape>),
    One(Option<MemberShape>),
}

#[derive(Serialize, Deserialize)]
struct MemberShape {
    #[serde(flatten)]
    id: RecordId,
    #[serde(skip_serializing_if = "Option::is_none")]
    meta: Option<Value>,
}

impl Serialize for Relationship {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let metas: HashMap<_, _> = self.notes.members().iter().map(|(id, meta)| (id, meta)).collect();
        let member = |id: &RecordId| MemberShape { id: id.clone(), meta: metas.get(id).copied().cloned() };
        RelationshipShape {
            data: self.data.as_ref().map(|data| match data {
                Linkage::One(id) => LinkageShape::One(id.as_ref().map(member)),
                Linkage::Many(ids) => LinkageShape::Many(ids.iter().map(member).collect()),
            }),
            partial: self.partial,
            links: self.links().cloned(),
            meta: self.meta().cloned(),
        }
        .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Relationship {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let shape = RelationshipShape::deserialize(deserializer)?;
        let mut member_meta = Vec::new();
        let mut take = |MemberShape { id, meta }| {
            member_meta.extend(meta.map(|meta| (id.clone(), meta)));
            id
        };
        let data = shape.data.map(|data| match data {
            LinkageShape::One(member) => Linkage::One(member.map(take)),
            LinkageShape::Many(members) => Linkage::Many(members.into_iter().map(&mut take).collect()),
        });
        let notes = Notes::new(shape.links, shape.meta, member_meta);
        Ok(Self { data, partial: shape.partial, notes })
    }
}

/// Fails for an integer that serde would hand over as a float of other digits. JavaScript writes no such integer.
pub(crate) fn refuse_rounding(json: &RawValue) -> serde_json::Result<()> {
    // serde_json reads nothing deeper, so what is there has been skipped.
    refuse_rounding_within(json, 128)
}

fn refuse_rounding_within(json: &RawValue, levels: u8) -> serde_json::Result<()> {
    let Some(levels) = levels.checked_sub(1) else { return Ok(()) };
    let check = |inner| refuse_rounding_within(inner, levels);
    let text = json.get();
    let is_wide = || !text.contains(['.', 'e', 'E']) && text.parse::<i64>().is_err() && text.parse::<u64>().is_err();
    match text.as_bytes().first() {
        Some(b'[') => Vec::<&RawValue>::deserialize(json)?.into_iter().try_for_each(check),
        Some(b'{') => BTreeMap::<Name, &RawValue>::deserialize(json)?.into_values().try_for_each(check),
        Some(b'-' | b'0'..=b'9') if is_wide() && f64::deserialize(json)?.to_string() != text => {
            Err(serde_json::Error::custom(format!("{text} is wider than 64 bits; write it as text")))
        }
        _ => Ok(()),
    }
}
