//! Reading a value as a serde type, and a value from serde's input.

use serde::de::{Deserializer, IntoDeserializer, Visitor};
use serde::{Deserialize, forward_to_deserialize_any};

use super::{Repr, Value};

type Outcome<T> = Result<T, serde_json::Error>;

/// Leaves a method to serde_json where the value is still text, and to `$otherwise` where not.
macro_rules! unless_text {
    ($($method:ident($($name:ident: $type:ty),*) |$value:ident, $visitor:ident| $otherwise:expr;)*) => {$(
        #[inline]
        fn $method<V: Visitor<'de>>(self, $($name: $type,)* $visitor: V) -> Outcome<V::Value> {
            let $value = self;
            match &self.0 {
                Repr::Json(raw) => raw.$method($($name,)* $visitor),
                _ => $otherwise,
            }
        }
    )*};
}

impl<'de> Deserializer<'de> for &'de Value {
    type Error = serde_json::Error;

    #[inline]
    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        match &self.0 {
            Repr::Null => visitor.visit_unit(),
            Repr::Bool(flag) => visitor.visit_bool(*flag),
            Repr::Int(integer) => match u64::try_from(*integer) {
                Ok(unsigned) => visitor.visit_u64(unsigned),
                Err(_) => visitor.visit_i64(*integer),
            },
            Repr::UInt(integer) => visitor.visit_u64(*integer),
            Repr::Float(float) => visitor.visit_f64(*float),
            Repr::Text(text) => visitor.visit_borrowed_str(text),
            Repr::Json(raw) => raw.deserialize_any(visitor),
        }
    }

    #[inline]
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        if self.is_null() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    unless_text! {
        deserialize_i128() |value, visitor| value.deserialize_any(visitor);
        deserialize_u128() |value, visitor| value.deserialize_any(visitor);
        deserialize_newtype_struct(name: &'static str) |value, visitor| {
            visitor.visit_newtype_struct(value)
        };
        deserialize_enum(name: &'static str, variants: &'static [&'static str]) |value, visitor| {
            match value.as_str() {
                Some(variant) => visitor.visit_enum(variant.into_deserializer()),
                None => value.deserialize_any(visitor),
            }
        };
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf unit unit_struct
        seq tuple tuple_struct map struct identifier ignored_any
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        serde_json::Value::deserialize(deserializer).map(Self::from)
    }
}
