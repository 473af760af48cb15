//! JSON:API: its documents, its dialects, and the source that speaks it.
//!
//! From the bottom up: `protocol`, `document`, `format` and `api`; then `write` and the optional `atomic`, `uploads`
//! and `published`; then `dialect`, which holds those; and on top the public `codec` and `source`.

mod api;
mod atomic;
mod codec;
mod dialect;
mod document;
mod drupal_fields;
mod format;
mod job;
mod omissions;
mod protocol;
mod published;
mod refusals;
mod source;
mod uploads;
mod write;

pub use atomic::Atomic;
pub use codec::Codec;
pub use dialect::Dialect;
pub use document::Document;
pub use protocol::RelationshipWrites;
pub use published::PublishedSchema;
pub use source::JsonApi;
pub use uploads::Uploads;
