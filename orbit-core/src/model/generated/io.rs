//! Reading a struct from a record's fields, and writing one to a record.

use super::{Codec, Link};
use crate::error::{Error, ErrorKind, FieldErrors, Result};
use crate::model::{HasMany, HasOne, Id, Model};
use crate::record::{FieldSource, Name, Notes, Record, RecordId, Relationship};
use crate::schema::Access;

pub struct Reader<'a> {
    source: &'a dyn FieldSource,
    id: RecordId,
}

impl Reader<'_> {
    pub(crate) fn read<M: Model>(source: &dyn FieldSource) -> Result<M> {
        let reader = Reader { source, id: source.id() };
        if !reader.is(M::__NAMES) {
            let message = format!("cannot read {} as a `{}`", reader.id.describe(), M::__NAMES.join("` or `"));
            return Err(Error::new(ErrorKind::Malformed, message));
        }
        M::__read(&reader)
    }

    pub fn is(&self, models: &[&str]) -> bool {
        models.contains(&self.id.model())
    }

    pub fn id<M>(&self) -> Id<M> {
        Id::new(self.id.clone())
    }

    pub fn attribute<T>(&self, codec: &Codec<T>) -> Result<T> {
        codec.read(self.source.value(codec.name), &|| self.id.clone())
    }

    pub fn one<M>(&self, link: &Link) -> HasOne<M> {
        HasOne::from_untyped(self.source.relationship(link.name), link.targets)
    }

    pub fn many<M>(&self, link: &Link) -> HasMany<M> {
        HasMany::from_untyped(self.source.relationship(link.name), link.targets)
    }
}

/// Reads the id and some of the fields into a struct that is there already.
pub struct Refill<'a> {
    reader: Reader<'a>,
    picks: &'a dyn Fn(&str) -> bool,
}

impl Refill<'_> {
    pub(crate) fn run<M: Model>(model: &mut M, source: &Record, picks: &dyn Fn(&str) -> bool) {
        if model.id().as_ref().model() == source.id.model() {
            model.__refill(&Refill { reader: Reader { source, id: source.id.clone() }, picks });
        } else if let Ok(original) = Reader::read(source) {
            // An enum has been given another variant, which has no fields in common with the source.
            *model = original;
        }
    }

    pub fn id<M>(&self, field: &mut Id<M>) {
        *field = self.reader.id();
    }

    /// A field for which the source has nothing that fits stays as it is.
    pub fn attribute<T>(&self, codec: &Codec<T>, field: &mut T) {
        if (self.picks)(codec.name)
            && let Ok(value) = self.reader.attribute(codec)
        {
            *field = value;
        }
    }

    pub fn one<M>(&self, link: &Link, field: &mut HasOne<M>) {
        if (self.picks)(link.name) {
            *field = self.reader.one(link);
        }
    }

    pub fn many<M>(&self, link: &Link, field: &mut HasMany<M>) {
        if (self.picks)(link.name) {
            *field = self.reader.many(link);
        }
    }
}

pub struct Writer {
    record: Record,
    errors: FieldErrors,
    /// Whether the record is for adding, and so has only what the app may and means to say.
    creating: bool,
}

impl Writer {
    pub(crate) fn whole(model: &impl Model) -> Result<Record> {
        Self::run(model, false).finish()
    }

    pub(crate) fn creation(model: &impl Model) -> Result<Record> {
        Self::run(model, true).finish()
    }

    /// The fields that can be encoded, and an error for each that cannot.
    pub(crate) fn lenient(model: &impl Model) -> (Record, FieldErrors) {
        let writer = Self::run(model, false);
        (writer.record, writer.errors)
    }

    fn run(model: &impl Model, creating: bool) -> Self {
        let record = Record::new(model.id().into_untyped());
        let mut writer = Self { record, errors: FieldErrors::default(), creating };
        model.__write(&mut writer);
        writer
    }

    fn finish(self) -> Result<Record> {
        let invalid = |errors| {
            Error::new(ErrorKind::Invalid, format!("{} is invalid", self.record.id.describe())).with_fields(errors)
        };
        self.errors.into_result().map_err(invalid)?;
        Ok(self.record)
    }

    pub fn attribute<T>(&mut self, codec: &Codec<T>, value: &T) {
        if self.creating && codec.access == Access::ReadOnly {
            return;
        }
        let fields = if codec.is_key { &mut self.record.keys } else { &mut self.record.attributes };
        match codec.write(value) {
            Ok(value) => fields.extend(value.map(|value| (Name::from_static(codec.name), value))),
            Err(error) => self.errors.push(error.with_record(self.record.id.clone())),
        }
    }

    pub fn one<M>(&mut self, link: &Link, field: &HasOne<M>) {
        self.relationship(link, field.to_untyped());
    }

    pub fn many<M>(&mut self, link: &Link, field: &HasMany<M>) {
        self.relationship(link, field.to_untyped());
    }

    fn relationship(&mut self, link: &Link, mut relationship: Relationship) {
        if self.creating {
            // An empty one would undo the links that earlier operations made from the other side.
            if link.read_only || relationship.ids().is_empty() {
                return;
            }
            relationship.notes = Notes::new(None, None, relationship.notes.members().to_vec());
        }
        if relationship != Relationship::not_loaded() {
            self.record.relationships.push((Name::from_static(link.name), relationship));
        }
    }
}
