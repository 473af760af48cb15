//! Tests against real servers. Each starts its own, and fails if it cannot.

mod atomic;
mod dialect_checks;
mod django;
mod django_stock;
mod express;
mod fastapi;
mod flaky;
mod flask;
mod orbit_js_client;
mod programs;
mod redmine;
mod replicas;
mod rest;
