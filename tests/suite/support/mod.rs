//! What the tests share.
//!
//! `use crate::support::*` gives the models, the [`Rig`], and the helpers that most tests want.
//! The public modules have those that only some parts need.

pub mod caches;
mod disk;
mod errors;
pub mod farm;
mod fixture;
pub mod paged_server;
pub mod pages;
pub mod proxy;
mod rig;
mod scratch;
mod solar;
mod stores;
pub mod stubs;
pub mod wire;
mod writes;

use std::time::Duration;

pub use orbit_tests::models::*;

pub use self::disk::*;
pub use self::errors::*;
pub use self::rig::*;
pub use self::scratch::*;
pub use self::solar::*;
pub use self::stores::*;
pub use self::writes::*;

pub const HOUR: Duration = Duration::from_secs(60 * 60);

/// An empty list that needs no type annotation.
pub const NONE: [&str; 0] = [];
