//! An attribute that tells "not loaded" from null.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// An attribute in each of its three states, where an `Option` would read both of the first two as `None`.
///
/// With serde, both of those are `null`.
///
/// ```
/// # use orbit_core::prelude::*;
/// fn describe(notes: &Loaded<String>) -> &str {
///     match notes {
///         Loaded::NotLoaded => "not fetched yet",
///         Loaded::Null => "none",
///         Loaded::Value(text) => text,
///     }
/// }
/// ```
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Loaded<T> {
    /// The server has not said, as after a sparse fetch.
    #[default]
    NotLoaded,
    /// It is known to have no value.
    Null,
    /// Its value.
    Value(T),
}

impl<T> Loaded<T> {
    /// Whether the value, or its lack, is known.
    pub fn is_loaded(&self) -> bool {
        !matches!(self, Self::NotLoaded)
    }

    /// The value, if there is one.
    pub fn value(&self) -> Option<&T> {
        match self {
            Self::Value(value) => Some(value),
            Self::NotLoaded | Self::Null => None,
        }
    }

    /// The value, if there is one.
    pub fn into_value(self) -> Option<T> {
        match self {
            Self::Value(value) => Some(value),
            Self::NotLoaded | Self::Null => None,
        }
    }
}

impl<T> From<Option<T>> for Loaded<T> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Self::Value)
    }
}

impl<T: Serialize> Serialize for Loaded<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.value().serialize(serializer)
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Loaded<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Option::deserialize(deserializer).map(Self::from)
    }
}
