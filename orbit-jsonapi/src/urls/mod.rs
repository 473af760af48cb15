//! Paths and query strings, written and read for one schema in one dialect. JSON:API and REST share them.
//!
//! These are plain functions of a [`WireSchema`], and do no I/O.

mod filter;
mod names;
mod parse;
mod path;
mod query;
mod route;
mod scope;

pub(crate) use names::{QueryPart, Role, WireField, WireModel, WireSchema};
pub(crate) use parse::read_query;
pub use path::Endpoint;
pub(crate) use path::{below_record, id_in_url, is_url, read_path, write_path, write_segment, write_stem};
pub(crate) use query::{include_path, parents_in, query_of_write, write_query};
pub(crate) use route::Hop;
