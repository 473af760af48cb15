//! What a schema says about one relationship.

use crate::record::Name;

/// A to-one or to-many relationship of a model.
#[derive(Debug, Clone)]
pub struct RelationshipSchema {
    pub(crate) name: Name,
    pub(crate) rename: Option<Name>,
    pub(crate) docs: Name,
    pub(crate) many: bool,
    pub(crate) targets: Vec<Name>,
    pub(crate) inverse: Option<Name>,
    pub(crate) dependent: bool,
    pub(crate) read_only: bool,
}

impl RelationshipSchema {
    /// A to-one that may hold a record of any of the `targets`.
    pub fn has_one(name: impl Into<Name>, targets: impl IntoIterator<Item: Into<Name>>) -> Self {
        Self {
            name: name.into(),
            rename: None,
            docs: Name::default(),
            many: false,
            targets: targets.into_iter().map(Into::into).collect(),
            inverse: None,
            dependent: false,
            read_only: false,
        }
    }

    /// A to-many that may hold records of any of the `targets`.
    pub fn has_many(name: impl Into<Name>, targets: impl IntoIterator<Item: Into<Name>>) -> Self {
        Self { many: true, ..Self::has_one(name, targets) }
    }

    /// Names the relationship of each target that is the other side of this one.
    #[must_use]
    pub fn with_inverse(self, inverse: impl Into<Name>) -> Self {
        Self { inverse: Some(inverse.into()), ..self }
    }

    /// Sets the exact name on the wire.
    #[must_use]
    pub fn with_wire_name(self, wire_name: impl Into<Name>) -> Self {
        Self { rename: Some(wire_name.into()), ..self }
    }

    /// Sets the description.
    #[must_use]
    pub fn with_docs(self, docs: impl Into<Name>) -> Self {
        Self { docs: docs.into(), ..self }
    }

    /// Says that removing a record also removes what this relationship holds.
    #[must_use]
    pub fn dependent(self) -> Self {
        Self { dependent: true, ..self }
    }

    /// Says that the app may not write this side of the relationship.
    #[must_use]
    pub fn read_only(self) -> Self {
        Self { read_only: true, ..self }
    }

    /// The schema name.
    #[inline]
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// The exact name on the wire, if one overrides the source's spelling.
    pub fn wire_name(&self) -> Option<&str> {
        self.rename.as_deref()
    }

    /// The doc comment or description.
    pub fn docs(&self) -> &str {
        &self.docs
    }

    /// Whether it is a to-many.
    #[inline]
    pub fn is_many(&self) -> bool {
        self.many
    }

    /// The models that it may hold: several if it is polymorphic.
    pub fn targets(&self) -> &[Name] {
        &self.targets
    }

    /// The name of its other side, unless it is one-way.
    pub fn inverse(&self) -> Option<&str> {
        self.inverse.as_deref()
    }

    /// Whether removing a record also removes what this relationship holds.
    pub fn is_dependent(&self) -> bool {
        self.dependent
    }

    /// Whether the app may not write this side of the relationship.
    pub fn is_read_only(&self) -> bool {
        self.read_only
    }
}
