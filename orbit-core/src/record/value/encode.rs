//! Making a value from a serde type, and writing a value to serde's output.

use std::sync::Arc;

use serde::ser::{self, Error as _, Serialize, Serializer};

use super::{Repr, Value};

type Outcome<T = Value> = Result<T, serde_json::Error>;

impl Serialize for Value {
    #[inline]
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0 {
            Repr::Null => serializer.serialize_unit(),
            Repr::Bool(flag) => serializer.serialize_bool(*flag),
            Repr::Int(integer) => serializer.serialize_i64(*integer),
            Repr::UInt(integer) => serializer.serialize_u64(*integer),
            Repr::Float(float) => serializer.serialize_f64(*float),
            Repr::Text(text) => serializer.serialize_str(text),
            Repr::Json(raw) => raw.serialize(serializer),
        }
    }
}

/// The serializer behind [`Value::encode`]. serde_json's own would turn NaN into `null` unasked.
#[derive(Debug)]
pub struct Encoder;

macro_rules! scalars {
    ($($method:ident: $type:ty),*) => {$(
        #[inline]
        fn $method(self, value: $type) -> Outcome {
            Ok(value.into())
        }
    )*};
}

impl Serializer for Encoder {
    type Ok = Value;
    type Error = serde_json::Error;
    type SerializeSeq = Compound;
    type SerializeTuple = Compound;
    type SerializeTupleStruct = Compound;
    type SerializeTupleVariant = Compound;
    type SerializeMap = Compound;
    type SerializeStruct = Compound;
    type SerializeStructVariant = Compound;

    scalars! {
        serialize_bool: bool, serialize_str: &str,
        serialize_i8: i8, serialize_i16: i16, serialize_i32: i32, serialize_i64: i64,
        serialize_u8: u8, serialize_u16: u16, serialize_u32: u32, serialize_u64: u64
    }

    fn serialize_i128(self, integer: i128) -> Outcome {
        match u128::try_from(integer) {
            Ok(unsigned) => self.serialize_u128(unsigned),
            Err(_) => i64::try_from(integer).map(Value::from).map_err(|_| too_wide(integer)),
        }
    }

    fn serialize_u128(self, integer: u128) -> Outcome {
        u64::try_from(integer).map(Value::from).map_err(|_| too_wide(integer))
    }

    fn serialize_f32(self, float: f32) -> Outcome {
        // Widening would turn 0.1 into 0.10000000149011612.
        self.serialize_f64(float.to_string().parse().unwrap_or(f64::NAN))
    }

    #[inline]
    fn serialize_f64(self, float: f64) -> Outcome {
        let refusal = || serde_json::Error::custom(format_args!("{float} is not a finite number"));
        Value::from_f64(float).ok_or_else(refusal)
    }

    fn serialize_char(self, character: char) -> Outcome {
        self.serialize_str(character.encode_utf8(&mut [0; 4]))
    }

    fn serialize_bytes(self, bytes: &[u8]) -> Outcome {
        self.collect_seq(bytes)
    }

    fn serialize_none(self) -> Outcome {
        Ok(Value::NULL)
    }

    #[inline]
    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Outcome {
        value.serialize(self)
    }

    fn serialize_unit(self) -> Outcome {
        Ok(Value::NULL)
    }

    fn serialize_unit_struct(self, _: &'static str) -> Outcome {
        Ok(Value::NULL)
    }

    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> Outcome {
        Ok(variant.into())
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &'static str, value: &T) -> Outcome {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        value: &T,
    ) -> Outcome {
        self.collect_map([(variant, value)])
    }

    fn serialize_seq(self, _: Option<usize>) -> Outcome<Compound> {
        Ok(Compound::open(b"[", b"]"))
    }

    fn serialize_tuple(self, _: usize) -> Outcome<Compound> {
        self.serialize_seq(None)
    }

    fn serialize_tuple_struct(self, _: &'static str, _: usize) -> Outcome<Compound> {
        self.serialize_seq(None)
    }

    fn serialize_tuple_variant(self, _: &'static str, _: u32, variant: &'static str, _: usize) -> Outcome<Compound> {
        Compound::open_variant(variant, b'[', b"]}")
    }

    fn serialize_map(self, _: Option<usize>) -> Outcome<Compound> {
        Ok(Compound::open(b"{", b"}"))
    }

    fn serialize_struct(self, name: &'static str, _: usize) -> Outcome<Compound> {
        // serde_json passes raw values and exact numbers as a struct that holds their text.
        let verbatim = name.starts_with("$serde_json::private::");
        Ok(if verbatim { Compound::open(b"", b"") } else { Compound::open(b"{", b"}") })
    }

    fn serialize_struct_variant(self, _: &'static str, _: u32, variant: &'static str, _: usize) -> Outcome<Compound> {
        Compound::open_variant(variant, b'{', b"}}")
    }
}

fn too_wide(integer: impl std::fmt::Display) -> serde_json::Error {
    serde_json::Error::custom(format_args!("{integer} does not fit 64 bits; store it as text"))
}

/// An array or object whose text is being written.
#[derive(Debug)]
pub struct Compound {
    json: Vec<u8>,
    closing: &'static [u8],
}

impl Compound {
    fn open(opening: &[u8], closing: &'static [u8]) -> Self {
        Self { json: opening.to_vec(), closing }
    }

    fn open_variant(variant: &str, opening: u8, closing: &'static [u8]) -> Outcome<Self> {
        let mut compound = Self::open(b"{", closing);
        compound.key(variant)?;
        compound.json.push(opening);
        Ok(compound)
    }

    fn write(&mut self, value: &Value) -> Outcome<()> {
        if !matches!(self.json.last(), Some(b'[' | b'{' | b':')) {
            self.json.push(b',');
        }
        serde_json::to_writer(&mut self.json, value)
    }

    fn item<T: Serialize + ?Sized>(&mut self, item: &T) -> Outcome<()> {
        self.write(&item.serialize(Encoder)?)
    }

    fn key<T: Serialize + ?Sized>(&mut self, key: &T) -> Outcome<()> {
        let key = key.serialize(Encoder)?;
        match key.0 {
            Repr::Text(_) => self.write(&key)?,
            Repr::Null | Repr::Json(_) => {
                return Err(serde_json::Error::custom("a map's key must be text or a number"));
            }
            _ => self.write(&key.to_string().into())?,
        }
        self.json.push(b':');
        Ok(())
    }

    fn field<T: Serialize + ?Sized>(&mut self, key: &str, value: &T) -> Outcome<()> {
        if self.closing.is_empty() {
            self.json.extend(value.serialize(Encoder)?.as_str().unwrap_or_default().bytes());
            return Ok(());
        }
        self.key(key)?;
        self.item(value)
    }

    fn close(mut self) -> Outcome {
        self.json.extend(self.closing);
        let raw: Box<serde_json::value::RawValue> = serde_json::from_slice(&self.json)?;
        if self.closing.is_empty() {
            return Value::from_raw(&raw).map_err(serde_json::Error::custom);
        }
        Ok(Value(Repr::Json(Arc::from(raw))))
    }
}

macro_rules! compounds {
    ($($trait:ident { $($method:ident($($key:ident)?) => $write:ident),* })*) => {$(
        impl ser::$trait for Compound {
            type Ok = Value;
            type Error = serde_json::Error;

            $(fn $method<T: Serialize + ?Sized>(
                &mut self,
                $($key: &'static str,)?
                value: &T,
            ) -> Outcome<()> {
                self.$write($($key,)? value)
            })*

            fn end(self) -> Outcome {
                self.close()
            }
        }
    )*};
}

compounds! {
    SerializeSeq { serialize_element() => item }
    SerializeTuple { serialize_element() => item }
    SerializeTupleStruct { serialize_field() => item }
    SerializeTupleVariant { serialize_field() => item }
    SerializeMap { serialize_key() => key, serialize_value() => item }
    SerializeStruct { serialize_field(key) => field }
    SerializeStructVariant { serialize_field(key) => field }
}
