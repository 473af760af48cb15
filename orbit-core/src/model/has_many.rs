//! The field of a to-many relationship.

use std::collections::HashSet;
use std::fmt;
use std::hash::{Hash, Hasher};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::id::untyped;
use super::{Id, IntoRef, Model};
use crate::record::{Coverage, Linkage, Notes, RecordId, Relationship, Value};

/// A to-many relationship: the ids of those members that are known, in order. The default is empty.
///
/// Read the records themselves with [`Id::related`].
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model, Clone)]
/// # struct Planet { id: Id<Planet>, #[attr] name: String, #[has_many(inverse = planet)] moons: HasMany<Moon> }
/// # #[derive(Model, Clone)] struct Moon { id: Id<Moon>, #[has_one(inverse = moons)] planet: HasOne<Planet> }
/// let mut mars = Planet::builder().name("Mars").moons([Moon::by_id(1)]).build();
/// mars.moons.add(Moon::by_id(2));
/// mars.moons.remove(Moon::by_id(1));
/// assert_eq!(Vec::from_iter(mars.moons.iter().filter_map(Id::remote)), ["2"]);
/// ```
pub struct HasMany<M> {
    ids: Vec<Id<M>>,
    others: Box<[RecordId]>,
    coverage: Coverage,
    notes: Notes,
}

impl<M> HasMany<M> {
    /// A relationship that holds just these records.
    pub fn new(records: impl IntoIterator<Item: IntoRef<M>>) -> Self {
        let mut relationship = Self::default();
        relationship.set(records);
        relationship
    }

    /// A relationship about which nothing is known.
    pub fn not_loaded() -> Self {
        Self { coverage: Coverage::NotLoaded, ..Self::default() }
    }

    /// The members that are known.
    pub fn ids(&self) -> &[Id<M>] {
        &self.ids
    }

    /// The members that are known.
    pub fn iter(&self) -> std::slice::Iter<'_, Id<M>> {
        self.ids.iter()
    }

    /// Members that the server linked, of types that `M` does not cover. They survive every edit.
    pub fn others(&self) -> &[RecordId] {
        &self.others
    }

    /// How many members are known.
    pub fn len(&self) -> usize {
        self.ids.len()
    }

    /// Whether no member is known, which says that it has none only if it [is loaded](Self::is_loaded).
    pub fn is_empty(&self) -> bool {
        self.ids.is_empty()
    }

    /// Whether this record is among the known members.
    pub fn contains(&self, record: impl IntoRef<M>) -> bool {
        self.position(&untyped(record)).is_some()
    }

    /// Whether it is known in whole, in part or not at all.
    pub fn coverage(&self) -> Coverage {
        self.coverage
    }

    /// Whether it is known in whole.
    pub fn is_loaded(&self) -> bool {
        self.coverage == Coverage::Whole
    }

    /// Adds a member at the end, and says whether it was new. This works on one that is not loaded, too.
    pub fn add(&mut self, record: impl IntoRef<M>) -> bool {
        let id = untyped(record);
        let is_new = self.position(&id).is_none();
        self.ids.extend(is_new.then(|| Id::new(id)));
        self.coverage = self.coverage.max(Coverage::Partial);
        is_new
    }

    /// Takes out a known member, and says whether it was one.
    pub fn remove(&mut self, record: impl IntoRef<M>) -> bool {
        self.position(&untyped(record)).map(|position| self.ids.remove(position)).is_some()
    }

    /// Makes it hold just these records, in place of all members, known or not.
    pub fn set(&mut self, records: impl IntoIterator<Item: IntoRef<M>>) {
        let mut seen = HashSet::new();
        self.ids = records.into_iter().map(untyped).filter(|id| seen.insert(id.clone())).map(Id::new).collect();
        self.coverage = Coverage::Whole;
    }

    /// Makes it empty, of all members, known or not.
    pub fn clear(&mut self) {
        (self.ids, self.coverage) = (Vec::new(), Coverage::Whole);
    }

    /// The relationship's `links` object.
    pub fn links(&self) -> Option<&Value> {
        self.notes.links()
    }

    /// The relationship's `meta` object.
    pub fn meta(&self) -> Option<&Value> {
        self.notes.meta()
    }

    /// The meta that one member has in this relationship, such as an image's caption.
    pub fn member_meta(&self, member: impl IntoRef<M>) -> Option<&Value> {
        self.notes.member_meta(&untyped(member))
    }

    fn position(&self, id: &RecordId) -> Option<usize> {
        self.ids.iter().position(|held| held.as_ref().is_same_record(id))
    }

    pub(crate) fn from_untyped(relationship: Relationship, models: &[&str]) -> Self {
        let coverage = relationship.coverage();
        let mut ids = match relationship.data {
            Some(Linkage::Many(ids)) => ids,
            data => data.map(|data| data.ids().to_vec()).unwrap_or_default(),
        };
        let others = ids.extract_if(.., |id| !models.contains(&id.model())).collect();
        Self { ids: ids.into_iter().map(Id::new).collect(), others, coverage, notes: relationship.notes }
    }

    pub(crate) fn to_untyped(&self) -> Relationship {
        let ids = self.ids.iter().map(AsRef::as_ref).chain(&self.others).cloned();
        Relationship {
            data: (self.coverage != Coverage::NotLoaded).then(|| Linkage::Many(ids.collect())),
            partial: self.coverage == Coverage::Partial,
            notes: self.notes.clone(),
        }
    }
}

impl<M> Default for HasMany<M> {
    fn default() -> Self {
        Self { ids: Vec::new(), others: Box::default(), coverage: Coverage::Whole, notes: Notes::default() }
    }
}

impl<M> Clone for HasMany<M> {
    fn clone(&self) -> Self {
        Self { ids: self.ids.clone(), others: self.others.clone(), coverage: self.coverage, notes: self.notes.clone() }
    }
}

/// Links and meta do not count.
impl<M> PartialEq for HasMany<M> {
    fn eq(&self, other: &Self) -> bool {
        self.coverage == other.coverage && self.ids == other.ids && self.others == other.others
    }
}

impl<M> Eq for HasMany<M> {}

impl<M> Hash for HasMany<M> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.ids.hash(state);
    }
}

impl<M> fmt::Debug for HasMany<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.coverage == Coverage::NotLoaded {
            return f.write_str("<not loaded>");
        }
        let mut list = f.debug_list();
        list.entries(&self.ids).entries(&self.others);
        if self.is_loaded() { list.finish() } else { list.finish_non_exhaustive() }
    }
}

impl<'a, M> IntoIterator for &'a HasMany<M> {
    type Item = &'a Id<M>;
    type IntoIter = std::slice::Iter<'a, Id<M>>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<M, R: IntoRef<M>> FromIterator<R> for HasMany<M> {
    fn from_iter<I: IntoIterator<Item = R>>(records: I) -> Self {
        Self::new(records)
    }
}

impl<M> Serialize for HasMany<M> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.to_untyped().serialize(serializer)
    }
}

impl<'de, M: Model> Deserialize<'de> for HasMany<M> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Relationship::deserialize(deserializer).map(|raw| Self::from_untyped(raw, M::__NAMES))
    }
}
