//! Tests against real servers. Each starts its own, and fails if it cannot.

mod atomic;
mod django;
mod express;
mod fastapi;
mod flaky;
mod flask;
mod orbit_js_client;
mod programs;
mod replicas;
mod rest;
mod server;
