//! Between one attribute's Rust type and its value.

use super::{CodedAs, Probe};
use crate::error::{Error, ErrorKind, FieldError, Result};
use crate::model::Loaded;
use crate::record::value::Encoder;
use crate::record::{RecordId, Value};
use crate::schema::Access;

type Json<T> = Result<T, serde_json::Error>;
type Encode<T> = fn(&T, Encoder) -> Json<Value>;
pub(super) type Decode<T> = fn(&Value) -> Json<T>;

pub struct Codec<T> {
    pub(crate) name: &'static str,
    pub(crate) is_key: bool,
    pub(super) access: Access,
    pub(super) encode: Encode<T>,
    pub(super) decode: Decode<T>,
    pub(super) probe: fn(Probe<'_>) -> Json<T>,
    /// What an absent value reads as, unless the attribute is required.
    pub(super) fallback: Option<fn() -> T>,
    /// Whether null reads as the fallback too.
    pub(super) has_default: bool,
    /// For `Loaded`, whether a value stands for an absent one.
    pub(super) is_absent: Option<fn(&T) -> bool>,
}

impl<T> Clone for Codec<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Codec<T> {}

impl<T> Codec<T> {
    pub const fn with(encode: Encode<T>, decode: Decode<T>, probe: fn(Probe<'_>) -> Json<T>) -> Self {
        let (name, access) = ("", Access::Writable);
        Self { name, is_key: false, access, encode, decode, probe, fallback: None, has_default: false, is_absent: None }
    }

    pub const fn named(self, name: &'static str) -> Self {
        Self { name, ..self }
    }

    pub const fn key(self) -> Self {
        Self { is_key: true, ..self }
    }

    pub const fn access(self, access: Access) -> Self {
        Self { access, ..self }
    }

    pub const fn or_else(self, default: fn() -> T) -> Self {
        Self { fallback: Some(default), has_default: true, ..self }
    }

    /// What a builder was given, or else what the field starts as.
    pub fn fill(&self, given: Option<T>) -> T {
        super::given(given.or_else(|| self.fallback.map(|fallback| fallback())))
    }

    /// A limit that cannot be written becomes null, which the schema's check refuses by name.
    pub fn limit(&self, limit: &T) -> Value {
        (self.encode)(limit, Encoder).unwrap_or_default()
    }

    /// `None` for `Loaded::NotLoaded`.
    #[inline]
    pub(crate) fn write(&self, value: &T) -> Result<Option<Value>, FieldError> {
        if self.is_absent.is_some_and(|is_absent| is_absent(value)) {
            return Ok(None);
        }
        let refusal = |error: serde_json::Error| FieldError::new("type", error.to_string()).on(self.name);
        (self.encode)(value, Encoder).map(Some).map_err(refusal)
    }

    /// `None` if the value is not of the type.
    pub(crate) fn decode(&self, value: &Value) -> Option<T> {
        match self.fallback {
            Some(default) if self.has_default && value.is_null() => Some(default()),
            _ => (self.decode)(value).ok(),
        }
    }

    /// As [`decode`](Self::decode), for a value that may be absent.
    pub(crate) fn decode_or_fall_back(&self, value: Option<&Value>) -> Option<T> {
        value.map_or_else(|| self.fallback.map(|fallback| fallback()), |value| self.decode(value))
    }

    #[inline]
    pub(crate) fn read(&self, value: Option<&Value>, record: &dyn Fn() -> RecordId) -> Result<T> {
        match (value.filter(|value| !(self.has_default && value.is_null())), self.fallback) {
            (Some(value), _) => (self.decode)(value).map_err(|error| wrong_type(self.name, &record(), value, &error)),
            (None, Some(fallback)) => Ok(fallback()),
            (None, None) => Err(not_loaded(self.name, &record())),
        }
    }
}

impl<T> Codec<Option<T>> {
    pub const fn optional(self) -> Self {
        Self { fallback: Some(|| None), ..self }
    }
}

impl<T> Codec<Loaded<T>> {
    pub const fn loaded(self) -> Self {
        Self { fallback: Some(|| Loaded::NotLoaded), is_absent: Some(|value| !value.is_loaded()), ..self }
    }
}

/// The type that a `with` module reads. It is found first and then held against the field's, so
/// that a module for another type is one error and not one for each of its functions.
pub struct Custom<Read>(pub Decode<Read>);

/// The way between a field's type and its module's, which are the same in a program that compiles.
pub struct Fit<T, Read> {
    pub lend: fn(&T) -> &Read,
    pub adopt: fn(Read) -> T,
}

impl<Read> Custom<Read> {
    pub fn fit<T: CodedAs<Read>>(self) -> Fit<T, Read> {
        Fit { lend: T::lend, adopt: T::adopt }
    }
}

pub fn serialize_loaded<T>(value: &Loaded<T>, encode: Encode<T>) -> Json<Value> {
    value.value().map_or(Ok(Value::NULL), |value| encode(value, Encoder))
}

pub fn deserialize_loaded<T>(value: &Value, decode: Decode<T>) -> Json<Loaded<T>> {
    if value.is_null() { Ok(Loaded::Null) } else { decode(value).map(Loaded::Value) }
}

#[cold]
fn wrong_type(field: &str, record: &RecordId, value: &Value, error: &serde_json::Error) -> Error {
    let problem = match value.is_null() {
        true => "it is null; declare the field as an `Option`, or give it a `default`".to_owned(),
        false => error.to_string(),
    };
    Error::new(ErrorKind::Malformed, format!("cannot read `{field}` of {}: {problem}", record.describe()))
}

#[cold]
fn not_loaded(field: &'static str, record: &RecordId) -> Error {
    let hint = "fetch it, or declare the field as an `Option` or with a `default`";
    Error::new(ErrorKind::NotLoaded, format!("`{field}` of {} is not loaded; {hint}", record.describe()))
        .for_lack_of(field)
}
