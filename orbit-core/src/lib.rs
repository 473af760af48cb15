//! Typed models, a normalized cache, and a store that reads and writes a server online or offline.
//!
//! - Declare records with [`#[derive(Model)]`](derive@Model).
//! - Hold them in a [`Cache`]: synchronous, with [transforms](Transform), [queries](Query),
//!   [forks](Fork), undo and [live queries](Live).
//! - Put a [`Store`] in front of a server, through a source such as `orbit-jsonapi`'s.
//!
//! Under the typed API lies an untyped one ([`record`], [`schema`], [`transform`], [`query`]), which
//! sources use, and which gives a schema loaded at run time all that a derived one gets.
//!
//! A trait that needs hidden items to be implemented is sealed: only this crate and its derives implement it.

#![cfg_attr(target_arch = "wasm32", expect(clippy::arc_with_non_send_sync, reason = "other targets need the `Arc`"))]

pub mod adapt;
pub mod attachment;
pub mod cache;
mod call;
mod error;
mod model;
mod options;
mod ordered;
pub mod platform;
pub mod query;
pub mod record;
pub mod runtime;
pub mod schema;
pub mod source;
pub mod storage;
pub mod store;
mod sync;
#[cfg(feature = "testing")]
pub mod testing;
pub mod transform;

pub use attachment::Attachment;
pub use cache::{Aggregate, Cache, Fork, Live, LiveAggregate, Records, Row, Snapshot};
pub use call::Call;
pub use error::{Error, ErrorKind, FieldError, FieldErrors, Result};
pub use model::{
    ByName, Concrete, Draft, Filter, HasMany, HasOne, Id, IntoRef, Is, Loaded, Lookup, Model, Query, Ref, Single, Sort,
    Submitted, field,
};
pub use options::Options;
/// Makes a struct a set of fields that several models share through `#[flatten]`.
///
/// Its fields take the markers of a [`Model`](derive@Model)'s, but for `id` and `#[flatten]`. For a
/// struct `Named` it generates `Named::builder()` and the trait `NamedFields`, which gives the field
/// constants to each model that flattens it. Import that trait to use them from another module.
///
/// ```
/// use orbit_core::prelude::*;
///
/// #[derive(Fields)]
/// struct Named {
///     #[attr] name: String,
/// }
///
/// #[derive(Model)]
/// struct Planet {
///     id: Id<Planet>,
///     #[flatten] named: Named,
/// }
///
/// let mut cache = Cache::new(Schema::of::<Planet>()?);
/// let mars = Planet::builder().named(Named::builder().name("Mars").build()).build();
/// cache.apply(Transform::new().add(&mars))?;
/// assert_eq!(cache.get(&mars.id, Planet::NAME)?, "Mars");
/// # Ok::<(), orbit_core::Error>(())
/// ```
pub use orbit_derive::Fields;
/// Makes a struct a model, or an enum of models a polymorphic one.
///
/// It implements [`Model`](trait@Model), and generates `builder()` and a [constant](field) for each
/// field, such as `Planet::NAME`. The struct needs `id: Id<Self>`, and a marker on every other field:
///
/// | marker | the field is | options |
/// | --- | --- | --- |
/// | `#[attr]` | a value of any serde type | `rename`, `default`, `with`, `read_only`, `create_only`, `local`, `index`, `min`, `max`, `min_len`, `max_len`, `validate` |
/// | `#[key]` | a unique value that finds the record | those of `#[attr]`, and `remote` |
/// | `#[has_one]`, `#[belongs_to]` | a [`HasOne`] | `inverse`, `dependent`, `rename`, `read_only` |
/// | `#[has_many]` | a [`HasMany`] | those of `#[has_one]` |
/// | `#[flatten]` | a struct of shared [`Fields`] | |
/// | `#[skip]` | not data | |
///
/// The struct itself takes `#[model(…)]` with `type`, `plural`, `ids`, `validate` and `crate`.
///
/// ```
/// use orbit_core::prelude::*;
///
/// #[derive(Model)]
/// struct Planet {
///     id: Id<Planet>,
///     #[attr(min_len = 1)] name: String,
///     #[attr] mass_kg: Option<f64>,
///     #[has_many(inverse = planet, dependent = remove)] moons: HasMany<Moon>,
/// }
///
/// #[derive(Model)]
/// struct Moon {
///     id: Id<Moon>,
///     #[has_one(inverse = moons)] planet: HasOne<Planet>,
/// }
///
/// let mut cache = Cache::new(Schema::of::<Planet>()?);
/// let jupiter = Planet::builder().name("Jupiter").mass_kg(1.9e27).build();
/// let io = Moon::builder().planet(&jupiter.id).build();
/// cache.apply(Transform::new().add(&jupiter).add(&io))?;
///
/// let giants = cache.query(Planet::all().filter(Planet::MASS_KG.gt(1e26)))?;
/// assert!(giants[0].moons.contains(&io.id));
/// # Ok::<(), orbit_core::Error>(())
/// ```
///
#[doc = include_str!("model/derive.md")]
pub use orbit_derive::Model;
pub use query::FetchPolicy;
pub use schema::Schema;
pub use store::{Store, StoreBuilder};
pub use transform::Transform;

/// What most programs need. It leaves out `Result` and `Error`, which other preludes have too.
pub mod prelude {
    pub use crate::{
        Attachment, Cache, Draft, ErrorKind, FetchPolicy, FieldError, FieldErrors, Fields, Filter, HasMany, HasOne, Id,
        Is, Loaded, Model, Query, Records, Ref, Schema, Store, Transform,
    };
}

#[doc(hidden)]
pub mod __private {
    pub use crate::model::generated::*;
}
