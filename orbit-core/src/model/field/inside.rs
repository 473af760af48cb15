//! Filters on the values inside an attribute that is an object or a list.

use std::fmt;
use std::marker::PhantomData;

use serde::Serialize;

use super::operators::through;
use crate::model::Filter;
use crate::query::{Comparison, RawFilter};
use crate::record::{Name, Value};

/// The values inside an attribute of an `M`, as in `Animal::NOTES.at("value")` or `Animal::TAGS.items()`.
///
/// A list, at the end or on the way, stands for each of its items, and a filter matches if one of them
/// passes. Names and values are those of the attribute's JSON, so the compiler checks neither.
///
/// ```
/// # use orbit_core::prelude::*;
/// #[derive(Model)]
/// struct Animal { id: Id<Animal>, #[attr] nicknames: Vec<String> }
///
/// let mut cache = Cache::new(Schema::of::<Animal>()?);
/// cache.apply(Transform::new().add(&Animal::builder().nicknames(vec!["Doll".into(), "Six".into()]).build()))?;
/// assert_eq!(cache.count(Animal::all().filter(Animal::NICKNAMES.items().eq("Six")))?, 1);
/// # Ok::<(), orbit_core::Error>(())
/// ```
#[must_use = "it does nothing until it is compared with a value"]
pub struct Inside<M> {
    hops: Vec<Name>,
    attribute: Name,
    path: Vec<Name>,
    root: PhantomData<fn() -> M>,
}

macro_rules! comparisons {
    ($($(#[$docs:meta])* $name:ident($operand:ty) => $op:ident;)*) => {$(
        $(#[$docs])*
        pub fn $name(self, value: $operand) -> Filter<M> {
            self.compare(Comparison::$op, &value)
        }
    )*};
}

impl<M> Inside<M> {
    pub(super) fn new(hops: Vec<Name>, attribute: Name) -> Self {
        Self { hops, attribute, path: Vec::new(), root: PhantomData }
    }

    /// Goes on to a member of the object.
    pub fn at(mut self, member: &str) -> Self {
        self.path.push(member.into());
        self
    }

    comparisons! {
        /// Matches where a value equals this one.
        eq(impl Serialize) => Equal;
        /// Matches where a value is greater than this one.
        gt(impl Serialize) => Gt;
        /// Matches where a value is at least this one.
        gte(impl Serialize) => Gte;
        /// Matches where a value is less than this one.
        lt(impl Serialize) => Lt;
        /// Matches where a value is at most this one.
        lte(impl Serialize) => Lte;
        /// Matches where a text contains this one.
        contains(&str) => Contains;
        /// Matches where a text starts with this one.
        starts_with(&str) => StartsWith;
        /// Matches where a text ends with this one.
        ends_with(&str) => EndsWith;
        /// Matches where a text equals this one in any case.
        eq_ignore_case(&str) => EqualIgnoreCase;
        /// Matches where a text contains this one in any case.
        contains_ignore_case(&str) => ContainsIgnoreCase;
        /// Matches where a text starts with this one in any case.
        starts_with_ignore_case(&str) => StartsWithIgnoreCase;
        /// Matches where a text ends with this one in any case.
        ends_with_ignore_case(&str) => EndsWithIgnoreCase;
    }

    /// Matches where a value equals one of these.
    pub fn is_in(self, values: impl IntoIterator<Item: Serialize>) -> Filter<M> {
        self.compare(Comparison::In, &Vec::from_iter(values))
    }

    fn compare(self, op: Comparison, operand: &impl Serialize) -> Filter<M> {
        let Self { hops, attribute, path, .. } = self;
        Filter::new(Value::encode(operand).map(|value| through(hops, RawFilter::Inside { attribute, path, op, value })))
    }
}

impl<M> fmt::Debug for Inside<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(&self.hops).entry(&self.attribute).entries(&self.path).finish()
    }
}
