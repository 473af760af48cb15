//! Changes as data: lists of operations that apply whole or not at all.

mod operation;
mod restore;

use std::fmt;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};

use serde::ser::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

pub use operation::Operation;
pub use restore::Restore;
pub(crate) use restore::{Presence, State};

use crate::error::{Error, ErrorKind, Result};
use crate::options::Options;
use crate::record::{Name, Record, Value, refuse_rounding};

/// Names one transform. Those made here are unique across processes.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct TransformId(Name);

impl TransformId {
    /// Random once for the process and counted from there, as a UUID costs more than a small edit.
    fn generate() -> Self {
        const DIGITS: &[u8; 32] = b"0123456789abcdefghjkmnpqrstvwxyz";
        fn digits<const COUNT: usize>(number: u64) -> [u8; COUNT] {
            std::array::from_fn(|place| DIGITS[(number >> (5 * (COUNT - 1 - place))) as usize % DIGITS.len()])
        }
        static PROCESS: LazyLock<([u8; 12], u64)> = LazyLock::new(|| {
            // This leaves out the bits that are the same in every UUID.
            let (high, low) = uuid::Uuid::new_v4().as_u64_pair();
            (digits(low), high >> 16)
        });
        static COUNT: AtomicU64 = AtomicU64::new(0);

        let (mut text, (prefix, first)) = ([0; 22], &*PROCESS);
        text[..12].copy_from_slice(prefix);
        text[12..].copy_from_slice(&digits::<10>(first + COUNT.fetch_add(1, Ordering::Relaxed)));
        Self(str::from_utf8(&text).unwrap_or_default().into())
    }

    /// The id as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl From<&str> for TransformId {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl From<String> for TransformId {
    fn from(text: String) -> Self {
        Self(text.into())
    }
}

impl fmt::Display for TransformId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Operations that apply together or not at all. With serde it is an Orbit.js transform.
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model)] struct Planet { id: Id<Planet>, #[attr] name: String, #[attr(default)] habitable: bool }
/// let mars = Planet::builder().name("Mars").build();
/// let transform = Transform::new().add(&mars).set(&mars.id, Planet::HABITABLE, true).label("Terraform");
///
/// let mut cache = Cache::new(Schema::of::<Planet>()?);
/// cache.apply(transform)?;
/// assert!(cache.get(&mars.id, Planet::HABITABLE)?);
/// # Ok::<(), orbit_core::Error>(())
/// ```
///
/// # Operations
///
/// | builder | operation | effect |
/// | --- | --- | --- |
/// | `add` | `addRecord` | adds a record; the relationships that it leaves out are empty |
/// | `edit` | several | makes the changes that a `Draft` holds |
/// | `operation` | `updateRecord` | replaces the fields given, and keeps the rest |
/// | `operation` | `replaceRecord` | also drops the writable attributes and links that it leaves out |
/// | `remove` | `removeRecord` | removes a record, every link to it, and its dependents |
/// | `set` | `replaceAttribute`, `replaceKey` | sets one value |
/// | `link` | `replaceRelatedRecord`, `addToRelatedRecords` | sets a to-one, or adds to the end of a to-many |
/// | `unlink` | `removeFromRelatedRecords` | takes a member out, if it is there |
/// | `replace`, `clear` | `replaceRelatedRecords`, `replaceRelatedRecord` | sets all members and their order, or none |
///
/// - A new link displaces what a to-one held, on either side. Adding a member again moves nothing.
/// - Only a removal follows `dependent`, to any depth and through cycles. Unlinking removes no record.
/// - An operation may name a record that is not cached. Setting a value makes it known in part. A link to it is kept,
///   and shows in queries once the record arrives.
///
/// | `ErrorKind` | a transform is refused for |
/// | --- | --- |
/// | `Invalid` | a broken rule, a value of the wrong type, or a key that is taken; `error.fields()` has every reason |
/// | `Schema` | an unknown model or field, or a link of the wrong kind or to the wrong model |
/// | `NotFound` | an edit of or a link to a removed record, or a key that no cached record has |
/// | `Conflict` | adding a record that already has values |
#[derive(Debug, Clone)]
#[must_use = "a transform does nothing until it is applied"]
pub struct Transform {
    pub(crate) id: TransformId,
    pub(crate) operations: Vec<Operation>,
    pub(crate) options: Options,
    /// A value that could not be encoded. It is reported on applying, so that building can chain.
    pub(crate) fault: Option<Error>,
    pub(crate) originals: Vec<Original>,
}

/// A record as a draft or a fork began with it, by which a store tells that someone else has changed it since.
#[derive(Debug, Clone)]
pub(crate) struct Original {
    pub(crate) record: Record,
    /// Spells a cached record as `record` is spelled. A struct may drop or round a part of a value.
    pub(crate) respell: fn(Record) -> Option<Record>,
    /// Others' values that the user has chosen to overwrite, by field.
    pub(crate) overwrites: Vec<(Name, Value)>,
}

impl Transform {
    /// A transform with a new id and no operations.
    #[inline]
    pub fn new() -> Self {
        Self {
            id: TransformId::generate(),
            operations: Vec::new(),
            options: Options::default(),
            fault: None,
            originals: Vec::new(),
        }
    }

    /// Adds an untyped operation.
    #[inline]
    pub fn operation(mut self, operation: Operation) -> Self {
        match self.operations.is_empty() {
            // Most transforms hold one operation, and a push would make room for four.
            true => self.operations = vec![operation],
            false => self.operations.push(operation),
        }
        self
    }

    /// Adds the operations and options of another transform after this one's.
    pub fn then(mut self, later: Transform) -> Self {
        self.append(later);
        self
    }

    pub(crate) fn append(&mut self, mut later: Transform) {
        if self.operations.is_empty() {
            std::mem::swap(&mut self.operations, &mut later.operations);
        }
        self.operations.append(&mut later.operations);
        self.options.merge(later.options);
        self.originals.append(&mut later.originals);
        self.fault = self.fault.take().or(later.fault);
    }

    /// Names the change in words for people, as an undo menu or a list of unsent edits shows it.
    pub fn label(self, label: impl Into<String>) -> Self {
        self.option("label", label.into())
    }

    /// Insists that the server applies all of it or none. If it needs several requests and the source
    /// cannot send them as [one batch](crate::source::WriteBatch), it fails as
    /// [`Unsupported`](ErrorKind::Unsupported) with nothing sent, where it would have gone one by one.
    ///
    /// The records that its [names](crate::ByName) and [files](crate::Attachment) stand for are made
    /// ahead of it, and stay whatever comes of it.
    pub fn atomic(self) -> Self {
        self.option("atomic", true)
    }

    /// Lets it replace the unsent values of the same fields, so that typing offline queues one edit and not one for
    /// each key. The server then never sees the values between, so do not use it where each of them counts.
    ///
    /// It joins the last entry that it would wait for, if that is unsent and has the same options. Its receipt then
    /// tells of that entry, and discarding that withdraws both. One that adds or removes a record, adds or removes a
    /// member, or links by a name or to a file or a new record stays an entry of its own.
    pub fn coalesce(self) -> Self {
        self.option("coalesce", true)
    }

    /// Sets an option for every source.
    pub fn option(mut self, name: impl Into<Name>, value: impl Into<Value>) -> Self {
        self.options.set(name.into(), value.into());
        self
    }

    /// Sets several options, such as those that a source's crate has a builder for.
    pub fn with_options(mut self, options: impl Into<Options>) -> Self {
        self.options.merge(options.into());
        self
    }

    /// Replaces the generated id.
    pub fn with_id(self, id: impl Into<TransformId>) -> Self {
        Self { id: id.into(), ..self }
    }

    /// The id.
    pub fn id(&self) -> &TransformId {
        &self.id
    }

    /// The operations, in order.
    pub fn operations(&self) -> &[Operation] {
        &self.operations
    }

    /// The options, among which the label is `label`.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// Whether there is nothing to apply.
    pub fn is_empty(&self) -> bool {
        self.operations.is_empty() && self.fault.is_none()
    }

    /// Reads an Orbit.js transform.
    ///
    /// # Errors
    /// [`Malformed`](ErrorKind::Malformed) if the text is not one, or has an integer that neither 64 bits nor a float can hold.
    pub fn from_json(json: &str) -> Result<Self> {
        let unreadable = |error| format!("cannot read the transform: {error}");
        let read =
            serde_json::from_str(json).and_then(|read| refuse_rounding(serde_json::from_str(json)?).map(|()| read));
        read.map_err(|error| Error::new(ErrorKind::Malformed, unreadable(error)))
    }

    #[inline]
    pub(crate) fn try_operation(mut self, operation: Result<Operation>) -> Self {
        match operation {
            Ok(operation) => return self.operation(operation),
            Err(fault) => self.fault.get_or_insert(fault),
        };
        self
    }

    pub(crate) fn label_text(&self) -> Option<Name> {
        self.options.get("label")?.as_name()
    }
}

impl Default for Transform {
    fn default() -> Self {
        Self::new()
    }
}

impl From<Operation> for Transform {
    fn from(operation: Operation) -> Self {
        Self::new().operation(operation)
    }
}

impl FromIterator<Operation> for Transform {
    fn from_iter<I: IntoIterator<Item = Operation>>(operations: I) -> Self {
        Self { operations: operations.into_iter().collect(), ..Self::new() }
    }
}

impl Serialize for Transform {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Shape<'a> {
            id: &'a TransformId,
            operations: &'a [Operation],
            #[serde(skip_serializing_if = "Options::is_empty")]
            options: &'a Options,
        }

        if let Some(fault) = &self.fault {
            return Err(S::Error::custom(fault));
        }
        Shape { id: &self.id, operations: &self.operations, options: &self.options }.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Transform {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        struct Shape {
            id: Option<TransformId>,
            #[serde(deserialize_with = "crate::record::one_or_many")]
            operations: Vec<Operation>,
            #[serde(default)]
            options: Options,
        }

        let Shape { id, operations, options } = Shape::deserialize(deserializer)?;
        Ok(Self {
            id: id.unwrap_or_else(TransformId::generate),
            operations,
            options,
            fault: None,
            originals: Vec::new(),
        })
    }
}
