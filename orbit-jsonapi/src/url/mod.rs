//! URLs: the `url` crate's, or in a browser its own, which spares an app a parser and the tables of Unicode.

#[cfg(target_arch = "wasm32")]
mod browser;

#[cfg(not(target_arch = "wasm32"))]
pub use ::url::{Origin, Url};
#[cfg(target_arch = "wasm32")]
pub use browser::{Origin, Url};
