//! A number, a text or null, whichever of them a server sent.

use std::fmt;

use rust_decimal::Decimal;
use serde::de::{Deserializer, Error, Visitor};

#[derive(Debug, Clone, Copy)]
pub enum Scalar<'a> {
    Null,
    Integer(i128),
    Float(f64),
    /// Without white space at its ends.
    Text(&'a str),
}

impl Scalar<'_> {
    /// Forms and PHP backends send an empty text for a value that is not set.
    pub(super) fn is_unset(self) -> bool {
        matches!(self, Self::Null | Self::Text(""))
    }

    /// The number with no digit lost, if it is one of 28 digits at most.
    pub(super) fn exact(self) -> Option<Decimal> {
        match self {
            Self::Null => None,
            Self::Integer(integer) => Decimal::try_from_i128_with_scale(integer, 0).ok(),
            Self::Float(float) => Decimal::from_str_exact(&float.to_string()).ok(),
            // rust_decimal would read Rust's `1_000`.
            Self::Text(text) if text.contains('_') => None,
            Self::Text(text) if text.contains(['e', 'E']) => Decimal::from_scientific(text).ok(),
            Self::Text(text) => Decimal::from_str_exact(text).ok(),
        }
    }
}

impl fmt::Display for Scalar<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Integer(integer) => write!(f, "{integer}"),
            Self::Float(float) => write!(f, "{float:?}"),
            Self::Text(text) if text.chars().nth(60).is_some() => write!(f, "\"{text:.60}…\""),
            Self::Text(text) => write!(f, "{text:?}"),
        }
    }
}

/// Reads whichever scalar is there, and has `convert` make the `expected` thing of it.
pub(super) fn read<'de, T, D: Deserializer<'de>>(
    deserializer: D,
    expected: &'static str,
    convert: impl FnOnce(Scalar<'_>) -> Option<T>,
) -> Result<T, D::Error> {
    deserializer.deserialize_any(Converter { expected, convert })
}

struct Converter<F> {
    expected: &'static str,
    convert: F,
}

impl<T, F: FnOnce(Scalar<'_>) -> Option<T>> Converter<F> {
    fn take<E: Error>(self, given: Scalar<'_>) -> Result<T, E> {
        (self.convert)(given).ok_or_else(|| E::custom(format_args!("{given} is not {}", self.expected)))
    }
}

impl<T, F: FnOnce(Scalar<'_>) -> Option<T>> Visitor<'_> for Converter<F> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.expected)
    }

    fn visit_unit<E: Error>(self) -> Result<T, E> {
        self.take(Scalar::Null)
    }

    fn visit_none<E: Error>(self) -> Result<T, E> {
        self.take(Scalar::Null)
    }

    fn visit_i64<E: Error>(self, integer: i64) -> Result<T, E> {
        self.take(Scalar::Integer(integer.into()))
    }

    fn visit_u64<E: Error>(self, integer: u64) -> Result<T, E> {
        self.take(Scalar::Integer(integer.into()))
    }

    fn visit_f64<E: Error>(self, float: f64) -> Result<T, E> {
        self.take(Scalar::Float(float))
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<T, E> {
        self.take(Scalar::Text(text.trim()))
    }
}
