//! Adaptors for `#[attr(with = …)]`, for servers that send numbers as text or times in forms of their own.
//!
//! Each one reads all the forms that it can tell apart, and writes one. It serves `T`, `Option<T>`
//! and `Loaded<T>` alike, and the operands of filters. They are serde modules, so
//! `#[serde(with = "…")]` takes them too, for a field inside a JSON attribute.
//!
//! ```
//! use std::time::{Duration, SystemTime};
//!
//! use orbit_core::adapt::{loose_number, loose_time};
//! use orbit_core::prelude::*;
//!
//! #[derive(Model)]
//! struct Planet {
//!     id: Id<Planet>,
//!     #[attr(with = loose_number::as_text)] mass_kg: f64,
//!     #[attr(with = loose_time::whole_seconds)] seen_at: Option<SystemTime>,
//! }
//!
//! let seen_at = SystemTime::UNIX_EPOCH + Duration::from_millis(1500);
//! let record = Planet::builder().mass_kg(6.5).seen_at(seen_at).build().to_record()?;
//! assert_eq!(record.attribute("mass_kg"), Some(&"6.5".into()));
//! assert_eq!(record.attribute("seen_at"), Some(&"1970-01-01T00:00:01+00:00".into()));
//! # Ok::<(), orbit_core::Error>(())
//! ```

pub mod loose_number;
pub mod loose_time;
mod scalar;
