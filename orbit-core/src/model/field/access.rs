//! Markers that carry a field's access in its constant's type, so that a wrong write does not compile.

use std::marker::PhantomData;

use super::sealed::Sealed;

/// Marks a field that the app may write.
#[derive(Debug)]
pub enum Writable {}

/// Marks a `read_only` field, or the key that shows the server's id.
#[derive(Debug)]
pub enum ReadOnly {}

/// Marks a `create_only` field.
#[derive(Debug)]
pub enum CreateOnly {}

/// Marks a `#[key]`, whose access is `A`.
#[derive(Debug)]
pub struct Unique<A = Writable>(PhantomData<A>);

impl Sealed for Writable {}
impl Sealed for ReadOnly {}
impl Sealed for CreateOnly {}
impl<A> Sealed for Unique<A> {}

/// The access of a field that a transform may set.
#[diagnostic::on_unimplemented(
    message = "a transform cannot write a `read_only` or `create_only` field",
    label = "not writable",
    note = "a `read_only` field is set by the server, and a `create_only` one by the builder of a new record"
)]
pub trait CanWrite: Sealed {}

#[diagnostic::do_not_recommend]
impl CanWrite for Writable {}
#[diagnostic::do_not_recommend]
impl CanWrite for Unique<Writable> {}

/// The access of a field by which a record can be found.
#[diagnostic::on_unimplemented(
    message = "this field is not a `#[key]`, so it does not name one record",
    label = "not a key",
    note = "mark the field `#[key]` if its values are unique, or filter on it: `Planet::all().filter(Planet::NAME.eq(…))`"
)]
pub trait IsKey: Sealed {}

#[diagnostic::do_not_recommend]
impl<A> IsKey for Unique<A> {}
