//! The typed side of a model: its field constants, and drafts of its records.

mod drafts;
mod fields;
