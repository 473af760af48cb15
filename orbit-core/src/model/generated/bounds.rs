//! What the derives ask of the user's types. Each demand is a trait, so that it can explain itself.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{Codec, FieldInfo, Inverse, ModelInfo, Reader, Refill, Registry, Writer};
use crate::error::{FieldError, FieldErrors, Result};
use crate::model::{Concrete, Id};
use crate::record::Value;

#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be stored in an attribute",
    label = "needs serde's `Serialize` and `Deserialize`",
    note = "derive both for the type, or give it a codec with `#[attr(with = path)]`",
    note = "to refer to another model, use `#[has_one]` or `#[has_many]`; for a field that is not data, `#[skip]`"
)]
pub trait AttrValue: Sized {
    const CODEC: Codec<Self>;
}

#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned> AttrValue for T {
    const CODEC: Codec<T> =
        Codec::with(T::serialize, |value| T::deserialize(value), |probe| Deserialize::deserialize(probe));
}

#[diagnostic::on_unimplemented(
    message = "the `with` module reads `{Read}`, but the field holds `{Self}`",
    label = "does not suit the `with` module",
    note = "the module of an `Option` field handles the `Option` too; many crates call that one `option`"
)]
pub trait CodedAs<Read> {
    fn lend(&self) -> &Read;

    fn adopt(read: Read) -> Self;
}

#[diagnostic::do_not_recommend]
impl<T> CodedAs<T> for T {
    fn lend(&self) -> &T {
        self
    }

    fn adopt(read: T) -> T {
        read
    }
}

#[diagnostic::on_unimplemented(
    message = "`{Self}` has no default value",
    label = "needs `Default`",
    note = "say which value, as in `#[attr(default = …)]`, or implement `Default` for `{Self}`"
)]
pub trait HasDefault {
    fn default_value() -> Self;
}

#[diagnostic::do_not_recommend]
impl<T: Default> HasDefault for T {
    fn default_value() -> Self {
        T::default()
    }
}

#[diagnostic::on_unimplemented(
    message = "a `#[skip]` field starts as its type's default, and `{Self}` has none",
    label = "needs `Default`",
    note = "implement `Default` for `{Self}`, or make the field an `Option<{Self}>`"
)]
pub trait Skippable {
    fn blank() -> Self;
}

#[diagnostic::do_not_recommend]
impl<T: Default> Skippable for T {
    fn blank() -> Self {
        T::default()
    }
}

#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a limit for `min` or `max`",
    label = "needs a value that serde can write",
    note = "write a number, or text in the attribute's own format, such as \"2000-01-01\" for a date"
)]
pub trait Limit {
    fn into_value(self) -> Value;
}

#[diagnostic::do_not_recommend]
impl<T: Serialize> Limit for T {
    /// A limit that JSON cannot hold becomes null, which the schema's check refuses by name.
    fn into_value(self) -> Value {
        Value::encode(&self).unwrap_or_default()
    }
}

#[diagnostic::on_unimplemented(
    message = "a field's validator cannot return `{Self}`",
    label = "must return `Result<(), FieldError>`",
    note = "the error may also be just a message, as a `String` or a `&'static str`"
)]
pub trait FieldVerdict {
    fn into_result(self) -> Result<(), FieldError>;
}

#[diagnostic::do_not_recommend]
impl<E: Into<FieldError>> FieldVerdict for Result<(), E> {
    fn into_result(self) -> Result<(), FieldError> {
        self.map_err(Into::into)
    }
}

#[diagnostic::on_unimplemented(
    message = "a model's validator cannot return `{Self}`",
    label = "must return `Result<(), FieldErrors>`",
    note = "the error may also be one `FieldError`, or just a message"
)]
pub trait ModelVerdict {
    fn into_result(self) -> Result<(), FieldErrors>;
}

#[diagnostic::do_not_recommend]
impl<E: Into<FieldErrors>> ModelVerdict for Result<(), E> {
    fn into_result(self) -> Result<(), FieldErrors> {
        self.map_err(Into::into)
    }
}

/// A struct of shared fields, from `#[derive(Fields)]`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be flattened",
    label = "needs `#[derive(Fields)]`",
    note = "add `#[derive(Fields)]` to `{Self}`, or mark the field `#[attr]` to store it as one nested value"
)]
pub trait Fields: Sized {
    const FIELDS: &'static [FieldInfo];
    const INVERSES: &'static [Inverse];

    fn describe(registry: &mut Registry);

    fn read(reader: &Reader<'_>) -> Result<Self>;

    fn write(&self, writer: &mut Writer);

    fn refill(&mut self, _refill: &Refill<'_>) {}
}

/// Says that a model has the fields of `F`, which gives it their constants.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not have the fields of `{F}`",
    label = "lacks the shared fields",
    note = "give `{Self}` a field `#[flatten] base: {F}`, or take `{F}` out of the enum's `#[flatten(…)]`"
)]
pub trait Flattens<F> {
    const PROOF: () = ();
}

/// All that a model enum needs of a variant, in one trait so that a wrong variant is one error.
#[diagnostic::on_unimplemented(
    message = "a variant of a model enum cannot hold `{Self}`",
    label = "needs a struct with `#[derive(Model)]`",
    note = "hold the struct itself, with no `Box`; in place of another model enum, list its structs as variants"
)]
pub trait Variant: Sized {
    const NAME: &'static str;
    const INFO: ModelInfo;

    fn register(registry: &mut Registry);

    fn read(reader: &Reader<'_>) -> Result<Self>;

    fn write(&self, writer: &mut Writer);

    fn refill(&mut self, refill: &Refill<'_>);

    fn id<P>(&self) -> Id<P>;
}

#[diagnostic::do_not_recommend]
impl<M: Concrete> Variant for M {
    const NAME: &'static str = M::__NAME;
    const INFO: ModelInfo = M::__INFO;

    fn register(registry: &mut Registry) {
        M::__register(registry);
    }

    fn read(reader: &Reader<'_>) -> Result<Self> {
        M::__read(reader)
    }

    fn write(&self, writer: &mut Writer) {
        self.__write(writer);
    }

    fn refill(&mut self, refill: &Refill<'_>) {
        self.__refill(refill);
    }

    fn id<P>(&self) -> Id<P> {
        Id::new(crate::Model::id(self).into_untyped())
    }
}

/// Implemented for nothing: the bound of a builder's setter for a read-only field.
#[diagnostic::on_unimplemented(
    message = "this field is read-only, so a builder cannot set it",
    label = "the server sets this field",
    note = "leave the call out; if the app may set an attribute when it adds a record, mark it `create_only` instead"
)]
pub trait SetByTheServer {}

/// Implemented for nothing: the bound that keeps an [`Id`] from being displayed.
#[diagnostic::on_unimplemented(
    message = "the `Id` of a `{Self}` cannot be displayed, as it may be a local one that no server knows",
    label = "has no text of its own",
    note = "for a link, use the server's id: `id.remote()` or `cache.remote_id(&id)`; for a log, use `{{:?}}`"
)]
pub trait HasDisplayableId {}
