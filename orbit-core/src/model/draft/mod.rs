//! A record being edited, as in a form.

mod errors;
mod operations;
mod settling;
mod unsettled;

use std::ops::{Deref, DerefMut};

use errors::Objections;
pub(crate) use settling::SaveOutcome;
pub use settling::Submitted;
use unsettled::Unsettled;

use super::Model;
use super::field::Attr;
use super::generated::{Refill, Writer};
use crate::error::FieldError;
use crate::options::Options;
use crate::record::{AttributeEdit, Edits, FieldSource, Name, Record, Value};

/// A struct to edit in place, which knows what it started as. Saving it sends only what changed.
///
/// It is a plain value that holds no store, and is `Clone`, `PartialEq`, `Send` and `Sync` if its
/// struct is, so it can live in a UI's signal.
///
/// | to | call |
/// | --- | --- |
/// | see what changed | [`is_changed`](Self::is_changed), [`change`](Self::change), [`edits`](Self::edits) |
/// | take it back | [`rollback`](Self::rollback), [`rollback_field`](Self::rollback_field) |
/// | take in newer values | [`rebase`](Self::rebase), [`Store::reload`](crate::Store::reload) |
/// | save over what someone else has changed since | [`keep_ours`](Self::keep_ours) |
/// | check it | [`validate`](Self::validate), [`errors`](Self::errors) |
/// | send it | [`Store::save`](crate::Store::save), [`Store::submit`](crate::Store::submit), [`Store::enqueue`](crate::Store::enqueue) |
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model)] struct Planet { id: Id<Planet>, #[attr] name: String, #[attr(default)] habitable: bool }
/// # let earth = Planet::builder().name("Earth").build();
/// let mut draft = Draft::new(earth);
/// draft.habitable = true;
/// assert_eq!(draft.change(Planet::HABITABLE), Some((false, true)));
///
/// draft.rollback();
/// assert!(!draft.habitable);
/// ```
///
/// # Saving more than once
///
/// After [`Store::submit`](crate::Store::submit), [`settle`](Self::settle) rebases the draft on the server's answer, so
/// what was typed meanwhile stays, as its new edits. If the form holds another record's draft by then, that is left
/// alone.
///
/// A draft can be submitted again before it is settled, as an autosave does: the later save also takes back what the
/// earlier one changed. A new record cannot, until its create has ended.
#[derive(Debug, Clone, PartialEq)]
pub struct Draft<M> {
    current: M,
    base: Record,
    /// What the edited fields held before a rebase changed their base. The user has not seen that change.
    edited_on: Option<Box<Record>>,
    /// See [`keep_ours`](Self::keep_ours).
    overwrites: Vec<(Name, Value)>,
    /// The app has said that the record is new, which its id does not show.
    must_create: bool,
    deletion: Deletion,
    objections: Objections,
    options: Options,
    coalesces: bool,
    unsettled: Unsettled,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Deletion {
    Unasked,
    Marked,
    Done,
}

impl<M: Model> Draft<M> {
    /// Starts editing a record that was read, or one that was just built.
    pub fn new(record: M) -> Self {
        let (base, objections) = (encodable_part(&record), Objections::default());
        Self {
            current: record,
            base,
            edited_on: None,
            overwrites: Vec::new(),
            must_create: false,
            deletion: Deletion::Unasked,
            objections,
            options: Options::default(),
            coalesces: false,
            unsettled: Unsettled::default(),
        }
    }

    /// Starts a record that saving is to create, even though its builder was given an id.
    pub fn creating(record: M) -> Self {
        Self { must_create: true, ..Self::new(record) }
    }

    /// Has each [`enqueue`](crate::Store::enqueue) of it replace the unsent values of the same fields, as
    /// [`Transform::coalesce`](crate::Transform::coalesce) does. That suits a form which saves on every key.
    #[must_use]
    pub fn coalesce(self) -> Self {
        Self { coalesces: true, ..self }
    }

    /// Whether it is marked for deletion, or any field differs from what it started as or was last saved as.
    #[doc(alias = "hasDirtyAttributes")]
    pub fn is_changed(&self) -> bool {
        self.is_marked_for_deletion() || !self.edits().is_empty()
    }

    /// The schema names of the fields that differ.
    pub fn changed_fields(&self) -> Vec<Name> {
        self.edits().fields().cloned().collect()
    }

    /// The attributes and relationships that differ, with their old and new values.
    #[doc(alias = "changedAttributes", alias = "changedRelationships")]
    pub fn edits(&self) -> Edits {
        self.edits_since(&self.base)
    }

    /// An attribute's old and new value, if it differs and JSON can hold both.
    pub fn change<T, A>(&self, field: Attr<M, T, A>) -> Option<(T, T)> {
        let (now, unencodable) = Writer::lenient(&self.current);
        if unencodable.on(field).next().is_some() || !self.base.differs_from(&now, field.name()) {
            return None;
        }
        let read = |record: &Record| field.codec.read(record.value(field.name()), &|| record.id.clone()).ok();
        read(&self.base).zip(read(&now))
    }

    /// Takes back every edit and the mark for deletion, and drops the errors. `#[skip]` fields stay.
    #[doc(alias = "rollbackAttributes", alias = "rollbackRelationships")]
    pub fn rollback(&mut self) {
        let edits = self.edits();
        Refill::run(&mut self.current, &self.base, &|name| edits.contains(name));
        (self.edited_on, self.overwrites) = Default::default();
        self.unmark_for_deletion();
        self.clear_errors();
    }

    /// Takes back the edit of one attribute or relationship, given by its constant or its schema name,
    /// and drops its errors.
    pub fn rollback_field(&mut self, field: impl AsRef<str>) {
        Refill::run(&mut self.current, &self.base, &|name| name == field.as_ref());
        self.edited_on.iter_mut().for_each(|earlier| earlier.retain_fields(|name| name != field.as_ref()));
        self.clear_errors_on(field);
    }

    /// Sets the options of its saves from now on, such as a URL, a header or a timeout, in place of any earlier ones.
    #[doc(alias = "adapterOptions")]
    pub fn set_options(&mut self, options: impl Into<Options>) {
        self.options = options.into();
    }

    /// Has the next save delete the record. The edits stay, in case the mark is taken back.
    #[doc(alias = "deleteRecord")]
    pub fn mark_for_deletion(&mut self) {
        if self.deletion == Deletion::Unasked {
            self.deletion = Deletion::Marked;
        }
    }

    /// Takes back [`mark_for_deletion`](Self::mark_for_deletion), unless the deletion is done.
    pub fn unmark_for_deletion(&mut self) {
        if self.deletion == Deletion::Marked {
            self.deletion = Deletion::Unasked;
        }
    }

    /// Whether the next save deletes the record.
    pub fn is_marked_for_deletion(&self) -> bool {
        self.deletion == Deletion::Marked
    }

    /// Whether a save of this draft has deleted the record.
    pub fn is_deleted(&self) -> bool {
        self.deletion == Deletion::Done
    }

    /// The struct, with its edits.
    pub fn into_inner(self) -> M {
        self.current
    }

    fn edits_since(&self, earlier: &Record) -> Edits {
        let (now, unencodable) = Writer::lenient(&self.current);
        let mut edits = Edits::between(earlier, &now);
        for field in unencodable.iter().filter_map(FieldError::field) {
            if !edits.contains(field) {
                edits.attributes.push(AttributeEdit { field: field.into(), old: None, new: None });
            }
        }
        edits
    }
}

impl Edits {
    /// One attribute or key in its own type, if it differs. A value that is not of that type is `None`.
    pub fn attribute<M, T, A>(&self, field: Attr<M, T, A>) -> Option<AttributeEdit<T>> {
        let edit = self.attributes().iter().find(|edit| edit.field == field.name())?;
        let read = |value: &Option<Value>| field.codec.decode(value.as_ref()?);
        Some(AttributeEdit { field: edit.field.clone(), old: read(&edit.old), new: read(&edit.new) })
    }
}

fn encodable_part(record: &impl Model) -> Record {
    Writer::lenient(record).0
}

impl<M> Deref for Draft<M> {
    type Target = M;

    fn deref(&self) -> &M {
        &self.current
    }
}

impl<M> DerefMut for Draft<M> {
    fn deref_mut(&mut self) -> &mut M {
        &mut self.current
    }
}
