//! The one test binary, so that the tests are linked only once.
//!
//! Each module is named after the part of the library that it tests. `inputs`, `drupal`, `interop`, `simulation` and
//! `stress` cut across the parts, and `support` has the rig. A test named `scenario_NN_…` shows that row of
//! `sync-scenarios.md`.

mod cache;
mod derive;
mod drupal;
mod http;
mod inputs;
mod interop;
mod jsonapi;
mod manual;
mod model;
mod remote;
mod rest;
mod schema;
mod simulation;
mod source;
mod storage;
mod store;
mod stress;
mod support;
mod sync;
mod urls;
