//! Tests of the `orbit` command, which they run as its users do.
//!
//! `generated` holds what it writes for our own documents and servers. The tests use those modules, and hold each to
//! its source with `--check`. To renew one, run that command without `--check`.

mod decisions;
mod documents;
mod files;
mod inspect;
mod live;
mod modules;
mod new_app;
mod support;

#[allow(unused_qualifications, clippy::missing_errors_doc, reason = "these lints are this workspace's own choice")]
mod generated {
    pub mod awkward;
    pub mod django_hyperlinked;
    pub mod django_jsonapi;
    pub mod django_plain;
    pub mod fastapi_jsonapi;
    pub mod fastapi_rest;
    pub mod library;
}
