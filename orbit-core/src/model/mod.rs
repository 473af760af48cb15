//! The typed layer: a thin skin of phantom types over records, transforms and queries.

mod aggregate;
mod by_name;
mod draft;
pub mod field;
pub(crate) mod generated;
mod has_many;
mod has_one;
mod id;
mod loaded;
mod query;
pub(crate) mod reading;
mod transform;

pub use by_name::ByName;
pub(crate) use draft::SaveOutcome;
pub use draft::{Draft, Submitted};
pub use has_many::HasMany;
pub use has_one::HasOne;
pub use id::{Id, IntoRef, Ref};
pub use loaded::Loaded;
pub use query::{Filter, Lookup, Query, Single, Sort};

use crate::cache::{Item, Row};
use crate::call::Call;
use crate::error::Result;
use crate::query::{RawQuery, Target};
use crate::record::{Name, Record, RecordId};
use crate::schema::{Schema, SchemaBuilder};
use crate::source::Router;
use field::{Attr, IntoAttr, IsKey, Textual};
use generated::{ModelInfo, Reader, Refill, Registry, Writer};

/// A struct whose values are records, or an enum of such structs. Derive it; do not implement it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a model",
    label = "not a model",
    note = "a model is a struct with `#[derive(Model)]`; a field that holds plain values takes `#[attr]`"
)]
pub trait Model: Sized + 'static {
    #[doc(hidden)]
    const __NAMES: &'static [&'static str];

    #[doc(hidden)]
    const __VARIANTS: &'static [ModelInfo];

    #[doc(hidden)]
    fn __register(registry: &mut Registry);

    #[doc(hidden)]
    fn __read(reader: &Reader<'_>) -> Result<Self>;

    #[doc(hidden)]
    fn __write(&self, writer: &mut Writer);

    #[doc(hidden)]
    fn __refill(&mut self, _refill: &Refill<'_>) {}

    /// The record's handle.
    fn id(&self) -> Id<Self>;

    /// A query for every record of this model.
    fn all() -> Query<Self> {
        let models = Self::__NAMES.iter().copied().map(Name::from_static).collect();
        Query::new(RawQuery::new(Target::Records { models, ids: None }))
    }

    /// Names the record that has this id on the server: text, an integer or a `Uuid`.
    #[inline]
    fn by_id(id: impl Into<Name>) -> Ref<Self>
    where
        Self: Concrete,
    {
        Ref::new(RecordId::new(Name::from_static(Self::__NAME), id))
    }

    /// A query for the records that have these ids on the server, in this order.
    fn by_ids(ids: impl IntoIterator<Item: Into<Name>>) -> Query<Self>
    where
        Self: Concrete,
    {
        Self::all().among(ids.into_iter().map(Self::by_id))
    }

    /// Names the record whose `#[key]` holds this value.
    fn by_key<T, A: IsKey>(key: Attr<Self, T, A>, value: impl IntoAttr<T>) -> Ref<Self>
    where
        Self: Concrete,
    {
        // What cannot be encoded cannot have been stored, and null names no record.
        let value = key.encode(&value.into_attr()).unwrap_or_default();
        Ref::new(RecordId::from_key(Name::from_static(Self::__NAME), key.name(), value))
    }

    /// Names the record whose text attribute holds `name`, for a link. It is created if there is none.
    fn by_name<T: Textual, A>(attribute: Attr<Self, T, A>, name: impl Into<Name>) -> ByName<Self>
    where
        Self: Concrete,
    {
        ByName::of(Name::from_static(Self::__NAME), Name::from_static(attribute.name()), name.into())
    }

    /// The struct as an untyped record.
    ///
    /// # Errors
    /// [`Invalid`](crate::ErrorKind::Invalid) if JSON cannot hold a value, such as NaN.
    fn to_record(&self) -> Result<Record> {
        Writer::whole(self)
    }

    /// Reads the struct from an untyped record.
    ///
    /// # Errors
    /// [`NotLoaded`](crate::ErrorKind::NotLoaded) if it lacks a required attribute, and
    /// [`Malformed`](crate::ErrorKind::Malformed) if it is of another model or a value does not fit.
    fn from_record(record: &Record) -> Result<Self> {
        Reader::read(record)
    }
}

/// A model that is a struct, as opposed to an enum of several.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a model struct",
    label = "needs a struct with `#[derive(Model)]`",
    note = "an id or a key is unique within one struct's records: for an enum of models, name the variant's struct"
)]
pub trait Concrete: Model {
    #[doc(hidden)]
    const __NAME: &'static str;

    #[doc(hidden)]
    const __INFO: ModelInfo;
}

/// Says that a model is `P` itself or one of the variants of the polymorphic enum `P`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a `{P}`",
    label = "needs a `{P}`, or one of its variants",
    note = "a model is only itself, and each `#[derive(Model)]` enum that has it as a variant"
)]
pub trait Is<P>: Sized {
    #[doc(hidden)]
    const __SEALED: ();

    /// Wraps the record in the enum.
    fn upcast(self) -> P;

    /// Takes the record out of the enum, if it is of this model.
    fn downcast(record: P) -> Option<Self>;
}

// Without the bound, this `upcast` would hide that of `Id`, and of any other type.
#[diagnostic::do_not_recommend]
impl<M: Model> Is<M> for M {
    const __SEALED: () = ();

    fn upcast(self) -> M {
        self
    }

    fn downcast(record: M) -> Option<M> {
        Some(record)
    }
}

#[diagnostic::do_not_recommend]
impl<M: Model> Item for M {
    type Id = Id<M>;

    #[inline]
    fn __id(id: RecordId) -> Id<M> {
        Id::new(id)
    }

    fn __from_row(row: Row<'_>) -> Result<M> {
        Reader::read(&row)
    }
}

impl Schema {
    /// The schema of a derived model and of every model that it leads to.
    ///
    /// # Errors
    /// As for [`SchemaBuilder::build`].
    pub fn of<M: Model>() -> Result<Self> {
        Self::builder().model::<M>().build()
    }
}

impl Router {
    /// Has the source of this name serve a model, or each model of an enum.
    pub fn route<M: Model>(self, source: impl Into<Name>) -> Self {
        let source = source.into();
        M::__NAMES.iter().fold(self, |router, model| router.route_model(*model, &source))
    }
}

impl Call {
    /// An action of a model's collection.
    pub fn on_all<M: Concrete>(name: impl Into<String>) -> Self {
        Self::on_model(Name::from_static(M::__NAME), name)
    }
}

impl SchemaBuilder {
    /// Adds a derived model and every model that it leads to, unless they are there.
    pub fn model<M: Model>(self) -> Self {
        Registry::gather(self, M::__register)
    }
}
