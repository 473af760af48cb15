//! Naming a record by a text attribute, so that it can be linked to before it is known to exist.

use std::fmt;
use std::marker::PhantomData;

use super::{IntoRef, Is, Ref};
use crate::record::{Fate, Intent, Name, Naming, Record, RecordId, Wanted};

/// "The term called Penguin": a record that is found by a text attribute, and created if there is none.
///
/// Link to it as to any other record. If the cache has one of that name, whatever its case, that is
/// linked. If not, a placeholder shows at once, and the store looks the name up before it sends the link.
///
/// ```
/// use orbit_core::prelude::*;
///
/// #[derive(Model)]
/// struct Animal { id: Id<Animal>, #[has_one] kind: HasOne<Term> }
///
/// #[derive(Model)]
/// struct Term { id: Id<Term>, #[attr] name: String }
///
/// let pingu = Animal::builder().kind(Term::by_name(Term::NAME, "Penguin")).build();
/// let pinga = Animal::builder().kind(Term::by_name(Term::NAME, "penguin")).build();
///
/// let mut cache = Cache::new(Schema::of::<Animal>()?);
/// cache.apply(Transform::new().add(&pingu).add(&pinga))?;
/// assert_eq!(cache.count(Term::all())?, 1);
/// # Ok::<(), orbit_core::Error>(())
/// ```
#[must_use = "a name does nothing until it is linked to"]
pub struct ByName<M = Record> {
    raw: RecordId,
    model: PhantomData<fn() -> M>,
}

impl ByName {
    /// The untyped form of [`Model::by_name`](super::Model::by_name), by schema names. It turns
    /// [into](Self::into_untyped) a [`RecordId`] for any operation that makes a link.
    pub fn new(model: impl Into<Name>, attribute: impl Into<Name>, name: impl Into<Name>) -> Self {
        Self::of(model.into(), attribute.into(), name.into())
    }
}

impl<M> ByName<M> {
    pub(super) fn of(model: Name, attribute: Name, name: Name) -> Self {
        let naming = Naming { attribute, must_exist: false, match_case: false };
        let wanted = Wanted { name, naming, fate: Fate::Unapplied };
        Self { raw: RecordId::generate(model).with_intent(Intent::Name(wanted)), model: PhantomData }
    }

    /// Has the edit fail as [`NotFound`](crate::ErrorKind::NotFound) if the server has no such
    /// record, in place of creating one.
    pub fn must_exist(self) -> Self {
        self.with(|naming| naming.must_exist = true)
    }

    /// Has "sheep" and "Sheep" be two names.
    pub fn match_case(self) -> Self {
        self.with(|naming| naming.match_case = true)
    }

    /// The untyped form.
    pub fn into_untyped(self) -> RecordId {
        self.raw
    }

    fn with(mut self, change: impl FnOnce(&mut Naming)) -> Self {
        if let Some(mut wanted) = self.raw.wanted().cloned() {
            change(&mut wanted.naming);
            self.raw = self.raw.with_intent(Intent::Name(wanted));
        }
        self
    }
}

impl<M> Clone for ByName<M> {
    fn clone(&self) -> Self {
        Self { raw: self.raw.clone(), model: PhantomData }
    }
}

impl<M> fmt::Debug for ByName<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.raw.fmt(f)
    }
}

impl<M> AsRef<RecordId> for ByName<M> {
    fn as_ref(&self) -> &RecordId {
        &self.raw
    }
}

impl<M> From<ByName<M>> for RecordId {
    fn from(named: ByName<M>) -> Self {
        named.raw
    }
}

#[diagnostic::do_not_recommend]
impl<M: Is<P>, P> IntoRef<P> for ByName<M> {
    const __SEALED: () = ();

    fn into_ref(self) -> Ref<P> {
        Ref::new(self.raw)
    }
}

#[diagnostic::do_not_recommend]
impl<M: Is<P>, P> IntoRef<P> for &ByName<M> {
    const __SEALED: () = ();

    fn into_ref(self) -> Ref<P> {
        Ref::new(self.raw.clone())
    }
}
