//! The constant of an attribute or a key.

use std::marker::PhantomData;

use super::Writable;
use crate::error::{Error, ErrorKind, FieldError, Result};
use crate::model::generated::Codec;
use crate::record::{RecordId, Value};

/// The attribute or key of the model `M` that has the type `T` and the access `A`.
pub struct Attr<M, T, A = Writable> {
    pub(crate) codec: Codec<T>,
    marker: PhantomData<fn() -> (M, A)>,
}

impl<M, T, A> Attr<M, T, A> {
    #[doc(hidden)]
    pub const fn __new(codec: Codec<T>) -> Self {
        Self { codec, marker: PhantomData }
    }

    #[doc(hidden)]
    pub const fn __codec(&self) -> &Codec<T> {
        &self.codec
    }

    /// The schema name.
    #[inline]
    pub const fn name(&self) -> &'static str {
        self.codec.name
    }

    #[inline]
    pub(crate) fn encode(&self, value: &T) -> Result<Value, FieldError> {
        let not_loaded = || FieldError::new("type", "needs a value or null, and `NotLoaded` is neither");
        self.codec.write(value)?.ok_or_else(|| not_loaded().on(self.name()))
    }

    #[inline]
    pub(crate) fn encode_for(&self, record: &RecordId, value: &T) -> Result<Value> {
        self.encode(value).map_err(|error| {
            let invalid = Error::new(ErrorKind::Invalid, format!("{} is invalid", record.describe()));
            invalid.with_fields(error.with_record(record.clone()))
        })
    }
}
