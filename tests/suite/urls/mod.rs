//! How a dialect spells paths and query strings.

mod plurals;
mod presets;
mod settings;
