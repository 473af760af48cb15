//! Typed names for records.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::generated::HasDisplayableId;
use super::{Concrete, Is, Model};
use crate::record::{Name, RecordId};

/// A record's handle for life: the server's id if the record came from there, and a random local
/// one if it was made here. It stays the same when the server gives the record an id, and after a restart.
///
/// It has no `Display`, so that a local id cannot slip into a link: use [`remote`](Self::remote),
/// or [`Snapshot::remote_id`](crate::Snapshot::remote_id) for the latest word.
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model, Clone)] struct Planet { id: Id<Planet>, #[attr] name: String }
/// # let mut cache = Cache::new(Schema::of::<Planet>()?);
/// let mars = Planet::builder().name("Mars").build();
/// cache.apply(Transform::new().add(&mars))?;
/// assert_eq!(cache.find(&mars.id)?.name, "Mars");
/// assert_eq!(cache.remote_id(&mars.id), None); // No server has seen it.
/// # Ok::<(), orbit_core::Error>(())
/// ```
pub struct Id<M> {
    raw: RecordId,
    model: PhantomData<fn() -> M>,
}

/// Names a record by the server's id or by a key, so that it can be fetched without being cached. By the id, it can be
/// edited or linked to as well. See [`Model::by_id`] and [`Model::by_key`].
///
/// ```
/// # use orbit_core::prelude::*;
/// # #[derive(Model, Clone)] struct Planet { id: Id<Planet>, #[attr] name: String }
/// let mars: Ref<Planet> = Planet::by_id(4);
/// let rename = Transform::new().set(&mars, Planet::NAME, "Ares");
/// ```
pub struct Ref<M> {
    raw: RecordId,
    model: PhantomData<fn() -> M>,
}

impl<M: Concrete> Id<M> {
    /// The handle of a new record. A builder calls this for you.
    pub fn generate() -> Self {
        Self::new(RecordId::generate(Name::from_static(M::__NAME)))
    }
}

impl<M> Id<M> {
    /// The server's id, as of the read that gave this handle.
    #[inline]
    pub fn remote(&self) -> Option<&str> {
        self.raw.remote()
    }
}

/// It applies to no model, and is here for the error that its bound gives.
#[doc(hidden)]
impl<M: HasDisplayableId> fmt::Display for Id<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

impl<M: Model> Ref<M> {
    /// Gives an untyped id its type, if it is of this model.
    pub fn from_untyped(id: RecordId) -> Option<Self> {
        M::__NAMES.contains(&id.model()).then(|| Self::new(id))
    }
}

macro_rules! typed_names {
    ($($name:ident)*) => {$(
        impl<M> $name<M> {
            #[inline]
            pub(crate) fn new(raw: RecordId) -> Self {
                Self { raw, model: PhantomData }
            }

            /// The untyped form.
            #[inline]
            pub fn into_untyped(self) -> RecordId {
                self.raw
            }

            /// The same record, as one of the polymorphic enum `P`.
            pub fn upcast<P>(&self) -> $name<P>
            where
                M: Is<P>,
            {
                $name::new(self.raw.clone())
            }

            /// The same record, if it is of the variant `V`.
            pub fn downcast<V: Model + Is<M>>(&self) -> Option<$name<V>> {
                V::__NAMES.contains(&self.raw.model()).then(|| $name::new(self.raw.clone()))
            }
        }

        impl<M> AsRef<RecordId> for $name<M> {
            #[inline]
            fn as_ref(&self) -> &RecordId {
                &self.raw
            }
        }

        impl<M> Clone for $name<M> {
            #[inline]
            fn clone(&self) -> Self {
                Self::new(self.raw.clone())
            }
        }

        impl<M> PartialEq for $name<M> {
            #[inline]
            fn eq(&self, other: &Self) -> bool {
                self.raw == other.raw
            }
        }

        impl<M> Eq for $name<M> {}

        impl<M> Ord for $name<M> {
            fn cmp(&self, other: &Self) -> Ordering {
                self.raw.cmp(&other.raw)
            }
        }

        impl<M> PartialOrd for $name<M> {
            fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
                Some(self.cmp(other))
            }
        }

        impl<M> Hash for $name<M> {
            fn hash<H: Hasher>(&self, state: &mut H) {
                self.raw.hash(state);
            }
        }

        impl<M> fmt::Debug for $name<M> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.raw.fmt(f)
            }
        }

        impl<M> Serialize for $name<M> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.raw.serialize(serializer)
            }
        }

        #[diagnostic::do_not_recommend]
        impl<M: Is<P>, P> IntoRef<P> for $name<M> {
            const __SEALED: () = ();

            #[inline]
            fn into_ref(self) -> Ref<P> {
                Ref::new(self.raw)
            }
        }

        #[diagnostic::do_not_recommend]
        impl<M: Is<P>, P> IntoRef<P> for &$name<M> {
            const __SEALED: () = ();

            #[inline]
            fn into_ref(self) -> Ref<P> {
                Ref::new(self.raw.clone())
            }
        }
    )*};
}
typed_names!(Id Ref);

impl<'de, M: Model> Deserialize<'de> for Ref<M> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let id = RecordId::deserialize(deserializer)?;
        let refusal = format!("expected a `{}`, but got {}", M::__NAMES.join("` or `"), id.describe());
        Self::from_untyped(id).ok_or_else(|| D::Error::custom(refusal))
    }
}

impl<'de, M: Model> Deserialize<'de> for Id<M> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ref::<M>::deserialize(deserializer).map(|named| Self::new(named.raw))
    }
}

/// Whatever names a record of the model `M`: an [`Id`], a [`Ref`], or a reference to either.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not name a `{M}`",
    label = "expected the `Id` of a `{M}`",
    note = "pass the record's `&record.id`, or `{M}::by_id(text)` if you have the server's id as text"
)]
pub trait IntoRef<M> {
    #[doc(hidden)]
    const __SEALED: ();

    /// The name.
    fn into_ref(self) -> Ref<M>;
}

#[inline]
pub(super) fn untyped<M>(record: impl IntoRef<M>) -> RecordId {
    record.into_ref().raw
}
