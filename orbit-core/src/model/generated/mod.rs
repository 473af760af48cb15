//! What the derives' output needs. It is reached as `__private`, and is no part of the API.

#![allow(missing_docs, missing_debug_implementations, clippy::missing_errors_doc)]

mod bounds;
mod checks;
mod codec;
mod describe;
mod io;
mod message;
mod probe;

pub use std::marker::PhantomData;
pub use std::option::Option::{self, None, Some};
pub use std::result::Result::Ok;

pub use bounds::*;
pub use checks::{FieldInfo, Inverse, ModelInfo, check_flattened, check_inverse};
pub use codec::{Codec, Custom, deserialize_loaded, serialize_loaded};
pub use describe::{Describe, Link, PartialOrder, Registry, TotalOrder, UntypedOrder, Witness};
pub use io::{Reader, Refill, Writer};
pub use probe::Probe;

use super::id::untyped;
use super::{Id, IntoRef};

/// A required field of a builder that has not been set.
pub enum Missing {}

/// A required field of a builder that has been set.
pub enum Given {}

pub fn given<T>(value: Option<T>) -> T {
    value.expect("the builder's type says that this field is set")
}

pub fn chosen_id<M>(record: impl IntoRef<M>) -> Id<M> {
    Id::new(untyped(record))
}

/// Stands in for what a model with errors cannot have. Such a program never gets to run.
pub const fn broken<T>() -> T {
    panic!("the derive has reported an error")
}

/// Calls a closure in a way that tells it the type of its argument.
pub fn call<T, R>(value: &T, closure: impl FnOnce(&T) -> R) -> R {
    closure(value)
}
