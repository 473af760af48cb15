//! Which values and which operators suit an attribute's type.

use std::borrow::Cow;
use std::sync::Arc;

use crate::model::Loaded;

/// A value for an attribute of the type `T`: `T` or `&T`, the inner value of an `Option` or a
/// [`Loaded`], or `&str` for a `String`.
///
/// It is narrower than `Into<T>` so that `gt(5)` and `eq("x")` can infer their types.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a value for an attribute of the type `{T}`",
    label = "expected `{T}`",
    note = "an `Option` or `Loaded` attribute also takes its inner type, and a `String` takes `&str`; a float needs its point, as in `5.0`"
)]
pub trait IntoAttr<T> {
    /// The attribute's value.
    fn into_attr(self) -> T;
}

macro_rules! operands {
    ($(impl[$($generics:tt)*] $operand:ty => $attribute:ty, |$value:ident| $convert:expr;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> IntoAttr<$attribute> for $operand {
            #[inline]
            fn into_attr(self) -> $attribute {
                let $value = self;
                $convert
            }
        }
    )*};
}

operands! {
    impl[T] T => T, |value| value;
    impl[T] T => Option<T>, |value| Some(value);
    impl[T] T => Loaded<T>, |value| Loaded::Value(value);
    impl[T] Option<T> => Loaded<T>, |value| value.into();
    impl[T: Clone] &T => T, |value| value.clone();
    impl[T: Clone] &T => Option<T>, |value| Some(value.clone());
    impl[T: Clone] &T => Loaded<T>, |value| Loaded::Value(value.clone());
    impl[] &str => String, |text| text.into();
    impl[] &str => Option<String>, |text| Some(text.into());
    impl[] &str => Loaded<String>, |text| Loaded::Value(text.into());
    impl[] &str => Box<str>, |text| text.into();
    impl[] &str => Arc<str>, |text| text.into();
}

/// The type of an attribute that can be sorted by, and compared with `lt` or `gt`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no order, so this field cannot be sorted by or compared",
    label = "needs a field whose type is ordered",
    note = "derive or implement `PartialOrd` for the type; `eq` and `is_in` work without it"
)]
pub trait Ordered {
    #[doc(hidden)]
    const __SEALED: ();
}

// The schema keeps decoded values as sort keys, and is shared between threads.
#[diagnostic::do_not_recommend]
impl<T: PartialOrd + Send + Sync> Ordered for T {
    const __SEALED: () = ();
}

/// The type of an attribute that can be null.
#[diagnostic::on_unimplemented(
    message = "a field of the type `{Self}` is never null",
    label = "needs an `Option` or `Loaded` field",
    note = "declare the field as `Option<{Self}>` if the server may send null"
)]
pub trait Nullable {
    #[doc(hidden)]
    const __SEALED: ();
}

#[diagnostic::do_not_recommend]
impl<T> Nullable for Option<T> {
    const __SEALED: () = ();
}
#[diagnostic::do_not_recommend]
impl<T> Nullable for Loaded<T> {
    const __SEALED: () = ();
}

/// The type of an attribute that is text in JSON. Implement it for your own such types.
#[diagnostic::on_unimplemented(
    message = "a field of the type `{Self}` is not text, so it cannot be searched for a part",
    label = "needs a text field",
    note = "`contains`, `starts_with` and `ends_with` suit `String` fields; for a type of your own that is text in JSON, implement `field::Textual`"
)]
pub trait Textual {}

macro_rules! textual {
    ($([$($generics:tt)*] $text:ty),*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Textual for $text {}
    )*};
}
textual!([] String, [] Box<str>, [] Arc<str>, [] Cow<'_, str>, [T: Textual] Option<T>, [T: Textual] Loaded<T>);
