//! The models that the examples share, and a JSON:API server built on them.

pub mod models;
pub mod server;
pub mod stand_in;
