//! Records without Rust types: what sources exchange, and what a schema loaded at run time uses.

mod edits;
mod export;
mod id;
mod intent;
mod json;
mod name;
mod payload;
mod relationship;
mod size;
pub(crate) mod value;

pub(crate) use edits::missing_from;
pub use edits::{AttributeEdit, Edits, RelationshipEdit};
pub use export::IncludeId;
pub(crate) use id::Handle;
pub use id::RecordId;
pub(crate) use intent::{Fate, FileInfo, Intent, Naming, Staged, Wanted};
pub(crate) use json::{one_or_many, present, refuse_rounding};
pub use name::Name;
pub use payload::Payload;
pub(crate) use payload::merge_unknown_members;
pub(crate) use relationship::Notes;
pub use relationship::{Coverage, Linkage, Relationship};

pub use value::Value;

/// A record's id and those of its fields that are known, by schema name.
///
/// With serde it has the shape of an Orbit.js record.
///
/// ```
/// use orbit_core::record::{Record, RecordId, Relationship};
///
/// let moon = Record::new(RecordId::new("moon", "7"))
///     .with_attribute("name", "Io")
///     .with_relationship("planet", Relationship::one(RecordId::new("planet", "5")));
/// assert_eq!(moon.attribute("name").and_then(|name| name.as_str()), Some("Io"));
/// assert_eq!(moon.attribute("radius"), None);
/// ```
#[derive(Debug, Clone)]
pub struct Record {
    pub(crate) id: RecordId,
    pub(crate) keys: Vec<(Name, Value)>,
    pub(crate) attributes: Vec<(Name, Value)>,
    pub(crate) relationships: Vec<(Name, Relationship)>,
    pub(crate) notes: Notes,
}

impl Record {
    /// A record with no fields.
    pub fn new(id: RecordId) -> Self {
        let (keys, attributes, relationships) = Default::default();
        Self { id, keys, attributes, relationships, notes: Notes::default() }
    }

    /// Drops every field and keeps the memory, so that a decoder can use one record throughout.
    #[inline]
    pub fn clear(&mut self) {
        self.keys.clear();
        self.attributes.clear();
        self.relationships.clear();
        self.notes = Notes::default();
    }

    /// Moves the fields into a record that has just the room for them, and keeps the memory as [`clear`](Self::clear) does.
    #[must_use = "use `clear` to drop the fields"]
    pub fn take(&mut self) -> Self {
        Self {
            id: self.id.clone(),
            keys: self.keys.split_off(0),
            attributes: self.attributes.split_off(0),
            relationships: self.relationships.split_off(0),
            notes: std::mem::take(&mut self.notes),
        }
    }

    /// The record's id.
    #[inline]
    pub fn id(&self) -> &RecordId {
        &self.id
    }

    /// An attribute, or `None` if it is not loaded.
    pub fn attribute(&self, name: &str) -> Option<&Value> {
        find(&self.attributes, name)
    }

    /// A key, or `None` if it is not loaded.
    pub fn key(&self, name: &str) -> Option<&Value> {
        find(&self.keys, name)
    }

    /// A relationship, or `None` if nothing is known about it.
    pub fn relationship(&self, name: &str) -> Option<&Relationship> {
        find(&self.relationships, name)
    }

    /// The attributes that are loaded.
    pub fn attributes(&self) -> impl ExactSizeIterator<Item = (&str, &Value)> {
        entries(&self.attributes)
    }

    /// The keys that are loaded.
    pub fn keys(&self) -> impl ExactSizeIterator<Item = (&str, &Value)> {
        entries(&self.keys)
    }

    /// The relationships that something is known about.
    pub fn relationships(&self) -> impl ExactSizeIterator<Item = (&str, &Relationship)> {
        entries(&self.relationships)
    }

    /// The `links` object.
    pub fn links(&self) -> Option<&Value> {
        self.notes.links()
    }

    /// The `meta` object.
    pub fn meta(&self) -> Option<&Value> {
        self.notes.meta()
    }

    /// Gives the record another id.
    #[inline]
    pub fn set_id(&mut self, id: RecordId) {
        self.id = id;
    }

    /// Sets an attribute.
    #[inline]
    pub fn set_attribute(&mut self, name: impl Into<Name>, value: impl Into<Value>) {
        put(&mut self.attributes, name.into(), value.into());
    }

    /// Sets a key.
    pub fn set_key(&mut self, name: impl Into<Name>, value: impl Into<Value>) {
        put(&mut self.keys, name.into(), value.into());
    }

    /// Sets a relationship.
    #[inline]
    pub fn set_relationship(&mut self, name: impl Into<Name>, relationship: Relationship) {
        put(&mut self.relationships, name.into(), relationship);
    }

    /// Sets the `links` object.
    pub fn set_links(&mut self, links: impl Into<Value>) {
        self.notes.edit().links = Some(links.into());
    }

    /// Sets the `meta` object.
    pub fn set_meta(&mut self, meta: impl Into<Value>) {
        self.notes.edit().meta = Some(meta.into());
    }

    /// [`set_attribute`](Self::set_attribute), for chaining.
    #[must_use]
    pub fn with_attribute(mut self, name: impl Into<Name>, value: impl Into<Value>) -> Self {
        self.set_attribute(name, value);
        self
    }

    /// [`set_key`](Self::set_key), for chaining.
    #[must_use]
    pub fn with_key(mut self, name: impl Into<Name>, value: impl Into<Value>) -> Self {
        self.set_key(name, value);
        self
    }

    /// [`set_relationship`](Self::set_relationship), for chaining.
    #[must_use]
    pub fn with_relationship(mut self, name: impl Into<Name>, relationship: Relationship) -> Self {
        self.set_relationship(name, relationship);
        self
    }

    pub(crate) fn retain_fields(&mut self, is_kept: impl Fn(&str) -> bool) {
        self.keys.retain(|(name, _)| is_kept(name));
        self.attributes.retain(|(name, _)| is_kept(name));
        self.relationships.retain(|(name, _)| is_kept(name));
    }

    /// Lays the fields that `newer` gives over this record's.
    pub fn merge(&mut self, newer: Record) {
        if let Some(links) = newer.links() {
            self.set_links(links.clone());
        }
        if let Some(meta) = newer.meta() {
            self.set_meta(meta.clone());
        }
        newer.keys.into_iter().for_each(|(name, value)| self.set_key(name, value));
        newer.attributes.into_iter().for_each(|(name, value)| self.set_attribute(name, value));
        for (name, relationship) in newer.relationships {
            if relationship.data.is_some() || self.relationship(&name).is_none() {
                self.set_relationship(name, relationship);
            }
        }
    }
}

/// The order of fields does not count.
impl PartialEq for Record {
    fn eq(&self, other: &Self) -> bool {
        fn same<T: PartialEq>(a: &[(Name, T)], b: &[(Name, T)]) -> bool {
            a.len() == b.len() && a.iter().all(|(name, item)| find(b, name) == Some(item))
        }
        self.id == other.id
            && self.notes == other.notes
            && same(&self.keys, &other.keys)
            && same(&self.attributes, &other.attributes)
            && same(&self.relationships, &other.relationships)
    }
}

fn find<'a, T>(fields: &'a [(Name, T)], name: &str) -> Option<&'a T> {
    fields.iter().find(|(known, _)| known == name).map(|(_, item)| item)
}

#[inline]
fn put<T>(fields: &mut Vec<(Name, T)>, name: Name, item: T) {
    match fields.iter_mut().find(|(known, _)| known.as_str() == name.as_str()) {
        Some((_, old)) => *old = item,
        None => fields.push((name, item)),
    }
}

fn entries<T>(fields: &[(Name, T)]) -> impl ExactSizeIterator<Item = (&str, &T)> {
    fields.iter().map(|(name, item)| (name.as_str(), item))
}

/// Where a struct is read from: a [`Record`], or a row of the cache without a record between.
pub(crate) trait FieldSource {
    fn id(&self) -> RecordId;

    /// An attribute or a key.
    fn value(&self, name: &str) -> Option<&Value>;

    fn relationship(&self, name: &str) -> Relationship;

    fn to_record(&self) -> Record;
}

impl FieldSource for Record {
    fn id(&self) -> RecordId {
        self.id.clone()
    }

    fn value(&self, name: &str) -> Option<&Value> {
        self.attribute(name).or_else(|| self.key(name))
    }

    fn relationship(&self, name: &str) -> Relationship {
        self.relationship(name).cloned().unwrap_or_default()
    }

    fn to_record(&self) -> Record {
        self.clone()
    }
}
