//! What a form has been told is wrong with it.

use std::sync::Arc;

use super::{Draft, encodable_part};
use crate::cache::Snapshot;
use crate::cache::write::apply;
use crate::error::{Error, ErrorKind, FieldError, FieldErrors, Result};
use crate::model::Model;
use crate::record::Record;

#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Objections {
    list: Vec<Objection>,
    failure: Option<(Error, Judge)>,
}

#[derive(Debug, Clone, PartialEq)]
struct Objection {
    error: FieldError,
    /// The values that it is about. It stands for as long as its field holds the same.
    values: Arc<Record>,
    judge: Judge,
}

/// Who objected. Validating again can overrule only the schema.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Judge {
    Schema,
    Other,
}

impl Objections {
    pub(super) fn add(&mut self, error: &Error, values: Record, judge: Judge) {
        let (errors, values) = (error.fields_of(&values.id), Arc::new(values));
        self.list.extend(errors.into_iter().map(|error| Objection { error, values: values.clone(), judge }));
        self.failure = Some((error.clone(), judge));
    }
}

impl<M: Model> Draft<M> {
    /// What is wrong with its fields and with the record as a whole, in the order given.
    ///
    /// An error on a field stands while the field holds the value that was refused, so editing a
    /// field clears its own. One on the record stands until the next save or rollback.
    pub fn errors(&self) -> FieldErrors {
        if self.objections.list.is_empty() {
            return FieldErrors::default();
        }
        let now = encodable_part(&self.current);
        let stands = |objection: &&Objection| {
            objection.error.field().is_none_or(|name| !objection.values.differs_from(&now, name))
        };
        self.objections.list.iter().filter(stands).map(|objection| objection.error.clone()).collect()
    }

    /// Why the last save or validation failed, as when the server was out of reach. If it was for
    /// invalid values, it goes with the last of the [`errors`](Self::errors).
    #[doc(alias = "adapterError")]
    pub fn error(&self) -> Option<&Error> {
        let (error, _) = self.objections.failure.as_ref()?;
        let is_mended = error.is_invalid_for(&self.base.id) && self.errors().is_empty();
        (!is_mended).then_some(error)
    }

    /// Checks the draft as saving it would, sends nothing, and puts what it finds among its
    /// [`errors`](Self::errors). What a server or the app said of it stays.
    ///
    /// # Errors
    /// As for [`Cache::apply`](crate::Cache::apply).
    pub fn validate(&mut self, cache: &Snapshot) -> Result<()> {
        let result = apply(&mut cache.graph.clone(), &mut self.to_transform(cache), None).map(drop);
        self.objections.list.retain(|objection| objection.judge != Judge::Schema);
        self.objections.failure.take_if(|(_, judge)| *judge == Judge::Schema);
        if let Err(error) = &result {
            self.objections.add(error, encodable_part(&self.current), Judge::Schema);
        }
        result
    }

    /// Shows why a write failed that did not go through [`settle`](Self::settle), in place of the
    /// present errors: that of a [receipt](crate::store::Receipt), an [outbox entry](crate::store::Entry) or a
    /// [record's state](crate::store::RecordState). Reasons that are about other records are left out.
    pub fn set_error(&mut self, error: &Error) {
        self.clear_errors();
        self.objections.add(error, encodable_part(&self.current), Judge::Other);
    }

    /// After a save has failed as a [conflict](crate::store::Conflict), lets the next one overwrite the values that the errors
    /// name as `theirs`, and drops those errors. A newer value is a new conflict. To take theirs, call
    /// [`rollback_field`](Self::rollback_field) and [reload](crate::Store::reload).
    pub fn keep_ours(&mut self) {
        let conflicts = self.objections.list.extract_if(.., |objection| objection.error.code() == "conflict");
        let shown = |Objection { error, .. }| Some((error.field()?.into(), error.param("theirs")?.clone()));
        self.overwrites.extend(conflicts.filter_map(shown));
        self.objections.failure.take_if(|(error, _)| error.kind() == ErrorKind::Conflict);
    }

    /// Adds an error of the app's own, after the others.
    pub fn add_error(&mut self, error: impl Into<FieldError>) {
        let values = Arc::new(encodable_part(&self.current));
        self.objections.list.push(Objection { error: error.into(), values, judge: Judge::Other });
    }

    /// Drops the errors on one field, given by its constant or its schema name.
    pub fn clear_errors_on(&mut self, field: impl AsRef<str>) {
        self.objections.list.retain(|objection| objection.error.field() != Some(field.as_ref()));
    }

    /// Drops every error.
    pub fn clear_errors(&mut self) {
        self.objections = Objections::default();
    }
}
