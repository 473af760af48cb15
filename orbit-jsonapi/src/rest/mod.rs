//! A source for servers that speak plain JSON over REST, as Ember Data's `RESTAdapter` does.
//!
//! - [`Rest`] is the source. Its transport, handlers and credentials are those of [`http`](crate::http).
//! - [`RestDialect`] says how the server lays out its documents.
//! - [`RestCodec`] reads and writes such documents with no request, as for a payload from a socket.

mod accepted;
mod api;
mod codec;
mod dialect;
mod embedded;
mod format;
mod inverse;
mod read;
mod related;
mod scoped_ids;
mod source;
mod write;

pub use codec::RestCodec;
pub use dialect::{RestDialect, Saved, Updates, ValueTransform};
pub use source::Rest;
