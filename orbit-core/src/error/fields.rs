//! The reasons for which values were refused.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::record::{Name, RecordId, Value};

/// One reason for which a field, or a record as a whole, was refused. It displays as its message.
///
/// ```
/// use orbit_core::FieldError;
///
/// let error = FieldError::new("reserved", "is reserved").on("name").with_param("word", "Sol");
/// assert_eq!(error.to_string(), "is reserved");
/// assert_eq!(error.param("word").and_then(|word| word.as_str()), Some("Sol"));
/// ```
///
/// Translate one by its code and parameters. The model's own rules give these:
///
/// | code | parameters | cause |
/// | --- | --- | --- |
/// | `min`, `max` | `min` or `max`, `value` | `min = 1`, `max = LIMIT`, `min = "1957-10-04"` |
/// | `min_len`, `max_len` | `min_len` or `max_len`, `len` | `min_len = 1`, `max_len = 80`, in characters or items |
/// | `unique` | `value` | another cached record has this key |
/// | `read_only`, `create_only` | | the field may not be written |
/// | `required`, `not_null` | | an untyped write lacks a value |
/// | `type` | | the value cannot be encoded, or does not fit the field |
/// | `invalid` | | a validator gave just a message |
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct FieldError(Box<Reason>);

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Reason {
    code: Name,
    message: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    record: Option<RecordId>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    field: Option<Name>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    params: BTreeMap<Name, Value>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    raw: Option<Value>,
}

impl FieldError {
    /// Makes an error from a stable code, which apps translate, and an English message.
    pub fn new(code: impl Into<Name>, message: impl Into<String>) -> Self {
        Self(Box::new(Reason {
            code: code.into(),
            message: message.into(),
            record: None,
            field: None,
            params: BTreeMap::new(),
            raw: None,
        }))
    }

    /// Puts the error on a field, given by its constant or its schema name.
    #[must_use]
    pub fn on(mut self, field: impl AsRef<str>) -> Self {
        self.0.field = Some(field.as_ref().into());
        self
    }

    /// Adds a value that a translation of the message may need.
    #[must_use]
    pub fn with_param(mut self, name: impl Into<Name>, value: impl Into<Value>) -> Self {
        self.0.params.insert(name.into(), value.into());
        self
    }

    /// Names the record that was refused.
    #[must_use]
    pub fn with_record(mut self, record: RecordId) -> Self {
        self.0.record = Some(record);
        self
    }

    /// Keeps the server's own error object.
    #[must_use]
    pub fn with_raw(mut self, raw: Value) -> Self {
        self.0.raw = Some(raw);
        self
    }

    /// The stable code: `required`, `not_null`, `type`, `min`, `max`, `min_len`, `max_len`,
    /// `unique`, `read_only`, `create_only`, `invalid`, or one from a validator or a server.
    pub fn code(&self) -> &str {
        &self.0.code
    }

    /// The message, without the field's name.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The field's schema name, or `None` if the error is about the whole record.
    pub fn field(&self) -> Option<&str> {
        self.0.field.as_deref()
    }

    /// The record that was refused, where known.
    pub fn record(&self) -> Option<&RecordId> {
        self.0.record.as_ref()
    }

    /// One parameter, such as `min` for the code `min`.
    pub fn param(&self, name: &str) -> Option<&Value> {
        self.0.params.get(name)
    }

    /// Every parameter, in order of name.
    pub fn params(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.params.iter().map(|(name, value)| (name.as_str(), value))
    }

    /// The server's own error object.
    pub fn raw(&self) -> Option<&Value> {
        self.0.raw.as_ref()
    }
}

impl fmt::Display for FieldError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())
    }
}

impl From<&str> for FieldError {
    fn from(message: &str) -> Self {
        Self::new("invalid", message)
    }
}

impl From<String> for FieldError {
    fn from(message: String) -> Self {
        Self::new("invalid", message)
    }
}

/// Every reason for a refusal, in the order given.
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model, Clone)] struct Planet { id: Id<Planet>, #[attr] name: String }
/// let mut errors = FieldErrors::default();
/// errors.push(FieldError::new("taken", "is taken").on(Planet::NAME));
/// errors.push(FieldError::new("closed", "The catalogue is closed"));
/// assert_eq!(errors.on(Planet::NAME).next().unwrap().message(), "is taken");
/// assert_eq!(errors.on_record().count(), 1);
/// ```
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct FieldErrors(Vec<FieldError>);

impl FieldErrors {
    /// The errors on one field, given by its constant or its schema name.
    pub fn on(&self, field: impl AsRef<str>) -> impl Iterator<Item = &FieldError> {
        self.iter().filter(move |error| error.field() == Some(field.as_ref()))
    }

    /// The errors that belong to no field.
    pub fn on_record(&self) -> impl Iterator<Item = &FieldError> {
        self.iter().filter(|error| error.field().is_none())
    }

    /// Every error.
    pub fn iter(&self) -> std::slice::Iter<'_, FieldError> {
        self.0.iter()
    }

    /// How many errors there are.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there is no error.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds an error after the others.
    pub fn push(&mut self, error: impl Into<FieldError>) {
        self.0.push(error.into());
    }

    /// Ends a validator that gathers errors.
    ///
    /// # Errors
    /// These errors, if there are any.
    pub fn into_result(self) -> Result<(), Self> {
        if self.is_empty() { Ok(()) } else { Err(self) }
    }
}

impl fmt::Display for FieldErrors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (position, error) in self.iter().enumerate() {
            if position > 0 {
                f.write_str("; ")?;
            }
            match error.field() {
                Some(field) => write!(f, "`{field}`: {error}")?,
                None => write!(f, "{error}")?,
            }
        }
        Ok(())
    }
}

impl<E: Into<FieldError>> From<E> for FieldErrors {
    fn from(error: E) -> Self {
        Self(vec![error.into()])
    }
}

impl FromIterator<FieldError> for FieldErrors {
    fn from_iter<I: IntoIterator<Item = FieldError>>(errors: I) -> Self {
        Self(errors.into_iter().collect())
    }
}

impl Extend<FieldError> for FieldErrors {
    fn extend<I: IntoIterator<Item = FieldError>>(&mut self, errors: I) {
        self.0.extend(errors);
    }
}

impl IntoIterator for FieldErrors {
    type Item = FieldError;
    type IntoIter = std::vec::IntoIter<FieldError>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

impl<'a> IntoIterator for &'a FieldErrors {
    type Item = &'a FieldError;
    type IntoIter = std::slice::Iter<'a, FieldError>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}
