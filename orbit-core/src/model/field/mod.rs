//! Field constants, such as `Planet::NAME`: what filters, sorts, includes and transforms name a field by.
//!
//! Each field has a constant, its name in upper case. It carries the model and the type, so a `Moon` filter does not
//! fit a `Planet` query, and it offers only the operators that suit it.
//!
//! Comparisons and sorts follow the Rust type's order: enums by declaration, times by instant, decimals by size. Values
//! such as NaN count as missing. If the type leaves other values unordered, a sort by it has no promised order. What is
//! not loaded matches nothing, even under `not`. Null matches no `gt` or `lt`, and sorts last when ascending. That is
//! the cache's order. A server's list keeps the server's, which may sort an enum by its text and put null at either
//! end.
//!
//! `then` makes a path. Through to-ones it has the operators of its last field, and matches nothing where one of them
//! is null. Through a to-many it can only be included. `only` takes a sparse fieldset: a constant or a tuple of up to
//! 12, of any models.
//!
//! A search box wants `contains_ignore_case`. The cache compares by Unicode's case folding, so `ß` matches `SS`, but
//! `é` does not match `e`. A store sends the dialect's own operator for it, and fails as `Unsupported` if there is
//! none.

mod access;
mod attr;
mod inside;
mod operand;
mod operators;
mod path;
mod relation;

pub use access::{CanWrite, CreateOnly, IsKey, ReadOnly, Unique, Writable};
pub use attr::Attr;
pub use inside::Inside;
pub use operand::{IntoAttr, Nullable, Ordered, Textual};
pub use path::{FieldOf, Include, Includes, Path};
pub use relation::{Relation, ToMany, ToOne};

use super::Model;
pub use super::aggregate::{Groupable, Summable};
use crate::query::RawQuery;
use crate::record::Name;

pub(super) mod sealed {
    pub trait Sealed {}
}

/// One field constant, or a tuple of them, of any models. See [`Query::only`](crate::Query::only).
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a set of fields",
    label = "needs field constants",
    note = "pass a field constant or a tuple of them, such as `(Planet::NAME, Planet::MOONS)`"
)]
pub trait Fieldset {
    #[doc(hidden)]
    fn __restrict(self, query: RawQuery) -> RawQuery;
}

fn restrict<M: Model>(query: RawQuery, field: &'static str) -> RawQuery {
    M::__NAMES.iter().fold(query, |query, model| query.only(*model, [Name::from_static(field)]))
}

macro_rules! single_fieldsets {
    ($($field:ident)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<M: Model, T, A> Fieldset for $field<M, T, A> {
            fn __restrict(self, query: RawQuery) -> RawQuery {
                restrict::<M>(query, self.name())
            }
        }

        impl<M, T, A> Clone for $field<M, T, A> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<M, T, A> Copy for $field<M, T, A> {}

        /// The schema name.
        impl<M, T, A> AsRef<str> for $field<M, T, A> {
            #[inline]
            fn as_ref(&self) -> &str {
                self.name()
            }
        }

        impl<M, T, A> std::fmt::Debug for $field<M, T, A> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_tuple(stringify!($field)).field(&self.name()).finish()
            }
        }
    )*};
}
single_fieldsets!(Attr ToOne ToMany);

macro_rules! tuple_fieldsets {
    () => {};
    ($first:ident $($rest:ident)*) => {
        #[doc(hidden)]
        #[diagnostic::do_not_recommend]
        impl<$first: Fieldset, $($rest: Fieldset),*> Fieldset for ($first, $($rest),*) {
            #[allow(non_snake_case, reason = "the type parameters name the items too")]
            fn __restrict(self, query: RawQuery) -> RawQuery {
                let ($first, $($rest),*) = self;
                let query = $first.__restrict(query);
                $(let query = $rest.__restrict(query);)*
                query
            }
        }
        tuple_fieldsets!($($rest)*);
    };
}
tuple_fieldsets!(A B C D E F G H I J K L);
