//! Finding the kind of a Rust type, by what it asks a deserializer for and which texts it reads.

use std::cell::Cell;

use chrono::DateTime;
use serde::de::{Deserializer, Error as _, Visitor};

use super::Codec;
use crate::record::Value;
use crate::record::value::Encoder;
use crate::schema::Kind;

/// A deserializer that notes what it is asked for, and gives nothing.
pub struct Probe<'a>(&'a Cell<Kind>);

macro_rules! note_kinds {
    ($($kind:ident: $($method:ident($($argument:ty),*))*;)*) => {$($(
        fn $method<V: Visitor<'de>>(self, $(_: $argument,)* _: V) -> Result<V::Value, Self::Error> {
            self.0.set(Kind::$kind);
            Err(Self::Error::custom("only probing"))
        }
    )*)*};
}

impl<'de> Deserializer<'de> for Probe<'_> {
    type Error = serde_json::Error;

    note_kinds! {
        Boolean: deserialize_bool();
        Integer: deserialize_i8() deserialize_i16() deserialize_i32() deserialize_i64() deserialize_i128()
            deserialize_u8() deserialize_u16() deserialize_u32() deserialize_u64() deserialize_u128();
        Number: deserialize_f32() deserialize_f64();
        Text: deserialize_char() deserialize_str() deserialize_string() deserialize_identifier();
        Array: deserialize_seq() deserialize_tuple(usize) deserialize_tuple_struct(&'static str, usize)
            deserialize_bytes() deserialize_byte_buf();
        Object: deserialize_map() deserialize_struct(&'static str, &'static [&'static str]);
        Any: deserialize_any() deserialize_ignored_any() deserialize_unit() deserialize_unit_struct(&'static str)
            deserialize_enum(&'static str, &'static [&'static str]);
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Self::Error> {
        visitor.visit_some(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &'static str, visitor: V) -> Result<V::Value, Self::Error> {
        visitor.visit_newtype_struct(self)
    }
}

impl<T> Codec<T> {
    pub(super) fn kind(&self) -> Kind {
        let asked = Cell::new(Kind::Any);
        _ = (self.probe)(Probe(&asked));
        let rewritten = |text: &str| (self.encode)(&(self.decode)(&text.into()).ok()?, Encoder).ok();
        let keeps = |text: &str| rewritten(text) == Some(Value::from(text));
        // A codec may write a time back with milliseconds, or in the local offset.
        let is_instant = |time: Value| time.as_str().is_some_and(|text| DateTime::parse_from_rfc3339(text).is_ok());
        match asked.get() {
            kind @ (Kind::Text | Kind::Any) if rewritten("no particular format").is_some() => kind,
            Kind::Text | Kind::Any if keeps("2001-02-03") => Kind::Date,
            Kind::Text | Kind::Any if rewritten("2001-02-03T04:05:06Z").is_some_and(is_instant) => Kind::DateTime,
            Kind::Text | Kind::Any if keeps("-1.50") => Kind::Decimal,
            kind => kind,
        }
    }
}
