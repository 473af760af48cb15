//! The one test binary. A module for each part of the product keeps linking to once.

mod attachments;
mod cache;
mod drupal;
mod dsl;
mod http;
mod inputs;
mod interop;
mod jsonapi;
mod offline;
mod oracle;
mod reading;
mod rest;
mod safety;
mod simulation;
mod sources;
mod stress;
mod support;
