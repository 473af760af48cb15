//! Support for testing an app, a source or a storage, with no network and no waiting.
//!
//! ```
//! use orbit_core::prelude::*;
//! use orbit_core::testing::{Fixture, VirtualClock};
//!
//! #[derive(Model)]
//! struct Planet { id: Id<Planet>, #[attr] name: String }
//!
//! let (clock, server) = (VirtualClock::new(), Fixture::new(Schema::of::<Planet>()?));
//! let mars = server.seed(&Planet::builder().name("Mars").build())?;
//! let store = clock.block_on(Store::builder().model::<Planet>().source(server.clone()).runtime(clock.clone()).open())?;
//!
//! server.set_offline(true);
//! let receipt = store.apply(Transform::new().set(&mars, Planet::NAME, "Ares"))?;
//! clock.advance(std::time::Duration::from_secs(3600));
//! assert_eq!(store.status().pending, 1);
//!
//! server.set_offline(false);
//! clock.block_on(receipt.confirmed())?;
//! assert_eq!(server.cache().get(&mars, Planet::NAME)?, "Ares");
//! # Ok::<(), orbit_core::Error>(())
//! ```

mod clock;
mod conformance;
mod fixture;
mod script;
mod server;
mod tabs;

pub use clock::VirtualClock;
pub use conformance::check_storage;
pub use fixture::Fixture;
pub use script::{Latch, Script};
pub use tabs::{Tab, Tabs};
