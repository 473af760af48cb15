//! JSON:API's documents, read and written by plain functions that do no I/O.

mod errors;
mod operations;
mod read;
mod request;
mod response;
mod writer;

pub(crate) use errors::{read_error_body, write_errors};
pub(crate) use operations::{errors_of_batch, read_operations, read_results, write_operations, write_results};
pub(crate) use read::{ParsedDocument, ingest, read_document, read_identifiers, read_payload, read_resource};
pub(crate) use request::{write_linkage, write_resource, write_sidepost};
pub use response::Document;
