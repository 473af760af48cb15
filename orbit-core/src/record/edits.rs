//! How two versions of one record differ.

use foldhash::HashSet;

use super::{FieldSource, Name, Record, RecordId, Relationship, Value};

/// The fields of one record that have been edited, each with what it held and what it holds.
///
/// See [`Draft::edits`](crate::Draft::edits) and [`Store::unsent_edits`](crate::Store::unsent_edits).
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model, Clone)] struct Planet { id: Id<Planet>, #[attr] name: String }
/// let mut draft = Draft::new(Planet::builder().id(Planet::by_id(4)).name("Mars").build());
/// draft.name = "Ares".into();
/// let edits = draft.edits();
/// let name = &edits.attributes()[0];
/// assert_eq!((&name.old, &name.new), (&Some("Mars".into()), &Some("Ares".into())));
/// ```
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Edits {
    pub(crate) attributes: Vec<AttributeEdit>,
    relationships: Vec<RelationshipEdit>,
}

/// An attribute or a key that has another value.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct AttributeEdit<T = Value> {
    /// The schema name.
    pub field: Name,
    /// What it held. `None` if that was not loaded, or the record is new.
    pub old: Option<T>,
    /// What it holds. `None` if that is not loaded, or is something that JSON cannot hold.
    pub new: Option<T>,
}

/// A relationship that holds other records, or holds them in another order.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct RelationshipEdit {
    /// The schema name.
    pub field: Name,
    /// What it held.
    pub old: Relationship,
    /// What it holds.
    pub new: Relationship,
}

impl Edits {
    pub(crate) fn between(old: &Record, new: &Record) -> Self {
        let mut edits = Self::default();
        let dropped = old.field_names().filter(|name| !new.field_names().any(|kept| kept == *name));
        for name in new.field_names().chain(dropped).filter(|name| old.differs_from(new, name)) {
            let field = name.clone();
            if old.relationship(name).or(new.relationship(name)).is_some() {
                let [old, new] = [old, new].map(|record| FieldSource::relationship(record, name));
                edits.relationships.push(RelationshipEdit { field, old, new });
            } else {
                let [old, new] = [old, new].map(|record| record.value(name).cloned());
                edits.attributes.push(AttributeEdit { field, old, new });
            }
        }
        edits
    }

    /// The attributes and keys that differ.
    #[doc(alias = "changedAttributes")]
    pub fn attributes(&self) -> &[AttributeEdit] {
        &self.attributes
    }

    /// The relationships that differ.
    #[doc(alias = "changedRelationships")]
    pub fn relationships(&self) -> &[RelationshipEdit] {
        &self.relationships
    }

    /// One relationship, given by its constant or its schema name, if it differs.
    pub fn relationship(&self, field: impl AsRef<str>) -> Option<&RelationshipEdit> {
        self.relationships.iter().find(|edit| edit.field == field.as_ref())
    }

    /// The schema names of all that differ, attributes first.
    pub fn fields(&self) -> impl Iterator<Item = &Name> {
        self.attributes.iter().map(|edit| &edit.field).chain(self.relationships.iter().map(|edit| &edit.field))
    }

    /// Whether a field, given by its constant or its schema name, differs.
    pub fn contains(&self, field: impl AsRef<str>) -> bool {
        self.fields().any(|name| name == field.as_ref())
    }

    /// Whether nothing differs.
    pub fn is_empty(&self) -> bool {
        self.attributes.is_empty() && self.relationships.is_empty()
    }
}

impl RelationshipEdit {
    /// The records that it holds and did not, in order.
    pub fn added(&self) -> Vec<RecordId> {
        missing_from(self.old.ids(), self.new.ids()).cloned().collect()
    }

    /// The records that it held and does not, in the order that they had.
    pub fn removed(&self) -> Vec<RecordId> {
        missing_from(self.new.ids(), self.old.ids()).cloned().collect()
    }

    /// Whether the members that stayed are in another order.
    pub fn is_reordered(&self) -> bool {
        let [old, new] = [&self.old, &self.new].map(|side| HashSet::from_iter(side.ids()));
        let stayed = |id: &&RecordId| old.contains(id) && new.contains(id);
        !self.old.ids().iter().filter(stayed).eq(self.new.ids().iter().filter(stayed))
    }
}

/// Those of `ids` that name none of the records in `list`, by their handle or by the server's id.
pub(crate) fn missing_from<'a>(list: &'a [RecordId], ids: &'a [RecordId]) -> impl Iterator<Item = &'a RecordId> {
    let on_server = |id: &'a RecordId| Some((id.model(), id.remote()?));
    let handles: HashSet<&RecordId> = list.iter().collect();
    let remotes: HashSet<(&str, &str)> = list.iter().filter_map(on_server).collect();
    ids.iter().filter(move |id| !handles.contains(id) && !on_server(id).is_some_and(|id| remotes.contains(&id)))
}

impl RecordId {
    /// Like `==`, but a record made here also goes by the server's id once it has one.
    pub(crate) fn is_same_record(&self, other: &Self) -> bool {
        self == other || (self.remote().is_some() && (self.model(), self.remote()) == (other.model(), other.remote()))
    }
}

impl Record {
    pub(crate) fn field_names(&self) -> impl Iterator<Item = &Name> {
        let values = self.keys.iter().chain(&self.attributes).map(|(name, _)| name);
        values.chain(self.relationships.iter().map(|(name, _)| name))
    }

    /// Links and meta do not count.
    pub(crate) fn differs_from(&self, other: &Self, field: &str) -> bool {
        let linkage = |record| {
            let held = Self::relationship(record, field)?;
            Some((held.linkage()?, held.coverage()))
        };
        self.value(field) != other.value(field) || linkage(self) != linkage(other)
    }
}
