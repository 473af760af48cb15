//! Typed paths through relationships.

use std::fmt;
use std::marker::PhantomData;

use super::{Attr, Relation, ToMany, ToOne};
use crate::record::Name;

/// The field `F` of the record that to-ones lead to from an `M`, as in `Moon::PLANET.then(Planet::NAME)`.
///
/// It has the operators of its field. A filter on it matches nothing where a to-one on the way is null.
pub struct Path<M, F> {
    pub(super) hops: Vec<Name>,
    pub(super) field: F,
    root: PhantomData<fn() -> M>,
}

/// A path from an `M` through a to-many to `T`s, as in `Star::PLANETS.then(Planet::MOONS)`.
///
/// It can only be included. To filter through a to-many, use [`ToMany::any`], `all` or `none`.
pub struct Include<M, T> {
    names: Vec<Name>,
    ends: PhantomData<fn(M) -> T>,
}

/// A field constant of the model `M`.
#[diagnostic::on_unimplemented(
    message = "this is not a field of `{M}`",
    label = "needs a field constant of `{M}`",
    note = "`then` and `related` go on from the record before them, which here is a `{M}`"
)]
pub trait FieldOf<M> {
    #[doc(hidden)]
    const __SEALED: ();
}

#[diagnostic::do_not_recommend]
impl<M, T, A> FieldOf<M> for Attr<M, T, A> {
    const __SEALED: () = ();
}
#[diagnostic::do_not_recommend]
impl<M, T, A> FieldOf<M> for ToOne<M, T, A> {
    const __SEALED: () = ();
}
#[diagnostic::do_not_recommend]
impl<M, T, A> FieldOf<M> for ToMany<M, T, A> {
    const __SEALED: () = ();
}

impl<M, F> Path<M, F> {
    /// The path that goes nowhere, so that a constant can share a path's operators.
    pub(super) fn here(field: F) -> Self {
        Self { hops: Vec::new(), field, root: PhantomData }
    }
}

impl<M, F: Relation> Path<M, F> {
    fn into_names(mut self) -> Vec<Name> {
        self.hops.push(self.field.__name());
        self.hops
    }
}

impl<M, T, A> ToOne<M, T, A> {
    /// Goes on to a field of the related record.
    pub fn then<F: FieldOf<T>>(self, field: F) -> Path<M, F> {
        Path::here(self).then(field)
    }
}

impl<M, O, T, A> Path<M, ToOne<O, T, A>> {
    /// Goes on to a field of the related record.
    pub fn then<F: FieldOf<T>>(self, field: F) -> Path<M, F> {
        Path { hops: self.into_names(), field, root: PhantomData }
    }
}

impl<M, T, A> ToMany<M, T, A> {
    /// Goes on to a relationship of each member, for an include.
    pub fn then<R: Relation + FieldOf<T>>(self, relationship: R) -> Include<M, R::Target> {
        Path::here(self).then(relationship)
    }
}

impl<M, O, T, A> Path<M, ToMany<O, T, A>> {
    /// Goes on to a relationship of each member, for an include.
    pub fn then<R: Relation + FieldOf<T>>(self, relationship: R) -> Include<M, R::Target> {
        Include::<M, T> { names: self.into_names(), ends: PhantomData }.then(relationship)
    }
}

impl<M, T> Include<M, T> {
    /// Goes on to a relationship of each record reached.
    pub fn then<R: Relation + FieldOf<T>>(mut self, relationship: R) -> Include<M, R::Target> {
        self.names.push(relationship.__name());
        Include { names: self.names, ends: PhantomData }
    }
}

/// A relationship of the model `M`, or a path of relationships from it.
#[diagnostic::on_unimplemented(
    message = "this is not a relationship of `{M}`, so a query for `{M}` cannot include it",
    label = "needs a `#[has_one]` or `#[has_many]` of `{M}`",
    note = "reach further records by a path, such as `Star::PLANETS.then(Planet::MOONS)`"
)]
pub trait Includes<M> {
    #[doc(hidden)]
    fn __names(self) -> Vec<Name>;
}

#[diagnostic::do_not_recommend]
impl<M, T, A> Includes<M> for ToOne<M, T, A> {
    fn __names(self) -> Vec<Name> {
        vec![self.__name()]
    }
}

#[diagnostic::do_not_recommend]
impl<M, T, A> Includes<M> for ToMany<M, T, A> {
    fn __names(self) -> Vec<Name> {
        vec![self.__name()]
    }
}

#[diagnostic::do_not_recommend]
impl<M, F: Relation> Includes<M> for Path<M, F> {
    fn __names(self) -> Vec<Name> {
        self.into_names()
    }
}

#[diagnostic::do_not_recommend]
impl<M, T> Includes<M> for Include<M, T> {
    fn __names(self) -> Vec<Name> {
        self.names
    }
}

impl<M, F: Clone> Clone for Path<M, F> {
    fn clone(&self) -> Self {
        Self { hops: self.hops.clone(), field: self.field.clone(), root: PhantomData }
    }
}

impl<M, T> Clone for Include<M, T> {
    fn clone(&self) -> Self {
        Self { names: self.names.clone(), ends: PhantomData }
    }
}

impl<M, F: fmt::Debug> fmt::Debug for Path<M, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(&self.hops).entry(&self.field).finish()
    }
}

impl<M, T> fmt::Debug for Include<M, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.names.fmt(f)
    }
}
