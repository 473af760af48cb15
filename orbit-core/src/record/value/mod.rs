//! The value of one attribute.

mod compare;
mod decode;
mod encode;

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use smol_str::SmolStr;

pub use encode::Encoder;

use crate::error::{Error, ErrorKind, Result};
use crate::record::Name;
use crate::record::size::ALLOCATION;

/// A JSON value as the cache keeps it: three words, cheap to clone, with arrays and objects left
/// as text until something reads them.
///
/// Equality is JSON's: `1` equals `1.0`, and the order of an object's members does not count.
///
/// ```
/// use orbit_core::record::Value;
///
/// let rings = Value::encode(&["D", "C", "B"])?;
/// assert_eq!(rings.to_string(), r#"["D","C","B"]"#);
/// assert_eq!(rings.decode::<Vec<&str>>()?, ["D", "C", "B"]);
/// assert_eq!(Value::from(1), Value::from_json("1.0")?);
/// # Ok::<(), orbit_core::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Value(Repr);

#[derive(Clone, Default)]
enum Repr {
    #[default]
    Null,
    Bool(bool),
    Int(i64),
    /// Always above `i64::MAX`.
    UInt(u64),
    /// Always finite.
    Float(f64),
    Text(SmolStr),
    /// An array, an object, or a number that fits none of the above.
    Json(Arc<RawValue>),
}

impl Value {
    /// About how many bytes it has on the heap.
    pub(crate) fn heap_size(&self) -> usize {
        match &self.0 {
            Repr::Text(text) if text.is_heap_allocated() => text.len() + ALLOCATION,
            Repr::Json(json) => json.get().len() + ALLOCATION,
            _ => 0,
        }
    }

    /// JSON's `null`.
    pub const NULL: Self = Self(Repr::Null);

    /// Turns any serde type into a value.
    ///
    /// # Errors
    /// [`Invalid`](ErrorKind::Invalid) if JSON cannot hold it, as with a float that is not finite.
    pub fn encode<T: Serialize + ?Sized>(value: &T) -> Result<Self> {
        value.serialize(Encoder).map_err(|error| Error::new(ErrorKind::Invalid, error.to_string()))
    }

    /// Reads the value as any serde type.
    ///
    /// # Errors
    /// [`Malformed`](ErrorKind::Malformed) if the value does not fit the type.
    pub fn decode<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        T::deserialize(self).map_err(malformed)
    }

    /// Reads JSON text.
    ///
    /// # Errors
    /// [`Malformed`](ErrorKind::Malformed) if it is not JSON.
    pub fn from_json(json: &str) -> Result<Self> {
        Self::from_raw(serde_json::from_str(json).map_err(malformed)?)
    }

    /// Takes over JSON that serde_json has already scanned, as a document's decoder does.
    ///
    /// # Errors
    /// [`Malformed`](ErrorKind::Malformed) if it is text with a broken escape.
    #[inline]
    pub fn from_raw(raw: &RawValue) -> Result<Self> {
        let json = raw.get();
        let kept_as_text = || Self(Repr::Json(raw.to_owned().into()));
        Ok(match json.as_bytes().first() {
            Some(b'"') if json.contains('\\') => String::deserialize(raw).map_err(malformed)?.into(),
            Some(b'"') => json[1..json.len() - 1].into(),
            Some(b'n') => Self::NULL,
            Some(b't') => true.into(),
            Some(b'f') => false.into(),
            Some(b'[' | b'{') => kept_as_text(),
            _ => Self::from_digits(json).unwrap_or_else(kept_as_text),
        })
    }

    #[inline]
    fn from_digits(digits: &str) -> Option<Self> {
        if let Ok(integer) = digits.parse::<i64>() {
            Some(integer.into())
        } else if digits.contains(['.', 'e', 'E']) {
            Self::from_f64(digits.parse().ok()?)
        } else {
            digits.parse::<u64>().ok().map(Self::from)
        }
    }

    /// A number, or `None` if it is not finite.
    pub fn from_f64(number: f64) -> Option<Self> {
        number.is_finite().then_some(Self(Repr::Float(number)))
    }

    /// Whether it is `null`.
    #[inline]
    pub fn is_null(&self) -> bool {
        matches!(self.0, Repr::Null)
    }

    /// The text, if it is text.
    #[inline]
    pub fn as_str(&self) -> Option<&str> {
        match &self.0 {
            Repr::Text(text) => Some(text),
            _ => None,
        }
    }

    /// The boolean, if it is one.
    pub fn as_bool(&self) -> Option<bool> {
        match self.0 {
            Repr::Bool(flag) => Some(flag),
            _ => None,
        }
    }

    /// The integer, if it is one that fits.
    pub fn as_i64(&self) -> Option<i64> {
        match self.0 {
            Repr::Int(integer) => Some(integer),
            _ => None,
        }
    }

    /// The nearest float, if it is a number.
    pub fn as_f64(&self) -> Option<f64> {
        match &self.0 {
            Repr::Int(integer) => Some(*integer as f64),
            Repr::UInt(integer) => Some(*integer as f64),
            Repr::Float(float) => Some(*float),
            Repr::Json(raw) => raw.get().parse().ok(),
            _ => None,
        }
    }

    /// Whether it is an array.
    pub fn is_array(&self) -> bool {
        matches!(&self.0, Repr::Json(raw) if raw.get().starts_with('['))
    }

    /// Whether it is an object.
    pub fn is_object(&self) -> bool {
        matches!(&self.0, Repr::Json(raw) if raw.get().starts_with('{'))
    }

    /// One member of an object, such as `count` in a document's meta.
    pub fn get(&self, member: &str) -> Option<Value> {
        let members: std::collections::BTreeMap<String, &RawValue> = self.decode().ok()?;
        Self::from_raw(members.get(member)?).ok()
    }

    #[inline]
    pub(crate) fn as_name(&self) -> Option<Name> {
        match &self.0 {
            Repr::Text(text) => Some(Name(text.clone())),
            _ => None,
        }
    }

    /// The characters in text, or the items in an array or object.
    pub(crate) fn length(&self) -> Option<usize> {
        use serde::de::IgnoredAny;
        match &self.0 {
            Repr::Text(text) => Some(text.chars().count()),
            _ if self.is_array() => self.decode().ok().map(|items: Vec<IgnoredAny>| items.len()),
            _ => {
                let members: std::collections::BTreeMap<String, IgnoredAny> = self.decode().ok()?;
                Some(members.len())
            }
        }
    }
}

fn malformed(error: serde_json::Error) -> Error {
    Error::new(ErrorKind::Malformed, error.to_string())
}

/// Writes the value as JSON.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&serde_json::to_string(self).map_err(|_| fmt::Error)?)
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl From<bool> for Value {
    #[inline]
    fn from(flag: bool) -> Self {
        Self(Repr::Bool(flag))
    }
}

macro_rules! from_small_integers {
    ($($integer:ty)*) => {$(
        impl From<$integer> for Value {
            #[inline]
            fn from(integer: $integer) -> Self {
                Self(Repr::Int(integer.into()))
            }
        }
    )*};
}
from_small_integers!(i8 i16 i32 i64 u8 u16 u32);

impl From<u64> for Value {
    #[inline]
    fn from(integer: u64) -> Self {
        Self(i64::try_from(integer).map_or(Repr::UInt(integer), Repr::Int))
    }
}

impl From<usize> for Value {
    fn from(integer: usize) -> Self {
        (integer as u64).into()
    }
}

impl From<&str> for Value {
    #[inline]
    fn from(text: &str) -> Self {
        Name::from(text).into()
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self(Repr::Text(text.into()))
    }
}

impl From<Name> for Value {
    #[inline]
    fn from(text: Name) -> Self {
        Self(Repr::Text(text.0))
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::NULL, Into::into)
    }
}

impl From<serde_json::Value> for Value {
    fn from(json: serde_json::Value) -> Self {
        // A JSON tree has text keys and finite numbers, so writing it cannot fail.
        let raw = serde_json::value::to_raw_value(&json);
        raw.ok().and_then(|raw| Self::from_raw(&raw).ok()).unwrap_or_default()
    }
}
