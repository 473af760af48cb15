//! How a record is named.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Intent, Name, Value, Wanted};

/// Names one record of any model: by the server's id, by a local id, or by a key.
///
/// This is the untyped form of [`Id`](crate::Id) and [`Ref`](crate::Ref). It has no `Display`, so
/// that a local id cannot slip into a link. With serde it is `{type, id}`, `{type, lid}` or
/// `{type, key, value}`, and that of a [name](crate::ByName) adds `named: {attribute, name}` to a local one.
#[derive(Clone)]
pub struct RecordId {
    pub(crate) model: Name,
    pub(crate) handle: Handle,
}

#[derive(Clone)]
pub(crate) enum Handle {
    /// Whichever record has this server id now.
    Lookup(Name),
    /// The record that came from the server with this id, even if the server has reused it since.
    Remote(Name),
    Local(Arc<Local>),
    Key(Arc<(Name, Value)>),
}

pub(crate) struct Local {
    pub(crate) lid: Name,
    /// The server's id as of the read that gave this handle. It is no part of the identity.
    pub(crate) remote: Option<Name>,
    /// Nor is this.
    pub(crate) intent: Option<Box<Intent>>,
}

/// The part of a handle that equality and hashing go by.
#[derive(PartialEq, Eq, Hash)]
enum Identity<'a> {
    Remote(&'a str),
    Local(&'a str),
    Key(&'a (Name, Value)),
}

impl RecordId {
    /// Names the record that has this id on the server.
    #[inline]
    pub fn new(model: impl Into<Name>, id: impl Into<Name>) -> Self {
        Self { model: model.into(), handle: Handle::Lookup(id.into()) }
    }

    /// Makes the handle of a new record, with a random local id.
    pub fn generate(model: impl Into<Name>) -> Self {
        let mut buffer = uuid::Uuid::encode_buffer();
        Self::from_lid(model, &*uuid::Uuid::new_v4().hyphenated().encode_lower(&mut buffer))
    }

    /// Names a record by a local id that the caller chose.
    pub fn from_lid(model: impl Into<Name>, lid: impl Into<Name>) -> Self {
        Self::local(model.into(), lid.into(), None)
    }

    /// Names the record whose `key` holds `value`.
    pub fn from_key(model: impl Into<Name>, key: impl Into<Name>, value: impl Into<Value>) -> Self {
        Self { model: model.into(), handle: Handle::Key(Arc::new((key.into(), value.into()))) }
    }

    pub(crate) fn local(model: Name, lid: Name, remote: Option<Name>) -> Self {
        Self { model, handle: Handle::Local(Arc::new(Local { lid, remote, intent: None })) }
    }

    /// The model's schema name.
    #[inline]
    pub fn model(&self) -> &str {
        &self.model
    }

    /// The server's id, as of the read that gave this value.
    #[inline]
    pub fn remote(&self) -> Option<&str> {
        match &self.handle {
            Handle::Lookup(id) | Handle::Remote(id) => Some(id),
            Handle::Local(local) => local.remote.as_deref(),
            Handle::Key(_) => None,
        }
    }

    /// The local id of a record that was made here.
    pub fn lid(&self) -> Option<&str> {
        match &self.handle {
            Handle::Local(local) => Some(&local.lid),
            _ => None,
        }
    }

    /// The key's name and value, if this names a record by a key.
    #[inline]
    pub fn key(&self) -> Option<(&str, &Value)> {
        match &self.handle {
            Handle::Key(key) => Some((&key.0, &key.1)),
            _ => None,
        }
    }

    /// Words for a message, such as ``planet `3` ``.
    pub fn describe(&self) -> String {
        let model = &self.model;
        if let Some(wanted) = self.wanted() {
            return format!("{model} called {:?}", wanted.name);
        }
        match (self.remote(), self.identity()) {
            (Some(id), _) | (_, Identity::Remote(id)) => format!("{model} `{id}`"),
            (None, Identity::Local(lid)) => format!("new {model} `{lid}`"),
            (None, Identity::Key((key, value))) => format!("{model} with {key} {value}"),
        }
    }

    #[inline]
    fn identity(&self) -> Identity<'_> {
        match &self.handle {
            Handle::Lookup(id) | Handle::Remote(id) => Identity::Remote(id),
            Handle::Local(local) => Identity::Local(&local.lid),
            Handle::Key(key) => Identity::Key(key),
        }
    }
}

impl PartialEq for RecordId {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity() && self.model == other.model
    }
}

impl Eq for RecordId {}

/// An order that suits a `BTreeMap`, and means nothing more.
impl Ord for RecordId {
    fn cmp(&self, other: &Self) -> Ordering {
        let parts = |id| match Self::identity(id) {
            Identity::Remote(id) => (0, id, None),
            Identity::Local(lid) => (1, lid, None),
            Identity::Key((key, value)) => (2, key.as_str(), Some(value)),
        };
        let ((sort, text, value), (other_sort, other_text, other_value)) = (parts(self), parts(other));
        let by_value = || value.zip(other_value).map_or(Ordering::Equal, |(a, b)| a.total_cmp(b));
        (&self.model, sort, text).cmp(&(&other.model, other_sort, other_text)).then_with(by_value)
    }
}

impl PartialOrd for RecordId {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for RecordId {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.model.hash(state);
        self.identity().hash(state);
    }
}

impl fmt::Debug for RecordId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<{}>", self.describe())
    }
}

impl From<&RecordId> for RecordId {
    fn from(id: &RecordId) -> Self {
        id.clone()
    }
}

#[derive(Serialize, Deserialize)]
struct IdShape {
    #[serde(rename = "type")]
    model: Name,
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    lid: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    key: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    value: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    named: Option<Box<Wanted>>,
}

impl Serialize for RecordId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let model = self.model.clone();
        let named = self.wanted().cloned().map(Box::new);
        let mut shape = IdShape { model, id: None, lid: None, key: None, value: None, named };
        match self.identity() {
            Identity::Remote(id) => shape.id = Some(id.into()),
            Identity::Local(lid) => shape.lid = Some(lid.into()),
            Identity::Key((key, value)) => {
                (shape.key, shape.value) = (Some(key.clone()), Some(value.clone()));
            }
        }
        shape.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for RecordId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let IdShape { model, id, lid, key, value, named } = IdShape::deserialize(deserializer)?;
        if let (None, Some(wanted)) = (&id, named) {
            let handle = lid.map_or_else(|| Self::generate(&model), |lid| Self::from_lid(&model, lid));
            return Ok(handle.with_intent(Intent::Name(*wanted)));
        }
        match (id, lid, key.zip(value)) {
            (remote, Some(lid), _) => Ok(Self::local(model, lid, remote)),
            (Some(id), None, _) => Ok(Self { model, handle: Handle::Remote(id) }),
            (None, None, Some((key, value))) => Ok(Self::from_key(model, key, value)),
            (None, None, None) => {
                Err(D::Error::custom(format_args!("a {model} needs an `id`, a `lid`, or a `key` and a `value`")))
            }
        }
    }
}

impl AsRef<RecordId> for RecordId {
    fn as_ref(&self) -> &RecordId {
        self
    }
}
