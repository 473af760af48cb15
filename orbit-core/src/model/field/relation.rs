//! The constants of relationships.

use std::marker::PhantomData;

use super::Writable;
use super::sealed::Sealed;
use crate::model::generated::Link;
use crate::model::{Lookup, Query};
use crate::query::RawQuery;
use crate::record::{Name, RecordId};

/// The constant of a relationship of either kind.
#[diagnostic::on_unimplemented(
    message = "this field is not a relationship",
    label = "needs a `#[has_one]` or `#[has_many]` field",
    note = "to write an attribute, use `set`, with `None` to make it null",
    note = "to filter on the attributes of a to-many's members, use `any`, `all` or `none`"
)]
pub trait Relation: Copy + Sealed {
    /// The model that has it.
    type Model;
    /// The model that it holds.
    type Target;
    /// Whether the app may write it.
    type Access;
    /// The query for what it holds: a [`Lookup`] or a [`Query`].
    type Query;

    #[doc(hidden)]
    const __MANY: bool;

    #[doc(hidden)]
    fn __name(self) -> Name;

    #[doc(hidden)]
    fn __query(self, record: RecordId) -> Self::Query;
}

macro_rules! relations {
    ($($(#[$docs:meta])* $name:ident: many = $many:literal, $query:ident by $raw:ident;)*) => {$(
        $(#[$docs])*
        pub struct $name<M, T, A = Writable> {
            pub(crate) link: Link,
            marker: PhantomData<fn(M, T) -> A>,
        }

        impl<M, T, A> $name<M, T, A> {
            #[doc(hidden)]
            pub const fn __new(link: Link) -> Self {
                Self { link, marker: PhantomData }
            }

            #[doc(hidden)]
            pub const fn __link(&self) -> &Link {
                &self.link
            }

            /// The schema name.
            #[inline]
            pub const fn name(&self) -> &'static str {
                self.link.name
            }
        }

        impl<M, T, A> Sealed for $name<M, T, A> {}

        #[diagnostic::do_not_recommend]
        impl<M, T, A> Relation for $name<M, T, A> {
            type Model = M;
            type Target = T;
            type Access = A;
            type Query = $query<T>;

            const __MANY: bool = $many;

            #[inline]
            fn __name(self) -> Name {
                Name::from_static(self.name())
            }

            fn __query(self, record: RecordId) -> $query<T> {
                $query::new(RawQuery::$raw(record, self.__name()))
            }
        }
    )*};
}

relations! {
    /// The to-one of the model `M` that holds a `T` and has the access `A`.
    ToOne: many = false, Lookup by related_record;
    /// The to-many of the model `M` that holds `T`s and has the access `A`.
    ToMany: many = true, Query by related_records;
}
