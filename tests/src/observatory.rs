//! Models for those of another crate to refer to.

use orbit_core::prelude::*;

/// A place from which the sky is watched.
#[derive(Model, Debug, Clone, PartialEq)]
pub struct Observatory {
    /// The handle.
    pub id: Id<Observatory>,
    /// Where it is.
    #[flatten]
    pub site: Site,
}

/// What every place on Earth has.
#[derive(Fields, Debug, Clone, PartialEq)]
pub struct Site {
    /// The country's name.
    #[attr]
    pub country: String,
}
