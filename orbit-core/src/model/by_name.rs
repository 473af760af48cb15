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
///
/// In JSON it is `{"type": "term", "named": {"attribute": "name", "name": "Penguin"}}`.
///
/// # How a name is settled
///
/// | when | what happens |
/// | --- | --- |
/// | the edit is applied | a cached record or placeholder of that name is linked; otherwise a placeholder is made |
/// | before it is sent | the cache is searched again, and then the server is asked with a filter on the attribute |
/// | one is found | the placeholder's handle forwards to it for good |
/// | none is found | it is created, with the name as its one field |
///
/// - Case is ignored, unless you say `match_case()`. Of several matches, one in the same case wins, and then the least
///   id. If the server has no filter that ignores case, an uncached record is found only by its own spelling, and
///   another spelling makes a second one.
/// - The answer's names are checked, on every page, so a server that ignores the filter does no harm. If the
///   dialect cannot express the filter, the whole list is read.
/// - Any number of edits that use one name make one record. If the first is discarded, the next takes it over.
/// - A placeholder that later edits have left with no link is dropped, so a corrected typo creates nothing.
/// - If the record that it matched proves deleted, the name is looked up again, unless a fork matched it.
/// - Undo takes back the link, and leaves a record that the server has.
/// - Two clients that create one name at the same moment make two records, unless the server forbids it.
///
/// The outbox entry fails, with the edit kept and a reason on the relationship, in these cases. `retry` looks again.
/// Other edits that use the same name wait for it, and take the name over if it is discarded.
///
/// | case | kind | the reason's code |
/// | --- | --- | --- |
/// | there is none, and you said `must_exist()` or the attribute is read-only | `NotFound` | `unknown_name` |
/// | the server refuses to create it | `NotFound`, with the server's status and words | `unknown_name` |
/// | the server refuses the lookup, or hides the attribute | that of the refusal | `lookup` |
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
