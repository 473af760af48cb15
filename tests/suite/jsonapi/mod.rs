//! The store and the JSON:API source against loopback servers, and the codec by itself.

mod answers;
pub mod atomic;
mod audits;
mod calls;
mod codec;
mod demo;
mod dialects;
mod field_cases;
mod jobs;
mod plurals;
mod relationships;
mod requests;
pub mod scenarios;
mod serializing;
mod settings;
mod transport;
