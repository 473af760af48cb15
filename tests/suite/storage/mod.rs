//! The storage backends.

mod conformance;
mod killed_writer;
mod sqlite;
mod sqlite_files;
