//! The field of a to-one relationship.

use std::fmt;
use std::hash::{Hash, Hasher};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::id::untyped;
use super::{Id, IntoRef, Model};
use crate::record::{Linkage, Notes, RecordId, Relationship, Value};

/// A to-one relationship: another record's id, null, or not loaded. The default is null.
///
/// Read the record itself with [`Id::related`].
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model, Clone)]
/// # struct Planet { id: Id<Planet>, #[attr] name: String, #[has_many(inverse = planet)] moons: HasMany<Moon> }
/// # #[derive(Model, Clone)] struct Moon { id: Id<Moon>, #[has_one(inverse = moons)] planet: HasOne<Planet> }
/// let mut phobos = Moon::builder().planet(Planet::by_id(4)).build();
/// assert_eq!(phobos.planet.id().and_then(Id::remote), Some("4"));
/// phobos.planet.clear();
/// assert!(phobos.planet.is_loaded() && phobos.planet.is_null());
/// ```
pub struct HasOne<M> {
    held: Held<M>,
    notes: Notes,
}

enum Held<M> {
    NotLoaded,
    Null,
    Record(Id<M>),
    /// A record of a type that the relationship does not declare.
    Other(Box<RecordId>),
}

impl<M> HasOne<M> {
    /// A relationship that holds this record.
    pub fn new(record: impl IntoRef<M>) -> Self {
        Self { held: Held::Record(Id::new(untyped(record))), notes: Notes::default() }
    }

    /// A relationship about which nothing is known.
    pub fn not_loaded() -> Self {
        Self { held: Held::NotLoaded, notes: Notes::default() }
    }

    /// The record that it holds, if it is loaded and holds one.
    pub fn id(&self) -> Option<&Id<M>> {
        match &self.held {
            Held::Record(id) => Some(id),
            _ => None,
        }
    }

    /// The record that it holds, if the server linked one of a type that `M` does not cover.
    pub fn other(&self) -> Option<&RecordId> {
        match &self.held {
            Held::Other(id) => Some(id),
            _ => None,
        }
    }

    /// Whether it is known what it holds.
    pub fn is_loaded(&self) -> bool {
        !matches!(self.held, Held::NotLoaded)
    }

    /// Whether it is known to hold nothing.
    pub fn is_null(&self) -> bool {
        matches!(self.held, Held::Null)
    }

    /// Makes it hold this record.
    pub fn set(&mut self, record: impl IntoRef<M>) {
        self.held = Held::Record(Id::new(untyped(record)));
    }

    /// Makes it null.
    pub fn clear(&mut self) {
        self.held = Held::Null;
    }

    /// The relationship's `links` object.
    pub fn links(&self) -> Option<&Value> {
        self.notes.links()
    }

    /// The relationship's `meta` object.
    pub fn meta(&self) -> Option<&Value> {
        self.notes.meta()
    }

    /// The meta that the record has in this relationship, such as an image's caption.
    pub fn member_meta(&self) -> Option<&Value> {
        self.notes.member_meta(self.target()?)
    }

    fn target(&self) -> Option<&RecordId> {
        self.id().map(AsRef::as_ref).or(self.other())
    }

    pub(crate) fn from_untyped(relationship: Relationship, models: &[&str]) -> Self {
        let held = match relationship.data.as_ref().map(|data| data.ids().first()) {
            None => Held::NotLoaded,
            Some(None) => Held::Null,
            Some(Some(id)) if models.contains(&id.model()) => Held::Record(Id::new(id.clone())),
            Some(Some(id)) => Held::Other(Box::new(id.clone())),
        };
        Self { held, notes: relationship.notes }
    }

    pub(crate) fn to_untyped(&self) -> Relationship {
        let data = self.is_loaded().then(|| Linkage::One(self.target().cloned()));
        Relationship { data, partial: false, notes: self.notes.clone() }
    }
}

impl<M> Default for HasOne<M> {
    fn default() -> Self {
        Self { held: Held::Null, notes: Notes::default() }
    }
}

impl<M> Clone for HasOne<M> {
    fn clone(&self) -> Self {
        let held = match &self.held {
            Held::NotLoaded => Held::NotLoaded,
            Held::Null => Held::Null,
            Held::Record(id) => Held::Record(id.clone()),
            Held::Other(id) => Held::Other(id.clone()),
        };
        Self { held, notes: self.notes.clone() }
    }
}

/// Links and meta do not count.
impl<M> PartialEq for HasOne<M> {
    fn eq(&self, other: &Self) -> bool {
        self.is_loaded() == other.is_loaded() && self.target() == other.target()
    }
}

impl<M> Eq for HasOne<M> {}

impl<M> Hash for HasOne<M> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.target().hash(state);
    }
}

impl<M> fmt::Debug for HasOne<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.target() {
            Some(id) => id.fmt(f),
            None => f.write_str(if self.is_loaded() { "null" } else { "<not loaded>" }),
        }
    }
}

impl<M> Serialize for HasOne<M> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.to_untyped().serialize(serializer)
    }
}

impl<'de, M: Model> Deserialize<'de> for HasOne<M> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Relationship::deserialize(deserializer).map(|raw| Self::from_untyped(raw, M::__NAMES))
    }
}
